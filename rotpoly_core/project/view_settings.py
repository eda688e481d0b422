"""How a project is being looked at. It is saved with the project, but changing it is not an edit."""

import math
from dataclasses import dataclass

TABS = ("bode", "nyquist", "nichols", "poles", "locus", "time", "surface", "optimal", "inspector", "derivation")
CHOICES = {
    "tab": TABS,
    "frequency_unit": ("rad/s", "Hz"),
    "magnitude_unit": ("dB", "ratio"),
    "time_input": ("step", "impulse"),
    "surface_quantity": ("magnitude", "phase"),
    "surface_style": ("3d", "map"),
}


@dataclass(frozen=True)
class ViewSettings:
    selected: str = ""  # a model's name
    tab: str = "bode"
    frequency_unit: str = "rad/s"
    magnitude_unit: str = "dB"
    frequency_range: tuple[float, float] | None = None  # rad/s; None is automatic
    group_delay: bool = False
    closed_loop: bool = False  # overlay T and S
    all_marks: bool = False  # mark peak, bandwidth and the like beside the crossovers
    log_radius: bool = False
    locus_gain: float = 1.0
    time_input: str = "step"
    time_closed_loop: bool = True
    rho: float = 1.0
    surface_quantity: str = "magnitude"
    surface_style: str = "3d"
    surface_log: bool = False
    surface_range: tuple[float, float] | None = None  # rad/s; linear axes use only the upper end
    crosshair: tuple[float, float] | None = None
    point: str = "1j"  # in the inspector, as typed
    second_point: str = "1j"
    matrix: str = ""  # of the matrix-power tool, as typed; empty for the selected model's A
    exponent: str = "117"

    @property
    def rad_per_unit(self) -> float:
        return 1.0 if self.frequency_unit == "rad/s" else math.tau
