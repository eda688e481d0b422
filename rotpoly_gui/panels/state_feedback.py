"""The state feedback panel: a few choices that each remake the loop at once, and the gains that they give."""

from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QComboBox, QPushButton, QToolButton

from rotpoly_core.commands.state_feedback import (
    StateFeedbackChoice,
    choice_of,
    with_first_state_feedback,
    with_state_feedback,
)
from rotpoly_core.views.reports.state_feedback import Summary, summary_of
from rotpoly_gui.document.changes import run_change
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.widgets.inputs import ignore_passing_wheel
from rotpoly_gui.widgets.labels import Card, Hint, heading
from rotpoly_gui.widgets.layouts import column_of, make, row_of, scrolling_column, stack
from rotpoly_gui.widgets.text_table import TextTableView
from rotpoly_gui.widgets.theme import GAP, MARGIN

_LABEL = "State Feedback"  # of the undo step
_METHODS = {"poles": "Place the poles", "weights": "Choose weights (LQR)"}
_MEASUREMENTS = {False: "All states are measured", True: "An observer estimates the states"}
_TRACKING = {"none": "Regulate to zero", "gain": "Reference gain", "integral": "Integral action"}
_HINTS = {
    "poles": "Drag the rings in the Poles view, or move the sliders on the left.",
    "weights": "The weights are the sliders on the left.",
}


def _list_of(name: str, titles: dict[Any, str]) -> QComboBox:
    """Return a drop-down list of some choices, which may be narrower than its longest entry."""
    box = make(QComboBox, accessibleName=name, toolTip=name, minimumContentsLength=4)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    for key, title in titles.items():
        box.addItem(title, key)
    ignore_passing_wheel(box)
    return box


