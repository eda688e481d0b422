"""The parts of a plot beside its curves: axes, grid and annotations."""

import cmath
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGraphicsRectItem

from rotpoly_core.arrays import Array, runs_of
from rotpoly_core.views.figure import Band, Colour, Handle, Pane, Text
from rotpoly_gui.plots import painting
from rotpoly_gui.plots.labelling import Labeller, LabelPlace, filled_in
from rotpoly_gui.plots.ticks import tick_texts, ticks
from rotpoly_gui.widgets.theme import LIGHT, Theme

Y_AXIS_WIDTH = 56
_MOST_LABELS = 80
_TICK_LENGTH = 3  # pixels


@lru_cache(maxsize=256)  # the axis, the grid and the layout all ask, for every frame
def _tick_places(kind: str, is_across: bool, low: float, high: float, pixels: float) -> tuple[list[float], list[float]]:
    """Return the labelled and the unlabelled ticks of an axis that is so many pixels long."""
    major, minor = ticks(kind, low, high, pixels / (62 if is_across else 30))
    widest = max(map(len, tick_texts(kind, major)), default=0)
    if is_across and widest > 7:
        return ticks(kind, low, high, pixels / (9 * widest))
    return (major, minor) if len(major) > 1 else ticks(kind, low, high, 4)


class Axis(pg.AxisItem):
    """An axis that takes logarithms as they are, so that a magnitude of 10⁻³⁸¹ still has a label."""

    _area = QRectF()  # kept, since Qt asks for it many times in each frame

    def __init__(self, orientation: str) -> None:
        super().__init__(orientation)
        self.kind = "linear"
        self.geometryChanged.connect(self._measure)
        self.enableAutoSIPrefix(False)

    def places(self, low: float, high: float, pixels: float) -> tuple[list[float], list[float]]:
        """Return the labelled and the unlabelled ticks of a range, as many as fit into so many pixels."""
        return _tick_places(self.kind, self.orientation == "bottom", low, high, pixels)

    def _measure(self) -> None:
        """Take as the axis's area its rectangle with room for the labels at both ends, which pyqtgraph would drop."""
        across, down = (30, 0) if self.orientation == "bottom" else (0, 10)
        self.prepareGeometryChange()
        self._area = self.rect().adjusted(-across, -down, across, down)

    def boundingRect(self) -> QRectF:
        return self._area

    def labelled_places(self, pixels: float) -> list[float]:
        """Return the labelled ticks of the axis's present range, which may run either way."""
        return self.places(min(self.range), max(self.range), pixels)[0]

    def paint(self, painter: QPainter, *_: Any) -> None:
        """Paint the ticks and their numbers. pyqtgraph's own way measures every text, which is slow for a drag."""
        area = self.mapRectFromParent(self.geometry())
        is_across = self.orientation == "bottom"
        length = area.width() if is_across else area.height()
        start, stop = self.range
        places = self.labelled_places(length)
        shares = [(place - start) / (stop - start) for place in places]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(self.tickPen())
        if is_across:
            ticks = [QLineF(share * length, 0, share * length, _TICK_LENGTH) for share in shares]
        else:
            heights = [(1 - share) * length for share in shares]
            ticks = [QLineF(area.right(), y, area.right() - _TICK_LENGTH, y) for y in heights]
        painter.drawLines(ticks)
        if not self.style["showValues"]:
            return
        painter.setPen(self.textPen())
        flags = Qt.AlignmentFlag
        alignment = flags.AlignHCenter | flags.AlignTop if is_across else flags.AlignRight | flags.AlignVCenter
        for tick, text in zip(ticks, tick_texts(self.kind, places), strict=True):
            x, y = tick.x2(), tick.y2()
            box = QRectF(x - 100, y + 2, 200, 40) if is_across else QRectF(x - 205, y - 20, 200, 40)
            painter.drawText(box, alignment, text)


