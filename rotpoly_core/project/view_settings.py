"""How a project is being looked at. It is saved with the project, but changing it is not an edit."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_PICTURE_SIDE
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_names import VIEW_NAMES

TABS = tuple(VIEW_NAMES)
TWO_VARIABLE_TABS = ("surface", "picture", "method")
CHOICES: dict[str, tuple[Any, ...]] = {
    "tab": TABS,
    "pane_count": (1, 2, 4),
    "frequency_unit": ("rad/s", "Hz"),
    "magnitude_unit": ("dB", "ratio"),
    "grid_quantity": ("magnitude", "phase"),
    "time_input": ("step", "impulse", "pulse", "ramp", "sine", "file", "initial", "log"),
    "time_path": ("output", "error", "load", "effort"),
    "method_page": ("steps", "figures", "derivation", "corners", "routh", "fractions", "power"),
    "method_side": ("den", "num"),
    "surface_quantity": ("magnitude", "phase"),
    "surface_style": ("3d", "map"),
}


def checked_step_size(size: float) -> float:
    """Return the size of a step, or refuse 0 and sizes whose responses could leave the range of doubles."""
    if not 1e-30 <= abs(size) <= 1e30:
        raise RotpolyError("The step's size must be between 1e-30 and 1e30, with either sign.")
    return size


@dataclass(frozen=True)
class InputRecord:
    """An input read from a file, and kept so that it outlives the file."""

    name: str
    times: tuple[float, ...]  # none if the values are a discrete model's samples
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.values) < 2 or len(self.times) not in (0, len(self.values)):
            raise RotpolyError("An input needs at least two values, and a time for each or for none.")
        falling = [k for k in range(1, len(self.times)) if self.times[k] < self.times[k - 1]]
        if falling:
            raise RotpolyError(f"The times fall from {self.times[falling[0] - 1]:g} to {self.times[falling[0]]:g}.")
        if self.times and self.times[0] == self.times[-1]:
            raise RotpolyError("All of the times are the same.")


@dataclass(frozen=True)
class ImageRecord:
    """A picture read from a file, and kept so that it outlives the file."""

    name: str
    rows: int
    columns: int
    channels: int  # 1 or 3
    packed: bytes  # a byte for each value, compressed by zlib

    @classmethod
    def of(cls, name: str, pixels: Array) -> "ImageRecord":
        """Return the record of a picture, given as bytes by row, column and channel."""
        return cls(name, pixels.shape[0], pixels.shape[1], pixels.shape[2], zlib.compress(pixels.tobytes(), 1))

    def pixels(self) -> Array:
        """Return the picture as bytes by row, column and channel, or raise if its stated size is not allowed."""
        do_sides_fit = 0 < self.rows <= MAX_PICTURE_SIDE and 0 < self.columns <= MAX_PICTURE_SIDE
        if not do_sides_fit or self.channels not in (1, 3):
            raise RotpolyError(f"A picture has 1 or 3 channels, and at most {MAX_PICTURE_SIDE} pixels along each side.")
        data = zlib.decompressobj().decompress(self.packed, self.rows * self.columns * self.channels)
        return np.frombuffer(data, np.uint8).reshape(self.rows, self.columns, self.channels)


@dataclass(frozen=True)
class Ghost:
    """The models as they were when their curves were frozen, so that every view can draw them at any zoom."""

    project: Project
    selected: str


@dataclass(frozen=True)
class FrequencyAxis:
    """Converts between frequencies in rad/s and places on a Bode plot's frequency axis."""

    rad_per_unit: float
    scale: str  # "linear", or "log", on which a place is the logarithm of the frequency

    def place(self, omega: Any) -> Any:
        """Return the places of frequencies of either sign."""
        size = np.abs(omega) / self.rad_per_unit
        with np.errstate(divide="ignore"):
            return size if self.scale == "linear" else np.log10(size)

    def omega_at(self, place: Any) -> Any:
        """Return the frequencies at places. Left of a linear axis's origin they are 0."""
        if self.scale == "linear":
            return self.rad_per_unit * np.minimum(np.maximum(place, 0), 1e299)
        return self.rad_per_unit * 10.0 ** np.minimum(np.maximum(place, -299), 299)


