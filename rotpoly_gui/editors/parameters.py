"""A slider for each parameter that a model uses."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QToolButton, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.project import Parameter
from rotpoly_gui.document.document import Document
from rotpoly_gui.widgets.inputs import NumberField, ValueSlider
from rotpoly_gui.widgets.labels import heading, label_for, plain_label, tooltip
from rotpoly_gui.widgets.layouts import make, row_of, scrolling_column, stack
from rotpoly_gui.widgets.theme import GAP
from rotpoly_gui.widgets.tick_boxes import TickBox

_MOST_ROWS = 100


class ParameterRow(QWidget):
    def __init__(self, document: Document, name: str) -> None:
        super().__init__()
        self._document, self._name = document, name
        self.label = label = plain_label(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 90))
        label.setToolTip(tooltip(name))
        self.value = ValueSlider(name)
        self.unfold = make(
            QToolButton, text="⋯", checkable=True, toolTip="Range of the slider", accessibleName=f"Range of {name}"
        )
        self.low, self.high, self.logarithmic = NumberField(), NumberField(), TickBox("Logarithmic")
        self._range = QWidget(visible=False)
        ends = label_for("From", self.low), self.low, label_for("to", self.high), self.high
        self._range.setLayout(row_of(None, *ends, self.logarithmic))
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
    def __init__(self, document: Document) -> None:
        super().__init__(visible=False)
        self._document = document
        self.rows: dict[str, ParameterRow] = {}
        self._scroll, self._column = scrolling_column()
        stack(self, heading("Parameters"), self._scroll)
        document.changed.connect(self._show)

    def focus_first(self) -> None:
        for row in list(self.rows.values())[:1]:
            row.value.slider.setFocus()

    def _show(self) -> None:
        project = self._document.project
        names = project.parameters_used_by(list(project.drafts))[:_MOST_ROWS]
        if names != list(self.rows):
            for name in set(self.rows) - set(names):
                row = self.rows.pop(name)
                row.hide()
                row.deleteLater()
            is_typed = len(new := [name for name in names if name not in self.rows]) == 1
            self.rows = {name: self.rows.get(name) or ParameterRow(self._document, name) for name in names}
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
