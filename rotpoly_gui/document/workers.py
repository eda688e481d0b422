"""Worker processes, and the queue in which the newest request for each purpose wins."""

import multiprocessing
import queue
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from rotpoly_gui.document.activities import COMPILING, STARTING
from rotpoly_gui.document.worker_entry import serve

if TYPE_CHECKING:
    from rotpoly_gui.document.jobs import Job

_SETTING_UP = (STARTING, COMPILING)
_PATIENCE = 1.0  # seconds that outdated work may go on, since a fresh process costs about that


class Cancelled(Exception):
    def __str__(self) -> str:
        return "Cancelled. Edit the model, or press F5, to compute again."


class WorkerDied(Exception):
    def __str__(self) -> str:
        return "The background process stopped unexpectedly and was restarted. Your work is safe; F5 tries again."


@dataclass(eq=False)
class Ticket:
    purpose: Hashable
    job: "Job"
    on_done: Callable[[Any], None]
    on_failure: Callable[[Exception], None]
    started: float = 0.0
    activity: str = "Computing"
    fraction: float = 0.0
    withdrawn: bool = False


class _Worker(QObject):
    """A process, and a thread that talks to it so that large messages never hold the window up."""

    answered = Signal(object, str, object)

    def __init__(self) -> None:
        super().__init__()
        self.ticket: Ticket | None = None
        self.last_purpose: Hashable = None
        self._has_spoken = False
        self._inbox: queue.SimpleQueue[Ticket | None] = queue.SimpleQueue()
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        self.process = context.Process(target=serve, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()
        self._thread = threading.Thread(target=self._converse, name="rotpoly worker", daemon=True)
        self._thread.start()

    def give(self, ticket: Ticket) -> None:
        self.ticket, self.last_purpose, ticket.started = ticket, ticket.purpose, time.monotonic()
        if not self._has_spoken:
            ticket.activity = STARTING
        self._inbox.put(ticket)

    def _converse(self) -> None:
        while (ticket := self._inbox.get()) is not None:
            try:
                self._connection.send(ticket.job)
                kind = "progress"
                while kind == "progress":
                    kind, content = self._connection.recv()
                    self._has_spoken = True
                    self.answered.emit(ticket, kind, content)
            except (EOFError, OSError):
                self.answered.emit(ticket, "died", WorkerDied())

    def stop(self) -> None:
        self.ticket = None
        self.process.kill()
        self._inbox.put(None)
        self._thread.join()
        self.process.join()
        self._connection.close()


class WorkerPool(QObject):
    """Two workers, so that a long exact test never keeps a plot waiting."""

    progressed = Signal(str, float)  # what has been running for a while and how far it is; "" once nothing has
    troubled = Signal(object)  # a worker died

    def __init__(self) -> None:
        super().__init__()
        self._pending: dict[Hashable, Ticket] = {}
        self.workers = [self._new_worker()]
        self._watch = QTimer(self, interval=100)
        self._watch.timeout.connect(self._supervise)

    def _new_worker(self) -> _Worker:
        worker = _Worker()
        worker.answered.connect(self._receive, Qt.ConnectionType.QueuedConnection)
        return worker

    @property
    def _running(self) -> list[Ticket]:
        return [worker.ticket for worker in self.workers if worker.ticket]

    @property
    def is_idle(self) -> bool:
        return not self._pending and not self._running

    def submit(self, ticket: Ticket) -> None:
        """It replaces a waiting ticket of the same purpose. A running one still reports, unless it takes too long."""
        self._pending[ticket.purpose] = ticket
        self._dispatch()

    def withdraw(self, purpose: Hashable) -> None:
        self._pending.pop(purpose, None)
        for ticket in self._running:
            ticket.withdrawn |= ticket.purpose == purpose

    def cancel_all(self) -> None:
        tickets = [ticket for ticket in self._running if not ticket.withdrawn] + list(self._pending.values())
        self._pending.clear()
        for worker in [worker for worker in self.workers if worker.ticket]:
            self._restart(worker)
        for ticket in tickets:
            ticket.on_failure(Cancelled())
        self._supervise()

    def shut_down(self) -> None:
        self._watch.stop()
        self._pending.clear()
        while self.workers:
            self.workers.pop().stop()

    def _restart(self, worker: _Worker) -> None:
        worker.stop()
        self.workers[self.workers.index(worker)] = self._new_worker()

    def _dispatch(self) -> None:
        for purpose in list(self._pending):
            idle = [worker for worker in self.workers if worker.ticket is None]
            if idle and all(ticket.purpose != purpose for ticket in self._running):
                # The worker that served this purpose last still holds the model's reductions.
                max(idle, key=lambda worker: worker.last_purpose == purpose).give(self._pending.pop(purpose))
        if self._running and not self._watch.isActive():
            self._watch.start()

    def _receive(self, ticket: Ticket, kind: str, content: Any) -> None:
        worker = next((worker for worker in self.workers if worker.ticket is ticket), None)
        if worker is None:
            return
        if kind == "progress":
            if ticket.activity in _SETTING_UP:
                ticket.started = time.monotonic()
            ticket.activity, ticket.fraction = content
            return
        worker.ticket = None
        if kind == "died":
            self._restart(worker)
            self.troubled.emit(content)
        self._dispatch()
        if not ticket.withdrawn:
            (ticket.on_done if kind == "done" else ticket.on_failure)(content)
        if len(self.workers) == 1:  # started late, so that it does not slow the first plot down
            self.workers.append(self._new_worker())

    def _supervise(self) -> None:
        now = time.monotonic()
        for worker in list(self.workers):
            ticket = worker.ticket
            outdated = ticket and (ticket.withdrawn or ticket.purpose in self._pending)
            # Setting up is never wasted, and a new process would only start it over.
            if ticket and outdated and now - ticket.started > _PATIENCE and ticket.activity not in _SETTING_UP:
                self._restart(worker)
        self._dispatch()
        slow = [ticket for ticket in self._running if now - ticket.started > 0.3 and not ticket.withdrawn]
        self.progressed.emit(*((slow[0].activity, slow[0].fraction) if slow else ("", 0.0)))
        if self.is_idle:
            self._watch.stop()
