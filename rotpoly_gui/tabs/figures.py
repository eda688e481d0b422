"""The tabs that show a figure, and the controls of each."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from rotpoly_core.commands.gain import put_damping
from rotpoly_core.commands.pole_handles import PoleAim, PoleHandle, move_pole
from rotpoly_core.formatting import brief
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.regulator_loops import regulator_parts
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.robustness.family import values_text
from rotpoly_core.views.figure import Figure, Handle, Pull
from rotpoly_core.views.figures.stable_region import region_parameters
from rotpoly_core.views.gains import NEW_GAIN
from rotpoly_gui.document.changes import run_change
from rotpoly_gui.document.live_tuning import LiveTuning
from rotpoly_gui.plots.interactive import Spot
from rotpoly_gui.tabs.figure_tab import FigureTab
from rotpoly_gui.widgets.inputs import NumberField, ValueSlider
from rotpoly_gui.widgets.labels import label_for, plain_label
from rotpoly_gui.widgets.layouts import make

_FREQUENCY_HINT = "Hover to read values; click to pin a marker. The wheel zooms and dragging pans."
_MARKS_HINT = "Mark the peak, the bandwidth and the DC gain and, for a loop, its delay margin and least distance to −1"
_EFFORT_HINT = "Overlay what the actuator gets for a reference, and what a load at the plant's input does to the output"
_OVERLAY_HINT = "Overlay the closed loop T = L/(1 + L) and the sensitivity S = 1/(1 + L)"
_FOR_ONE_CHANNEL = ("asymptotes", "factor_shares", "group_delay", "delay_in_samples", "all_marks")


class BodeTab(FigureTab):
    settings = (
        "frequency_unit",
        "magnitude_unit",
        "frequency_range",
        "linear_frequency",
        "pass_band",
        "group_delay",
        "delay_in_samples",
        "closed_loop",
        "all_marks",
        "output_and_error",
        "load_and_effort",
        "grid_quantity",
        "asymptotes",
        "factor_shares",
    )
    loop_controls = ("closed_loop",)
    hint = _FREQUENCY_HINT

    def add_controls(self) -> None:
        self.add_choice("frequency_unit", "Frequency unit")
        self.add_choice("grid_quantity", "Quantity", {"magnitude": "Magnitude", "phase": "Phase"})
        self.add_choice("magnitude_unit", "Magnitude unit")
        self.add_range(
            "frequency_range", self._range_on_show, may_start_at_zero=lambda: self.document.view.linear_frequency
        )
        self.add_switch("closed_loop", "Closed loop", _OVERLAY_HINT)
        self.add_more(
            {
                "output_and_error": ("Output and error", "Overlay the output and the error for a reference"),
                "load_and_effort": ("Effort and load", _EFFORT_HINT),
                "linear_frequency": ("Linear frequency axis", "From 0, and for a sampled model to half its rate"),
                "pass_band": ("Pass band close-up", "Add a row in which the mask's ripple can be read and dragged"),
                "asymptotes": ("Asymptotes", "The straight lines of a sketch, with their corners and slopes"),
                "factor_shares": ("Each factor's share", "The curves that add up to this one"),
                "group_delay": ("Group delay", "Add a row with −dφ/dω"),
                "delay_in_samples": ("Group delay in samples", "Count a sampled model's group delay in samples"),
                "all_marks": ("Peak and bandwidth", _MARKS_HINT),
            }
        )

    def show_controls_for(self, figure: Figure) -> None:
        """Show only the controls that apply, which differ for a MIMO grid and for a loop with a controller."""
        is_grid = figure.panes[0].channel is not None
        shown = {
            "grid_quantity": is_grid,
            "pass_band": figure.has_mask,
            "output_and_error": figure.has_controller,
            "load_and_effort": figure.has_controller,
        }
        shown |= dict.fromkeys(_FOR_ONE_CHANNEL, not is_grid)
        for setting, is_shown in shown.items():
            self.controls[setting].setVisible(is_shown)

    def _range_on_show(self) -> tuple[float, float]:
        """Return the two ends of the frequency axis, in rad/s."""
        span = self.canvas.figure.panes[0].x_span if self.canvas.figure else (-2, 2)
        low, high = self.document.view.frequency_axis.omega_at(np.array(span)).tolist()
        return low, high

    def toggle(self, setting: str, *_: bool) -> None:
        """Turn a setting on or off. Asking for the group delay in samples also brings up its row."""
        super().toggle(setting)
        if setting == "delay_in_samples" and self.document.view.delay_in_samples:
            self.document.set_view(group_delay=True)


class NyquistTab(FigureTab):
    settings = ("frequency_unit", "log_radius", "all_marks", "disk")
    loop_controls = ("disk",)
    hint = _FREQUENCY_HINT

    def add_controls(self) -> None:
        self.add_switch(
            "log_radius", "Logarithmic radius", "Show −1 and a huge loop together; encirclements stay the same"
        )
        self.add_switch(
            "disk", "Disk margin", "The largest disk of changes in gain and phase together that the loop stands"
        )
        self.add_switch("all_marks", "Peak and bandwidth", _MARKS_HINT)


class NicholsTab(FigureTab):
    settings = ("frequency_unit", "frequency_range")
    hint = _FREQUENCY_HINT


class PoleZeroTab(FigureTab):
    settings = ("frequency_unit", "closed_loop")
    handle_hint = "Drag an orange ring to place that pole (by keyboard: H)."

    def add_controls(self) -> None:
        self.add_switch("closed_loop", "Closed-loop poles", "Also show the poles of L/(1 + L)")
        self._live = LiveTuning(self, self.document, self.pool, "Place a Pole")
        self._live.failed.connect(self.document.message)
        self.canvas.released.connect(self._live.release)

    def show_controls_for(self, figure: Figure) -> None:
        """Offer the closed loop's poles of a loop, unless it has state feedback and so always shows them."""
        draft = self.document.draft
        has_state_feedback = draft is not None and regulator_parts(self.document.project, draft.name) is not None
        self.controls["closed_loop"].setVisible(figure.is_loop and not has_state_feedback)

    def pull(self, handle: Handle, values: dict[str, float]) -> None:
        """Move the placed pole whose ring is dragged."""
        if isinstance(handle, PoleHandle):
            self._live.ask(move_pole, PoleAim(handle.index, complex(values["x"], values["y"])), is_held=True)


