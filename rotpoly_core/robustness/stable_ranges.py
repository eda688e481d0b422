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
from rotpoly_core.models.contract import Model1D
from rotpoly_core.progress import report_progress
from rotpoly_core.project.project import Parameter
from rotpoly_core.robustness.family import Family, Values
from rotpoly_core.robustness.symbolic_models import Symbols

_SCANNED = 33  # points along a slider, where there is no symbolic form
_BISECTIONS = 22  # of the gap between two of those, which leaves less than a millionth of it
_HIGHEST_PLANE_ORDER = 16  # an eigenvalue problem of this order is solved at every point of the plane
_FINE, _COARSE = 141, 31  # points along each side of a plane, with a symbolic form and without


class StableRanges(NamedTuple):
    ranges: list[tuple[float, float]]
    is_exact: bool  # otherwise only the slider's range was scanned, and its ends may be no true ends


def _holds(family: Family, values: Values) -> bool:
    """Whether the member with these values can be built and is stable."""
    try:
        return family.is_stable(values)
    except RotpolyError:
        return False


def _inside(low: float, high: float) -> float:
    """Return a moderate value between `low` and `high`, either of which may be infinite."""
    if low == -math.inf:
        return 1.0 if high == math.inf else high - abs(high) - 1
    return min(low / 2 + high / 2, low + abs(low) + 1)


def _exact_ranges(family: Family, name: str) -> list[tuple[float, float]]:
    """Return all the ranges of one parameter in which the family is stable, from its symbolic form.

    Stability can change only at a real root of a boundary polynomial, so one member between each two is tested.
    """
    symbols = Symbols([name])
    edges: set[fmpq] = set()
    for factor in factors_with_roots(symbols.denominators(family.symbolic(symbols), family.is_loop)):
        for boundary in boundary_polynomials(factor, family.model({}).dt is not None):
            if not boundary.is_zero():
                edges.update(real_roots(fmpq_poly([row[0] for row in coefficients_in_y(boundary)])))
    found: list[tuple[float, float]] = []
    for low, high in pairwise([-math.inf, *sorted(set(map(to_float, edges))), math.inf]):
        if _holds(family, {name: _inside(low, high)}):
            # An end can be tried only if it is a short decimal.
            is_joined = found and found[-1][1] == low == float(f"{low:.12g}") and _holds(family, {name: low})
            if is_joined:
                found[-1] = (found[-1][0], high)
            else:
                found.append((low, high))
    return found


def slider_points(parameter: Parameter, count: int) -> Array:
    """Return `count` values that are evenly spaced along a parameter's slider."""
    spaced = np.geomspace if parameter.logarithmic else np.linspace
    return spaced(parameter.low, parameter.high, count)


def _scanned_ranges(family: Family, name: str, parameter: Parameter) -> list[tuple[float, float]]:
    """Return the stable ranges within a parameter's slider, found by a scan and by bisection."""
    points = np.unique(np.r_[slider_points(parameter, _SCANNED), parameter.value]).tolist()

    def edge(good: int, bad: int) -> float:
        """Return the last stable value between the scanned points with the indices `good` and `bad`."""
        inside = points[good]
        outside = points[min(max(bad, 0), len(points) - 1)]
        if inside == outside:  # the slider ends here
            return inside
        for _ in range(_BISECTIONS):
            middle = inside / 2 + outside / 2
            if _holds(family, {name: middle}):
                inside = middle
            else:
                outside = middle
        return inside

    runs = runs_of(np.array([_holds(family, {name: value}) for value in points]))
    return [(edge(start, start - 1), edge(stop - 1, stop)) for start, stop in runs.tolist()]


def exact_ranges_or_none(family: Family, name: str) -> StableRanges | None:
    """Return the exact stable ranges of one parameter, or None if the model is not rational in it."""
    try:
        return StableRanges(_exact_ranges(family, name), True)
    except NotRational:
        return None


def stable_ranges(family: Family, name: str, parameter: Parameter) -> StableRanges:
    """Return the stable ranges of one parameter: exact if they can be, or else scanned along its slider."""
    return exact_ranges_or_none(family, name) or StableRanges(_scanned_ranges(family, name, parameter), False)


def _coefficients_on(polynomial: fmpq_mpoly, x: Array, y: Array) -> Array:
    """Return a polynomial's descending coefficients in doubles, with a row for each pair (x, y) of its parameters."""
    rows = np.zeros((x.size, max(int(polynomial.degrees()[0]), 0) + 1))
    for (power, first, second), coefficient in polynomial.terms():
        rows[:, -1 - int(power)] += to_float(coefficient) * x ** int(first) * y ** int(second)
    return rows


