"""Counts the operations that each method spends on a quotient, by running it on counting numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.rotation.baselines import Horner
from rotpoly_core.rotation.counting import OperationCount, Tally
from rotpoly_core.rotation.recurrence import Pair, Rotation, divide, multiply

Method = Callable[[Tally], Rotation | Horner]  # sets up a point, which may itself cost operations


_ON_AXIS: dict[str, Method] = {
    "rotation": lambda tally: Rotation(None, tally.number(0.7)),
    "axis_horner": lambda tally: Horner(None, tally.number(0.7)),
    "complex_horner": lambda tally: Horner(tally.number(0), tally.number(0.7)),
}


_ON_CIRCLE: dict[str, Method] = {
    "rotation": lambda tally: Rotation(tally.number(0.6), tally.number(0.8)),
    "complex_horner": lambda tally: Horner(tally.number(0.6), tally.number(0.8)),
}


@dataclass(frozen=True)
class GridCount:
    """What a two-variable method spends once for each ω₁, once for each ω₂, and at each point."""

    per_row: OperationCount
    per_column: OperationCount
    per_point: OperationCount

    def on_grid(self, rows: int, columns: int) -> OperationCount:
        """Return the total count for a grid of this size."""
        return self.per_row * rows + self.per_column * columns + self.per_point * (rows * columns)


def _counted_value(point: Rotation | Horner, coefficients: Array, tally: Tally) -> Pair:
    """Return (Re p, Im p) at the point, and add the operations that this takes to the tally."""
    alpha = [tally.number(part) for part in coefficients.real]
    beta = [tally.number(part) for part in coefficients.imag] if np.iscomplexobj(coefficients) else None
    re, im = point.evaluate(alpha, beta)
    return re, tally.number(float(im))


def _counted_ratio(method: Method, num: Array, den: Array, tally: Tally) -> Pair:
    """Return num/den at one point by a method, and add its operations to the tally, those of its set-up included."""
    point = method(tally)
    return divide(_counted_value(point, num, tally), _counted_value(point, den, tally))


def ratio_counts(num: Array, den: Array, discrete: bool) -> dict[str, OperationCount]:
    """Return each method's operation count for the numerator, the denominator and their quotient at one frequency."""
    counts = {}
    tally = Tally()
    for name, method in (_ON_CIRCLE if discrete else _ON_AXIS).items():
        _counted_ratio(method, num, den, tally)
        counts[name] = tally.take()
    if not (discrete or np.iscomplexobj(num) or np.iscomplexobj(den)):
        # The only counts that come from formulas: the published ones, for a real system of order n.
        order = max(len(num), len(den)) - 1
        counts["published_rotation"] = OperationCount(2 * (order + 4), 2 * (order + 1))
        counts["published_conventional"] = OperationCount(6 * (order + 1) + 2, 2 * (order + 1))
    return counts


def grid_counts(num: Array, den: Array, separable: bool, discrete: bool = False) -> dict[str, GridCount]:
    """Return each method's operation counts for a two-variable quotient, per row, column and point of a grid."""
    counts = {}
    tally = Tally()
    for name, method in (_ON_CIRCLE if discrete else _ON_AXIS).items():
        if separable:
            first = _counted_ratio(method, num[:, 0], den[:, 0], tally)
            per_row = tally.take()
            second = _counted_ratio(method, num[0], den[0], tally)
            per_column = tally.take()
            multiply(first, second)
        else:
            point = method(tally)
            stages = [[_counted_value(point, column, tally) for column in matrix.T] for matrix in (num, den)]
            per_row, per_column = tally.take(), OperationCount()
            point = method(tally)
            divide(*(point.evaluate(*zip(*stage, strict=True)) for stage in stages))
        counts[name] = GridCount(per_row, per_column, tally.take())
    return counts
