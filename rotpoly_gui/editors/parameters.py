"""A slider for each parameter that the selected model follows, directly or through other models."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolButton, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.project.project import Parameter
from rotpoly_core.views.reports.tolerances import RangeReport, range_report
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.widgets.inputs import LineField, NumberField, ValueSlider
from rotpoly_gui.widgets.labels import Hint, heading, label_for, plain_label, tooltip
from rotpoly_gui.widgets.layouts import column_of, make, row_of, stack
from rotpoly_gui.widgets.theme import GAP
from rotpoly_gui.widgets.tick_boxes import TickBox

_MOST_ROWS = 100


class ParameterRow(QWidget):
    """One parameter's slider, which unfolds to show its tolerance, its ends and its stable range."""

    def __init__(self, document: Document, pool: WorkerPool, name: str) -> None:
        super().__init__()
        self._document, self._name = document, name
        self._shown: Parameter | None = None
        self.label = plain_label(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 90))
        self.label.setToolTip(tooltip(name))
        self.value = ValueSlider(name)
        self.unfold = make(
            QToolButton,
            text="⋯",
            checkable=True,
            toolTip="Tolerance, stable range and the slider's ends",
            accessibleName=f"Range of {name}",
        )
        self.low, self.high = NumberField(), NumberField()
        self.logarithmic = TickBox("Logarithmic")
        self.tolerance = make(LineField, placeholderText="20 % or 1 to 3")
        self.from_fit = make(QToolButton, text="From the fit")
        self.stable = Hint()
        ends = label_for("From", self.low), self.low, label_for("to", self.high), self.high
        tolerance = row_of(label_for("Tolerance", self.tolerance), self.tolerance, self.from_fit)
        self._range = column_of(tolerance, row_of(*ends, self.logarithmic, None), self.stable)
        self._range.hide()
        self.feed = Feed(
            self._range, document, pool, partial(range_report, name=name), pause_ms=250, with_compared=False
        )
        self.feed.ready.connect(self._show_stable)
        self.feed.failed.connect(lambda error: self._show_stable(RangeReport(explanation(error), None)))
        self.feed.slow.connect(self._dim_stable)
        self.unfold.toggled.connect(self._refold)
        self.tolerance.editingFinished.connect(self._set_tolerance)
        self.from_fit.clicked.connect(self._take_fitted_range)
        stack(self, row_of(self.label, self.value, self.unfold, stretched=self.value), self._range)
        self.unfold.toggled.connect(self._range.setVisible)
        self.value.moved.connect(self._move)
        self.value.released.connect(document.end_gesture)
        self.low.entered.connect(lambda low: self._set_range(low=low))
        self.high.entered.connect(lambda high: self._set_range(high=high))
        self.logarithmic.clicked.connect(lambda checked: self._set_range(logarithmic=checked))
        for field in (self.value.field, self.low, self.high):
            field.refused.connect(document.message)

    @property
    def _parameter(self) -> Parameter:
        return self._document.project.parameters.get(self._name, Parameter())

    def show_parameter(self) -> None:
        """Show the parameter's present value, range and tolerance. A tolerance that is being typed is left alone."""
        parameter = self._parameter
        self.value.show_parameter(parameter)
        before, self._shown = self._shown, parameter
        if self._document.hand.is_moving and before and replace(before, value=parameter.value) == parameter:
            return
        self.low.show_number(parameter.low)
        self.high.show_number(parameter.high)
        self.logarithmic.setChecked(parameter.logarithmic)
        self.unfold.setText("±" if parameter.tolerance_text else "⋯")
        self.from_fit.setVisible(parameter.fitted_range is not None)
        if parameter.fitted_range:
            ends = parameter.with_fitted_tolerance().tolerance_text
            self.from_fit.setToolTip(f"Use {ends}, which is three standard deviations of the fit to either side")
        if not self.tolerance.isModified():
            self.tolerance.show_text(parameter.tolerance_text)

    def _show_stable(self, report: RangeReport) -> None:
        """Say for which values the model is stable, and mark the others on the slider while the row is unfolded."""
        self.stable.setText(report.text)
        self.stable.setEnabled(True)
        self.value.mark_outside(report.found.ranges if report.found and self.unfold.isChecked() else None)

    def _dim_stable(self) -> None:
        """Grey the stable range while it is out of date. Its mark stays only if it is this slider that moves."""
        self.stable.setEnabled(False)
        if not self.value.slider.isSliderDown():
            self.value.mark_outside(None)

    def _refold(self) -> None:
        """Clear the stable range and ask for it again, when the row is folded or unfolded.

        Nothing keeps the slider's mark up to date while the row is folded.
        """
        self._show_stable(RangeReport("", None))
        self.feed.retry()

    def _set_tolerance(self) -> None:
        """Store the typed tolerance, or say why it is refused."""
        self.tolerance.setModified(False)
        try:
            project = self._document.project.with_parameter(
                self._name, self._parameter.with_tolerance(self.tolerance.text())
            )
            self._document.edit(f"Set Tolerance of {self._name}", project)
        except RotpolyError as error:
            self._document.message.emit(f"Tolerance of {self._name}: {error}")
        self.show_parameter()

    def _take_fitted_range(self) -> None:
        """Make the range that a fit left open the parameter's tolerance."""
        project = self._document.project.with_parameter(self._name, self._parameter.with_fitted_tolerance())
        self._document.edit(f"Set Tolerance of {self._name}", project)

    def _move(self, value: float) -> None:
        """Set the parameter to the slider's value."""
        if self.value.slider.isSliderDown():
            self._document.hand.move()
        self._document.set_parameter(self._name, self._parameter.at(value))

    def _set_range(self, **change: Any) -> None:
        """Change the slider's `low`, `high` or `logarithmic`. A range that reaches zero becomes linear."""
        if change.get("low", 1) <= 0:
            change["logarithmic"] = False
        try:
            project = self._document.project.with_parameter(self._name, replace(self._parameter, **change))
            self._document.edit(f"Set Range of {self._name}", project)
        except RotpolyError as error:
            self._document.message.emit(str(error))
        self.show_parameter()