class StateFeedbackPanel(Card):
    """Shows and changes the selected loop's state feedback. It is hidden until the Design menu opens it.

    The lists always show what the loop's formulas say, so an undo or a refusal puts them back.
    """

    opened = Signal(bool)  # False when it is closed

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(visible=False)
        self._document, self._pool = document, pool
        self._summary: Summary | None = None
        self._asked: StateFeedbackChoice | None = None  # while a worker is making it
        self._add_controls()
        self.feed = Feed(self, document, pool, summary_of, pause_ms=70, with_compared=False)
        self.feed.ready.connect(self._show_summary)
        self.feed.failed.connect(lambda: self._show_summary(None))
        self.feed.cleared.connect(lambda: self._show_summary(None))
        document.changed_beyond_drag.connect(self._show_choice)
        document.replaced.connect(self.dismiss)

    def _add_controls(self) -> None:
        """Build the controls, connect them, and lay them out in a column that scrolls if it must."""
        title = heading("State feedback")
        self.copy = make(QToolButton, text="Copy", toolTip="Copy the gains with all of their digits")
        self.close_button = make(QToolButton, text="✕", autoRaise=True, accessibleName="Close the state feedback panel")
        self.method = _list_of("How the gains are found", _METHODS)
        self.measurement = _list_of("What the controller measures", _MEASUREMENTS)
        self.tracking = _list_of("How the reference is followed", _TRACKING)
        self.output = _list_of("The output that follows the reference", {})
        self._output_row = column_of(row_of(Hint("for", wrap=False), self.output, stretched=self.output))
        tracking = row_of(self.tracking, self._output_row)
        tracking.setStretch(0, 3)
        tracking.setStretch(1, 2)
        self._choices = column_of(self.method, self.measurement, tracking)
        self.hint = Hint()
        self.make_button = make(QPushButton, "Design state feedback")
        self.law = Hint()
        self.gains = TextTableView(most_rows=7)
        self.area, rows = scrolling_column()
        for index, part in enumerate((self._choices, self.hint, self.make_button, self.law, self.gains)):
            rows.insertWidget(index, part)
        if holder := self.area.widget():
            holder.setAutoFillBackground(False)
        self.area.viewport().setAutoFillBackground(False)
        header = row_of(title, self.copy, self.close_button, stretched=title)
        stack(self, header, self.area, stretched=self.area).setContentsMargins(MARGIN, GAP, MARGIN, GAP)

        for box in (self.method, self.measurement, self.tracking, self.output):
            box.activated.connect(self._choose)
        self.make_button.clicked.connect(self.open_with_design)
        self.copy.clicked.connect(self._copy)
        self.close_button.clicked.connect(self.dismiss)

    @property
    def _choice(self) -> StateFeedbackChoice | None:
        """The choice that the selected loop's formulas state, or None if it is no state feedback."""
        draft = self._document.draft
        return choice_of(self._document.project, draft.name) if draft else None

    def open_with_design(self) -> None:
        """Show the panel, and give the selected model a working loop unless it has state feedback already."""
        if self._choice is None:
            run_change(self._document, self._pool, _LABEL, with_first_state_feedback, then=self._open)
        else:
            self._open()

    def _open(self) -> None:
        """Show the panel, and the column that holds it if that is folded away, with the poles beside the step.

        After a refusal nothing opens.
        """
        if self._choice is None:
            return
        self.opened.emit(True)
        self.show()
        if column := self.parentWidget():
            column.show()
        self._show_choice()
        self.method.setFocus()
        view = self._document.view
        if view.pane_count == 1:  # a layout of several panes is the user's own, and stays
            self._document.set_view(pane_count=2, tab="poles", other_tabs=("time", *view.other_tabs[1:]))

    def dismiss(self) -> None:
        """Hide the panel. The design stays."""
        if not self.isHidden():
            self.hide()
            self.opened.emit(False)

    def _choose(self) -> None:
        """Remake the loop as the lists now say."""
        choice = StateFeedbackChoice(
            by=self.method.currentData(),
            observer=self.measurement.currentData(),
            tracking=self.tracking.currentData(),
            output=max(self.output.currentIndex(), 0),
        )
        if choice != (self._asked or self._choice):
            self._asked = choice
            note_answer = partial(self._note_answer, self._choice)
            run_change(self._document, self._pool, _LABEL, with_state_feedback, choice, then=note_answer)

    def _note_answer(self, before: StateFeedbackChoice | None) -> None:
        """Show what has become of a choice, whether it was made or refused. `before` is the one that it replaces."""
        self._asked = None
        self._show_choice()
        after, path = self._choice, self._document.view.time_path
        if before is None or after is None or (before.tracking == "none") == (after.tracking == "none"):
            return
        # A loop that only regulates has no reference to step, so Step shows how it holds against a load.
        if after.tracking == "none" and path == "output" and self._document.view.time_input != "initial":
            self._document.set_view(time_path="load")
        elif after.tracking != "none" and path == "load":
            self._document.set_view(time_path="output")

    def _show_choice(self) -> None:
        """Set the lists to what the selected loop's formulas say, unless another choice is on its way."""
        if self.isHidden() or self._asked:
            return
        choice = self._choice
        self._choices.setVisible(choice is not None)
        self.make_button.setVisible(choice is None and self._document.draft is not None)
        if choice is None:
            self.hint.setText("The selected model is no loop with state feedback.")
            return
        self.hint.setText(_HINTS[choice.by])
        self.method.setCurrentIndex(self.method.findData(choice.by))
        self.measurement.setCurrentIndex(self.measurement.findData(choice.observer))
        self.tracking.setCurrentIndex(self.tracking.findData(choice.tracking))
        self.output.setCurrentIndex(choice.output)
        self._output_row.setVisible(choice.tracking != "none" and self.output.count() > 1)

    def _show_summary(self, summary: Summary | None) -> None:
        """Show the control law and its gains, and list the plant's outputs."""
        self._summary = summary
        self.gains.setVisible(summary is not None)
        if summary:
            self.gains.show_table(summary.table)
        self.law.setText(summary.law if summary else "")
        self.copy.setEnabled(summary is not None)
        if summary and summary.outputs != [self.output.itemText(row) for row in range(self.output.count())]:
            self.output.clear()
            self.output.addItems(summary.outputs)
        self._show_choice()

    def _copy(self) -> None:
        """Put the gains on the clipboard, as matrices that formulas and MATLAB read."""
        if self._summary:
            QApplication.clipboard().setText(self._summary.text)
            self._document.remark.emit("Copied the gains.")
