"""Fields and sliders for numbers."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject, QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QSlider, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import quantity_of
from rotpoly_core.project.project import Parameter
from rotpoly_gui.widgets.layouts import make, row_of
from rotpoly_gui.widgets.theme import current_theme

_STEPS = 1000


def is_window_key(event: QEvent) -> bool:
    """Text fields would keep these: undo for a history of their own, and on X11 Ctrl+E and Ctrl+D as in Emacs."""
    if not isinstance(event, QKeyEvent):
        return False
    is_command = event.modifiers() == Qt.KeyboardModifier.ControlModifier and event.key() in (
        Qt.Key.Key_E,
        Qt.Key.Key_D,
    )
    return is_command or event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo)


class LineField(QLineEdit):
    def event(self, event: QEvent) -> bool:
        return False if event.type() == QEvent.Type.ShortcutOverride and is_window_key(event) else super().event(event)

    def show_text(self, text: str) -> None:
        if text != self.text():
            self.setText(text)
            self.setCursorPosition(len(text) * self.hasFocus())


class NumberField(LineField):
    """Reports a real number on Enter or on leaving; anything else is refused with its reason, and put back."""

    entered = Signal(object)  # a float, or None for an empty field that may be empty
    refused = Signal(str)

    def __init__(self, characters: int = 7, placeholder: str = "") -> None:
        super().__init__()
        self._shown = ""
        self.setPlaceholderText(placeholder)
        self._least_width = self.fontMetrics().horizontalAdvance("0" * characters)
        self.setFixedWidth(self._least_width + 10)
        self.editingFinished.connect(self._finish)

    def show_number(self, value: float | None) -> None:
        shown = "" if value is None else exact_text(float(f"{value:.12g}"))
        if shown != self._shown or not self.isModified():
            self._shown = shown
            self.show_text(shown)
            self.setFixedWidth(max(self._least_width, self.fontMetrics().horizontalAdvance(shown) + 2) + 10)

    def _finish(self) -> None:
        text = self.text()
        if text == self._shown:
            return
        self.setText(self._shown)
        try:
            value = quantity_of(text) if text.strip() or not self.placeholderText() else None
        except RotpolyError as error:
            self.refused.emit(f"{self.accessibleName()}, {text!r}: {error}")
        else:
            self.entered.emit(value)


class _WheelNeedsFocus(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        passing_over = event.type() == QEvent.Type.Wheel and isinstance(watched, QWidget) and not watched.hasFocus()
        if passing_over:
            event.ignore()
        return passing_over


def ignore_passing_wheel(control: QWidget) -> None:
    """Scrolling a panel must not change the values that pass under the pointer."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_WheelNeedsFocus(control))


class _MarkedSlider(QSlider):
    marked: Sequence[tuple[float, float]] = ()  # shares of its length

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            for start, stop in self.marked:
                area = QRectF(
                    7 + start * (self.width() - 14), self.height() - 3, (stop - start) * (self.width() - 14), 3
                )
                painter.fillRect(area, current_theme().colour("problem"))


class ValueSlider(QWidget):
    """A slider over a parameter's range, beside a field for its exact value."""

    moved = Signal(object)
    released = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self._parameter = Parameter()
        self.slider = make(_MarkedSlider, Qt.Orientation.Horizontal, maximum=_STEPS, singleStep=10, pageStep=100)
        self.slider.setAccessibleName(f"{name} slider")
        ignore_passing_wheel(self.slider)
        self.slider.setMinimumWidth(50)
        self.field = NumberField()
        self.field.setAccessibleName(name)
        self.setLayout(row_of(self.slider, self.field, stretched=self.slider))
        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderReleased.connect(self.released)
        self.field.entered.connect(self.moved)
        self.field.entered.connect(self.released)

    def _ends(self) -> tuple[float, float]:
        p = self._parameter
        return (math.log(p.low), math.log(p.high)) if p.logarithmic else (p.low, p.high)

    def _share(self, value: float) -> float:
        parameter, (low, high) = self._parameter, self._ends()
        value = min(max(value, parameter.low), parameter.high)
        return ((math.log(value) if parameter.logarithmic else value) / 2 - low / 2) / (high / 2 - low / 2 or 1)

    def show_parameter(self, parameter: Parameter) -> None:
        self._parameter = parameter
        self.field.show_number(parameter.value)
        if not self.slider.isSliderDown():
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(_STEPS * self._share(parameter.value)))

    def mark_outside(self, ranges: list[tuple[float, float]] | None) -> None:
        ends = [] if ranges is None else [0.0, *(self._share(end) for pair in ranges for end in pair), 1.0]
        self.slider.marked = [pair for pair in zip(ends[::2], ends[1::2], strict=True) if pair[0] < pair[1]]
        self.slider.update()

    def _slide(self, position: int) -> None:
        (low, high), p = self._ends(), self._parameter
        value = low * (1 - position / _STEPS) + high * position / _STEPS
        value = math.exp(value) if p.logarithmic else value
        # As few digits as tell one position from the next.
        step = (high / _STEPS - low / _STEPS) * (value if p.logarithmic else 1)
        self.moved.emit(min(max(round(value, -math.floor(math.log10(step or 1e-300))), p.low), p.high))
        if not self.slider.isSliderDown():
            self.released.emit()