class ParameterPanel(QWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(visible=False)
        self._document, self._pool = document, pool
        self.rows: dict[str, ParameterRow] = {}
        self._listed_for: tuple[object, ...] = ()  # the drafts and the selection that the rows were chosen for
        self._shown: dict[str, Parameter] = {}
        self._column = stack(self, heading("Parameters"))
        self._column.setContentsMargins(0, GAP, 0, 0)
        document.changed.connect(self._show)

    def _names(self) -> list[str]:
        """Return the selected model's parameters. Those of a loop's controller come first, as they are moved most."""
        project, draft = self._document.project, self._document.draft
        if draft is None:
            return []
        first = design_parameters(project, draft.name) if draft.slots else []
        return list(dict.fromkeys([*first, *project.parameters_of(draft.name)]))

    def _show(self) -> None:
        """Show an up-to-date row for each parameter of the selected model."""
        project = self._document.project
        listed_for = project.drafts, self._document.view.selected
        if listed_for != self._listed_for:
            self._listed_for = listed_for
            self._shown = {}
            names = self._names()[:_MOST_ROWS]
            if names != list(self.rows):
                self._replace_rows(names)
        for name, row in self.rows.items():
            if name not in self._shown or self._shown[name] is not project.parameters.get(name):
                row.show_parameter()
        self._shown = project.parameters

    def _replace_rows(self, names: list[str]) -> None:
        """Lay out one row for each name, keeping the rows that exist already."""
        for name in set(self.rows) - set(names):
            row = self.rows.pop(name)
            row.feed.stop()
            row.hide()
            row.deleteLater()
        self.rows = {name: self.rows.get(name) or ParameterRow(self._document, self._pool, name) for name in names}
        labels = [row.label for row in self.rows.values()]
        widest = max((label.fontMetrics().horizontalAdvance(label.text()) for label in labels), default=0)
        for index, row in enumerate(self.rows.values(), start=1):  # below the heading
            row.label.setFixedWidth(widest + GAP)
            self._column.insertWidget(index, row)
        self.setVisible(bool(names))