class RootLocusTab(FigureTab):
    """The root locus. Its slider moves the loop's own gain, so that every other view follows."""

    settings = ("frequency_unit", "locus_gain", "locus_negative")
    handle_hint = "Drag a closed-loop pole along its branch to set the gain{rings} (by keyboard: H)."

    def add_controls(self) -> None:
        self._gain = ValueSlider("Gain")
        self._label = plain_label("Gain")
        damping = NumberField(4, "ζ")
        self._pulls: tuple[Pull, ...] = (Pull(NEW_GAIN, 1.0, 1, abs),)
        self._shown_gain: tuple[object, ...] = ()
        self.bind("locus_gain", self._show_gain, self._label, self._gain, expands=True)
        self.bind("damping", lambda _: None, label_for("For damping", damping), damping)
        self.add_switch(
            "locus_negative",
            "Negative gain",
            "Follow the poles for gains of the other sign: positive feedback",
        )
        self.document.changed.connect(lambda: self._show_gain(self.document.view))  # a drag may move the gain too
        self.document.hand.rested.connect(lambda: self._show_gain(self.document.view))
        self._gain.moved.connect(self._move_gain)
        self._gain.released.connect(self.puller.release)
        damping.entered.connect(
            lambda zeta: run_change(self.document, self.pool, "Gain for a Damping", put_damping, zeta)
        )
        for field in (damping, self._gain.field):
            field.refused.connect(self.document.message)

    def show_controls_for(self, figure: Figure) -> None:
        """Tie the slider to the parameters that set the gain of the locus that is drawn."""
        self._pulls = figure.panes[0].handles[0].pulls
        self._show_gain(self.document.view)

    def _show_gain(self, view: ViewSettings) -> None:
        """Show the name and the value of the loop's gain on the slider."""
        name = self._pulls[0].parameter
        power = self._pulls[0].power
        parameter = self.document.project.parameters.get(name, Parameter(1, 0.01, 100))
        shown = name, parameter, view.locus_gain**power
        if self.document.hand.is_moving and (shown == self._shown_gain or not self._gain.isVisible()):
            return
        self._shown_gain = shown
        self._label.setText(self.fontMetrics().elidedText(f"Gain {name or 'k'}", Qt.TextElideMode.ElideRight, 110))
        self._gain.show_parameter(parameter.at(parameter.value * view.locus_gain**power))

    def _move_gain(self, value: float) -> None:
        """Set the gain parameter to the slider's value, and scale the others that share the gain in proportion."""
        first, *others = self._pulls
        ratio = value / first.value if first.value else 1.0
        values = {first.parameter: value}
        for other in others:
            values[other.parameter] = float(f"{other.value * ratio:.6g}")
        if self._gain.slider.isSliderDown():
            self.document.hand.move(within=self)
        self.puller.pull(values)
        self.document.set_view(locus_gain=1.0)

    def pull(self, handle: Handle, values: dict[str, float]) -> None:
        """Apply a dragged handle. If it sets the gain, reset the view's own factor and sign, now part of that gain."""
        super().pull(handle, values)
        if handle.is_gain:
            self.document.set_view(locus_gain=1.0, locus_negative=False)


