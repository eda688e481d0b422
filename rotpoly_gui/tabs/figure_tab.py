"""A tab that shows one figure, with its caption, notes, table and read-out."""

import cmath
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QLabel, QMenu, QSizePolicy

from rotpoly_core.commands.gain import put_crossover
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, exact_text, quantity
from rotpoly_core.views.figure import Figure, Handle
from rotpoly_core.views.figures.frequency.traces import reading
from rotpoly_core.views.figures.overlays.mask import MaskHandle
from rotpoly_core.views.request import Request, frequency_text
from rotpoly_gui.document.changes import Puller, run_change
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.messages import ViewNotes
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.dragging import HandleCanvas
from rotpoly_gui.plots.interactive import Cursor, Spot
from rotpoly_gui.plots.pictures import Picture, figure_picture
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.widgets.labels import Caption, Hint
from rotpoly_gui.widgets.layouts import column_of
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView

_GRID_HINT = "Click a channel to choose it; double-click to see it alone."
_MASK_HINT = "Drag the mask's edges and levels (by keyboard: H). Hover to read values; click to pin a marker."


def point_text(point: complex) -> str:
    """Return a complex point as text that can be typed back in, rounded to eight digits."""
    return exact_text(complex(*(float(f"{part:.8g}") for part in (point.real, point.imag))))


