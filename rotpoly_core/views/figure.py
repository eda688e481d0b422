"""A plot as plain data. Coordinates on a logarithmic axis are already logarithms."""

import cmath
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, in_a_row

Colour = int | str  # a model's colour number, or a role of the theme, such as "ink", "guide" or "faint"
Span = tuple[float, float]
Window = tuple[Span, Span]  # x and y


@dataclass(frozen=True)
class Trace:
    """A frequency response as sampled for one curve; hovering reads these values."""

    label: str
    owner: str  # the model that a pinned marker belongs to
    omega: Array
    magnitude_db: Array
    phase_deg: Array
    unreliable: Array
    dt: float | None = None
    group_delay: Array | None = None  # in seconds, if the plot shows it

    def sampled(self) -> dict[str, Array]:
        """Return, by name, the fields that have an entry for each frequency."""
        return {name: getattr(self, name) for name in ("omega", "magnitude_db", "phase_deg", "unreliable")}

    def values(self) -> Array:
        """Return the response as complex numbers."""
        with np.errstate(over="ignore", invalid="ignore"):
            return 10 ** (self.magnitude_db / 20) * np.exp(1j * np.radians(self.phase_deg))


@dataclass(frozen=True)
class Curve:
    """A line through points. NaN breaks the line."""

    x: Array
    y: Array
    colour: Colour = "guide"
    line: str = "solid"  # or "dash", "dot", "dashdot"
    label: str = ""  # in the legend
    trace: Trace | None = None  # one sample for each point
    emphasised: bool = True
    is_faint: bool = False  # one of a cloud
    is_self_evident: bool = False  # so that a legend that is short of room leaves it out


@dataclass(frozen=True)
class Band:
    """The area between two curves. NaN breaks it."""

    x: Array
    low: Array
    high: Array
    colour: Colour


@dataclass(frozen=True)
class Marks:
    """Symbols of one kind and colour, drawn at points."""

    x: Array
    y: Array
    symbol: str  # "point", "dot", "ring", "cross", "plus", "square", "diamond" or "arrow"
    colour: Colour = "ink"
    label: str = ""
    directions: Array | None = None  # of arrows, as complex numbers
    is_self_evident: bool = False  # so that a legend that is short of room leaves it out


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    colour: Colour = "ink"


@dataclass(frozen=True)
class ColourField:
    """Values on an even grid, indexed [x, y], to be shown as colours or as heights."""

    x: Array
    y: Array
    values: Array  # within the span; NaN is left blank
    span: Span
    label: str
    scale: str

    def nearest(self, x: float, y: float) -> tuple[int, int]:
        """Return the indices of the grid point that is nearest to (x, y)."""
        return int(np.argmin(abs(self.x - x))), int(np.argmin(abs(self.y - y)))


class Pull(NamedTuple):
    """How a parameter follows a handle: `measure(place of the handle)` is proportional to `value ** power`."""

    parameter: str
    value: float
    power: float
    measure: Callable[[complex], float]


@dataclass(frozen=True)
class Handle:
    """A point that can be dragged. `along` is a curve, any point of which serves as well."""

    name: str
    point: complex
    pulls: tuple[Pull, ...]
    along: Array | None = None
    is_gain: bool = False
    sign: int = 1  # of the gains on the locus that it slides along

    @property
    def has_ring(self) -> bool:
        """Whether a ring is always drawn at its point."""
        return self.along is None

    @property
    def legend(self) -> str:
        """What the legend says of its ring."""
        return "Drag to set the gain" if self.is_gain else "Drag to move a pole or zero"

    @property
    def direction(self) -> str:
        """The way in which it moves: "up", "across" or "any"."""
        return "any" if self.along is None else "up"

    def values_at(self, place: complex) -> dict[str, float]:
        """Return the values that the parameters take, to four digits, when the handle is dragged to a place."""
        return self.values_for([pull.measure(place) / pull.measure(self.point) for pull in self.pulls], 4)

    def values_for(self, ratios: Iterable[float], digits: int) -> dict[str, float]:
        """Return the parameters' values, rounded to `digits`, once each pull's measure has grown by its ratio."""
        values = {}
        for pull, ratio in zip(self.pulls, ratios, strict=False):
            factor = min(max(ratio, 1e-12), 1e12) ** (1 / pull.power)
            values[pull.parameter] = float(f"{self.sign * pull.value * factor:.{digits}g}")
        return values


@dataclass(frozen=True)
class PlaceHandle(Handle):
    """A handle that sets its own coordinates, x and y, and no parameter."""

    def values_at(self, place: complex) -> dict[str, float]:
        """Return the coordinates of a place, rounded to three digits of its distance from the origin."""
        decimals = 2 - int(np.floor(np.log10(abs(place) or 1.0)))
        return {"x": round(place.real, decimals), "y": round(place.imag, decimals)}


