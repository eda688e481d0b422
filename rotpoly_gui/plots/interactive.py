"""A canvas that can be zoomed, hovered and clicked, by mouse or by keyboard."""

from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QPainter

from rotpoly_core.views.figure import Colour, Curve, Figure, Trace
from rotpoly_gui.plots.canvas import Canvas, PaneView

_KEYS = Qt.Key
ARROWS = {_KEYS.Key_Left: -1, _KEYS.Key_Right: 1, _KEYS.Key_Up: 1j, _KEYS.Key_Down: -1j}
_PIN_REACH = 9  # pixels


class Spot(NamedTuple):
    """A place in a pane, and the nearest computed sample if the pane shows frequency responses."""

    x: float
    y: float
    trace: Trace | None = None
    sample: int = 0
    on_pin: bool = False
    pane: int = 0


class Cursor(QObject):
    """The one frequency that all frequency plots mark."""

    moved = Signal()
    omega: float | None = None

    def move(self, omega: float | None) -> None:
        self.omega = omega
        self.moved.emit()


class InteractiveCanvas(Canvas):
    zoomed = Signal(object)  # the window now shown, or None for the whole figure
    hovered = Signal(object)  # a Spot
    picked = Signal(object)  # a Spot
    opened = Signal(object)  # a Spot, by a double click

    def __init__(self, cursor: Cursor | None = None) -> None:
        super().__init__()
        self._cursor = cursor or Cursor(self)
        self._cursor.moved.connect(self._mark_cursor)
        self.spot: Spot | None = None
        self._shows_focus = False
        self._pressed_at: QPointF | None = None
        self._zoom_pause = QTimer(self, singleShot=True, interval=40)
        self._zoom_pause.timeout.connect(self._report_zoom)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    @property
    def is_settled(self) -> bool:
        """Whether every zoom has been reported."""
        return not self._zoom_pause.isActive()

    def new_pane(self) -> PaneView:
        view = super().new_pane()
        view.box.sigRangeChangedManually.connect(self._note_zoom)
        return view

    def draw(self, figure: Figure) -> None:
        super().draw(figure)
        self._mark_cursor()

    def fit(self) -> None:
        """Undo any zoom, so that the whole figure shows."""
        self._zoom_pause.stop()
        self.is_zoomed = False
        self.apply_ranges()
        self.zoomed.emit(None)

    def _note_zoom(self) -> None:
        """Remember that the user has zoomed, and report it after a pause that gathers the wheel's steps."""
        self.is_zoomed = True
        if not self._zoom_pause.isActive():
            self._zoom_pause.start()

    def _report_zoom(self) -> None:
        self.zoomed.emit(tuple((float(low), float(high)) for low, high in self.panes[0].box.viewRange()))

    def _traced(self, pane: int) -> list[tuple[Curve, Trace]]:
        """Return a pane's curves that are frequency responses, each with the samples behind it."""
        curves = self.figure.panes[pane].curves if self.figure else []
        return [(curve, curve.trace) for curve in curves if curve.trace is not None and len(curve.x)]

    def _cursor_points(self, pane: int) -> list[tuple[float, float, Colour]]:
        """Return x, y and the colour of each of a pane's frequency responses at the cursor's frequency."""
        omega = self._cursor.omega
        if omega is None:
            return []
        points = []
        for curve, trace in self._traced(pane):
            order = 1 if trace.omega[0] <= trace.omega[-1] else -1  # interpolation needs rising frequencies
            if trace.omega.min() <= omega <= trace.omega.max():
                x, y = (float(np.interp(omega, trace.omega[::order], axis[::order])) for axis in (curve.x, curve.y))
                points.append((x, y, curve.colour))
        return points

    def _mark_cursor(self) -> None:
        """Put a dot on every frequency response at the shared cursor's frequency."""
        for number, view in enumerate(self.panes):
            points = self._cursor_points(number)
            if points or view.foreground.cursor_points:
                view.foreground.cursor_points = points
                view.foreground.update()

    def _spot_at(self, position: QPointF) -> Spot | None:
        """Return the place under the pointer with the nearest sample of a response, or None outside the panes."""
        for number, view in enumerate(self.panes):
            local = view.box.mapFromScene(self.mapToScene(position.toPoint()))
            if self.figure is None or not view.box.rect().contains(local):
                continue
            pane, place = self.figure.panes[number], view.box.mapToView(local)
            best, spot = np.inf, Spot(place.x(), place.y())
            for curve, trace in self._traced(number):
                x, y = view.foreground.pixels(curve.x, curve.y)
                distance = np.nan_to_num(np.hypot(x - local.x(), y - local.y()), nan=np.inf, posinf=np.inf)
                # Against a frequency axis the pointer's frequency counts, and its height only picks the curve.
                index = int(np.argmin(distance if pane.zooms_in_y else abs(x - local.x())))
                if distance[index] < best - 0.5:
                    best, spot = distance[index], Spot(place.x(), place.y(), trace, index)
            pins = [view.foreground.pixels(marks.x, marks.y) for marks in pane.marks if marks.symbol == "diamond"]
            return spot._replace(
                pane=number, on_pin=any((np.hypot(x - local.x(), y - local.y()) < _PIN_REACH).any() for x, y in pins)
            )
        return None

    def _hover(self, spot: Spot) -> None:
        """Report a spot, and move the shared cursor to its frequency."""
        self.spot = spot
        if spot.trace is not None:
            self._cursor.move(float(spot.trace.omega[spot.sample]))
        self.hovered.emit(spot)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        spot = None if event.buttons() else self._spot_at(event.position())
        if spot:
            self._hover(spot)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        self._pressed_at = event.position() if event.button() == Qt.MouseButton.LeftButton else None

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        start, self._pressed_at = self._pressed_at, None
        if start is None or (event.position() - start).manhattanLength() >= 4:
            return  # it was a drag, and no click
        spot = self._spot_at(start)
        if spot:
            self._hover(spot)
            self.picked.emit(spot)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        spot = self._spot_at(event.position())
        if spot:
            self.opened.emit(spot)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self._shows_focus = event.reason() != Qt.FocusReason.MouseFocusReason
        self.viewport().update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._shows_focus = False
        self.viewport().update()

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        if self._shows_focus:
            painter.setPen(self.palette().link().color())
            painter.drawRect(self.range.adjusted(0, 0, -1, -1))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, modifiers = event.key(), event.modifiers()
        direction = ARROWS.get(_KEYS(key), 0)
        if not self.panes:
            event.ignore()
        elif key in (_KEYS.Key_Plus, _KEYS.Key_Equal, _KEYS.Key_Minus):
            self._zoom_by(1.5 if key == _KEYS.Key_Minus else 1 / 1.5)
        elif key == _KEYS.Key_Home:
            self.fit()
        elif direction and modifiers & Qt.KeyboardModifier.ControlModifier:
            box = self.panes[0].box
            box.translateBy(
                x=direction.real * box.viewRect().width() / 8, y=direction.imag * box.viewRect().height() / 8
            )
            self._note_zoom()
        elif direction:
            self._step(direction * (10 if modifiers & Qt.KeyboardModifier.ShiftModifier else 1))
        elif key in (_KEYS.Key_Return, _KEYS.Key_Enter, _KEYS.Key_Space) and self.spot:
            self.picked.emit(self.spot)
        else:
            event.ignore()

    def _zoom_by(self, factor: float) -> None:
        """Scale the first pane's ranges by a factor, about the cursor if there is one."""
        view = self.panes[0]
        centre: Any = next((QPointF(x, y) for x, y, _ in view.foreground.cursor_points if np.isfinite(x + y)), None)
        view.box.scaleBy(x=factor, y=factor if view.box.mouseEnabled()[1] else None, center=centre)
        self._note_zoom()

    def _step(self, direction: complex) -> None:
        """Move the cursor by keys: along the first curve by samples or, where there is none, across the pane."""
        traced = self._traced(0)
        if traced:
            curve, trace = traced[0]
            omega = self._cursor.omega
            index = len(trace.omega) // 2 if omega is None else int(np.argmin(abs(trace.omega - omega)))
            index = int(np.clip(index + 2 * (direction.real + direction.imag), 0, len(trace.omega) - 1))
            self._hover(Spot(curve.x[index], curve.y[index], trace, index))
        else:
            area = self.panes[0].box.viewRect()
            x, y = self.spot[:2] if self.spot else (area.center().x(), area.center().y())
            self._hover(Spot(x + direction.real * area.width() / 100, y + direction.imag * area.height() / 100))
            self.panes[0].foreground.cursor_points = [(self.spot.x, self.spot.y, "ink")] if self.spot else []
            self.panes[0].foreground.update()
