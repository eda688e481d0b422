"""The tabs that show a figure, and the controls of each."""

from rotpoly_gui.tabs.figure_tab import FigureTab

_FREQUENCY_HINT = "Hover to read values; click to pin a marker. The wheel zooms and dragging pans."
_MARKS_HINT = "Mark the peak, the bandwidth and the DC gain and, for a loop, its delay margin and least distance to −1"
_OVERLAY_HINT = "Overlay the closed loop T = L/(1 + L) and the sensitivity S = 1/(1 + L)"


class BodeTab(FigureTab):
    settings = ("frequency_unit", "magnitude_unit", "frequency_range", "group_delay", "closed_loop", "all_marks")
    loop_controls = ("closed_loop",)
    hint = _FREQUENCY_HINT

    def add_controls(self) -> None:
        self.add_choice("frequency_unit", "Frequency unit")
        self.add_choice("magnitude_unit", "Magnitude unit")
        self.add_range("frequency_range", self._range_on_show)
        self.add_switch("closed_loop", "T and S", _OVERLAY_HINT)
        self.add_switch("group_delay", "Group delay", "Add a row with −dφ/dω")
        self.add_switch("all_marks", "Peak and bandwidth", _MARKS_HINT)

    def _range_on_show(self) -> tuple[float, float]:
        low, high = self.canvas.figure.panes[0].x_span if self.canvas.figure else (-2, 2)
        return self.document.view.rad_per_unit * 10**low, self.document.view.rad_per_unit * 10**high


class NyquistTab(FigureTab):
    settings = ("frequency_unit", "log_radius", "all_marks")
    hint = _FREQUENCY_HINT

    def add_controls(self) -> None:
        self.add_switch(
            "log_radius", "Logarithmic radius", "Show −1 and a huge loop together; encirclements stay the same"
        )
        self.add_switch("all_marks", "Peak and bandwidth", _MARKS_HINT)


class NicholsTab(FigureTab):
    settings = ("frequency_unit", "frequency_range")
    hint = _FREQUENCY_HINT


class PoleZeroTab(FigureTab):
    settings = ("frequency_unit", "closed_loop")
    loop_controls = ("closed_loop",)

    def add_controls(self) -> None:
        self.add_switch("closed_loop", "Closed-loop poles", "Also show the poles of L/(1 + L)")


class RootLocusTab(FigureTab):
    settings = ("frequency_unit", "locus_gain", "locus_negative")

    def add_controls(self) -> None:
        self.add_slider("locus_gain", "Gain k")
        self.add_switch("locus_negative", "Negative", "Follow the poles for k below 0, which is positive feedback")


class OptimalTab(FigureTab):
    settings = ("frequency_unit", "rho")

    def add_controls(self) -> None:
        self.add_slider("rho", "Weight ρ")
