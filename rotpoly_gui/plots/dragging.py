"""A canvas whose figure has handles, which the mouse or the keyboard moves."""

import cmath
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QMouseEvent

from rotpoly_core.views.figure import Figure, Handle
from rotpoly_gui.plots.canvas import PaneView
from rotpoly_gui.plots.curves import clipped
from rotpoly_gui.plots.interactive import ARROWS, Cursor, InteractiveCanvas
from rotpoly_gui.plots.labelling import filled_in

_REACH, _CURVE_REACH = 10, 5  # pixels
_GAIN_STEP = 1.02
_POINTERS = {
    "any": Qt.CursorShape.SizeAllCursor,
    "up": Qt.CursorShape.SizeVerCursor,
    "across": Qt.CursorShape.SizeHorCursor,
}


class _Grip(NamedTuple):
    """Which handle of a figure is meant: its pane, and its number among that pane's handles."""

    pane: int
    number: int


class HandleCanvas(InteractiveCanvas):
    """A canvas on whose panes the user can move handles."""

    pulled = Signal(object, object)  # the handle, and the values that its parameters now have
    released = Signal()
    pointed = Signal(str)  # what the pointer or the keyboard is on
    menu_wanted = Signal(object, object)  # a Spot, and where on the screen

    def __init__(self, cursor: Cursor) -> None:
        self._held: Handle | None = None
        self.is_dragging = False
        super().__init__(cursor)
        self._marked: _Grip | None = None
        self._held_pane = 0
        self._start, self._shift = 0j, 0j  # where the pointer took hold, and how far keys have moved it, in pixels

    @property
    def handles(self) -> list[Handle]:
        return list(self._grips.values())

    @property
    def _grips(self) -> dict[_Grip, Handle]:
        """The handles of all panes, each by where it is."""
        panes = self.figure.panes if self.figure else []
        return {_Grip(p, k): handle for p, pane in enumerate(panes) for k, handle in enumerate(pane.handles)}

    def new_pane(self) -> PaneView:
        view = super().new_pane()
        view.foreground.shows_handles = True
        return view

    def draw(self, figure: Figure) -> None:
        super().draw(figure)
        if self._held_pane >= len(self.panes):  # the pane that was held has gone
            self._held_pane = 0
            self.let_go()

    def apply_ranges(self) -> None:
        if not self.is_dragging:  # the frame must not move under the pointer
            super().apply_ranges()

    def _mark(self, grip: _Grip | None) -> None:
        """Highlight this handle, or none."""
        self._marked = grip
        for pane, view in enumerate(self.panes):
            number = grip.number if grip and grip.pane == pane else None
            if number != view.foreground.marked_handle:
                view.foreground.marked_handle = number
                view.foreground.update()

    def _place_of(self, position: QPointF) -> complex:
        """Return a position of the pointer in the coordinates of the held handle's pane, as x + jy."""
        place = self.panes[self._held_pane].box.mapSceneToView(self.mapToScene(position.toPoint()))
        return complex(place.x(), place.y())

    def _handle_at(self, position: QPointF) -> _Grip | None:
        """Return the handle under the pointer, if any. A ring comes before a line that can be pulled."""
        found = []
        for grip, handle in self._grips.items():
            view = self.panes[grip.pane]
            local = view.box.mapFromScene(self.mapToScene(position.toPoint()))
            if not view.box.rect().contains(local):
                continue
            ring = np.array([handle.point]) if handle.has_ring else None
            for points, reach in ((ring, _REACH), (handle.along, _CURVE_REACH)):
                if points is None:
                    continue
                x, y = view.foreground.pixels(points.real, points.imag)
                with np.errstate(invalid="ignore"):
                    distances = abs(filled_in(clipped(x + 1j * y)) - complex(local.x(), local.y()))
                distance = np.nan_to_num(distances, nan=np.inf).min(initial=np.inf)
                if distance < reach:
                    found.append((points is not ring, distance, grip))
        return min(found)[-1] if found else None

    def let_go(self) -> None:
        """End any drag or move by keys, and let the frame follow the figure again."""
        if self._held is not None:
            self._held, self.is_dragging = None, False
            self._mark(None)
            self.legend.hold(False)
            self.apply_ranges()
            self.released.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.let_go()
        grip = self._handle_at(event.position()) if event.button() == Qt.MouseButton.LeftButton else None
        if grip is None:
            super().mousePressEvent(event)
            return
        self._held, self._held_pane = self._grips[grip], grip.pane
        self._start = self._place_of(event.position())
        self._pressed_at = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        handle = self._held
        if handle is not None and self._pressed_at is not None:
            self.is_dragging |= (event.position() - self._pressed_at).manhattanLength() >= 4
            if self.is_dragging:
                self.legend.hold(True)
                moved_to = handle.point + self._place_of(event.position()) - self._start
                self.pulled.emit(handle, handle.values_at(moved_to))
            return
        super().mouseMoveEvent(event)
        if not event.buttons() and handle is None:
            self._show_what_is_under(event.position())

    def _show_what_is_under(self, position: QPointF) -> None:
        """Mark the ring under the pointer, and give the pointer the shape that says what can be moved there."""
        grip = self._handle_at(position)
        handle = self._grips[grip] if grip else None
        self._mark(grip if handle and handle.has_ring else None)
        self.viewport().setCursor(_POINTERS[handle.direction] if handle else Qt.CursorShape.ArrowCursor)
        if handle and handle.has_ring:
            self.pointed.emit(f"{handle.name}: drag to move it.")

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.is_dragging:
            self._pressed_at = None
        self.let_go()
        super().mouseReleaseEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        by_mouse = event.reason() == QContextMenuEvent.Reason.Mouse
        spot = self._spot_at(QPointF(event.pos())) if by_mouse else self.spot
        if spot:
            self.menu_wanted.emit(spot, event.globalPos())

    def focusOutEvent(self, event: Any) -> None:
        super().focusOutEvent(event)
        self.let_go()

    def _take_next(self, step: int) -> None:
        """Take hold of the next handle for the keyboard to move, or of the one before if `step` is −1."""
        usable = [grip for grip, handle in self._grips.items() if cmath.isfinite(handle.point)]
        marked = self._marked if self._held else None
        self.let_go()
        if usable:
            place = (usable.index(marked) + step) % len(usable) if marked in usable else min(step, 0)
            grip = usable[place]
            self._held, self._held_pane, self._shift = self._grips[grip], grip.pane, 0j
            self._mark(grip)
            self.pointed.emit(f"{self._held.name}: the arrows move it, H takes the next, and Enter lets go.")

    def _nudge(self, handle: Handle, direction: complex) -> None:
        """Move a handle by keys: a gain by 2 % a step, and any other by a two-hundredth of the pane."""
        self._shift += direction
        if handle.is_gain:
            ratio = _GAIN_STEP ** (self._shift.real + self._shift.imag)
            self.pulled.emit(handle, handle.values_for([ratio] * len(handle.pulls), 4))
        else:
            (left, right), (bottom, top) = self.panes[self._held_pane].box.viewRange()
            move = complex(self._shift.real * (right - left), self._shift.imag * (top - bottom)) / 200
            self.pulled.emit(handle, handle.values_at(handle.point + move))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, is_shifted = Qt.Key(event.key()), bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if key == Qt.Key.Key_H:
            self._take_next(-1 if is_shifted else 1)
        elif self._held is not None and key in ARROWS and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._nudge(self._held, ARROWS[key] * (10 if is_shifted else 1))
        elif self._held is not None and key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Escape):
            self.let_go()
        else:
            super().keyPressEvent(event)
