"""The pool of worker processes, and the queue in which the newest request for each purpose wins."""

import sys
import time
from collections.abc import Hashable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from rotpoly_gui.document.activities import COMPILING, STARTING
from rotpoly_gui.document.tickets import Cancelled, Ticket, next_together, waits_for
from rotpoly_gui.document.worker import Worker

_SETTING_UP = (STARTING, COMPILING)
_PATIENCE = 1.0  # seconds that outdated work may go on, since a fresh process costs about that
_NOTICEABLE = 0.3  # seconds after which work shows its progress
# A worker's thread needs the interpreter lock a few times for each message. With Python's usual 5 ms between turns, it
# would wait for most of a frame whenever the window is painting.
_SWITCH_INTERVAL = 0.0003  # seconds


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

    def _new_worker(self) -> Worker:
        """Start a worker whose replies come to this pool."""
        worker = Worker()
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

    def _restart(self, worker: Worker) -> None:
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
            free = [ticket for ticket in self._pending.values() if not any(waits_for(ticket, r) for r in running)]
            if not (idle and free):
                break
            tickets = next_together(free)
            for ticket in tickets:
                del self._pending[ticket.purpose]
            max(idle, key=partial(self._fitness, tickets[0])).give(tickets)
        if self._running and not self._watch.isActive():
            self._watch.start()

    def _fitness(self, ticket: Ticket, worker: Worker) -> tuple[bool, bool, bool]:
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
            if kind == "done" and ticket.on_timed:
                ticket.on_timed(time.monotonic() - ticket.started)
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
