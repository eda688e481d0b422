"""Keeps one view supplied with results, for as long as it can be seen."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.remembering import per_drafts
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Window
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.hand import Pace
from rotpoly_gui.document.jobs import Job, LastGood
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool

_SLOW_MS = 250
_MOST_SKIPPED = 200
_QUICK_PANEL = 0.05  # seconds; a panel that takes longer would cost the plots a frame, so it waits for the hand to rest


@per_drafts
def _needed_drafts(project: Project, selected: str, with_compared: bool) -> tuple[tuple[Draft, ...], set[str]]:
    """Return the selected and any ticked drafts with those that they use, and the names of their parameters."""
    shown = [d.name for d in project.drafts if d.name == selected or (d.compared and with_compared)]
    # A name with blanks that lacks its quotes is no dependency yet, but the error must be able to name it.
    typed = " ".join(project.draft(selected).formulas.values()) if selected in project.names else ""
    drafts = project.with_dependencies(shown + [name for name in project.names if " " in name and name in typed])
    return tuple(drafts), set(project.parameters_used_by(drafts))


def needed_part(project: Project, selected: str, with_compared: bool = True) -> Project:
    """Return the part of a project that a view needs: the selected and ticked models, and what they use.

    Large models that a view does not show are then not sent to the worker, and edits to them cost it nothing.
    """
    drafts, used = _needed_drafts(project, selected, with_compared)
    return Project(drafts, {name: parameter for name, parameter in project.parameters.items() if name in used})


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
        has_quick_form: bool = False,
    ) -> None:
        """Supply `owner`, while it is visible, with the results of function(request).

        `settings` names the view settings that the result depends on, beside the selection. Changes within `pause_ms`
        of each other are gathered into one request, which leaves the cores to the plot; such a feed is a panel's.
        A function that `has_quick_form` is asked for that during a drag, and for the whole result once the hand rests.
        """
        super().__init__(owner)
        self._owner = owner
        self.document = document
        self._pool = pool
        self._function = function
        self._settings = ("selected", *settings)
        self._with_compared = with_compared
        self.window: Window | None = None
        self._requested: Job | None = None
        self._answered = True
        self._states: deque[Project] = deque(maxlen=_MOST_SKIPPED)  # that no job has covered yet
        self._shown_name: str | None = None
        self._selected = document.view.selected
        self._pause_ms = pause_ms
        self._has_quick_form = has_quick_form
        self._awaits_turn = False  # in a drag
        self._seconds_taken = 0.0  # by the last job that gave a result
        self._is_completing = False  # the newest request only adds the extras to a quick result that is up to date
        self._soon = QTimer(self, singleShot=True)
        self._soon.timeout.connect(self._request)
        self._overdue = QTimer(self, singleShot=True, interval=_SLOW_MS)
        self._overdue.timeout.connect(self._report_slowness)
        document.changed.connect(self._note_change)
        document.replaced.connect(self._forget)
        document.hand.rested.connect(self._catch_up)
        owner.installEventFilter(self)

    @property
    def is_settled(self) -> bool:
        """Whether the newest request has been answered, and no other is about to be made."""
        is_told = not self.document.has_unannounced_move
        return is_told and self._answered and not self._will_ask and not self._is_quick

    @property
    def _will_ask(self) -> bool:
        """Whether a change has been noted, whose request waits for the pause or for a turn in a drag."""
        return self._awaits_turn or self._soon.isActive()

    @property
    def _is_quick(self) -> bool:
        """Whether the newest request was for the quick form, which the whole result has yet to follow."""
        return self._requested is not None and self._requested.is_quick

    @property
    def _pace(self) -> Pace | None:
        """How often this view asks during the drag that is going on, or None if there is no drag."""
        hand = self.document.hand
        if not hand.is_moving:
            return None
        if self._pause_ms:
            return Pace.PANEL
        return Pace.LEADER if hand.is_watching(self._owner) else Pace.FOLLOWER

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Refresh when the owner is shown, and stop unfinished work when it is hidden."""
        if event.type() == QEvent.Type.Show:
            self.refresh()
        elif event.type() == QEvent.Type.Hide and (self._is_quick or not self._answered):
            self.stop()
        return False

    def _note_change(self) -> None:
        """Remember the document's new state, to fall back on should a later one have a fault, and refresh."""
        if self._selected != self.document.view.selected:
            self._selected = self.document.view.selected
            self._states.clear()
        if not self._states or self._states[-1].drafts != self.document.project.drafts:
            self._states.append(self.document.project)
        else:  # of a drag's moves the last is enough
            self._states[-1] = self.document.project
        self.refresh()

    def refresh(self) -> None:
        """Ask for a new result if anything that it depends on has changed: after the pause, or in turn in a drag."""
        if self._will_ask or not self._owner.isVisible():  # a hidden view asks when it is shown
            return
        pace = self._pace
        if pace is None:
            self._soon.start(self._pause_ms)
        else:
            self._awaits_turn = True
            self.document.hand.wait_for_turn(pace, self._take_turn)

    def _take_turn(self) -> None:
        """Make the request that has been waiting for a turn, unless it was withdrawn meanwhile."""
        if self._awaits_turn:
            self._awaits_turn = False
            self._request()

    def _catch_up(self) -> None:
        """Ask for whatever was left out or put off while the hand moved."""
        if not self.is_settled:
            self._awaits_turn = False
            self._soon.start(self._pause_ms)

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
        self._awaits_turn = False
        self._overdue.stop()
        self._requested = None
        self._answered = True

    def _forget(self) -> None:
        """Drop all that belongs to the project that has just been closed."""
        self.stop()
        self.window = None
        self._shown_name = None
        self._states.clear()

    def _needed(self, project: Project, view: ViewSettings) -> Project:
        """Return the part of a project that this view needs. Only a view that shows a log gets one."""
        part = needed_part(project, view.selected, self._with_compared)
        test = project.log(view.time_log) if view.time_input == "log" else None
        return replace(part, logs=(test,)) if test else part

    def _request(self) -> None:
        """Submit a job for the present state, unless the owner is hidden or that job has been submitted already."""
        if not self._owner.isVisible():
            return
        view = ViewSettings(**{name: getattr(self.document.view, name) for name in self._settings})
        if self._requested and self._requested.view.selected != view.selected:
            self.stop()
        if self._shown_name != view.selected:
            self.window = None
        job = Job(self._function, (), self._needed(self.document.project, view), view, self.window)
        is_moving = self.document.hand.is_moving
        if self._requested and job == replace(self._requested, is_quick=False):
            # Only the extras can be missing. They wait for the quick form, which would be killed if it were overtaken.
            if self._is_quick and self._answered and not is_moving:
                self._submit(job)
            return
        if self._answered or self._is_completing:
            self._overdue.start()
        if is_moving and self._pause_ms and self._seconds_taken > _QUICK_PANEL:
            self._put_off()
            return
        is_quick = self._has_quick_form and (is_moving or self._is_quick)  # a drag's last move comes quickly too
        if is_quick and self._is_completing:
            self._pool.withdraw(self)  # the hand has moved on, and must not wait for the extras of where it rested
        self._submit(replace(job, is_quick=is_quick))

    def _put_off(self) -> None:
        """Leave the view unanswered until the hand rests. It is signalled as slow meanwhile."""
        self._pool.withdraw(self)
        self._requested = None
        self._answered = False

    def _submit(self, job: Job) -> None:
        """Give a job to the pool, as the newest request."""
        self._is_completing = self._is_quick and self._requested == replace(job, is_quick=True)
        # If the model has a fault, every view falls back on the same state, however many each has skipped.
        states = [state for state in self._states if state is not self.document.project]
        if states:
            job = replace(job, skipped=tuple(self._needed(state, job.view) for state in reversed(states)))
        self._requested = job
        self._answered = False
        ticket = Ticket(
            purpose=self,
            job=job,
            on_done=partial(self._deliver, job),
            on_failure=partial(self._give_up, job),
            pace=self._pace,
            state=self.document.project,
            is_brief=self._seconds_taken < _QUICK_PANEL,
            on_timed=self._note_time,
        )
        self._pool.submit(ticket)

    def _note_time(self, seconds: float) -> None:
        """Remember how long the worker took for a result."""
        self._seconds_taken = seconds

    def _report_slowness(self) -> None:
        """Signal that the result is overdue, after clearing any that belongs to another model."""
        self._clear_if_foreign()
        self.slow.emit()

    def keep_for_selection(self) -> None:
        """Count what is on show as the selected model's, as when a drag has just made a loop of the plant shown."""
        self._shown_name = self.document.view.selected

    def _clear_if_foreign(self) -> None:
        """Signal `cleared` if what is on show belongs to another model than the selected one."""
        if self._shown_name != self.document.view.selected:
            self.cleared.emit()

    def _note_answer(self, job: Job) -> None:
        """Record that a job has been answered, and keep the overdue timer running if a newer one has not."""
        self._answered = job is self._requested
        if self._answered and not self._will_ask and not job.is_quick:
            self._states.clear()
        if self._answered:
            self._overdue.stop()
        else:
            self._overdue.start()
        if self._is_quick and self._answered and not self.document.hand.is_moving:
            self.refresh()

    def _deliver(self, job: Job, result: Any) -> None:
        """Signal a job's result, even one that has just been overtaken, so that a plot keeps up with a drag."""
        self._note_answer(job)
        self._shown_name = job.view.selected
        self.ready.emit(result.result if isinstance(result, LastGood) else result)
        if isinstance(result, LastGood):
            self._fail(job, result.fault)
        elif self.is_settled:
            self.confirmed.emit(result)

    def _give_up(self, job: Job, error: Exception) -> None:
        """Signal that a job has failed or was cancelled. If it was for the quick form, the whole one is not tried."""
        if job is self._requested:
            job = self._requested = replace(job, is_quick=False)
        self._fail(job, error)

    def _fail(self, job: Job, error: Exception) -> None:
        """Signal a job's error, unless a newer job is on its way."""
        self._note_answer(job)
        if self._answered:
            self._clear_if_foreign()
            self.failed.emit(error)