def _roots_of_rows(rows: Array) -> Array:
    """Return the roots of each row of descending coefficients, as the eigenvalues of its companion matrix."""
    order = rows.shape[1] - 1
    # A leading coefficient of 0 is made tiny, which sends its root far away.
    leading = np.where(rows[:, :1] == 0, 1e-12 * abs(rows).max(axis=1, keepdims=True), rows[:, :1])
    companions = np.zeros((len(rows), order, order))
    companions[:, 1:, :-1] = np.eye(order - 1)
    companions[:, 0] = -rows[:, 1:] / leading
    return np.linalg.eigvals(np.nan_to_num(companions, posinf=1e300, neginf=-1e300)) + 0j


def _values_of_rows(rows: Array, points: Array) -> Array:
    """Return the polynomial of each row of descending coefficients at its own row of points, by Horner's rule."""
    return reduce(lambda total, column: total * points + column[:, None], rows.T, 0 * points)


def _least_distances(num: Array, den: Array, poles: Array, model: Model1D) -> Array:
    """Return each loop's least distance to −1, sampled at and around the frequencies of its closed-loop poles.

    Each loop is a row of `num` and `den`, in s or in z − 1, and a row of `poles`, in s. `model` gives the time base.
    """
    low = abs(poles).min(axis=1) / 3 + 1e-300
    high = np.minimum(abs(poles).max(axis=1) * 10, nyquist_frequency(model)) + 1e-300
    omega = np.hstack([abs(poles.imag), np.geomspace(low, high, 100).T])
    points = 1j * omega if model.dt is None else np.expm1(1j * omega * model.dt)
    loop = _values_of_rows(num, points) / _values_of_rows(den, points)
    return np.nan_to_num(abs(1 + loop), nan=np.inf).min(axis=1)


def _plane_in_doubles(family: Family, names: list[str], x: Array, y: Array) -> Array:
    """Return the safety at all pairs (x, y) of two parameters at once, from the symbolic form, or NaN if unstable."""
    symbols = Symbols(names)
    model = family.model({})
    symbolic = family.symbolic(symbols)
    closed = reduce(operator.mul, symbols.denominators(symbolic, family.is_loop), symbols.ring.constant(1))
    if not 0 < int(closed.degrees()[0]) <= _HIGHEST_PLANE_ORDER:
        raise NotRational("the model is too large")
    variable, *others = symbols.ring.gens()
    shift = 0 if model.dt is None else 1  # powers of z − 1 keep the poles of fast sampling apart
    centred = (variable + shift, *others)
    roots = _roots_of_rows(_coefficients_on(closed.compose(*centred), x, y))
    poles = roots if model.dt is None else np.log1p(np.where(roots == -1, roots + 1e-16, roots)) / model.dt
    safety = (-poles.real / abs(poles)).min(axis=1)
    if family.is_loop and isinstance(symbolic.value, Quotient):
        num, den = (_coefficients_on(side.compose(*centred), x, y) for side in (symbolic.value.num, symbolic.value.den))
        safety = np.where(safety > 0, _least_distances(num, den, poles, model), np.nan)
    return np.where(safety > 0, safety, np.nan)


def safety_plane(family: Family, parameters: Mapping[str, Parameter]) -> Array:
    """Return `Family.safety` on a grid over two sliders' ranges, with NaN where it is not stable.

    It is for a picture, and proves nothing.
    """

    def points(count: int) -> list[Array]:
        """Return the two parameters' values at every point of a square grid, as two flat arrays."""
        return [
            axis.ravel() for axis in np.meshgrid(*(slider_points(p, count) for p in parameters.values()), indexing="ij")
        ]

    with suppress(NotRational), np.errstate(all="ignore"):
        return _plane_in_doubles(family, list(parameters), *points(_FINE)).reshape(_FINE, _FINE)
    found = np.full(_COARSE**2, np.nan)
    for k, pair in enumerate(zip(*points(_COARSE), strict=True)):
        report_progress("Mapping the stable region", (k + 1) / len(found))
        values = {name: float(f"{x:.6g}") for name, x in zip(parameters, pair, strict=True)}
        if _holds(family, values):
            found[k] = family.safety(values)
    return found.reshape(_COARSE, _COARSE)
