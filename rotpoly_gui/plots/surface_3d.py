"""The rotatable surface. Import this only once opengl_problem() has found none."""

from typing import Any

import numpy as np
import pyqtgraph.opengl as gl
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QImage,
    QKeyEvent,
    QMatrix4x4,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QSurfaceFormat,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from rotpoly_core.arrays import Array
from rotpoly_core.views.figures.two_variable.surface import SurfaceView
from rotpoly_gui.plots.interactive import Spot
from rotpoly_gui.plots.scene_3d import Camera, Scene
from rotpoly_gui.widgets.labels import is_theme_change
from rotpoly_gui.widgets.theme import current_theme


def _triangles(rows: int, columns: int) -> Array:
    """Return the vertices' numbers of the two triangles in each cell of a grid."""
    corner = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1)
    return np.vstack([corner + np.array([0, 1, columns]), corner + np.array([1, columns + 1, columns])]).astype(
        np.uint32
    )


class _Renderer(gl.GLViewWidget):
    """Draws a surface off screen.

    An OpenGL widget inside the window would make Qt close and reopen that, and composite all of it in OpenGL.
    """

    def __init__(self) -> None:
        super().__init__()
        self._to_clip = QMatrix4x4()
        self.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        surface_format = QSurfaceFormat(self.format())
        surface_format.setSamples(4)
        self.setFormat(surface_format)
        self._mesh = gl.GLMeshItem(smooth=True, computeNormals=False)
        self._walls, self._crosshair = (gl.GLLinePlotItem(mode="lines", glOptions="opaque") for _ in range(2))
        for item in (self._walls, self._mesh, self._crosshair):
            self.addItem(item)

    def load(self, scene: Scene) -> None:
        """Send a scene's mesh and crosshair to OpenGL."""
        colours = np.dstack([scene.colours, np.ones(scene.colours.shape[:2])]).reshape(-1, 4).astype(np.float32)
        vertices, faces = scene.vertices.reshape(-1, 3).astype(np.float32), _triangles(*scene.vertices.shape[:2])
        self._mesh.setMeshData(vertexes=vertices, faces=faces, vertexColors=colours)
        self._crosshair.setData(pos=scene.crosshair_lines(), color=(1, 1, 1, 1))

    def image(self, scene: Scene, size: QSize) -> QImage:
        """Return the loaded surface as the scene's camera sees it."""
        width, height, theme = size.width(), size.height(), current_theme()
        to_pixels = np.vstack([scene.projection(width, height), [0, 0, 0, 1]])
        to_clip = np.array([[2 / width, 0, 0, -1], [0, -2 / height, 0, 1], [0, 0, -0.5, 0], [0, 0, 0, 1]])
        self._to_clip = QMatrix4x4((to_clip @ to_pixels).ravel().tolist())
        self.setBackgroundColor(theme.ground)
        self._walls.setData(pos=scene.wall_lines(), color=theme.colour("faint").getRgbF())
        self.resize(size)
        self.setUpdatesEnabled(False)  # grabbing draws, and once is enough
        self.show()
        return self.grabFramebuffer()

    def viewMatrix(self) -> QMatrix4x4:
        return QMatrix4x4()

    def projectionMatrix(self, region: Any, viewport: Any) -> QMatrix4x4:
        return self._to_clip


class Surface3D(QWidget):
    """A surface that the mouse and the keys can turn and zoom."""

    hovered = Signal(object)
    picked = Signal(object)

    def __init__(self, camera: Camera) -> None:
        super().__init__()
        self.camera = camera
        self.scene: Scene | None = None
        self._renderer = _Renderer()
        self.destroyed.connect(self._renderer.deleteLater)
        self._image = QImage()
        self._pressed_at = self._dragged_to = QPointF()
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(self._render)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("3D surface")

    def draw(self, view: SurfaceView, witness: complex | None) -> None:
        self.scene = Scene(view, witness, self.camera)
        self._renderer.load(self.scene)
        self._redraw.start()

    def fit(self) -> None:
        """Put the camera back where it started."""
        self.camera.reset()
        self._redraw.start()

    def _render(self) -> None:
        if self.scene is not None and not self.size().isEmpty():
            self._image = self._renderer.image(self.scene, self.size())
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.scene is not None:
            painter = QPainter(self)
            painter.drawImage(self.rect(), self._image)
            self.scene.paint_labels(painter, QRectF(self.rect()), current_theme())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._redraw.start()

    def changeEvent(self, event: QEvent) -> None:
        if is_theme_change(event):
            self._redraw.start()

    def _emit_point(self, signal: Any, position: QPointF) -> None:
        """Emit a signal with the point of the surface under the pointer, if there is one."""
        point = self.scene.point_under(position, QRectF(self.rect())) if self.scene else None
        if point:
            signal.emit(Spot(*point))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = self._dragged_to = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons():
            step, self._dragged_to = event.position() - self._dragged_to, event.position()
            self.camera.turn(-0.5 * step.x(), 0.5 * step.y())
            self._redraw.start()
        else:
            self._emit_point(self.hovered, event.position())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if (event.position() - self._pressed_at).manhattanLength() < 4:
            self._emit_point(self.picked, event.position())

    def _zoom_by(self, factor: float) -> None:
        self.camera.zoom = min(max(self.camera.zoom * factor, 0.5), 6.0)
        self._redraw.start()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom_by(1.001 ** event.angleDelta().y())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys = Qt.Key(event.key()), Qt.Key
        turns = {keys.Key_Left: (6, 0), keys.Key_Right: (-6, 0), keys.Key_Up: (0, -5), keys.Key_Down: (0, 5)}
        if key in turns:
            self.camera.turn(*turns[key])
            self._redraw.start()
        elif key in (keys.Key_Plus, keys.Key_Equal, keys.Key_Minus):
            self._zoom_by(1 / 1.2 if key == keys.Key_Minus else 1.2)
        elif key == keys.Key_Home:
            self.fit()
        else:
            event.ignore()
