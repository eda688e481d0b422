"""The operation counts of a model, with their saving and how they grow with the order."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotpoly_core.formatting import brief
from rotpoly_core.models.accepting import two_variable
from rotpoly_core.models.contract import Model
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import grid_counts, ratio_counts
from rotpoly_core.rotation.timing import POINTS as TIMED_POINTS
from rotpoly_core.rotation.timing import seconds_per_point
from rotpoly_core.views.figure import Curve, Figure, Pane
from rotpoly_core.views.figures.frequency.bode import frequency_range
from rotpoly_core.views.figures.frequency.traces import Source
from rotpoly_core.views.figures.two_variable.surface import POINTS
from rotpoly_core.views.request import Request

METHODS = {
    "rotation": "Rotation",
    "axis_horner": "Axis Horner",
    "complex_horner": "Complex Horner",
    "published_rotation": "Published rotation",
    "published_conventional": "Published conventional",
}
_COLOURS = {"rotation": 0, "axis_horner": 1, "complex_horner": 2, "published_rotation": 0, "published_conventional": 3}


@dataclass(frozen=True)
class Operations:
    """Each method's operation counts, for one point and for an entire plot, with a chart against the order."""

    per_point: dict[str, OperationCount]
    per_plot: dict[str, OperationCount]
    extent: str  # the points that `per_plot` covers, in words
    remarks: list[str]
    chart: Figure


class _PlotCounts(NamedTuple):
    counts: dict[str, OperationCount]
    extent: str
    chart: Figure


def saving(counts: dict[str, OperationCount], baseline: str) -> float | None:
    """Return the share of a baseline's multiplications that the rotation method saves; published against published.

    It is None for the method itself, and for a plot without points, such as one wholly above the Nyquist frequency.
    """
    if baseline.endswith("rotation") or not counts[baseline].multiplications:
        return None
    own = counts["published_rotation" if baseline.startswith("published") else "rotation"]
    return 1 - own.multiplications / counts[baseline].multiplications


def remarks_on(model: Model, counts: dict[str, OperationCount]) -> list[str]:
    """Return remarks on the operation counts: how the model is evaluated, and where rotation saves nothing."""
    remark = model.how_evaluated()
    remarks = [remark] if remark else []
    no_better = [METHODS[name] for name in counts if name.endswith("horner") and (saving(counts, name) or 0) <= 0]
    if no_better:
        remarks.append(f"Here the method saves nothing against {' or '.join(no_better)}.")
    if "published_rotation" in counts:
        remarks.append("Published figures are formulas; the others are counted.")
    return remarks


@lru_cache(maxsize=16)
def _chart(order: int, is_complex: bool, discrete: bool, separable: bool | None) -> Figure:
    """Return a plot of each method's multiplications against the order, for models like the selected one.

    Numerator and denominator have the same order. `separable` is None for a model in one variable.
    """
    orders = np.unique(np.linspace(1, max(order * 1.25, 12), 5).astype(int))
    counted = []
    for n in orders:
        ones = np.full((n + 1,) * (1 if separable is None else 2), 1j if is_complex else 1.0)
        if separable is None:
            counted.append(ratio_counts(ones, ones, discrete))
        else:
            counted.append(
                {name: count.on_grid(1, 1) for name, count in grid_counts(ones, ones, separable, discrete).items()}
            )
    curves = [
        Curve(
            orders.astype(float),
            np.array([counts[name].multiplications for counts in counted], float),
            _COLOURS[name],
            "dash" if name.startswith("published") else "solid",
            METHODS[name],
        )
        for name in counted[0]
    ]
    top = max(curve.y.max() for curve in curves)
    return Figure(
        [Pane("Order", "Multiplications", (0, orders[-1]), (0, 1.05 * top), curves=curves, verticals=[order])]
    )


def _over_the_surface(request: Request) -> _PlotCounts:
    """Return the operation counts for all points of the surface plot."""
    model = two_variable(request.model)
    per_plot = {name: count.on_grid(POINTS, POINTS) for name, count in model.grid_counts().items()}
    chart = _chart(
        max(*model.den.shape, *model.num.shape) - 1,
        np.iscomplexobj(model.den),
        model.discrete,
        model.evaluator().is_separable,
    )
    return _PlotCounts(per_plot, f"{POINTS}×{POINTS} points", chart)


def _over_the_bode_plot(request: Request) -> _PlotCounts:
    """Return the operation counts for all points of the Bode plot."""
    model = request.subject.model
    points = len(Source(request.subject).grid(*frequency_range(request)))
    if not model.is_real:
        points *= 2  # negative frequencies are drawn too
    per_plot = {name: count * points for name, count in model.operation_counts().items()}
    chart = _chart(model.order, not model.is_real, model.dt is not None, None)
    return _PlotCounts(per_plot, f"{points:,} points", chart)


def operations_view(request: Request) -> Operations:
    """Return what the Operations panel shows of the selected model."""
    model = request.model
    per_point = request.model.operation_counts()
    per_plot, extent, chart = _over_the_bode_plot(request) if model.variables == 1 else _over_the_surface(request)
    return Operations(per_point, per_plot, extent, remarks_on(model, per_point), chart)


def measured_times(request: Request) -> list[str]:
    """Time each evaluation method on the selected model, and return the results as lines of text."""
    if request.model.variables == 2:
        surface = two_variable(request.model)
        times = seconds_per_point(surface.num[0] + 0j, surface.den[0] + 0j, surface.discrete)
        stage = ", second stage"
    else:
        model = request.subject.model
        times = seconds_per_point(*model.counted_coefficients(), model.dt is not None)
        stage = ""
    lines = [f"{METHODS[name]}: {brief(1e9 * seconds, 3)} ns a point" for name, seconds in times.items()]
    return [*lines, f"Compiled alike, with error bounds, on one core over {TIMED_POINTS:,} points{stage}."]