@dataclass
class Pane:
    """One pair of axes, with everything that is drawn on it."""

    x_label: str
    y_label: str
    x_span: Span
    y_span: Span
    x_scale: str = "linear"  # or "log", "degrees", "decibels", "radius"
    y_scale: str = "linear"
    equal_aspect: bool = False
    grid: bool = True
    zooms_in_y: bool = False  # otherwise only x zooms, and y follows the data
    y_falls: bool = False  # as a picture's rows do; only for a pane that holds nothing but its colours
    colours: ColourField | None = None
    curves: list[Curve] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    marks: list[Marks] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    horizontals: list[float] = field(default_factory=list)
    verticals: list[float] = field(default_factory=list)
    shaded: list[Span] = field(default_factory=list)  # stretches of x that are unreliable
    ruled_out: list[Array] = field(default_factory=list)  # polygons of x + jy, which a requirement forbids
    handles: list[Handle] = field(default_factory=list)
    title: str = ""
    channel: tuple[int, int] | None = None  # that it shows, in a grid
    is_chosen: bool = False

    def mark(
        self,
        points: Array | list[complex],
        symbol: str,
        colour: Colour = "ink",
        label: str = "",
        is_self_evident: bool = False,
    ) -> None:
        """Add a symbol at each finite point, given as x + jy."""
        points = np.asarray(points, complex)
        points = points[np.isfinite(points)]
        if points.size:
            self.marks.append(Marks(points.real, points.imag, symbol, colour, label, is_self_evident=is_self_evident))


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already formatted as text."""

    title: str
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]
    remark: str = ""
    latex: str = ""  # of the whole table, if it is one to put in a report


@dataclass
class Figure:
    """A plot, with its caption, notes and table. Panes fill the columns row by row, and share their x axis."""

    panes: list[Pane]
    caption: str = ""
    notes: list[str] = field(default_factory=list)
    table: TextTable | None = None
    is_loop: bool = True
    has_controller: bool = False
    has_mask: bool = False
    has_states: bool = False  # that Step can show
    columns: int = 1
    key_figures: str = ""  # of this view, for an exported picture
    title: str = ""  # of an exported picture, if the view's name says too little
    headline: str = ""  # stands for the caption in a small pane
    is_quick: bool = False  # it lacks the slow extras, such as the cloud of tolerances

    @property
    def rings_label(self) -> str:
        """The legend's entry for the orange rings of the handles, which is empty if there are none."""
        rings = [handle for pane in self.panes for handle in pane.handles if handle.has_ring]
        labels = {handle.legend for handle in rings if cmath.isfinite(handle.point)}
        if len(labels) > 1:
            return "Drag to tune"
        return labels.pop() if labels else ""

    @property
    def short_caption(self) -> str:
        """The caption for a small pane: the headline, or else the caption up to its first double blank."""
        return self.headline or self.caption.partition("  ")[0]


def span_of(values: list[Array], least: float, step: float = 0.0, padding: float = 0.05) -> Span:
    """Return an axis range round the finite values, at least `least` long and ending on multiples of any `step`."""
    finite = in_a_row(np.zeros(0), *values)
    finite = finite[np.isfinite(finite)]
    ends = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    low, high = (min(max(float(end), -1e150), 1e150) for end in ends)
    margin = max(padding * (high - low), (least - (high - low)) / 2, 1e-9 * abs(high), 1e-150)
    low = low - margin
    high = high + margin
    return (float(step * np.floor(low / step)), float(step * np.ceil(high / step))) if step else (low, high)


def joined(pieces: list[Array]) -> Array:
    """Return several polylines of complex points as one, with NaN between them to break the line."""
    gap = np.full(1, complex(np.nan, np.nan))
    return np.concatenate([gap[:0], *(part for piece in pieces for part in (piece, gap))])


def polyline(pieces: list[Array], colour: Colour = "guide", line: str = "solid", label: str = "") -> Curve:
    """Return one thin curve that draws several polylines, whose points are given as x + jy."""
    points = joined(pieces)
    return Curve(points.real, points.imag, colour, line, label, emphasised=False)


def grow_frame(pane: Pane, x_span: Span, y_span: Span) -> None:
    """Widen a pane's axes to take in further ranges, unless that would squeeze its curves 2.5 times or more."""
    x = span_of([np.array([*pane.x_span, *x_span])], 0, padding=0)
    y = span_of([np.array([*pane.y_span, *y_span])], 0, padding=0)
    if pane.y_scale != "degrees" and np.ptp(y) < 2.5 * np.ptp(pane.y_span) and np.ptp(x) < 2.5 * np.ptp(pane.x_span):
        pane.y_span = y
        if pane.zooms_in_y:
            pane.x_span = x
