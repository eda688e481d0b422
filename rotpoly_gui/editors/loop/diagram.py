"""A loop as a block diagram, whose parts are buttons."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from rotpoly_gui.editors.loop.blocks import LINE_WIDTH, Block, Limiter, PartButton, Sampler
from rotpoly_gui.widgets.labels import paint_card
from rotpoly_gui.widgets.theme import GAP, SMALL, current_theme, sized

TITLES = {
    "prefilter": "Prefilter",
    "controller": "Controller",
    "limits": "Limits",
    "inner": "Inner loop",
    "plant": "Plant",
    "sensor": "Sensor",
    "sampling": "Sampling",
}
# From left to right. The summing junction stands before the controller, and the other parts are on the return path.
_FORWARD_PATH = ("prefilter", "controller", "limits", "inner", "plant")
_SYMBOLS = {"limits": Limiter, "sampling": Sampler}  # the other parts are blocks with a formula

# Sizes in pixels.
_RADIUS = 6  # of the summing junction
_SHORTEST_WIRE = 11  # an arrowhead, and enough of a line to see
_END = 20  # left free at either end, for the reference's arrow and the output's
_NARROWEST_BLOCK = 26
_ARROW_LENGTH, _ARROW_HALF_WIDTH = 6, 2.8


def _shared_out(wanted: list[float], room: float) -> list[float]:
    """Return widths that fit into the room. Narrow blocks get what they want, and the others share the rest equally."""
    widths = list(wanted)
    for done, index in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        widths[index] = min(wanted[index], room / (len(wanted) - done))
        room -= widths[index]
    return widths


def _draw_arrow(painter: QPainter, *points: QPointF) -> None:
    """Draw a wire through the points, with an arrowhead at the last. Its last stretch is level or upright."""
    tip = points[-1]
    stretch = tip - points[-2]
    along = stretch / (stretch.manhattanLength() or 1)
    base = tip - along * _ARROW_LENGTH
    across = QPointF(along.y(), along.x()) * _ARROW_HALF_WIDTH
    painter.drawPolyline([*points[:-1], base])
    painter.save()
    painter.setBrush(painter.pen().color())
    painter.setPen(Qt.PenStyle.NoPen)
    painter.drawPolygon([tip, base + across, base - across])
    painter.restore()


class LoopDiagram(QWidget):
    chosen = Signal(str)  # a part was clicked
    removal_wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setFont(sized(self.font(), SMALL))
        self.setAccessibleName("Block diagram")
        self.parts: dict[str, PartButton] = {}
        for part, title in TITLES.items():
            button = _SYMBOLS.get(part, Block)(self, title)
            self.parts[part] = button
            button.clicked.connect(partial(self._choose, part))
            button.removal_wanted.connect(partial(self.removal_wanted.emit, part))
        self._texts: dict[str, str] = {}
        self._junction = QPointF()  # the centre of the summing junction
        self._return_level = 0.0  # the y of the return wire

    def _choose(self, part: str) -> None:
        """Report that a part was clicked."""
        self.chosen.emit(part)

    def show_parts(self, texts: Mapping[str, str], chosen: str) -> None:
        """Show the parts that have an entry in `texts`, and no others."""
        for part, button in self.parts.items():
            button.setChecked(part == chosen)
        if texts != self._texts:
            self._texts = dict(texts)
            for part, button in self.parts.items():
                button.setVisible(part in texts)
                button.show_text(texts.get(part, ""))
            self._arrange()

    def mark_fault(self, faulty: str | None) -> None:
        """Mark one part as having an error, or no part for None."""
        for part, button in self.parts.items():
            button.has_fault = part == faulty
            button.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    @property
    def _forward(self) -> list[str]:
        """The parts on show in the forward path, from left to right."""
        return [part for part in _FORWARD_PATH if part in self._texts]

    @property
    def _captioned_below(self) -> list[str]:
        """The forward path's parts whose names are below them, so that no two names meet when the blocks are narrow."""
        return [part for part in ("limits", "inner") if part in self._texts]

    def _wanted_width(self, part: str) -> float:
        """Return the width in pixels that a block needs for its formula and its caption."""
        block = self.parts[part]
        if not isinstance(block, Block):
            return _NARROWEST_BLOCK
        return max(block.wanted_width(), _NARROWEST_BLOCK, self.fontMetrics().horizontalAdvance(block.title) - GAP)

    def _arrange(self) -> None:
        """Place all the parts for the present width, and make the diagram as tall as they need."""
        if not self._texts:
            return
        line = self.fontMetrics().height()
        block_height = 2 * (line + GAP)
        top = line + GAP + 2
        self._arrange_forward_path(top, block_height)
        bottom = self._arrange_return_path(top + block_height, block_height)
        self.setFixedHeight(bottom)
        self.update()

    def _arrange_forward_path(self, top: int, height: int) -> None:
        """Place the summing junction and the forward path's blocks in a row, with wires of equal length."""
        forward = self._forward
        room = self.width() - 2 * _END - 2 * _RADIUS - GAP
        widths = _shared_out(list(map(self._wanted_width, forward)), room - len(forward) * _SHORTEST_WIRE)
        spare = room - sum(widths) - len(forward) * _SHORTEST_WIRE
        extra = spare / (len(forward) + 2)  # for each wire, with those at the two ends
        left = _END + extra
        for part, width in zip(forward, widths, strict=True):
            if part == "controller":
                self._junction = QPointF(round(left) + _RADIUS + 0.5, top + height / 2 + 0.5)
                left += 2 * _RADIUS + _SHORTEST_WIRE + extra
            self.parts[part].setGeometry(round(left), top, round(width), height)
            left += width + _SHORTEST_WIRE + extra

    def _arrange_return_path(self, top: int, block_height: int) -> int:
        """Place the sensor and the sampler below `top`, and return the height of the whole diagram."""
        line = self.fontMetrics().height()
        plant = self.parts["plant"].geometry()
        has_sensor, has_sampler = "sensor" in self._texts, "sampling" in self._texts
        height = block_height if has_sensor else line + GAP
        level = top + line + height // 2 + (GAP if self._captioned_below else -GAP)
        self._return_level = level + 0.5
        left, right = self._junction.x() + _SHORTEST_WIRE, plant.right()
        if has_sampler:
            self.parts["sampling"].setGeometry(round(left), level - line * 2 // 3, 2 * line, line * 2 // 3 * 2 + 1)
            left += 2 * line + _SHORTEST_WIRE
        if has_sensor:
            width = min(self._wanted_width("sensor"), right - left)
            start = right - width if has_sampler else (left + right - width) / 2
            self.parts["sensor"].setGeometry(round(start), level - height // 2, round(width), height)
        return level + height // 2 + GAP + (line if has_sensor or has_sampler else 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the background, wires and captions. The blocks paint themselves."""
        theme = current_theme()
        with QPainter(self) as painter:
            paint_card(painter, self.rect(), theme.colour("ground"))
            if self._texts:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(theme.colour("ink"), LINE_WIDTH))
                self._draw_wires(painter)
                self._draw_signals(painter)
                painter.setPen(theme.colour("guide"))
                self._draw_captions(painter)

    def _draw_wires(self, painter: QPainter) -> None:
        """Draw the arrows of the forward path, the summing junction, and the return path from the output."""
        junction, level = self._junction, self._junction.y()
        start = QPointF(GAP + 2, level)
        for part in self._forward:
            if part == "controller":
                _draw_arrow(painter, start, junction - QPointF(_RADIUS, 0))
                start = junction + QPointF(_RADIUS, 0)
            block = QRectF(self.parts[part].geometry())
            _draw_arrow(painter, start, QPointF(block.left(), level))
            start = QPointF(block.right(), level)
        end = QPointF(self.width() - GAP, level)
        _draw_arrow(painter, start, end)
        painter.drawEllipse(junction, _RADIUS, _RADIUS)

        branch = QPointF(round((start.x() + end.x() - _ARROW_LENGTH) / 2) - 0.5, level)
        way_back = [branch, QPointF(branch.x(), self._return_level)]
        if "sensor" in self._texts:
            sensor = QRectF(self.parts["sensor"].geometry())
            _draw_arrow(painter, *way_back, QPointF(sensor.right(), self._return_level))
            way_back = [QPointF(sensor.left(), self._return_level)]
        _draw_arrow(painter, *way_back, QPointF(junction.x(), self._return_level), junction + QPointF(0, _RADIUS))
        painter.setBrush(painter.pen().color())
        painter.drawEllipse(branch, 1.6, 1.6)

    def _draw_signals(self, painter: QPainter) -> None:
        """Draw the junction's minus, and the letters of the reference and the output."""
        minus = self._junction + QPointF(-_RADIUS - 2, 2 * _RADIUS)
        painter.drawLine(minus - QPointF(_RADIUS - 1, 0), minus)
        font = self.font()
        font.setItalic(True)
        painter.setFont(font)
        baseline = self._junction.y() - 2 * GAP
        painter.drawText(QPointF(GAP + 2, baseline), "r")
        painter.drawText(QPointF(self.width() - GAP - 2 - self.fontMetrics().horizontalAdvance("y"), baseline), "y")
        painter.setFont(self.font())

    def _draw_captions(self, painter: QPainter) -> None:
        """Name each part."""
        metrics = self.fontMetrics()
        line = metrics.height()
        right_end = self.width() - GAP
        for part in (part for part in TITLES if part in self._texts):
            box = self.parts[part].geometry()
            text = self._texts[part] if part == "sampling" else TITLES[part]
            is_above = part in _FORWARD_PATH and part not in self._captioned_below
            place = QRect(0, box.top() - line - 1 if is_above else box.bottom() + 1, 0, line)
            place.setWidth(metrics.horizontalAdvance(text) + 2)
            place.moveLeft(max(GAP, box.center().x() - place.width() // 2))
            if part == "limits" and "inner" in self._texts:  # the two names stand side by side
                place.moveRight(min(place.right(), box.right()))
            if part == "inner" and "limits" in self._texts:
                place.moveLeft(max(place.left(), box.left() - GAP))
            if part == "sampling":
                place.setRight(min(place.right(), right_end))
                text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, place.width())
            if part == "sensor":  # the sampler's caption comes next, and must end before the sensor
                right_end = min(box.left(), place.left()) - GAP
            painter.drawText(place, Qt.AlignmentFlag.AlignCenter, text)
