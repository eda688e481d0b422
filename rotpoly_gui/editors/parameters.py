"""A slider for each parameter that the selected model follows, directly or through other models."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, QTimer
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
from rotpoly_gui.widgets.layouts import column_of, make, row_of, scrolling_column, stack
from rotpoly_gui.widgets.theme import GAP
from rotpoly_gui.widgets.tick_boxes import TickBox

_MOST_ROWS = 100


class ParameterRow(QWidget):
    def __init__(self, document: Document, pool: WorkerPool, name: str) -> None:
        super().__init__()
        self._document, self._name = document, name
        self.label = label = plain_label(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 90))
        label.setToolTip(tooltip(name))
        self.value = ValueSlider(name)
        self.unfold = make(
            QToolButton,
            text="⋯",
            checkable=True,
            toolTip="Tolerance, stable range and the slider's ends",
            accessibleName=f"Range of {name}",
        )
        self.low, self.high, self.logarithmic = NumberField(), NumberField(), TickBox("Logarithmic")
        self.tolerance, self.stable = make(LineField, placeholderText="20 % or 1 to 3"), Hint()
        ends = label_for("From", self.low), self.low, label_for("to", self.high), self.high
        tolerance = row_of(label_for("Tolerance", self.tolerance), self.tolerance)
        self._range = column_of(tolerance, row_of(*ends, self.logarithmic, None), self.stable)
        self._range.hide()
        self.feed = Feed(
            self._range, document, pool, partial(range_report, name=name), pause_ms=250, with_compared=False
        )
        self.feed.ready.connect(self._show_stable)
        self.feed.failed.connect(lambda error: self._show_stable(RangeReport(explanation(error), None)))
        self.unfold.toggled.connect(self._refold)
        self.tolerance.editingFinished.connect(self._set_tolerance)
        stack(self, row_of(label, self.value, self.unfold, stretched=self.value), self._range)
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
        parameter = self._parameter
        self.value.show_parameter(parameter)
        self.low.show_number(parameter.low)
        self.high.show_number(parameter.high)
        self.logarithmic.setChecked(parameter.logarithmic)
        self.unfold.setText("±" if parameter.tolerance_text else "⋯")
        if not self.tolerance.isModified():
            self.tolerance.show_text(parameter.tolerance_text)

    def _show_stable(self, report: RangeReport) -> None:
        self.stable.setText(report.text)
        self.value.mark_outside(report.found.ranges if report.found and self.unfold.isChecked() else None)

    def _refold(self) -> None:
        """Nothing keeps the mark up to date while it is folded."""
        self._show_stable(RangeReport("", None))
        self.feed.retry()

    def _set_tolerance(self) -> None:
        self.tolerance.setModified(False)
        try:
            project = self._document.project.with_parameter(
                self._name, self._parameter.with_tolerance(self.tolerance.text())
            )
            self._document.edit(f"Set Tolerance of {self._name}", project)
        except RotpolyError as error:
            self._document.message.emit(f"Tolerance of {self._name}: {error}")
        self.show_parameter()

    def _move(self, value: float) -> None:
        self._document.set_parameter(self._name, self._parameter.at(value))

    def _set_range(self, **change: Any) -> None:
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
        self._scroll, self._column = scrolling_column()
        stack(self, heading("Parameters"), self._scroll)
        document.changed.connect(self._show)

    def focus_first(self) -> None:
        for row in list(self.rows.values())[:1]:
            row.value.slider.setFocus()

    def _names(self) -> list[str]:
        """Return the selected model's parameters. Those of a loop's controller come first, as they are moved most."""
        project, draft = self._document.project, self._document.draft
        if draft is None:
            return []
        first = design_parameters(project, draft.name) if draft.slots else []
        return list(dict.fromkeys([*first, *project.parameters_of(draft.name)]))

    def _show(self) -> None:
        names = self._names()[:_MOST_ROWS]
        if names != list(self.rows):
            for name in set(self.rows) - set(names):
                row = self.rows.pop(name)
                row.feed.stop()
                row.hide()
                row.deleteLater()
            is_typed = len(new := [name for name in names if name not in self.rows]) == 1
            self.rows = {name: self.rows.get(name) or ParameterRow(self._document, self._pool, name) for name in names}
            widest = max(
                (row.label.fontMetrics().horizontalAdvance(row.label.text()) for row in self.rows.values()), default=0
            )
            for index, row in enumerate(self.rows.values()):
                row.label.setFixedWidth(widest + GAP)
                self._column.insertWidget(index, row)
            self.setVisible(bool(names))
            if is_typed:
                QTimer.singleShot(0, row := self.rows[new[0]], lambda: self._scroll.ensureWidgetVisible(row, 0, 0))
        for row in self.rows.values():
            row.show_parameter()