class Layer(QGraphicsRectItem):
    """Paints a part of a pane in the view box's own pixels, which is far cheaper than an item for each piece."""

    def __init__(self, plot: pg.PlotItem, depth: float) -> None:
        super().__init__()
        self.plot, self.box = plot, plot.getViewBox()
        self.pane: Pane | None = None
        self.theme = LIGHT
        self._content: object = None
        self.obstacles: Callable[[], list[Array]] = list  # the curves in pixels
        self.keeps_labels = False  # during a drag: placing them anew is slow, and makes them jump about
        self._label_offsets: list[LabelPlace | None] = []
        self.area = self.box.rect()
        self.setRect(self.area)
        self.setPen(Qt.PenStyle.NoPen)  # or Qt adds its width to the area
        self.setParentItem(self.box)
        self.setZValue(depth)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.box.sigResized.connect(self._resized)
        self.box.sigRangeChanged.connect(self._repaint)

    def show_pane(self, pane: Pane, theme: Theme) -> None:
        """Take a new pane, and repaint unless this layer's part of it is known to be as it was."""
        before, self._content = self._content, self.content_of(pane)
        if self._content is None or self._content != before or theme != self.theme:
            self.update()
        self.pane, self.theme = pane, theme

    def content_of(self, pane: Pane) -> object:
        """Return all that this layer paints of a pane, in a form that can be compared, or None to repaint anyway."""
        return None

    def _resized(self) -> None:
        self.area = self.box.rect()
        self.setRect(self.area)

    def _repaint(self) -> None:
        self.update()

    def pixels(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Return the pane's coordinates x and y as pixels from the left and from the top."""
        (left, right), (bottom, top) = self.box.state["viewRange"]
        with np.errstate(all="ignore"):
            across = np.subtract(x, left) / (right - left) * self.area.width()
            down = np.subtract(top, y) / (top - bottom) * self.area.height()
        return across, down

    def points_in_view(self, x: Iterable[float], y: Iterable[float]) -> dict[int, QPointF]:
        """Return, by their index, the pixels of those points that lie in the frame. For a few it beats `pixels`."""
        (left, right), (bottom, top) = self.box.state["viewRange"]
        width, height = self.area.width(), self.area.height()
        return {
            index: QPointF((across - left) / (right - left) * width, (top - up) / (top - bottom) * height)
            for index, (across, up) in enumerate(zip(x, y, strict=True))
            if left <= across <= right and bottom <= up <= top
        }

    def draw_rules(self, painter: QPainter, xs: list[float], ys: list[float], pen: Any) -> None:
        """Draw a line across the pane at each of the given x and y that is in view."""
        across, down = self.pixels(xs, ys)
        width, height = self.area.width(), self.area.height()
        painter.setPen(pen)
        painter.drawLines(
            [QLineF(x, 0, x, height) for x in across.tolist() if 0 <= x <= width]
            + [QLineF(0, y, width, y) for y in down.tolist() if 0 <= y <= height]
        )

    def draw_labels(self, painter: QPainter, of_grid: bool) -> None:
        """Draw either the grid's labels or the data's, each where it covers least."""
        if self.pane is None:
            return
        texts = [text for text in self.pane.texts if text.text and (text.colour == "guide") == of_grid]
        if not texts:
            return
        texts = texts[:_MOST_LABELS]
        anchors = self.points_in_view([text.x for text in texts], [text.y for text in texts])
        boxes = [painting.text_box(painter, text.text) for text in texts]
        if not (self.keeps_labels and len(self._label_offsets) == len(texts)):
            self._label_offsets = self._placed_labels(self.pane, texts, boxes, of_grid)
        for index, at in anchors.items():
            text, box, offset = texts[index], boxes[index], self._label_offsets[index]
            if offset:
                box.moveCenter(at + QPointF(offset.centre.real, offset.centre.imag))
                self._draw_label(painter, box, text.text, text.colour, at if offset.needs_leader else None)

    def places(self, x: Any, y: Any) -> Array:
        """Return the pane's coordinates x and y as complex pixels."""
        places = np.empty(len(x), complex)
        places.real, places.imag = self.pixels(x, y)
        return places

    def _placed_labels(
        self, pane: Pane, texts: list[Text], boxes: list[QRectF], of_grid: bool
    ) -> list[LabelPlace | None]:
        """Return where each label goes, relative to its point, or None for one that finds no place."""
        anchors = self.places([text.x for text in texts], [text.y for text in texts])
        marks = np.concatenate([np.zeros((2, 0)), *([each.x, each.y] for each in pane.marks)], axis=1)
        marks, area = self.places(*marks), self.box.rect()
        curves = np.concatenate([np.zeros(0), *map(filled_in, self.obstacles())])
        labeller = Labeller(
            complex(area.width(), area.height()), anchors[np.isfinite(anchors)], marks[np.isfinite(marks)], curves
        )
        place = labeller.on if of_grid else labeller.beside
        offsets = []
        for point, box in zip(anchors.tolist(), boxes, strict=True):
            is_in_view = cmath.isfinite(point) and area.contains(QPointF(point.real, point.imag))
            found = place(point, complex(box.width(), box.height())) if is_in_view else None
            offsets.append(found._replace(centre=found.centre - point) if found else None)
        return offsets

    def _draw_label(self, painter: QPainter, box: QRectF, text: str, colour: Colour, leads_to: QPointF | None) -> None:
        """Draw a text in its box on a pale ground, with a line to the point `leads_to` if there is one."""
        if leads_to is not None:
            x = min(max(leads_to.x(), box.left()), box.right())
            y = min(max(leads_to.y(), box.top()), box.bottom())
            painter.setPen(painting.line_pen(self.theme.colour("guide")))
            painter.drawLine(leads_to, QPointF(x, y))
        wash = self.theme.colour("ground")
        wash.setAlpha(230 if colour == "guide" else 150)
        painter.fillRect(box, wash)
        painting.draw_text(painter, box, text, self.theme.colour(colour))


class GridLabels(Layer):
    """The layer with a grid's labels, above its lines and below the data."""

    def content_of(self, pane: Pane) -> object:
        return [text for text in pane.texts if text.colour == "guide"] if self.keeps_labels else None

    def paint(self, painter: QPainter, *_: Any) -> None:
        self.draw_labels(painter, of_grid=True)


class Background(Layer):
    """The layer with the grid and the shaded bands."""

    def content_of(self, pane: Pane) -> object:
        rules = pane.x_scale, pane.y_scale, pane.grid, pane.verticals, pane.horizontals, pane.colours is None
        return None if pane.bands else (rules, pane.shaded)

    def _draw_band(self, painter: QPainter, band: Band) -> None:
        """Fill the area between a band's low and high curves, wherever both are finite."""
        tint = self.theme.colour(band.colour)
        painter.setPen(painting.line_pen(tint))
        tint.setAlpha(110)
        painter.setBrush(tint)
        for start, stop in runs_of(np.isfinite(band.low + band.high)):
            x, low, high = (part[start:stop] for part in (band.x, band.low, band.high))
            across, down = np.clip(self.pixels(np.r_[x, x[::-1]], np.r_[low, high[::-1]]), -3e4, 3e4)
            painter.drawPath(pg.arrayToQPath(across, down))
        painter.setBrush(Qt.BrushStyle.NoBrush)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self.pane is None:
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        if self.pane.grid:
            x_span, y_span = self.box.viewRange()
            xs = self.plot.getAxis("bottom").places(*x_span, self.box.width())
            ys = self.plot.getAxis("left").places(*y_span, self.box.height())
            for level, alpha in ((1, 110), (0, 255)):
                colour = self.theme.colour("faint")
                colour.setAlpha(alpha)
                self.draw_rules(painter, xs[level], ys[level], painting.line_pen(colour))
        for span in self.pane.shaded:
            left, right = np.clip(self.pixels(span, 0)[0], 0, self.box.width())
            band, tint = QRectF(left, 0, right - left, self.box.height()), self.theme.colour(1)
            tint.setAlpha(50)
            painter.fillRect(band, tint)
            if band.width() > 70:
                painting.draw_text(painter, QRectF(left, 2, band.width(), 16), "unreliable", self.theme.colour("ink"))
        for filled in self.pane.bands:
            self._draw_band(painter, filled)
        if self.pane.colours is None:
            pen = painting.line_pen(self.theme.colour("guide"))
            self.draw_rules(painter, self.pane.verticals, self.pane.horizontals, pen)


class RuledOut(Layer):
    """The layer with the regions that the requirements rule out. They move with a design, while the grid stays."""

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for outline in self.pane.ruled_out if self.pane else ():
            painting.fill_ruled_out(painter, *self.pixels(outline.real, outline.imag), self.theme)


class Foreground(Layer):
    """The layer with the frame, the handles, the marks, the cursor and the data's labels."""

    def __init__(self, plot: pg.PlotItem, depth: float) -> None:
        super().__init__(plot, depth)
        self.cursor_points: list[tuple[float, float, Colour]] = []
        self.shows_handles = False  # only a canvas on which they can be dragged draws their rings
        self.marked_handle: int | None = None

    def _draw_handles(self, painter: QPainter, handles: list[Handle]) -> None:
        """Draw a ring for each handle, and a larger one for the handle that is marked."""
        marked = self.marked_handle
        places = self.points_in_view([each.point.real for each in handles], [each.point.imag for each in handles])
        plain = [at for number, at in places.items() if handles[number].has_ring and number != marked]
        painting.draw_handles(painter, plain, self.theme, 7.5, 1.0)
        if marked in places:
            painting.draw_handles(painter, [places[marked]], self.theme, 9.5, 2.0)

    def paint(self, painter: QPainter, *_: Any) -> None:
        pane = self.pane
        if pane is None:
            return
        area, theme = self.area, self.theme
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        if pane.is_chosen:
            painter.setPen(painting.line_pen(theme.colour("accent"), width=4))
        else:
            painter.setPen(painting.line_pen(theme.colour("guide")))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(area.adjusted(0.5, 0.5, -0.5, -0.5))
        if pane.colours is not None:
            for colour, line in ((LIGHT.colour("ink"), "solid"), (LIGHT.colour("ground"), "dash")):
                self.draw_rules(painter, pane.verticals, pane.horizontals, painting.line_pen(colour, line))
        if self.cursor_points and not pane.zooms_in_y:
            self.draw_rules(painter, [self.cursor_points[0][0]], [], painting.line_pen(theme.colour("guide"), "dash"))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.shows_handles and pane.handles:
            self._draw_handles(painter, pane.handles)
        for marks in pane.marks:
            if marks.symbol == "point" or not len(marks.x):  # measured points lie below the curves
                continue
            places = self.points_in_view(marks.x.tolist(), marks.y.tolist())
            directions = None if marks.directions is None else marks.directions[list(places)].conjugate().tolist()
            painting.draw_symbols(painter, marks.symbol, places.values(), theme.colour(marks.colour), theme, directions)
        for x, y, role in self.cursor_points:
            painting.draw_symbols(painter, "dot", self.points_in_view([x], [y]).values(), theme.colour(role), theme)
        self.draw_labels(painter, of_grid=False)
