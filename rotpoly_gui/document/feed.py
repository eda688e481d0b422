"""Keeps one view supplied with results, for as long as it can be seen."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Window
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.jobs import Job, LastGood
from rotpoly_gui.document.workers import Ticket, WorkerPool

_SLOW_MS = 250
_MOST_SKIPPED = 200


def needed_part(project: Project, selected: str, with_compared: bool = True) -> Project:
    """Return the part of a project that a view needs: the selected and ticked models, and what they use.

    Large models that a view does not show are then not sent to the worker, and edits to them cost it nothing.
    """
    shown = [d.name for d in project.drafts if d.name == selected or (d.compared and with_compared)]
    # A name with blanks that lacks its quotes is no dependency yet, but the error must be able to name it.
    typed = " ".join(project.draft(selected).formulas.values()) if selected in project.names else ""
    drafts = project.with_dependencies(shown + [name for name in project.names if " " in name and name in typed])
    used = project.parameters_used_by(drafts)
    return Project(tuple(drafts), {name: p for name, p in project.parameters.items() if name in used})


def job_on_selection(document: Document, function: Callable[..., Any], *arguments: Any) -> Job:
    """Return a job that calls function(request, *arguments) for the selected model as it is now."""
    return Job(function, arguments, document.project, replace(document.view, ghost=None))


class Feed(QObject):
    """Runs one view function in a worker whenever the document changes, and signals its results."""

    ready = Signal(object)
    confirmed = Signal(object)  # follows `ready` if the result is that of the project as it is now
    failed = Signal(object)
    slow = Signal()  # what is on show no longer matches the model, and its successor is taking a while
    cleared = Signal()  # what is on show belongs to another model

    def __init__(
        self,
        owner: QWidget,
        document: Document,
        pool: WorkerPool,
        function: Callable[..., Any],
        settings: tuple[str, ...] = (),
        pause_ms: int = 0,
        with_compared: bool = True,
    ) -> None:
        """Supply `owner`, while it is visible, with the results of function(request).

        `settings` names the view settings that the result depends on, beside the selection. Changes within `pause_ms`
        of each other are gathered into one request, which leaves the cores to the plot.
        """
        super().__init__(owner)
        self._owner = owner
        self._document = document
        self._pool = pool
        self._function = function
        self._settings = ("selected", *settings)
        self._needed = partial(needed_part, with_compared=with_compared)
        self.window: Window | None = None
        self._requested: Job | None = None
        self._answered = True
        self._states: deque[Project] = deque(maxlen=_MOST_SKIPPED)  # that no job has covered yet
        self._shown_name: str | None = None
        self._selected = document.view.selected
        self._soon = QTimer(self, singleShot=True, interval=pause_ms)
        self._soon.timeout.connect(self._request)
        self._overdue = QTimer(self, singleShot=True, interval=_SLOW_MS)
        self._overdue.timeout.connect(self._report_slowness)
        document.changed.connect(self._note_change)
        document.replaced.connect(self._forget)
        owner.installEventFilter(self)

    @property
    def is_settled(self) -> bool:
        """Whether the newest request has been answered, and no other is about to be made."""
        return self._answered and not self._soon.isActive()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Refresh when the owner is shown, and stop unfinished work when it is hidden."""
        if event.type() == QEvent.Type.Show:
            self.refresh()
        elif event.type() == QEvent.Type.Hide and not self._answered:
            self.stop()
        return False

    def _note_change(self) -> None:
        """Remember the document's new state, to fall back on should a later one have a fault, and refresh."""
        if self._selected != self._document.view.selected:
            self._selected = self._document.view.selected
            self._states.clear()
        if not self._states or self._states[-1].drafts is not self._document.project.drafts:
            self._states.append(self._document.project)
        else:  # of a slider's moves the last is enough
            self._states[-1] = self._document.project
        self.refresh()

    def refresh(self) -> None:
        """Ask for a new result after the pause, if anything that it depends on has changed."""
        if not self._soon.isActive():
            self._soon.start()

    def zoom(self, window: Window | None) -> None:
        """Ask for the result within a zoomed window, or over the automatic range for None."""
        self.window = window
        self.refresh()

    def retry(self) -> None:
        """Ask for the result again, even if nothing has changed."""
        self._requested = None
        self.refresh()

    def stop(self) -> None:
        """Withdraw any request that is waiting or running."""
        self._pool.withdraw(self)
        self._soon.stop()
        self._overdue.stop()
        self._requested = None
        self._answered = True

    def _forget(self) -> None:
        """Drop all that belongs to the project that has just been closed."""
        self.stop()
        self.window = None
        self._shown_name = None
        self._states.clear()

    def _request(self) -> None:
        """Submit a job for the present state, unless the owner is hidden or that job has been submitted already."""
        if not self._owner.isVisible():
            return
        view = replace(ViewSettings(), **{name: getattr(self._document.view, name) for name in self._settings})
        if self._requested and self._requested.view.selected != view.selected:
            self.stop()
        if self._shown_name != view.selected:
            self.window = None
        job = Job(self._function, (), self._needed(self._document.project, view.selected), view, self.window)
        if job != self._requested:
            if self._answered:
                self._overdue.start()
            # If the model has a fault, every view falls back on the same state, however many each has skipped.
            states = [state for state in self._states if state is not self._document.project]
            job = replace(job, skipped=tuple(self._needed(state, view.selected) for state in reversed(states)))
            self._requested = job
            self._answered = False
            self._pool.submit(Ticket(self, job, partial(self._deliver, job), partial(self._fail, job)))

    def _report_slowness(self) -> None:
        """Signal that the result is overdue, after clearing any that belongs to another model."""
        self._clear_if_foreign()
        self.slow.emit()

    def _clear_if_foreign(self) -> None:
        """Signal `cleared` if what is on show belongs to another model than the selected one."""
        if self._shown_name != self._document.view.selected:
            self.cleared.emit()

    def _note_answer(self, job: Job) -> None:
        """Record that a job has been answered, and keep the overdue timer running if a newer one has not."""
        self._answered = job is self._requested
        if self._answered and not self._soon.isActive():
            self._states.clear()
        if self._answered:
            self._overdue.stop()
        else:
            self._overdue.start()

    def _deliver(self, job: Job, result: Any) -> None:
        """Signal a job's result, even one that has just been overtaken, so that a plot keeps up with a drag."""
        self._note_answer(job)
        self._shown_name = job.view.selected
        self.ready.emit(result.result if isinstance(result, LastGood) else result)
        if isinstance(result, LastGood):
            self._fail(job, result.fault)
        elif self.is_settled:
            self.confirmed.emit(result)

    def _fail(self, job: Job, error: Exception) -> None:
        """Signal a job's error, unless a newer job is on its way."""
        self._note_answer(job)
        if self._answered:
            self._clear_if_foreign()
            self.failed.emit(error)
