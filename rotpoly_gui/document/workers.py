"""Worker processes, and the queue in which the newest request for each purpose wins."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from rotpoly_gui.document.activities import COMPILING, STARTING
from rotpoly_gui.document.hand import Pace
from rotpoly_gui.document.worker_entry import serve

if TYPE_CHECKING:
    from rotpoly_gui.document.jobs import Job
    from rotpoly_gui.document.log_pipe import LogPipe

_SETTING_UP = (STARTING, COMPILING)
_PATIENCE = 1.0  # seconds that outdated work may go on, since a fresh process costs about that
_NOTICEABLE = 0.3  # seconds after which work shows its progress
_TURN = 0.1  # seconds for which one job of a drag keeps the slower views waiting, at most
# A worker's thread needs the interpreter lock a few times for each message. With Python's usual 5 ms between turns, it
# would wait for most of a frame whenever the window is painting.
_SWITCH_INTERVAL = 0.0003  # seconds


class Cancelled(Exception):
    def __str__(self) -> str:
        return "Cancelled. Edit the model, or press F5, to compute again."


class WorkerDied(Exception):
    def __str__(self) -> str:
        return "The background process stopped unexpectedly and was restarted. Your work is safe; F5 tries again."


@dataclass(eq=False)
class Ticket:
    """A submitted job, with its callbacks and progress. Of tickets with one `purpose`, only the newest matters."""

    purpose: Hashable
    job: "Job"
    on_done: Callable[[Any], None]
    on_failure: Callable[[Exception], None]
    pace: Pace | None = None  # that of the view, during a drag
    state: object = None  # jobs for the very same state build the same models
    is_brief: bool = False  # the last job of its purpose took little time
    started: float = 0.0
    activity: str = "Computing"
    fraction: float = 0.0
    withdrawn: bool = False

    @property
    def follows(self) -> bool:
        """Whether the job is for a view that follows a drag, and so gives way to the leader."""
        return self.pace not in (None, Pace.LEADER)


def _waits_for(ticket: Ticket, running: Ticket) -> bool:
    """Return whether a ticket must wait for a running one, even though a worker is idle.

    Two of one purpose never run at once. Nor do two followers, so that a worker is free for the leader's next frame.
    A follower also waits for the leader of its own frame, whose models it can then use.
    """
    if ticket.purpose == running.purpose:
        return True
    has_reason = ticket.follows and (running.follows or ticket.state is running.state)
    return has_reason and time.monotonic() - running.started < _TURN


def _next_together(free: list[Ticket]) -> list[Ticket]:
    """Return the next of the tickets that are free to start: a drag's leader, or else the one that came first.

    A drag's brief followers go together, plots before panels. Between them the worker would wait for the window.
    """
    first = min(free, key=lambda ticket: ticket.pace is not Pace.LEADER)
    brief = [ticket for ticket in free if ticket.follows and ticket.is_brief]
    return sorted(brief, key=lambda ticket: ticket.pace is Pace.PANEL) if first in brief else [first]


class _Worker(QObject):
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
    def _pipe(self) -> "LogPipe":
        from rotpoly_gui.document.log_pipe import LogPipe  # late, since workers start before the core is loaded

        return LogPipe(self._connection)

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


class WorkerPool(QObject):
    """Two workers, so that a long exact test never keeps a plot waiting."""

    progressed = Signal(str, float)  # what has been running for a while and how far it is; "" once nothing has
    troubled = Signal(object)  # a worker died

    def __init__(self) -> None:
        super().__init__()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._pending: dict[Hashable, Ticket] = {}
        self.workers = [self._new_worker()]
        self._watch = QTimer(self, interval=100)
        self._watch.timeout.connect(self._supervise)

    def _new_worker(self) -> _Worker:
        """Start a worker whose replies come to this pool."""
        worker = _Worker()
        worker.answered.connect(self._receive)
        return worker

    @property
    def _running(self) -> list[Ticket]:
        """The tickets that workers have been given, and have not answered."""
        return [ticket for worker in self.workers for ticket in worker.tickets]

    @property
    def is_idle(self) -> bool:
        """Whether no ticket is waiting or running."""
        return not self._pending and not self._running

    def submit(self, ticket: Ticket) -> None:
        """Queue a ticket, in place of a waiting one of the same purpose. A running one still reports, unless it is
        slow.
        """
        self._pending[ticket.purpose] = ticket
        self._dispatch()

    def withdraw(self, purpose: Hashable) -> None:
        """Drop the waiting ticket of a purpose, and keep a running one from reporting."""
        self._pending.pop(purpose, None)
        for worker in self.workers:
            worker.withdraw(purpose)

    def cancel_all(self) -> None:
        """Stop all work, and tell each ticket's owner that it was cancelled."""
        tickets = [ticket for ticket in self._running if not ticket.withdrawn] + list(self._pending.values())
        for worker in [worker for worker in self.workers if worker.ticket]:
            self._restart(worker)
        self._pending.clear()
        for ticket in tickets:
            ticket.on_failure(Cancelled())
        self._supervise()

    def shut_down(self) -> None:
        """Drop all tickets and end the worker processes."""
        self._watch.stop()
        self._pending.clear()
        while self.workers:
            self.workers.pop().stop()

    def _restart(self, worker: _Worker) -> None:
        """Kill a worker and put a new one in its place. The tickets that it had not begun wait again."""
        for ticket in worker.tickets[1:]:
            if not ticket.withdrawn:
                self._pending.setdefault(ticket.purpose, ticket)
        worker.stop()
        self.workers[self.workers.index(worker)] = self._new_worker()

    def _dispatch(self) -> None:
        """Give the waiting tickets that are free to start to idle workers."""
        while True:
            idle = [worker for worker in self.workers if worker.ticket is None]
            running = self._running
            free = [ticket for ticket in self._pending.values() if not any(_waits_for(ticket, r) for r in running)]
            if not (idle and free):
                break
            tickets = _next_together(free)
            for ticket in tickets:
                del self._pending[ticket.purpose]
            max(idle, key=partial(self._fitness, tickets[0])).give(tickets)
        if self._running and not self._watch.isActive():
            self._watch.start()

    def _fitness(self, ticket: Ticket, worker: _Worker) -> tuple[bool, bool, bool]:
        """Return how well an idle worker suits a ticket, by the models and reductions that it still holds.

        In a drag the best has built the ticket's state, and the next best has built none that a waiting ticket needs.
        """
        has_state = ticket.follows and worker.last_state is ticket.state
        is_needed = any(other.follows and other.state is worker.last_state for other in self._pending.values())
        return has_state, not is_needed, worker.last_purpose == ticket.purpose

    def _receive(self, ticket: Ticket, kind: str, content: Any) -> None:
        """Handle a worker's reply: record its progress, or pass its result or error to the ticket's owner."""
        worker = next((worker for worker in self.workers if worker.ticket is ticket), None)
        if worker is None:
            return
        if kind == "progress":
            if ticket.activity in _SETTING_UP:
                ticket.started = time.monotonic()
            ticket.activity, ticket.fraction = content
            return
        if kind == "died":
            self._restart(worker)
            self.troubled.emit(content)
        else:
            worker.go_on()
        self._dispatch()
        if not ticket.withdrawn:
            report = ticket.on_done if kind == "done" else ticket.on_failure
            report(content)
        if len(self.workers) == 1:  # started late, so that it does not slow the first plot down
            self.workers.append(self._new_worker())

    def _supervise(self) -> None:
        """Kill work that has been outdated for too long, start waiting work, and signal the progress of slow work."""
        now = time.monotonic()
        for worker in list(self.workers):
            ticket = worker.ticket
            outdated = ticket and (ticket.withdrawn or ticket.purpose in self._pending)
            # Setting up is never wasted, and a new process would only start it over.
            if ticket and outdated and now - ticket.started > _PATIENCE and ticket.activity not in _SETTING_UP:
                self._restart(worker)
        self._dispatch()
        slow = [ticket for ticket in self._running if now - ticket.started > _NOTICEABLE and not ticket.withdrawn]
        if slow:
            self.progressed.emit(slow[0].activity, slow[0].fraction)
        else:
            self.progressed.emit("", 0.0)
        if self.is_idle:
            self._watch.stop()
