"""The operation counts of a model, with their saving and how they grow with the order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rotpoly_core.formatting import brief
from rotpoly_core.frequency.operation_counts import operation_counts, polynomial_form
from rotpoly_core.frequency.surface import ratio_2d
from rotpoly_core.frequency.values import route_description
from rotpoly_core.models.types import TransferFunction, TransferFunction2D
from rotpoly_core.project.drafts import Model
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import grid_counts, ratio_counts
from rotpoly_core.rotation.timing import POINTS as TIMED_POINTS
from rotpoly_core.rotation.timing import seconds_per_point
from rotpoly_core.views.figure import Curve, Figure, Pane
from rotpoly_core.views.figures.bode import frequency_range
from rotpoly_core.views.figures.surface import POINTS
from rotpoly_core.views.figures.traces import Source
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
    """The share of a baseline's multiplications that the rotation method saves; published against published."""
    if baseline.endswith("rotation"):
        return None
    own = counts["published_rotation" if baseline.startswith("published") else "rotation"]
    return 1 - own.multiplications / counts[baseline].multiplications


def remarks_on(model: Model, counts: dict[str, OperationCount]) -> list[str]:
    remarks = []
    if isinstance(model, TransferFunction2D):
        separable = ratio_2d(model).is_separable
        remarks.append(
            "Evaluated as a product of its one-variable factors."
            if separable
            else "Evaluated in two stages, the first once for each ω₁."
        )
    elif not isinstance(model, TransferFunction):
        remarks.append(f"Plotted from {route_description(model)}; the counts are for its polynomial form.")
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
            counted.append({name: count.on_grid(1, 1) for name, count in grid_counts(ones, ones, separable).items()})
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


def operations_view(request: Request) -> Operations:
    model, per_point = request.model, operation_counts(request.model)
    if isinstance(model, TransferFunction2D):
        separable = ratio_2d(model).is_separable
        whole = {
            name: count.on_grid(POINTS, POINTS) for name, count in grid_counts(model.num, model.den, separable).items()
        }
        extent, chart = (
            f"{POINTS}×{POINTS} points",
            _chart(max(model.den.shape) - 1, np.iscomplexobj(model.den), False, separable),
        )
    else:
        points = len(Source(request.subject).grid(*frequency_range(request))) * (2 - model.is_real)
        whole = {name: count * points for name, count in per_point.items()}
        extent, chart = f"{points:,} points", _chart(model.order, not model.is_real, model.dt is not None, None)
    return Operations(per_point, whole, extent, remarks_on(model, per_point), chart)


def measured_times(request: Request) -> list[str]:
    model = request.model
    if isinstance(model, TransferFunction2D):
        times = seconds_per_point(model.num[0] + 0j, model.den[0] + 0j)
    else:
        times = seconds_per_point(*polynomial_form(model), model.dt is not None)
    stage = ", second stage" if isinstance(model, TransferFunction2D) else ""
    lines = [f"{METHODS[name]}: {brief(1e9 * seconds, 3)} ns a point" for name, seconds in times.items()]
    return [*lines, f"Compiled alike, with error bounds, on one core over {TIMED_POINTS:,} points{stage}."]
