"""A two-variable model as a 3D surface or a heat map, with slices along a crosshair."""

import cmath
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QSplitter, QStackedWidget, QWidget

from rotpoly_core.views.figures.frequency.traces import reading
from rotpoly_core.views.figures.two_variable.surface import (
    UNITS_IN_SAMPLES,
    SurfaceView,
    heat_map,
    omega_at,
    surface_reading,
    surface_view,
    witness_on_plane,
)
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.messages import ViewNotes
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.interactive import InteractiveCanvas, Spot
from rotpoly_gui.plots.opengl_check import opengl_problem
from rotpoly_gui.plots.pictures import Picture, figure_picture, scene_picture
from rotpoly_gui.plots.scene_3d import Camera, Scene
from rotpoly_gui.tabs.figure_tab import point_text, read_out_label
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.widgets.layouts import column_of, row_of
from rotpoly_gui.widgets.result_frame import ResultFrame

_AXES = ("frequency_unit", "surface_log")
_SETTINGS = (*_AXES, "magnitude_unit", "surface_quantity", "surface_range", "crosshair")
_HINT = "Click to move the crosshair. Dragging turns the surface and pans the map."


class SurfaceTab(Tab):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(document, pool)
        self.result: SurfaceView | None = None
        self.witness: complex | None = None  # a zero of the denominator on the frequency plane, as x + jy
        self.solid: Any = None  # the 3D widget, made when first needed, since loading OpenGL takes a while
        self._camera = Camera()
        self._framing: tuple[object, ...] = ()
        self.map = InteractiveCanvas()
        self.slices = InteractiveCanvas(), InteractiveCanvas()
        self.read_out = read_out_label(_HINT)
        self.frame = ResultFrame(self._content())
        self.column.addWidget(self.frame, 1)
        self._add_controls()
        self.feed = Feed(self, document, pool, surface_view, _SETTINGS)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        self.witness_feed = Feed(self, document, pool, witness_on_plane, _AXES)
        self.witness_feed.ready.connect(self._show_witness)
        for signal in (self.witness_feed.failed, self.witness_feed.slow):
            signal.connect(lambda *_: self._show_witness(None))
        document.changed_beyond_drag.connect(self._follow_view)
        self._listen_to(self.map)
        self.map.zoomed.connect(self.feed.zoom)
        for axis, canvas in enumerate(self.slices):
            canvas.is_inset = True
            canvas.hovered.connect(self._read_slice)
            canvas.picked.connect(lambda spot, axis=axis: self._pick_on_slice(axis, spot))

    def _content(self) -> QWidget:
        """Return a new widget with the surface or map above the two slices, and the read-out under them."""
        self._pictures = QStackedWidget()
        below = QWidget()
        self._pictures.addWidget(self.map)
        below.setLayout(row_of(*self.slices))
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self._pictures)
        splitter.addWidget(below)
        splitter.setSizes([3700, 2300])
        self.notes = ViewNotes(splitter, self.document)
        return column_of(splitter, self.read_out, stretched=splitter)

    def _add_controls(self) -> None:
        self.add_choice("surface_style", "Style", {"3d": "3D", "map": "Heat map"})
        self.add_choice("surface_quantity", "Quantity", {"magnitude": "Magnitude", "phase": "Phase"})
        self.add_choice("magnitude_unit", "Magnitude unit")
        self.add_choice("frequency_unit", "Frequency unit")
        self.controls["frequency_unit"].setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.add_choice("surface_log", "Frequency axes", {False: "Linear", True: "Log"})
        self._range_labels = self.add_range("surface_range", self._range_on_show)
        self._follow_view()

    def _range_on_show(self) -> tuple[float, float]:
        """Return the range of the frequency axes in rad/s. One that reaches zero gives its top three decades."""
        low, high = omega_at(self.result.heights.x[[0, -1]], self.document.view).tolist() if self.result else (0.1, 10)
        return (low, high) if low > 0 else (abs(high) / 1000, abs(high))

    def _listen_to(self, picture: Any) -> None:
        """Make hovering over the map or the surface read values, and clicking move the crosshair."""
        picture.hovered.connect(self._read)
        picture.picked.connect(self._pick)

    @property
    def _is_3d(self) -> bool:
        """Whether the 3D surface is drawn, which needs both the user's choice and working OpenGL."""
        return self.document.view.surface_style == "3d" and opengl_problem() is None

    def focus_content(self) -> None:
        """Give the keyboard focus to the map or the 3D surface, whichever is on show."""
        picture = self._pictures.currentWidget()
        if picture:
            picture.setFocus()

    def picture(self) -> Picture:
        """Return the 3D surface or the heat map, whichever is on show, for export."""
        result = self.frame.current(self.result)
        if self._is_3d:
            return scene_picture(Scene(result, self.witness, self._camera))
        return figure_picture(heat_map(result, self.witness, crosshair=False))

    def _follow_view(self) -> None:
        """Adapt the range fields, the zoom, the camera and the style to the view settings."""
        view = self.document.view
        for widget in (self._range_labels[0], self.controls["surface_range.0"]):
            widget.setVisible(view.surface_log)
        self._range_labels[1].setText("to" if view.surface_log else "Up to ±")
        framing = view.selected, view.frequency_unit, view.surface_log, view.surface_range
        if framing != self._framing and self.map.is_zoomed:
            self.map.fit()
        if view.selected not in self._framing:  # another model has been selected
            self._camera.reset()
        self._framing = framing
        if (
            self.result is not None
            and self.isVisible()
            and self._is_3d != (self._pictures.currentWidget() is self.solid)
        ):
            self._draw()

    def fit(self) -> None:
        """Undo the zoom of the map, the slices and the 3D surface."""
        for canvas in (self.map, *self.slices):
            canvas.fit()
        if self.solid is not None:
            self.solid.fit()

    def _show(self, result: SurfaceView) -> None:
        """Draw a surface that has just arrived, with its slices, and name the frequency units to suit it."""
        self.result = result
        for index, (in_seconds, in_samples) in enumerate(UNITS_IN_SAMPLES.items()):
            self.controls["frequency_unit"].setItemText(index, in_samples if result.is_discrete else in_seconds)
        self.map.is_zoomed = self.feed.window is not None or not self.map.is_settled
        for canvas, figure in zip(self.slices, result.slices, strict=True):
            canvas.is_zoomed = False
            canvas.draw(figure)
        self.read_out.setText(_HINT)
        self._draw()

    def _show_witness(self, witness: complex | None) -> None:
        """Mark where the denominator is zero on the frequency plane, or remove the mark for None."""
        if witness != self.witness:
            self.witness = witness
            self._draw()

    def _draw(self) -> None:
        """Draw the present result as a 3D surface or as a heat map, and show its notes."""
        if self.result is None:
            return
        notes = self.result.notes
        if self._is_3d:
            if self.solid is None:
                from rotpoly_gui.plots.surface_3d import Surface3D

                self.solid = Surface3D(self._camera)
                self._pictures.addWidget(self.solid)
                self._listen_to(self.solid)
            self.solid.draw(self.result, self.witness)
        else:
            self.map.draw(heat_map(self.result, self.witness))
            if self.document.view.surface_style == "3d":
                notes = [f"The heat map stands in for the 3D surface: {opengl_problem()}.", *notes]
        self._pictures.setCurrentWidget(self.solid if self._is_3d else self.map)
        self.notes.say(" ".join(notes))

    def _read(self, spot: Spot) -> None:
        """Show the frequencies and the value at the spot of the surface that is under the pointer."""
        if self.result is not None:
            self.read_out.setText(surface_reading(self.result, spot.x, spot.y, self.document.view))

    def _read_slice(self, spot: Spot) -> None:
        """Show the values at the point of a slice that is under the pointer."""
        if spot.trace is not None and self.result is not None:
            self.read_out.setText(reading(spot.trace, spot.sample, self.document.view, self.result.unit))

    def _pick(self, spot: Spot) -> None:
        """Move the crosshair, and the Method tab's two points, to the grid point nearest to a click."""
        if self.result is not None:
            field = self.result.heights
            i, k = field.nearest(spot.x, spot.y)
            first, second = omega_at(np.array([field.x[i], field.y[k]]), self.document.view).tolist()
            points = [point_text(cmath.exp(1j * w) if self.result.is_discrete else 1j * w) for w in (first, second)]
            self.document.set_view(crosshair=(first, second), point=points[0], second_point=points[1])

    def _pick_on_slice(self, axis: int, spot: Spot) -> None:
        """Move the crosshair along one axis, to where that axis's slice was clicked."""
        if self.result is not None:
            x, y = self.result.crosshair
            self._pick(Spot(x, spot.x) if axis else Spot(spot.x, y))