def read_out_label(hint: str) -> QLabel:
    """Return the one-line label that shows the values under the pointer. Its text never widens the pane."""
    label = Hint(hint, wrap=False)
    label.setForegroundRole(QPalette.ColorRole.WindowText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return label


class FigureTab(Tab):
    """The base of the tabs that draw one figure, which a worker computes again after each edit."""

    settings: tuple[str, ...] = ("frequency_unit",)  # the view settings that the figure depends on
    loop_controls: tuple[str, ...] = ()  # the controls that are hidden unless the model is looked at as a loop
    hint = "Click a point to inspect it."
    handle_hint = "Pull the curve to set the gain{rings} (by keyboard: H). Click to pin a marker."

    def __init__(
        self, document: Document, pool: WorkerPool, cursor: Cursor, figure: Callable[[Request], Figure]
    ) -> None:
        super().__init__(document, pool)
        self.canvas = HandleCanvas(cursor)
        self.canvas.legend.lists_handles = True
        self.table = TextTableView(most_rows=4)
        self.caption = Caption()
        self.notes = ViewNotes(self.canvas, document)
        self.read_out = read_out_label(self.hint)
        content = column_of(self.canvas, self.caption, self.table, self.read_out, stretched=self.canvas)
        self.frame = ResultFrame(content)
        self.column.addWidget(self.frame, 1)
        self.puller = Puller(document)
        self.add_controls()
        self.feed = Feed(self, document, pool, figure, (*self.settings, "ghost"), has_quick_form=True)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        self._framing: tuple[object, ...] = ()
        document.changed_beyond_drag.connect(self._fit_if_reframed)
        self.canvas.zoomed.connect(self.feed.zoom)
        self.canvas.hovered.connect(self._read)
        self.canvas.picked.connect(self._pick)
        self.canvas.opened.connect(partial(self._choose_channel, is_alone=True))
        self.canvas.pointed.connect(self._say)
        self.canvas.pulled.connect(self.pull)
        self.canvas.released.connect(self.puller.release)
        self.canvas.menu_wanted.connect(self._offer_menu)
        document.changed_beyond_drag.connect(self._let_go_after_undo)
        document.hand.rested.connect(self.caption.free_size)
        self.feed.failed.connect(self.caption.free_size)

    def add_controls(self) -> None:
        """Add this view's controls to the toolbar. Subclasses override it; by default there are none."""

    def fit(self) -> None:
        """Undo the zoom, so that the entire plot shows."""
        self.canvas.fit()

    def set_compact(self, is_compact: bool) -> None:
        """Hide the read-out and the table and shorten the caption and legend, or bring them back."""
        super().set_compact(is_compact)
        self.canvas.legend.most_rows = 1 if is_compact else 2
        self.read_out.setVisible(not is_compact)
        if self.canvas.figure:
            self._show(self.canvas.figure)

    def focus_content(self) -> None:
        self.canvas.setFocus()

    def picture(self) -> Picture:
        """Return the present figure, at its present zoom, for export."""
        figure = self.frame.current(self.canvas.figure)
        if figure.is_quick:
            raise RotpolyError("The plot is still being completed after the drag. Try again in a moment.")
        return figure_picture(figure, self.feed.window)

    def _fit_if_reframed(self) -> None:
        """Undo the zoom when another model is selected or the axes change their meaning."""
        view = self.document.view
        axes = view.frequency_unit, view.frequency_range, view.log_radius, view.linear_frequency
        framing = view.selected, axes, view.time_input, view.time_log
        if framing != self._framing and self.canvas.is_zoomed:
            self.canvas.fit()
        self._framing = framing

    def _show(self, figure: Figure) -> None:
        """Draw a figure that has just arrived, and keep the user's zoom."""
        self.canvas.is_zoomed = self.feed.window is not None or not self.canvas.is_settled
        self._show_beside_plot(figure)
        self.canvas.draw(figure)

    def _show_beside_plot(self, figure: Figure) -> None:
        """Show a figure's caption, notes and table, and the controls that apply to it."""
        self.caption.show_text(figure.short_caption if self.is_compact else figure.caption, keeps_room=figure.is_quick)
        self.notes.say("\n".join(figure.notes))
        # The read-out goes back to a hint, since its values were the old figure's.
        if figure.has_mask:
            self.read_out.setText(_MASK_HINT)
        elif figure.panes[0].handles:
            has_rings = any(handle.has_ring for handle in figure.panes[0].handles)
            self.read_out.setText(self.handle_hint.format(rings=", or drag an orange ring" if has_rings else ""))
        elif figure.panes[0].channel:
            self.read_out.setText(_GRID_HINT)
        else:
            self.read_out.setText(self.hint)
        self.table.setVisible(bool(figure.table and figure.table.rows) and not self.is_compact)
        if figure.table and not self.is_compact:
            self.table.show_table(figure.table)
        for setting in self.loop_controls:
            self.controls[setting].setVisible(figure.is_loop)
        self.show_controls_for(figure)

    def show_controls_for(self, figure: Figure) -> None:
        """Adapt the controls to the figure that is drawn. Subclasses override it; by default it does nothing."""

    def describe(self, spot: Spot) -> str:
        """Return the read-out for a spot that is on no trace.

        On a frequency axis that is the values of the first model's curves there, and elsewhere the complex point.
        """
        assert self.canvas.figure is not None
        pane = self.canvas.figure.panes[spot.pane]
        if pane.x_label != self.document.view.frequency_label or not pane.curves or not pane.curves[0].x.size:
            return f"Re {brief(spot.x)}   Im {brief(spot.y)}"
        curves = [curve for curve in pane.curves if curve.x.size and curve.label == pane.curves[0].label]
        k = int(np.argmin(abs(pane.curves[0].x - spot.x)))
        values = ", ".join(brief(10 ** curve.y[k] if pane.y_scale == "log" else curve.y[k]) for curve in curves)
        unit = " dB" if pane.y_scale == "decibels" else ""
        frequency = 10 ** curves[0].x[k] if pane.x_scale == "log" else curves[0].x[k]
        return f"{quantity(frequency, self.document.view.frequency_unit, 5)}   {values}{unit}"

    def _say(self, text: str) -> None:
        """Show a text in the read-out, and also in the status bar if a compact pane hides the read-out."""
        self.read_out.setText(text)
        if self.is_compact:
            self.document.reading.emit(text)

    def _read(self, spot: Spot) -> None:
        """Show the values at the spot under the pointer."""
        self._say(self.describe(spot) if spot.trace is None else reading(spot.trace, spot.sample, self.document.view))

    def pull(self, handle: Handle, values: dict[str, float]) -> None:
        """Give parameters, or a mask, the values that a dragged handle asks for."""
        if self.canvas.is_dragging:
            self.document.hand.move(within=self)
        if isinstance(handle, MaskHandle):
            value = values[handle.field]
            if self.puller.pull_mask(handle.mask_with(value)):
                self.document.remark.emit(f"{handle.name}: {quantity(value, handle.unit, 6)}")
            return
        self.puller.pull(values)
        self.feed.keep_for_selection()  # clearing the plot while a new loop is computed would end the drag

    def _let_go_after_undo(self) -> None:
        """End a drag if something else, such as an undo, has changed the project meanwhile."""
        if self.puller.is_overtaken:
            self.canvas.let_go()

    def _offer_menu(self, spot: Spot, position: QPoint) -> None:
        """Open the context menu that puts a loop's crossover at the frequency that was clicked."""
        figure = self.canvas.figure
        if spot.trace is None or not figure or not figure.is_loop or figure.panes[0].channel:
            return
        unit = self.document.view.rad_per_unit
        omega = float(f"{abs(spot.trace.omega[spot.sample]) / unit:.3g}") * unit  # rounded as the menu shows it
        menu = QMenu("Plot", self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction(
            f"Put the crossover here, at {frequency_text(omega, self.document.view, 3)}",
            partial(run_change, self.document, self.pool, "Put the Crossover", put_crossover, omega),
        )
        menu.popup(position)

    def pick_place(self, spot: Spot) -> None:
        """Answer a click beside the curves, by making that complex point the one that the Method tab evaluates."""
        point = complex(*(float(f"{part:.4g}") for part in (spot.x, spot.y)))
        self.document.set_view(point=point_text(point))
        self.read_out.setText(f"The Method tab is now at {brief(point)}.")

    def _choose_channel(self, spot: Spot, is_alone: bool = False) -> None:
        """Choose the MIMO channel whose plot was clicked, and with `is_alone` show only that one."""
        figure = self.canvas.figure
        draft = self.document.draft
        if not figure or not draft:
            return
        channel = figure.panes[spot.pane].channel
        if channel:
            self.document.edit_draft("Pick Channel", replace(draft, channel=channel, all_channels=not is_alone))

    def _toggle_marker(self, model: str, omega: float, is_on_marker: bool) -> None:
        """Pin a marker on a model at a frequency, or remove the marker that is there."""
        draft = self.document.project.draft(model)
        if draft.markers and (is_on_marker or omega in draft.markers):
            nearest = min(draft.markers, key=lambda marker: abs(marker - omega))
            others = tuple(marker for marker in draft.markers if marker != nearest)
            self.document.edit_draft("Remove Marker", replace(draft, markers=others))
        else:
            self.document.edit_draft("Pin Marker", replace(draft, markers=(*draft.markers, omega)))

    def _pick(self, spot: Spot) -> None:
        """Answer a click: choose a channel of a grid, pick a point of the plane, or toggle a marker on a curve."""
        if self.canvas.figure and self.canvas.figure.panes[0].channel:
            self._choose_channel(spot)
        elif spot.trace is None:
            self.pick_place(spot)
        elif spot.trace.owner in self.document.project.names:
            omega = float(spot.trace.omega[spot.sample])
            self._toggle_marker(spot.trace.owner, omega, spot.on_pin)
            dt = spot.trace.dt
            self.document.set_view(point=point_text(1j * omega if dt is None else cmath.exp(1j * omega * dt)))
