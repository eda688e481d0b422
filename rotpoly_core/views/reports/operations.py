"""The operation counts of a model, with their saving and how they grow with the order."""

from dataclasses import dataclass
from functools import lru_cache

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
    per_point: dict[str, OperationCount]
    whole: dict[str, OperationCount]
    extent: str  # what `whole` covers
    remarks: list[str]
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
    remarks = [remark] if (remark := model.how_evaluated()) else []
    if no_better := [METHODS[name] for name in counts if name.endswith("horner") and (saving(counts, name) or 0) <= 0]:
        remarks.append(f"Here the method saves nothing against {' or '.join(no_better)}.")
    if "published_rotation" in counts:
        remarks.append("Published figures are formulas; the others are counted.")
    return remarks


@lru_cache(maxsize=16)
def _chart(order: int, is_complex: bool, discrete: bool, separable: bool | None) -> Figure:
    """Multiplications for models like this one, with numerator and denominator of each order."""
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


def _over_the_surface(request: Request) -> tuple[dict[str, OperationCount], str, Figure]:
    model = two_variable(request.model)
    whole = {name: count.on_grid(POINTS, POINTS) for name, count in model.grid_counts().items()}
    chart = _chart(
        max(*model.den.shape, *model.num.shape) - 1,
        np.iscomplexobj(model.den),
        model.discrete,
        model.evaluator().is_separable,
    )
    return whole, f"{POINTS}×{POINTS} points", chart


def _over_the_bode_plot(request: Request) -> tuple[dict[str, OperationCount], str, Figure]:
    model = request.subject.model
    points = len(Source(request.subject).grid(*frequency_range(request))) * (2 - model.is_real)
    whole = {name: count * points for name, count in model.operation_counts().items()}
    return whole, f"{points:,} points", _chart(model.order, not model.is_real, model.dt is not None, None)


def operations_view(request: Request) -> Operations:
    model, per_point = request.model, request.model.operation_counts()
    whole, extent, chart = (_over_the_bode_plot if model.variables == 1 else _over_the_surface)(request)
    return Operations(per_point, whole, extent, remarks_on(model, per_point), chart)


def measured_times(request: Request) -> list[str]:
    if request.model.variables == 2:
        surface = two_variable(request.model)
        times, stage = seconds_per_point(surface.num[0] + 0j, surface.den[0] + 0j, surface.discrete), ", second stage"
    else:
        model = request.subject.model
        times, stage = seconds_per_point(*model.counted_coefficients(), model.dt is not None), ""
    lines = [f"{METHODS[name]}: {brief(1e9 * seconds, 3)} ns a point" for name, seconds in times.items()]
    return [*lines, f"Compiled alike, with error bounds, on one core over {TIMED_POINTS:,} points{stage}."]
