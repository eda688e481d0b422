"""A surface in a box, seen from a camera: the geometry and labels that OpenGL and exported pictures share."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from rotpoly_core.arrays import Array
from rotpoly_core.views.figures.two_variable.surface import SurfaceView
from rotpoly_gui.plots import painting
from rotpoly_gui.plots.ticks import tick_texts, ticks
from rotpoly_gui.widgets.theme import LIGHT, Theme

_BOX = np.array([1.0, 1.0, 0.55])  # half-lengths
_LIGHT = np.array([-0.35, -0.45, 0.82])


@dataclass
class Camera:
    """The direction from which a surface is seen, in degrees, and its magnification."""

    azimuth: float = -58.0
    elevation: float = 27.0
    zoom: float = 1.0

    def reset(self) -> None:
        vars(self).update(vars(Camera()))

    def turn(self, across: float, up: float) -> None:
        """Turn the camera by so many degrees round the surface, and up. It stays above the floor."""
        self.azimuth, self.elevation = (self.azimuth + across) % 360, min(max(self.elevation + up, 2.0), 88.0)

    def axes(self) -> Array:
        """Return the camera's unit vectors as rows: to the right, up, and towards the eye."""
        a, e = np.radians([self.azimuth, self.elevation])
        eye = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
        right = np.array([-np.sin(a), np.cos(a), 0])
        return np.array([right, np.cross(eye, right), eye])


