"""The open project. Every edit goes through here, as one labelled step that can be undone."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.document.hand import Hand, Pace
from rotpoly_gui.document.suggested_roles import SuggestedRoles

_UNDO_STEPS = 500
State = tuple[Project, str]  # and the selected model


class _Edit(QUndoCommand):
    """One step to undo. Projects are immutable and share what did not change, so it is just a before and an after."""

    def __init__(self, document: "Document", label: str, after: State, gesture: Hashable) -> None:
        super().__init__(label)
        self._document = document
        self._before = (document.project, document.view.selected)
        self.after = after
        self.gesture = gesture

    def id(self) -> int:
        """Return Qt's merge id, where −1 means that this step never merges with the next."""
        return -1 if self.gesture is None else 1

    def mergeWith(self, other: QUndoCommand) -> bool:
        """Absorb the next edit if it belongs to the same gesture, and return whether it did."""
        if not isinstance(other, _Edit) or other.gesture != self.gesture:
            return False
        self.after = other.after
        return True

    def redo(self) -> None:
        """Show the project as it was after this edit."""
        self._document.show(*self.after, gesture=self.gesture)

    def undo(self) -> None:
        """Show the project as it was before this edit."""
        self._document.show(*self._before)


class Document(QObject):
    """The open project with its view settings, file and undo history."""

    changed = Signal()  # the project or the view; for a drag's moves it comes once a frame
    changed_beyond_drag = Signal()  # the same but for a drag's moves, for widgets that show no parameter
    replaced = Signal()  # another project has been opened
    message = Signal(str)  # something that the user asked for could not be done, or only in part
    remark = Signal(str)  # it was done
    caution = Signal(str)  # it was done, and there is something that must not be missed
    noted = Signal(object, object)  # a view's key, and the message that the view now has about its content
    reading = Signal(str)  # the values under the pointer, from a view that has no room for them

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = Project()
        self.view = ViewSettings()
        self.title = "Untitled"
        self.path: Path | None = None
        self.fingerprint: str | None = None  # of the file as it was opened or last saved
        self.history = QUndoStack(self, undoLimit=_UNDO_STEPS)
        self.step: Hashable = object()  # new after every edit, undo and redo, but the same throughout a gesture
        self.hand = Hand(self)
        self.hand.rested.connect(self.announce_move)
        self.has_unannounced_move = False
        self._gesture_number = 0
        self._placeholder: Project | None = None  # what a new project started as
        self._roles = SuggestedRoles()

    @property
    def draft(self) -> Draft | None:
        """The selected model's draft, or None if there is no model."""
        return next((draft for draft in self.project.drafts if draft.name == self.view.selected), None)

    @property
    def shows_two_variables(self) -> bool:
        """Whether the selected model is in two variables."""
        return self.draft is not None and self.project.is_two_variable(self.view.selected)

    @property
    def is_modified(self) -> bool:
        """Whether there are unsaved changes."""
        return not self.history.isClean()

    @property
    def without_placeholder(self) -> Project:
        """The project that new models join. The placeholder of a new project is left out, unless it was changed."""
        project, start = self.project, self._placeholder
        if start is not None and (project.drafts, project.parameters) == (start.drafts, start.parameters):
            return replace(project, drafts=(), parameters={})
        return project

    def mark_as_placeholder(self) -> None:
        """State that the present models only stand in until something real arrives."""
        self._placeholder = self.project

    def open(
        self, project: Project, view: ViewSettings, title: str, path: Path | None = None, fingerprint: str | None = None
    ) -> None:
        """Replace the document with another project, and clear the undo history."""
        self.title = title
        self.path = path
        self.fingerprint = fingerprint
        self._placeholder = None
        self.hand.rest()
        self.history.clear()
        self._roles = SuggestedRoles()
        self.replaced.emit()
        self.view = view
        self.show(project, view.selected)

    def show(self, project: Project, selected: str, gesture: Hashable = None) -> None:
        """Make a project current without an undo step. This is for opening, undo and redo; others call `edit`."""
        is_same_model = selected == self.view.selected and project.drafts == self.project.drafts
        self.step = object() if gesture is None else gesture
        self.project = project
        self.view = replace(
            self.view, selected=selected if selected in project.names else next(iter(project.names), "")
        )
        if not (self.hand.is_moving and is_same_model and gesture is not None):
            self._announce_change()
        elif not self.has_unannounced_move:  # a mouse reports up to 1,000 moves a second
            self.has_unannounced_move = True
            self.hand.wait_for_turn(Pace.LEADER, self.announce_move)

    def _announce_change(self) -> None:
        """Signal a change that is more than a drag's move."""
        self.has_unannounced_move = False
        self._roles.follow_selection(self.draft)
        self.changed_beyond_drag.emit()
        self.changed.emit()

    def announce_move(self) -> None:
        """Signal the moves of a drag that have been made since the last signal, if there are any."""
        if self.has_unannounced_move:
            self.has_unannounced_move = False
            self.changed.emit()

    def edit(self, label: str, project: Project, select: str | None = None, gesture: Hashable = None) -> None:
        """Replace the project, as one labelled step that can be undone.

        Edits with the same gesture, such as the moves of one drag, make one step until `end_gesture`.
        """
        if project != self.project:
            project = self._roles.stored_in(project, before=self.project)
            is_new_loop = select not in self.project.names and any(
                draft.name == select and draft.is_stated_loop for draft in project.drafts
            )
            if is_new_loop and self.view.time_input == "log":  # no log can be a test of a loop that has just been made
                self.view = replace(self.view, time_input="step")
            token = None if gesture is None else (gesture, self._gesture_number)
            self.history.push(_Edit(self, label, (project, select or self.view.selected), token))

    def edit_draft(self, label: str, draft: Draft, gesture: Hashable = None) -> None:
        """Replace one model's draft, as a step that can be undone."""
        self.edit(label, self.project.with_draft(draft), gesture=gesture and (draft.name, gesture))

    def set_parameter(self, name: str, parameter: Parameter) -> None:
        """Change a parameter. Successive changes of the same one make one step to undo."""
        self.edit(f"Set {name}", self.project.with_parameter(name, parameter), gesture=name)

    @property
    def is_system(self) -> bool:
        """Whether the selected model is known to be looked at as a system, and not as a loop."""
        draft = self.draft
        return draft is not None and not draft.slots and self._roles.role_of(draft) == "system"

    def note_role(self, is_loop: bool | None) -> None:
        """Take note of how the selected model is being looked at. If it has no role, the next edit stores this one."""
        if self.draft is not None and is_loop is not None:
            self._roles.note(self.draft, "loop" if is_loop else "system")

    def keep(self, **records: Any) -> None:
        """Change view settings that hold what a file gave, and mark the document as unsaved."""
        self.set_view(**records)
        self.history.resetClean()

    def end_gesture(self) -> None:
        """End the present drag or typing, so that the next edit starts a new step to undo."""
        self._gesture_number += 1
        self.hand.rest()

    def set_view(self, **changes: Any) -> None:
        """Change some view settings. That is no step to undo."""
        view = replace(self.view, **changes)
        if view != self.view:
            self.view = view
            self._announce_change()
