"""Pens, symbols, labels and the colour bar, drawn in pixels."""

import cmath
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPainterPath, QPen, QPolygonF

from rotpoly_core.arrays import Array
from rotpoly_core.views.figure import ColourField
from rotpoly_gui.plots.ticks import tick_texts, ticks
from rotpoly_gui.widgets.theme import Theme

COLOUR_BAR_WIDTH = 84
_DASHES = {"solid": [], "dash": [4.0, 2.5], "dot": [1.0, 2.0], "dashdot": [5.0, 2.0, 1.0, 2.0]}
_RADII = {"ring": 4.5, "dot": 3.0, "point": 3.0}
_ARMS = {"cross": [QLineF(-4, -4, 4, 4), QLineF(-4, 4, 4, -4)], "plus": [QLineF(-6, 0, 6, 0), QLineF(0, -6, 0, 6)]}
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip
_OUTLINES = {
    "square": [3.5 + 3.5j, -3.5 + 3.5j, -3.5 - 3.5j, 3.5 - 3.5j],
    "diamond": [5.5, 5.5j, -5.5, -5.5j],
    "arrow": [6, -5 + 4.2j, -2.5, -5 - 4.2j],
}


def line_pen(colour: QColor, line: str = "solid", width: float = 1.0) -> QPen:
    """Return a pen for a "solid", "dash", "dot" or "dashdot" line."""
    pen = QPen(colour, width)
    if _DASHES[line]:
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        pen.setDashPattern(_DASHES[line])
    return pen


def polygon_of(x: Array, y: Array) -> QPolygonF:
    """Return Qt's list of the points with these finite coordinates."""
    polygon = pg.functions.create_qpolygonf(len(x))
    coordinates = pg.functions.ndarray_from_qpolygonf(polygon)
    coordinates[:, 0], coordinates[:, 1] = x, y
    return polygon


def draw_symbols(
    painter: QPainter,
    symbol: str,
    places: Iterable[QPointF],
    colour: QColor,
    theme: Theme,
    directions: list[complex] | None = None,
) -> None:
    """Draw a mark, such as a ring, a cross or an arrow, at each place. Arrows point along their `directions`."""
    if symbol == "handle":
        draw_handles(painter, places, theme, 6, 1.0)
        return
    painter.setPen(QPen(colour, 0.5 if symbol == "arrow" else 1.6))
    if symbol == "ring":
        painter.setBrush(Qt.BrushStyle.NoBrush)
    else:
        painter.setBrush(theme.colour("ground") if symbol == "square" else colour)
    for index, at in enumerate(places):
        if symbol in _RADII:
            painter.drawEllipse(at, _RADII[symbol], _RADII[symbol])
        elif symbol in _ARMS:
            painter.drawLines([arm.translated(at) for arm in _ARMS[symbol]])
        elif symbol == "region":
            fill_ruled_out(painter, at.x() + np.array([-6, 6, 6, -6]), at.y() + np.array([-5, -5, 5, 5]), theme)
        else:
            angle = cmath.phase(directions[index]) if directions else 0.0
            painter.drawPolygon(_outline(symbol, angle).translated(at))


@lru_cache(maxsize=16)
def _outline(symbol: str, angle: float) -> QPolygonF:
    """Return the polygon of a symbol round the origin, turned by an angle in radians."""
    corners = [corner * cmath.rect(1, angle) for corner in _OUTLINES[symbol]]
    return QPolygonF([QPointF(corner.real, corner.imag) for corner in corners])


def draw_handles(painter: QPainter, places: Iterable[QPointF], theme: Theme, radius: float, width: float) -> None:
    """Draw at each place the orange ring that marks something to drag."""
    tint = theme.colour(1)
    painter.setPen(line_pen(tint, width=width))
    tint.setAlpha(70)
    painter.setBrush(tint)
    for at in places:
        painter.drawEllipse(at, radius, radius)


def draw_points(painter: QPainter, x: Array, y: Array, colour: QColor) -> None:
    """Draw measured points as translucent dots, at x and y in pixels."""
    colour.setAlpha(150)
    painter.setPen(QPen(colour, 5.0, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
    places: Any = np.clip([x, y], -99, 3e4)
    painter.drawPointsNp(*places)


def draw_text(painter: QPainter, box: QRectF, text: str, colour: QColor) -> None:
    """Draw a text centred in a box, which it may overflow."""
    painter.setPen(colour)
    painter.drawText(box, _CENTRED, text)


def text_box(painter: QPainter, text: str) -> QRectF:
    """Return the box at the origin that a text needs in the painter's font."""
    metrics = painter.fontMetrics()
    return QRectF(0, 0, metrics.horizontalAdvance(text) + 4, metrics.height())


@cache
def colour_table(cyclic: bool) -> Array:
    """Return a colour map as 256 rows of red, green and blue. Phase gets a cyclic one, whose two ends meet."""
    return pg.colormap.get("CET-C2" if cyclic else "viridis").getLookupTable(nPts=256, alpha=False)


def colours_of(field: ColourField) -> Array:
    """Return the colour of each value of a field, with a fourth channel for opacity if some values are blank."""
    (low, high), is_blank = field.span, np.isnan(field.values)
    shares = np.nan_to_num(field.values - low) / (high - low)
    colours = colour_table(field.scale == "degrees")[np.round(255 * shares).astype(int)]
    return np.dstack([colours[..., :3], (255 * ~is_blank).astype(colours.dtype)]) if is_blank.any() else colours


def draw_colour_bar(painter: QPainter, area: QRectF, field: ColourField, theme: Theme) -> None:
    """Draw the scale of a field's colours, with its ticks and its label, upright in an area."""
    bar = QRectF(area.left() + 8, area.top(), 13, area.height())
    table = colour_table(field.scale == "degrees")
    ink = theme.colour("ink")
    for step in range(64):
        bottom = bar.bottom() - bar.height() * step / 64
        painter.fillRect(
            QRectF(bar.left(), bar.top(), bar.width(), bottom - bar.top()), QColor(*table[4 * step + 2].tolist())
        )
    low, high = field.span
    places = ticks(field.scale, low, high, bar.height() / 38)[0]
    texts = tick_texts(field.scale, places)
    room = area.right() - bar.right() - 20
    widest = max((text_box(painter, text).width() for text in texts), default=0)
    font = QFont(painter.font())
    if widest > room:
        smaller = QFont(font)
        smaller.setPointSizeF(font.pointSizeF() * room / widest)
        painter.setFont(smaller)
    for place, text in zip(places, texts, strict=True):
        y = bar.bottom() - bar.height() * (place - low) / (high - low)
        box = text_box(painter, text)
        draw_text(painter, box.translated(bar.right() + 4, y - box.height() / 2), text, ink)
        painter.drawLine(QLineF(bar.right(), y, bar.right() + 3, y))
    painter.setFont(font)
    painter.save()
    painter.translate(area.right() - 10, bar.center().y())
    painter.rotate(-90)
    draw_text(painter, QRectF(-100, -10, 200, 20), field.label, ink)
    painter.restore()


def fill_ruled_out(painter: QPainter, x: Array, y: Array, theme: Theme) -> None:
    """Tint the polygon with corners x and y, in pixels, as a region that the requirements rule out."""
    tint, known = theme.colour("problem"), np.isfinite(x + y)
    tint.setAlpha(42)
    path = QPainterPath()
    path.addPolygon(polygon_of(x[known].clip(-3e4, 3e4), y[known].clip(-3e4, 3e4)))
    painter.fillPath(path, tint)
