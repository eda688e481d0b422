"""Curves, painted in pixels with no more points than the screen can show."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF
from PySide6.QtGui import QPainter, QPainterPath
from shiboken6 import wrapInstance

from rotpoly_core.arrays import Array, runs_of
from rotpoly_core.views.figure import Curve, Pane
from rotpoly_gui.plots.items import Layer
from rotpoly_gui.plots.painting import draw_points, line_pen, polygon_of

_REACH = 5000.0  # pixels; Qt misdraws what lies much further out, and dashes it for ever
_LONGEST, _SHARPEST = 10.0, 0.06  # pixels and radians that one line may stand for: it then strays 0.15 pixels at most


def clipped(points: Array) -> Array:
    """Return the parts of a polyline that lie within Qt's reach, with NaN between them. Points are complex.

    Each segment is cut by the method of Liang and Barsky.
    """
    if not np.count_nonzero(abs(points.view(float)) > _REACH):
        return points
    points = np.clip(points.view(float), -1e12, 1e12).view(complex)
    starts, moves = points[:-1], np.diff(points)
    enter, leave = np.zeros(len(moves)), np.ones(len(moves))
    for start, move in ((starts.real, moves.real), (starts.imag, moves.imag)):
        at_low, at_high = ((edge - start) / (move + 1e-290) for edge in (-_REACH, _REACH))
        enter, leave = np.maximum(enter, np.minimum(at_low, at_high)), np.minimum(leave, np.maximum(at_low, at_high))
    is_kept = enter <= leave
    enter, leave = np.clip([enter, leave], 0, 1)
    is_new = is_kept & ((enter > 0) | np.r_[True, ~is_kept[:-1]])
    triples = np.column_stack([np.full(len(moves), np.nan), starts + enter * moves, starts + leave * moves])
    return triples[np.column_stack([is_new, is_new, is_kept])]


def thinned(points: Array) -> Array:
    """Return a polyline without the points that lie, to the eye, on the line between their neighbours."""
    if len(points) < 50:
        return points
    points = points[np.concatenate([[True], points[1:] != points[:-1]])]
    moves = points[1:] - points[:-1]
    effort = np.fmin(abs(moves[:-1]) / _LONGEST + abs(np.angle(moves[1:] * moves[:-1].conj())) / _SHARPEST, 1)
    stages = np.floor(effort.cumsum())
    is_kept = np.ones(len(points), bool)
    # A long line needs its start as well as its end.
    is_kept[2:-1] = (stages[1:] != stages[:-1]) | (effort[1:] == 1) | ~(abs(moves[2:]) < _LONGEST)
    return points[is_kept]


def _path_of(points: Array) -> QPainterPath:
    """Return the path through complex points, with a gap wherever they are not finite."""
    path = QPainterPath()
    for start, stop in runs_of(np.isfinite(points)).tolist():
        path.addPolygon(polygon_of(points.real[start:stop], points.imag[start:stop]))
    return path


def _lines_of(points: Array) -> Array:
    """Return the lines from each finite point to the next, as rows of start and end. Qt lays lines out like that."""
    lines = np.empty((max(len(points) - 1, 0), 2), complex)
    lines[:, 0], lines[:, 1] = points[:-1], points[1:]
    return lines.compress(np.isfinite(points[:-1] + points[1:]), axis=0)


class Curves(Layer):
    """The layer with either the models' curves, of which the first lies on top, or the lines of a grid."""

    def __init__(self, plot: pg.PlotItem, depth: float, are_guides: bool) -> None:
        super().__init__(plot, depth)
        self._are_guides = are_guides
        self._known: tuple[object, object, list[tuple[Curve, Array]]] = None, None, []
        self.as_paths = False  # for export, where a curve should be one object

    @property
    def shown(self) -> list[Curve]:
        """The pane's curves that belong to this layer. A guide has a named colour, and a model a numbered one."""
        curves = self.pane.curves if self.pane else ()
        return [curve for curve in curves if isinstance(curve.colour, str) == self._are_guides]

    def content_of(self, pane: Pane) -> object:
        if not self._are_guides:
            return None
        guides = [curve for curve in pane.curves if isinstance(curve.colour, str)]
        return [
            (curve.x.tobytes(), curve.y.tobytes(), curve.colour, curve.line, curve.emphasised, curve.is_faint)
            for curve in guides
        ]

    def drawn(self) -> list[tuple[Curve, Array]]:
        """Return this layer's curves with their points in pixels, kept until the pane or its frame changes."""
        frame = [*map(tuple, self.box.state["viewRange"]), self.area.width(), self.area.height()]
        if self._known[0] is not self.pane or self._known[1] != frame:
            self._known = self.pane, frame, [(curve, self._points(curve)) for curve in self.shown]
        return self._known[2]

    def _points(self, curve: Curve) -> Array:
        """Return a curve's points in pixels, clipped and thinned."""
        points = self.places(curve.x, curve.y)
        with np.errstate(all="ignore"):
            points[~np.isfinite(curve.x + curve.y)] = np.nan
            return thinned(clipped(points))

    def paint(self, painter: QPainter, *_: Any) -> None:
        """Paint any measured points, and over them the curves, with the first on top."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for marks in self.pane.marks if self.pane and not self._are_guides else ():
            if marks.symbol == "point":
                x, y = self.pixels(marks.x, marks.y)
                draw_points(painter, x[np.isfinite(x + y)], y[np.isfinite(x + y)], self.theme.colour(marks.colour))
        for curve, points in reversed(self.drawn()):
            lines = _lines_of(points)
            if not len(lines):
                continue
            is_wide = curve.emphasised and (curve.line == "solid" or len(points) < 2500)
            colour = self.theme.colour(curve.colour)
            if curve.is_faint:
                colour.setAlpha(70)
            pen = line_pen(colour, curve.line, 2.0 if is_wide else 1.0)
            if self.as_paths or curve.line != "solid":
                painter.strokePath(_path_of(points), pen)
            else:  # Qt strokes a long, wide, smooth path a hundred times slower than the same path in short lines
                painter.setPen(pen)
                first: Any = wrapInstance(lines.ctypes.data, QLineF)
                painter.drawLines(first, len(lines))
