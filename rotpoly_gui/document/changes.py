"""Edits that a worker must work out, and those that a handle on a plot makes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rotpoly_core.commands.change import Change
from rotpoly_core.commands.gain import with_pulled
from rotpoly_core.design.filters.mask import Mask
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.filter_edits import with_mask
from rotpoly_core.project.project import Project
from rotpoly_core.views.gains import NEW_GAIN
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import Job, explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool


def run_change(
    document: Document,
    pool: WorkerPool,
    label: str,
    command: Callable[..., Change],
    *arguments: Any,
    then: Callable[[], None] = lambda: None,
) -> None:
    """Run a command in a worker, and apply the change that it returns as one step to undo.

    If the project changes meanwhile, the command runs again on what it has become. `then` is called at the end,
    whether the change was applied, dropped or refused.
    """
    project = document.project
    view = replace(document.view, ghost=None)

    def finish(change: Change) -> None:
        """Apply the command's change, or run the command again if the project is no longer the one it saw."""
        if document.project is not project:
            if view.selected in document.project.names and document.title == title:
                run_change(document, pool, label, command, *arguments, then=then)
            else:
                then()
            return
        document.edit(label, change.project, select=change.selected)
        document.set_view(selected=change.selected, locus_gain=1.0, locus_negative=False)
        document.remark.emit(change.remark)
        document.caution.emit(change.caution)
        then()

    def fail(error: Exception) -> None:
        """Tell the user why the command was refused."""
        document.message.emit(f"{label}: {explanation(error)}")
        then()

    title = document.title
    job = Job(command, arguments, project, view)
    pool.submit(Ticket(object(), job, finish, fail))


class Puller:
    """Applies the drags of a plot's handle. One drag is one step to undo, and makes a missing gain only once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._before_gain: tuple[Project, str] = document.project, ""
        self._made: Project | None = None
        self._is_pulling = False

    @property
    def is_overtaken(self) -> bool:
        """Whether something else, such as an undo, has changed the project in the middle of a drag."""
        return self._is_pulling and self._document.project != self._made

    def pull(self, values: dict[str, float]) -> None:
        """Set parameters to the values that a handle's move asks for, and add a gain to the loop if it needs one."""
        document = self._document
        if document.draft is None:
            document.message.emit("There is no model whose gain could be moved. Add one first.")
            return
        if NEW_GAIN not in values or document.project != self._made:
            self._before_gain = document.project, document.view.selected
        try:
            self._made, loop = with_pulled(*self._before_gain, values)
        except RotpolyError as error:
            document.message.emit(str(error))
            return
        self._is_pulling = False  # so that this edit is not taken for one that overtakes the drag
        document.edit("Drag on the Plot", self._made, select=loop, gesture="pull")
        if NEW_GAIN in values:
            document.remark.emit(f"{loop} now has a gain to move. Undo takes it back.")
        self._made = document.project  # which may also hold a suggested role
        self._is_pulling = True

    def pull_mask(self, mask: Mask) -> bool:
        """Give the selected model the mask that a handle's move asks for, and return whether that could be done."""
        document = self._document
        try:
            project = with_mask(document.project, document.view.selected, mask)
        except RotpolyError as error:
            document.message.emit(str(error))
            return False
        self._is_pulling = False  # so that this edit is not taken for one that overtakes the drag
        document.edit("Drag the Mask", project, gesture="pull")
        self._made = document.project
        self._is_pulling = True
        return True

    def release(self) -> None:
        """End the drag, so that the next one is a new step to undo."""
        self._is_pulling = False
        self._document.end_gesture()


def run_export(
    document: Document,
    pool: WorkerPool,
    function: Callable[..., Any],
    *arguments: Any,
    finish: Callable[[Any], None] | None = None,
) -> None:
    """Run an export of the selected model in a worker, and tell the user how it went.

    Without `finish`, the first argument is the path, and the result is any notes on what was written.
    """

    def report(notes: list[str] | None) -> None:
        """Tell the user which file was written, with any notes as a caution."""
        document.remark.emit(f"Wrote {arguments[0]}")
        document.caution.emit("\n".join(notes or ()))

    job = job_on_selection(document, function, *arguments)
    pool.submit(
        Ticket(
            (run_export, *arguments),
            job,
            finish or report,
            lambda error: document.message.emit(f"Nothing was exported. {explanation(error)}"),
        )
    )
