"""Runs tuning commands as fast as a slider or a handle asks for them, and makes one step to undo of one drag."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from rotpoly_core.commands.new_controller import Tuning, Wish
from rotpoly_core.commands.pole_handles import PoleAim, PoleMove
from rotpoly_core.project.project import Project
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool


class _Order(NamedTuple):
    command: Callable[..., Tuning | PoleMove]
    wish: Wish | PoleAim


class LiveTuning(QObject):
    """Keeps one command in a worker at a time. Of those that are asked for meanwhile, only the newest runs."""

    tuned = Signal(object)  # the command's result, which is now in the document
    failed = Signal(str)

    def __init__(self, parent: QObject, document: Document, pool: WorkerPool, label: str = "Tune") -> None:
        super().__init__(parent)
        self._label = label  # of the undo step
        self._document = document
        self._pool = pool
        self.is_busy = False
        self._waiting: _Order | None = None
        self._is_held = False  # more of the same drag may follow
        self._caution = ""  # only a drag's first step replaces the old controller, so its caution is kept
        document.replaced.connect(self.stop)

    def ask(self, command: Callable[..., Tuning | PoleMove], wish: Wish | PoleAim, is_held: bool = False) -> None:
        """Run a command on the selected model. While a slider `is_held`, the results make one step to undo."""
        self._waiting = _Order(command, wish)
        self._is_held = is_held
        self._go_on()

    def release(self) -> None:
        """End the drag, once its last command has been answered."""
        self._is_held = False
        self._go_on()

    def stop(self) -> None:
        """Drop whatever has not been answered."""
        self._pool.withdraw(self)
        self.is_busy, self._waiting = False, None
        self.release()

    def _go_on(self) -> None:
        """Start the waiting command if none is running, or else end the step to undo if the hand has let go."""
        if self.is_busy:
            return
        order, self._waiting = self._waiting, None
        if order:
            self.is_busy = True
            document = self._document
            finish = partial(self._finish, order, document.project, document.view.selected)
            self._pool.submit(Ticket(self, job_on_selection(document, order.command, order.wish), finish, self._fail))
        elif not self._is_held:
            self._caution = ""
            self._document.end_gesture()

    def _finish(self, order: _Order, project: Project, selected: str, tuning: Tuning | PoleMove) -> None:
        """Apply a result. If the project has changed meanwhile, run the command again on what it has become."""
        document, change = self._document, tuning.change
        self.is_busy = False
        if document.view.selected != selected:
            self._waiting = None
        elif document.project is not project:
            self._waiting = self._waiting or order
        else:
            if self._is_held:
                document.hand.move()
            self.is_busy = True  # so that the panel does not take this edit for somebody else's
            document.edit(self._label, change.project, select=change.selected, gesture="tune")
            document.announce_move()
            document.set_view(selected=change.selected, locus_gain=1.0, locus_negative=False)
            self.is_busy = self._waiting is not None
            self._caution = self._caution or change.caution
            document.remark.emit(change.remark)
            document.caution.emit(self._caution)
            self.tuned.emit(tuning)
            self.is_busy = False
        self._go_on()

    def _fail(self, error: Exception) -> None:
        self.is_busy = False
        self.failed.emit(explanation(error))
        self._go_on()
