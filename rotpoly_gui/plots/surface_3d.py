"""The rotatable surface. Import this only once opengl_problem() has found none."""

from typing import Any

import numpy as np
import pyqtgraph.opengl as gl
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMatrix4x4, QMouseEvent, QPainter, QPaintEvent, QSurfaceFormat, QWheelEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.arrays import Array
from rotpoly_core.views.surface import SurfaceView
from rotpoly_gui.plots.interactive import Spot
from rotpoly_gui.plots.scene_3d import Camera, Scene
from rotpoly_gui.widgets.labels import is_theme_change
from rotpoly_gui.widgets.theme import current_theme


def _triangles(rows: int, columns: int) -> Array:
    corner = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1)
    return np.vstack([corner + np.array([0, 1, columns]), corner + np.array([1, columns + 1, columns])]).astype(
        np.uint32
    )


class _Labels(QWidget):
    """A plain widget above the OpenGL one, so that text is as sharp as everywhere else."""

    scene: Scene | None = None

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.scene is not None:
            self.scene.paint_labels(QPainter(self), QRectF(self.rect()), current_theme())


class Surface3D(gl.GLViewWidget):
    hovered = Signal(object)
    picked = Signal(object)

    def __init__(self, camera: Camera) -> None:
        self.scene: Scene | None = None
        super().__init__()
        self.camera = camera
        surface_format = QSurfaceFormat(self.format())
        surface_format.setSamples(4)
        self.setFormat(surface_format)
        self._mesh = gl.GLMeshItem(smooth=True, computeNormals=False)
        self._walls, self._crosshair = (gl.GLLinePlotItem(mode="lines", glOptions="opaque") for _ in range(2))
        for item in (self._walls, self._mesh, self._crosshair):
            self.addItem(item)
        self._labels = _Labels(self)
        self._labels.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._pressed_at = self._dragged_to = QPointF()
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("3D surface")

    def draw(self, view: SurfaceView, witness: complex | None) -> None:
        self.scene = self._labels.scene = scene = Scene(view, witness, self.camera)
        colours = np.dstack([scene.colours, np.ones(scene.colours.shape[:2])]).reshape(-1, 4).astype(np.float32)
        faces = _triangles(*scene.vertices.shape[:2])
        self._mesh.setMeshData(
            vertexes=scene.vertices.reshape(-1, 3).astype(np.float32), faces=faces, vertexColors=colours
        )
        self._crosshair.setData(pos=scene.crosshair_lines(), color=(1, 1, 1, 1))
        self._follow_camera()

    def fit(self) -> None:
        vars(self.camera).update(vars(Camera()))
        self._follow_camera()

    def _follow_camera(self) -> None:
        if self.scene is not None:
            self.setBackgroundColor(current_theme().ground)
            self._walls.setData(pos=self.scene.wall_lines(), color=current_theme().colour("faint").getRgbF())
            self._labels.update()

    def viewMatrix(self) -> QMatrix4x4:
        return QMatrix4x4()

    def projectionMatrix(self, region: Any, viewport: Any) -> QMatrix4x4:
        if self.scene is None:
            return QMatrix4x4()
        to_pixels = np.vstack([self.scene.projection(self.width(), self.height()), [0, 0, 0, 1]])
        to_clip = np.array([[2 / self.width(), 0, 0, -1], [0, -2 / self.height(), 0, 1], [0, 0, -0.5, 0], [0, 0, 0, 1]])
        return QMatrix4x4((to_clip @ to_pixels).ravel().tolist())

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._labels.setGeometry(self.rect())

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if is_theme_change(event):
            self._follow_camera()

    def _emit_point(self, signal: Any, position: QPointF) -> None:
        if self.scene is not None and (point := self.scene.point_under(position, QRectF(self.rect()))):
            signal.emit(Spot(*point))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = self._dragged_to = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons():
            step, self._dragged_to = event.position() - self._dragged_to, event.position()
            self.camera.turn(-0.5 * step.x(), 0.5 * step.y())
            self._follow_camera()
        else:
            self._emit_point(self.hovered, event.position())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if (event.position() - self._pressed_at).manhattanLength() < 4:
            self._emit_point(self.picked, event.position())

    def _zoom_by(self, factor: float) -> None:
        self.camera.zoom = min(max(self.camera.zoom * factor, 0.5), 6.0)
        self._follow_camera()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom_by(1.001 ** event.angleDelta().y())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys = Qt.Key(event.key()), Qt.Key
        turns = {keys.Key_Left: (6, 0), keys.Key_Right: (-6, 0), keys.Key_Up: (0, -5), keys.Key_Down: (0, 5)}
        if key in turns:
            self.camera.turn(*turns[key])
            self._follow_camera()
        elif key in (keys.Key_Plus, keys.Key_Equal, keys.Key_Minus):
            self._zoom_by(1 / 1.2 if key == keys.Key_Minus else 1.2)
        elif key == keys.Key_Home:
            self.fit()
        else:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        event.ignore()