class Scene:
    """A surface's vertices in the box, with their shaded colours, and what is drawn round them."""

    def __init__(self, view: SurfaceView, witness: complex | None, camera: Camera) -> None:
        self.view, self.witness, self.camera = view, witness, camera
        field = view.heights
        self._spans = np.array([field.x[[0, -1]], field.y[[0, -1]], field.span])
        x, y = np.meshgrid(field.x, field.y, indexing="ij")
        self.vertices = self._boxed(np.stack([x, y, field.values], axis=-1))
        slopes = np.gradient(self.vertices[..., 2], 2 / (len(field.x) - 1))
        normals = np.stack([-slopes[0], -slopes[1], np.ones_like(x)], axis=-1)
        brightness = 0.74 + 0.26 * (normals @ _LIGHT) / np.linalg.norm(normals, axis=-1)
        self.colours = painting.colours_of(field) / 255 * brightness[..., None]

    def _boxed(self, points: Array) -> Array:
        """Return points that are given as two frequencies and a height in the box's coordinates."""
        return _BOX * (2 * (points - self._spans[:, 0]) / (self._spans[:, 1] - self._spans[:, 0]) - 1)

    def projection(self, width: float, height: float) -> Array:
        """Return the 3×4 matrix that takes a point of the box to pixels across, pixels down, and nearness."""
        axes, width = self.camera.axes(), width - painting.COLOUR_BAR_WIDTH
        extent = 2 * abs(axes[:2]) @ _BOX
        scales = np.maximum([width - 130, height - 52], 20) / extent
        scales = np.minimum(scales, 1.5 * scales.min()) * self.camera.zoom
        return np.column_stack(
            [axes * np.array([[scales[0]], [-scales[1]], [1]]), [width / 2 + 14, height / 2 - 16, 0]]
        )

    def projected(self, points: Array, area: QRectF) -> Array:
        """Return points of the box as pixels across, pixels down, and nearness."""
        matrix = self.projection(area.width(), area.height())
        return points @ matrix[:, :3].T + matrix[:, 3]

    def _ticks(self, axis: int) -> tuple[Array, list[str]]:
        """Return the places in the box and the texts of the ticks along axis 0, 1 or 2."""
        scale = self.view.heights.scale if axis == 2 else self.view.scale
        places = ticks(scale, self._spans[axis, 0], self._spans[axis, 1], 5)[0]
        return self._boxed(np.outer(places, np.ones(3)))[:, axis], tick_texts(scale, places)

    def wall_lines(self) -> Array:
        """Return the grid on the floor and on the two far walls, as pairs of points."""
        far, segments = -_BOX * np.where(self.camera.axes()[2] < 0, -1, 1), []
        for axis in range(3):
            for place in (*self._ticks(axis)[0], -_BOX[axis], _BOX[axis]):
                for along in {0, 1, 2} - {axis}:
                    ends = np.array([far, far])
                    ends[:, axis], ends[1, along] = place, -far[along]
                    segments.append(ends)
        return np.concatenate(segments)

    def crosshair_lines(self) -> Array:
        """Return the two slices through the crosshair as pairs of points, lifted just clear of the surface."""
        i, k = self.view.heights.nearest(*self.view.crosshair)
        lines = [np.repeat(line, 2, axis=0)[1:-1] for line in (self.vertices[i], self.vertices[:, k])]
        return np.concatenate(lines) + np.array([0, 0, 0.01])

    def point_under(self, position: QPointF, area: QRectF) -> tuple[float, float] | None:
        """Return the two frequencies of the nearest point of the surface at a pixel, or None beside it."""
        points = self.projected(self.vertices, area)
        nearness = np.where(
            np.hypot(points[..., 0] - position.x(), points[..., 1] - position.y()) < 3, points[..., 2], -np.inf
        )
        i, k = np.unravel_index(np.argmax(nearness), nearness.shape)
        return (self.view.heights.x[i], self.view.heights.y[k]) if np.isfinite(nearness[i, k]) else None

    def paint_labels(self, painter: QPainter, area: QRectF, theme: Theme) -> None:
        """Paint the three axes, the colour bar, and any zero of the denominator that shows instability."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        near = _BOX * np.where(self.camera.axes()[2] < 0, -1, 1)
        sides = [near * [1, -1, 1], near * [-1, 1, 1]]
        leftmost = min(sides, key=lambda corner: self.projected(corner, area)[0])
        self._labelled: list[QRectF] = []
        for axis, label in enumerate((self.view.x_label, self.view.y_label, self.view.heights.label)):
            self._paint_axis(painter, area, theme, axis, leftmost if axis == 2 else near * [1, 1, -1], label)
        bar = QRectF(area.right() - painting.COLOUR_BAR_WIDTH, 16, painting.COLOUR_BAR_WIDTH - 4, area.height() - 46)
        painter.fillRect(QRectF(bar.left(), 0, painting.COLOUR_BAR_WIDTH, area.height()), theme.colour("ground"))
        painting.draw_colour_bar(painter, bar, self.view.heights, theme)
        zero = self.witness
        if zero is not None and (abs(self._boxed(np.array([zero.real, zero.imag, 0]))[:2]) <= 1).all():
            at = QPointF(*self.projected(self.vertices[self.view.heights.nearest(zero.real, zero.imag)], area)[:2])
            painting.draw_symbols(painter, "diamond", [at], theme.colour(1), theme)
            painting.draw_text(
                painter,
                painting.text_box(painter, "p = 0").translated(at + QPointF(8, -8)),
                "p = 0",
                theme.colour("ink"),
            )

    def _paint_axis(self, painter: QPainter, area: QRectF, theme: Theme, axis: int, corner: Array, label: str) -> None:
        """Paint one axis, with its ticks and label, along the edge of the box that runs through a corner."""

        def on_edge(place: float) -> QPointF:
            return QPointF(*self.projected(np.where(np.arange(3) == axis, place, corner), area)[:2])

        edge, ink = QLineF(on_edge(-_BOX[axis]), on_edge(_BOX[axis])), theme.colour("ink")
        normal = edge.normalVector().unitVector()
        outward = QPointF(normal.dx(), normal.dy())
        if axis == 2:
            outward = QPointF(-1, 0)
        elif outward.y() < 0:
            outward = -outward
        painter.setPen(QPen(theme.colour("guide"), 1))
        painter.drawLine(edge)
        for place, text in zip(*self._ticks(axis), strict=True):
            box, at = painting.text_box(painter, text), on_edge(place)
            box.moveCenter(at + QPointF(outward.x() * (5 + box.width() / 2), outward.y() * 13))
            if not any(map(box.intersects, self._labelled)):
                self._labelled.append(box)
                painting.draw_text(painter, box, text, ink)
                painter.drawLine(QLineF(at, at + outward * 4.0))
        painter.save()
        painter.translate(edge.center() + outward * (50 if axis == 2 else 35))
        painter.rotate(-90 if axis == 2 else (90 - edge.angle()) % 180 - 90)
        painting.draw_text(painter, QRectF(-100, -10, 200, 20), label, ink)
        painter.restore()

    def paint_without_opengl(self, painter: QPainter, area: QRectF) -> None:
        """Paint the surface for export, on a white ground, with the far facets first."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(LIGHT.colour("faint"), 1))
        painter.drawLines(
            [QLineF(*pair[:, :2].ravel()) for pair in self.projected(self.wall_lines(), area).reshape(-1, 2, 3)]
        )
        points, colours = self.projected(self.vertices[::2, ::2], area), self.colours[1::2, 1::2]
        facets = np.stack([points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]], axis=2).reshape(
            -1, 4, 3
        )
        nearness = (self.vertices[1::2, 1::2, :2] @ self.camera.axes()[2, :2]).ravel()
        for index in np.argsort(nearness):
            colour = QColor.fromRgbF(*colours.reshape(-1, 3)[index])
            painter.setPen(QPen(colour, 0.6, j=Qt.PenJoinStyle.RoundJoin))
            painter.setBrush(colour)
            painter.drawPolygon(QPolygonF([QPointF(x, y) for x, y, _ in facets[index].tolist()]))
        self.paint_labels(painter, area, LIGHT)
