"""Where one parameter, or a pair of them, keeps a model stable while the others stay as they are."""

import math
import operator
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from rotpoly_core.arrays import Array, runs_of
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.bivariate import coefficients_in_y
from rotpoly_core.exact.hurwitz import boundary_polynomials, factors_with_roots
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.exact.real_roots import real_roots
from rotpoly_core.exact.symbolic import NotRational, Quotient
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.progress import report_progress
from rotpoly_core.project.project import Parameter
from rotpoly_core.robustness.family import Family, Values
from rotpoly_core.robustness.symbolic_models import Symbols

_SCANNED = 33
_FINE, _COARSE = 141, 31  # points along each side of a plane, with a symbolic form and without


class StableRanges(NamedTuple):
    ranges: list[tuple[float, float]]
    is_exact: bool  # otherwise only the slider's range was scanned, and its ends may be no true ends


def _holds(family: Family, values: Values) -> bool:
    try:
        return family.is_stable(values)
    except RotpolyError:
        return False


def _inside(low: float, high: float) -> float:
    if low == -math.inf:
        return 1.0 if high == math.inf else high - abs(high) - 1
    return min(low / 2 + high / 2, low + abs(low) + 1)


def _exact_ranges(family: Family, name: str) -> list[tuple[float, float]]:
    symbols, edges = Symbols([name]), set[fmpq]()
    for factor in factors_with_roots(symbols.denominators(family.symbolic(symbols), family.is_loop)):
        for boundary in boundary_polynomials(factor, family.model({}).dt is not None):
            if not boundary.is_zero():
                edges.update(real_roots(fmpq_poly([row[0] for row in coefficients_in_y(boundary)])))
    found: list[tuple[float, float]] = []
    for low, high in pairwise([-math.inf, *sorted(set(map(to_float, edges))), math.inf]):
        if _holds(family, {name: _inside(low, high)}):
            # An end can be tried only if it is a short decimal.
            is_joined = found and found[-1][1] == low == float(f"{low:.12g}") and _holds(family, {name: low})
            found.append((found.pop()[0] if is_joined else low, high))
    return found


def slider_points(parameter: Parameter, count: int) -> Array:
    return (np.geomspace if parameter.logarithmic else np.linspace)(parameter.low, parameter.high, count)


def _scanned_ranges(family: Family, name: str, parameter: Parameter) -> list[tuple[float, float]]:
    points = np.unique(np.r_[slider_points(parameter, _SCANNED), parameter.value]).tolist()

    def edge(good: int, bad: int) -> float:
        inside, outside = points[good], points[min(max(bad, 0), len(points) - 1)]
        for _ in range(22 * (inside != outside)):
            middle = inside / 2 + outside / 2
            inside, outside = (middle, outside) if _holds(family, {name: middle}) else (inside, middle)
        return inside

    runs = runs_of(np.array([_holds(family, {name: value}) for value in points]))
    return [(edge(start, start - 1), edge(stop - 1, stop)) for start, stop in runs.tolist()]


def exact_ranges_or_none(family: Family, name: str) -> StableRanges | None:
    try:
        return StableRanges(_exact_ranges(family, name), True)
    except NotRational:
        return None


def stable_ranges(family: Family, name: str, parameter: Parameter) -> StableRanges:
    return exact_ranges_or_none(family, name) or StableRanges(_scanned_ranges(family, name, parameter), False)


def _coefficients_on(polynomial: fmpq_mpoly, x: Array, y: Array) -> Array:
    """A row of descending coefficients for each point."""
    rows = np.zeros((x.size, max(int(polynomial.degrees()[0]), 0) + 1))
    for (power, first, second), coefficient in polynomial.terms():
        rows[:, -1 - int(power)] += to_float(coefficient) * x ** int(first) * y ** int(second)
    return rows


def _plane_in_doubles(family: Family, names: list[str], x: Array, y: Array) -> Array:
    symbols, model = Symbols(names), family.model({})
    symbolic = family.symbolic(symbols)
    closed = reduce(operator.mul, symbols.denominators(symbolic, family.is_loop), symbols.ring.constant(1))
    if not 0 < (order := int(closed.degrees()[0])) <= 16:
        raise NotRational("the model is too large")
    variable, *others = symbols.ring.gens()
    centred = (variable + int(model.dt is not None), *others)  # in z − 1, which keeps the poles of fast sampling apart
    rows, companions = _coefficients_on(closed.compose(*centred), x, y), np.zeros((x.size, order, order))
    companions[:, 1:, :-1], companions[:, 0] = (
        np.eye(order - 1),
        -rows[:, 1:] / np.where(rows[:, :1] == 0, 1e-12 * abs(rows).max(axis=1, keepdims=True), rows[:, :1]),
    )
    roots = np.linalg.eigvals(np.nan_to_num(companions, posinf=1e300, neginf=-1e300)) + 0j
    poles = roots if model.dt is None else np.log1p(roots + 1e-16 * (roots == -1)) / model.dt
    safety = (-poles.real / abs(poles)).min(axis=1)
    if family.is_loop and isinstance(symbolic.value, Quotient):
        num, den = (_coefficients_on(side.compose(*centred), x, y) for side in (symbolic.value.num, symbolic.value.den))
        reach = np.geomspace(
            abs(poles).min(axis=1) / 3 + 1e-300,
            np.minimum(abs(poles).max(axis=1) * 10, nyquist_frequency(model)) + 1e-300,
            100,
        ).T
        omega = np.hstack([abs(poles.imag), reach])
        points = 1j * omega if model.dt is None else np.expm1(1j * omega * model.dt)
        above, below = (reduce(lambda total, c: total * points + c[:, None], side.T, 0 * points) for side in (num, den))
        safety = np.where(safety > 0, np.nan_to_num(abs(1 + above / below), nan=np.inf).min(axis=1), np.nan)
    return np.where(safety > 0, safety, np.nan)


def safety_plane(family: Family, parameters: Mapping[str, Parameter]) -> Array:
    """`Family.safety` on a grid over two sliders' ranges, and NaN where it is not stable. It is for a picture."""

    def points(count: int) -> list[Array]:
        return [
            axis.ravel() for axis in np.meshgrid(*(slider_points(p, count) for p in parameters.values()), indexing="ij")
        ]

    with suppress(NotRational), np.errstate(all="ignore"):
        return _plane_in_doubles(family, list(parameters), *points(_FINE)).reshape(_FINE, _FINE)
    found = np.full(_COARSE**2, np.nan)
    for k, pair in enumerate(zip(*points(_COARSE), strict=True)):
        report_progress("Mapping the stable region", (k + 1) / len(found))
        if _holds(family, values := {name: float(f"{x:.6g}") for name, x in zip(parameters, pair, strict=True)}):
            found[k] = family.safety(values)
    return found.reshape(_COARSE, _COARSE)
