"""Plots what was understood in a measured file, and lets the user pick traces and explain columns."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QListWidget, QListWidgetItem, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.columns import MEANINGS
from rotpoly_core.files.measured.recording import Recording, adjusted
from rotpoly_core.language.names import one_line
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.project.drafts import Draft, draft_of
from rotpoly_core.views.figure import Curve, Figure, Pane, span_of
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.widgets.labels import Notice, heading, label_for, plain_label, tooltip
from rotpoly_gui.widgets.layouts import column_of, make, row_of, scrolling_column, stack
from rotpoly_gui.widgets.theme import MARGIN
from rotpoly_gui.widgets.tick_boxes import TickBox, TickedRows

_MOST_COLUMNS, _MOST_DRAWN = 40, 8


def _preview(responses: dict[str, Measured]) -> Figure:
    """From the numbers alone, so that the window's own process needs no kernels."""
    curves: tuple[list[Curve], list[Curve]] = [], []
    for colour, (name, data) in enumerate(list(responses.items())[:_MOST_DRAWN]):
        sweep, kept = data.sweep(), slice(None, None, 1 + len(data.omega) // 5000)
        for own, values in zip(curves, (sweep.level_db, sweep.phase_deg), strict=True):
            own.append(Curve(np.log10(sweep.omega[kept] / (2 * np.pi)), values[kept], colour, label=name))
    x_span = span_of([curve.x for curve in curves[0]], 0.01, padding=0)
    rows = zip(curves, ("Magnitude (dB)", "Phase (°)"), ("decibels", "degrees"), strict=True)
    return Figure(
        [
            Pane("Frequency (Hz)", label, x_span, span_of([c.y for c in own], 10), "log", scale, curves=own)
            for own, label, scale in rows
        ]
    )


class MeasuredDialog(QDialog):
    """Once accepted, `drafts` are the ticked traces, unless the user has said that the table is a matrix."""

    AS_MATRIX = 2

    def __init__(self, parent: QWidget, name: str, recording: Recording, may_be_matrix: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {name}")
        self._name, self._recording, self._responses = name, recording, dict[str, Measured]()
        self.drafts: list[Draft] = []
        self.question, self.fault, self.plot = Notice(), Notice(is_problem=True), Canvas()
        self.traces, self.divisor = make(QListWidget, accessibleName="Traces"), QComboBox()
        self.traces.setItemDelegate(TickedRows(self))
        self.negated = make(
            TickBox,
            "Change the sign: it is −L",
            toolTip="Loop injection measures −L, whose phase at the crossover is the margin itself",
        )
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        if may_be_matrix:
            button = self.buttons.addButton("It is a matrix…", QDialogButtonBox.ButtonRole.ResetRole)
            button.clicked.connect(lambda: self.done(self.AS_MATRIX))
        divide = row_of(label_for("Divide by", self.divisor), self.divisor, stretched=self.divisor)
        scroll = self._column_choices()
        self.sign_hint = Notice()
        choices = column_of(
            heading("Traces"),
            self.traces,
            divide,
            self.negated,
            self.sign_hint,
            heading("Columns"),
            scroll,
            stretched=scroll,
        )
        choices.setFixedWidth(310)
        self.traces.setMaximumHeight(7 * self.fontMetrics().height())
        body = row_of(choices, self.plot, stretched=self.plot)
        stack(self, self.question, body, self.fault, self.buttons).setContentsMargins(*[MARGIN] * 4)
        for signal in (self.traces.itemChanged, self.divisor.activated, self.negated.clicked):
            signal.connect(self._show)
        self.resize(900, 560)
        self._read_columns()

    def _column_choices(self) -> QWidget:
        (scroll, column), rows = scrolling_column(), QFormLayout()
        self.meanings: list[QComboBox] = []
        for each in self._recording.columns[:_MOST_COLUMNS]:
            self.meanings.append(box := make(QComboBox, accessibleName=each.title, toolTip=tooltip(each.title)))
            box.addItems(MEANINGS)
            box.setCurrentText(each.meaning)
            box.activated.connect(self._read_columns)
            title = self.fontMetrics().elidedText(each.title, Qt.TextElideMode.ElideMiddle, 175)
            rows.addRow(plain_label(title, bold=each.is_guessed or each.is_unknown), box)
        column.insertLayout(0, rows)
        return scroll

    def _read_columns(self, *_: object) -> None:
        meanings = [box.currentText() for box in self.meanings] + [
            c.meaning for c in self._recording.columns[_MOST_COLUMNS:]
        ]
        question = self._recording.question
        notes = [f"{question} Check the columns below."] if question else []
        self._fault = ""
        try:
            self._responses = self._recording.answered(meanings).responses(notes)
        except RotpolyError as error:
            self._responses, self._fault = {}, str(error)
        self.question.say(" ".join(notes))
        self.traces.clear()
        self.divisor.clear()
        self.divisor.addItems(["nothing", *self._responses])
        for number, name in enumerate(self._responses):
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Unchecked if number else Qt.CheckState.Checked)
            self.traces.addItem(item)
        self._show()

    def _chosen(self) -> dict[str, Measured]:
        items = map(self.traces.item, range(self.traces.count()))
        names = [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]
        if not names:
            raise RotpolyError(self._fault or "Tick at least one trace.")
        below = self._responses[self.divisor.currentText()] if self.divisor.currentIndex() else None
        return {name: adjusted(self._responses[name], below, self.negated.isChecked()) for name in names}

    def _show(self, *_: object) -> None:
        try:
            chosen = self._chosen()
            self.plot.draw(_preview(chosen))
            self.fault.say("")
        except RotpolyError as error:
            chosen = {}
            self.fault.say(str(error))
        is_off = any(data.sweep().seems_negated for data in list(chosen.values())[:_MOST_DRAWN])
        self.sign_hint.say("The phase starts half a turn off, as it does with the wrong sign." * is_off)
        self.drafts = [
            draft_of(name if len(chosen) > 1 else one_line(self._name) or "data", data) for name, data in chosen.items()
        ]
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(bool(self.drafts))