class OptimalTab(FigureTab):
    """The closed-loop poles of the optimal (LQ) regulator, as its weight ρ varies."""

    settings = ("frequency_unit", "rho")

    def add_controls(self) -> None:
        self.add_slider("rho", "Weight ρ on the output")


class SigmaTab(FigureTab):
    """The singular values of a model over frequency."""

    settings = ("frequency_unit", "frequency_range", "closed_loop")
    loop_controls = ("closed_loop",)
    hint = "Hover to read values. The wheel zooms and dragging pans."

    def add_controls(self) -> None:
        self.add_switch("closed_loop", "Closed loop", _OVERLAY_HINT)

    def pick_place(self, spot: Spot) -> None:
        """Ignore a click beside the curves, since this plot is no complex plane."""


class RegionTab(FigureTab):
    """The region of two parameters in which the model is stable."""

    settings = ("region_across", "region_up")
    hint = "Click to set both parameters."

    def add_controls(self) -> None:
        for axis, (setting, title) in enumerate(zip(self.settings, ("Across", "Up"), strict=True)):
            box = make(QComboBox, sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.textActivated.connect(partial(self._choose, axis))
            self.bind(setting, partial(self._list, axis, box), label_for(title, box), box)

    def _list(self, axis: int, box: QComboBox, view: ViewSettings) -> None:
        """Fill an axis's box with the selected model's parameters, and show the one that is on that axis."""
        project = self.document.project
        names = project.parameters_of(view.selected) if self.document.draft else []
        if names != [box.itemText(k) for k in range(box.count())]:
            box.clear()
            box.addItems(names)
        on_axes = region_parameters(project, view)
        if axis < len(on_axes):
            box.setCurrentText(on_axes[axis])

    def _choose(self, axis: int, name: str) -> None:
        """Put a parameter on an axis (0 across, 1 up). If it is on the other axis, the two change places."""
        names = region_parameters(self.document.project, self.document.view)
        if len(names) != 2:
            return
        other_axis = 1 - axis
        if names[other_axis] == name:
            names[other_axis] = names[axis]
        names[axis] = name
        self.document.set_view(region_across=names[0], region_up=names[1])
        self.fit()

    def _values_at(self, spot: Spot) -> dict[str, float]:
        """Return the two parameters' values at a spot of the plot, by name, rounded to three digits."""
        assert self.canvas.figure is not None
        pane = self.canvas.figure.panes[0]
        axes = (pane.x_label, pane.x_scale, spot.x), (pane.y_label, pane.y_scale, spot.y)
        values = {}
        for name, scale, place in axes:
            value = 10 ** min(place, 290) if scale == "log" else place  # capped short of overflow
            values[name] = float(f"{value:.3g}")
        return values

    def describe(self, spot: Spot) -> str:
        """Return the read-out for a spot: both parameters' values, and the result at the nearest grid point."""
        field = self.canvas.figure.panes[0].colours if self.canvas.figure else None
        assert field is not None
        value = field.values[field.nearest(spot.x, spot.y)]
        near = "not stable" if np.isnan(value) else f"{field.label.lower()} about {brief(value, 2)}"
        return f"{values_text(self._values_at(spot))}: at the nearest point of the grid, {near}"

    def pick_place(self, spot: Spot) -> None:
        """Set both parameters to their values at the spot that was clicked."""
        self.document.edit("Set Two Parameters", self.document.project.with_values(self._values_at(spot)))