@dataclass(frozen=True)
class ViewSettings:
    """The selected model, the visible tabs, and the options of every view."""

    selected: str = ""  # a model's name
    tab: str = "bode"  # in the first pane
    other_tabs: tuple[str, ...] = ("time", "nyquist", "poles")
    pane_count: int = 1
    ghost: Ghost | None = None
    frequency_unit: str = "rad/s"
    magnitude_unit: str = "dB"
    frequency_range: tuple[float, float] | None = None  # rad/s; None is automatic
    linear_frequency: bool = False  # on the Bode plot
    pass_band: bool = True  # a close-up of it, for a system that has a mask
    group_delay: bool = False
    delay_in_samples: bool = False
    closed_loop: bool = False  # overlay T and S
    output_and_error: bool = False  # overlay these paths of a stated loop
    load_and_effort: bool = False
    asymptotes: bool = False
    factor_shares: bool = False
    all_marks: bool = False  # mark peak, bandwidth and the like beside the crossovers
    grid_quantity: str = "magnitude"  # in the Bode plot of several channels
    log_radius: bool = False
    disk: bool = False  # that of the disk margin, on the Nyquist plot
    region_across: str = ""  # parameters; by default the model's first two
    region_up: str = ""
    locus_gain: float = 1.0
    locus_negative: bool = False
    time_input: str = "step"
    time_closed_loop: bool = True
    time_path: str = "output"  # through the closed loop
    time_states: bool = False  # show the states in place of the output, if there are any
    step_size: float = 1.0  # of either sign
    sine_frequency: float = 1.0  # rad/s
    initial_state: str = ""  # as typed
    input_record: InputRecord | None = None
    time_log: str = ""  # the name of the log that Step shows; by default the newest
    rho: float = 1.0
    surface_quantity: str = "magnitude"
    surface_style: str = "3d"
    surface_log: bool = False
    surface_range: tuple[float, float] | None = None  # rad/s; linear axes use only the upper end
    crosshair: tuple[float, float] | None = None
    picture: ImageRecord | None = None  # to be filtered; without one, a zone plate
    method_page: str = "steps"
    method_side: str = "den"  # the polynomial that is stepped through
    method_step: int = -1  # how many steps are shown; all, if negative
    point: str = "0.5+1.2j"  # of the method, as typed; here R, Rc and T all differ
    second_point: str = "-0.4+0.8j"
    matrix: str = ""  # of the matrix-power tool, as typed; empty for the selected model's A
    exponent: str = "117"

    @property
    def tabs(self) -> tuple[str, ...]:
        """The tab of each pane, whether or not that pane is shown."""
        return self.tab, *self.other_tabs

    @property
    def rad_per_unit(self) -> float:
        """The number of rad/s in one unit of the frequency axis."""
        return 1.0 if self.frequency_unit == "rad/s" else math.tau

    @property
    def frequency_label(self) -> str:
        return f"Frequency ({self.frequency_unit})"

    @property
    def frequency_axis(self) -> FrequencyAxis:
        """The frequency axis of the Bode plot."""
        return FrequencyAxis(self.rad_per_unit, "linear" if self.linear_frequency else "log")

    def log_frequency(self, omega: Any) -> Any:
        """Return the positions on the logarithmic frequency axis of frequencies in rad/s, of either sign."""
        return FrequencyAxis(self.rad_per_unit, "log").place(omega)

    @property
    def per_db(self) -> float:
        """The length of one decibel on the magnitude axis, which for a ratio counts decades."""
        return 1.0 if self.magnitude_unit == "dB" else 1 / 20

    @property
    def magnitude_scale(self) -> str:
        """The kind of ticks that the magnitude axis has."""
        return "decibels" if self.magnitude_unit == "dB" else "log"
