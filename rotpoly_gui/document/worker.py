"""The window's end of one worker process."""

import multiprocessing
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal

from rotpoly_gui.document.activities import STARTING
from rotpoly_gui.document.tickets import Ticket, WorkerDied
from rotpoly_gui.document.worker_entry import serve

if TYPE_CHECKING:
    from rotpoly_gui.document.pipe import Pipe


class Worker(QObject):
    """A process, and a thread that waits for its messages."""

    answered = Signal(object, str, object)  # the ticket, the kind of message, and its content
    _heard = Signal(object)  # a message as bytes, or None once the process has gone

    def __init__(self) -> None:
        super().__init__()
        self.tickets: list[Ticket] = []  # the first is running, and any others follow it
        self._answered = 0  # the process counts its jobs too, so this is the number of the running one
        self.last_purpose: Hashable = None
        self.last_state: object = None
        self._is_ready = False  # it has loaded the core, so it reads a job at once, and sending one does not block
        self._has_gone = False
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        self._unwanted = context.RawValue("q", -1)
        self.process = context.Process(target=serve, args=(far_end, self._unwanted), daemon=True)
        self.process.start()
        far_end.close()
        self._heard.connect(self._read, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._listen, name="rotpoly worker", daemon=True)
        self._thread.start()

    @cached_property
    def _pipe(self) -> "Pipe":
        from rotpoly_gui.document.pipe import Pipe  # late, since workers start before the core is loaded

        return Pipe(self._connection)

    @property
    def ticket(self) -> Ticket | None:
        """The ticket that is running, if there is one."""
        return self.tickets[0] if self.tickets else None

    def give(self, tickets: list[Ticket]) -> None:
        """Start this worker on some tickets, as soon as it is ready. It goes from one to the next without a wait."""
        self.tickets = tickets
        self.last_purpose = tickets[-1].purpose
        self.last_state = tickets[-1].state
        for ticket in tickets:
            ticket.started = time.monotonic()
        if self._has_gone:
            self._heard.emit(None)
        elif self._is_ready:
            self._send()
        else:
            tickets[0].activity = STARTING

    def _send(self) -> None:
        with suppress(OSError):  # the process has gone, which the thread reports
            self._pipe.send([ticket.job for ticket in self.tickets])

    def go_on(self) -> None:
        """Note that the running ticket has been answered, and so that any next one is running."""
        del self.tickets[0]
        self._answered += 1
        if self.ticket:
            self.ticket.started = time.monotonic()
        self._stop_if_withdrawn()

    def withdraw(self, purpose: Hashable) -> None:
        """Drop the result of the worker's job that has the given purpose, and ask that job to stop early."""
        for ticket in self.tickets:
            ticket.withdrawn |= ticket.purpose == purpose
        self._stop_if_withdrawn()

    def _stop_if_withdrawn(self) -> None:
        if self.ticket and self.ticket.withdrawn:
            self._unwanted.value = self._answered

    def _listen(self) -> None:
        """Signal each message of the process, until that has gone.

        This runs in the thread, and does nothing more, since each step takes the interpreter lock from the window.
        """
        with suppress(EOFError, OSError):
            while True:
                self._heard.emit(self._connection.recv_bytes())
        self._heard.emit(None)

    def _read(self, message: bytes | None) -> None:
        """Signal what a message says about the ticket. If it says that the process is ready, send the job."""
        self._has_gone = message is None
        kind, content = ("died", WorkerDied()) if message is None else self._pipe.read(message)
        if kind == "ready":
            self._is_ready = True
            kind, content = "progress", ("Computing", 0)
            if self.ticket:
                self._send()
        if self.ticket:
            self.answered.emit(self.ticket, kind, content)

    def stop(self) -> None:
        """Kill the process, and wait for it and its thread to end."""
        self.tickets = []
        self.process.kill()
        self._thread.join()
        self.process.join()
        self._connection.close()
