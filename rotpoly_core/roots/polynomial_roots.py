"""The roots of an exact polynomial, to the last digit."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import acb, ctx

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.root_set import Roots, excess_over_boundary, onto_boundary
from rotpoly_core.rotation.guarded import GuardedPolynomial

_MAX_ITERATIONS = 1500
_COMPANION_DEGREE = 60  # above it the companion matrix is a slow and often poor start


def _newton_polygon_start(polynomial: ExactPolynomial) -> Array:
    """Points on circles whose radii the sizes of the coefficients predict."""
    hull: list[tuple[int, float]] = []
    for power in range(polynomial.degree + 1):
        if (norm := polynomial[power].norm()[0]) == 0:
            continue
        height = (math.log(int(norm.p)) - math.log(int(norm.q))) / 2
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (power - x0) > (height - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((power, height))
    circles = []
    for (x0, y0), (x1, y1) in pairwise(hull):
        if abs(log_radius := (y0 - y1) / (x1 - x0)) > 690:
            raise RotpolyError("A root is beyond 1e±300, where doubles cannot hold it. Rescale the frequency unit.")
        circles.append(np.exp(log_radius + 1j * (2 * np.pi * np.arange(x1 - x0) / (x1 - x0) + 2.4 * x0 + 0.7)))
    return np.concatenate(circles)


def _starting_points(polynomial: ExactPolynomial) -> Array:
    coefficients = polynomial.monic().rounded()
    if polynomial.degree <= _COMPANION_DEGREE and np.isfinite(coefficients).all():
        start = np.roots(coefficients)
        if (abs(start) > 1e-300).all() and (abs(start) < 1e300).all():
            # Unequal nudges part equal guesses, and let a conjugate pair become two real roots.
            return start * (1 + 1e-10 * np.exp(1j * np.arange(1, len(start) + 1)))
    return _newton_polygon_start(polynomial)


def _simple_roots(polynomial: ExactPolynomial) -> Array:
    """Aberth's iteration. On guarded values it reaches the last digit however ill-conditioned the roots are."""
    roots = _starting_points(polynomial)
    if polynomial.degree == 1:
        return np.array([complex(-polynomial.monic()[0])])
    value, slope = GuardedPolynomial(polynomial), GuardedPolynomial(polynomial.derivative())
    active = np.arange(len(roots))
    for _ in range(_MAX_ITERATIONS):
        report_progress("Finding roots", 1 - len(active) / len(roots))
        points = roots[active]
        logarithmic_slope = (slope.at(points, 1e-5) / value.at(points, 1e-5)).to_complex()
        with np.errstate(all="ignore"):
            for part in chunks(len(points), 256):
                gaps = points[part, None] - roots
                logarithmic_slope[part] -= np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)
            correction = 1 / logarithmic_slope
        correction[~np.isfinite(correction)] = 0
        roots[active] -= correction
        active = active[abs(correction) > 8 * UNIT_ROUNDOFF * abs(points)]
        if not active.size:
            break
    else:
        raise RotpolyError(f"The roots of a polynomial of degree {polynomial.degree} did not converge.")
    return np.where(abs(roots.imag) < 1e-15 * abs(roots), roots.real + 0j, roots)


def _precise_excess(polynomial: ExactPolynomial, root: complex, discrete: bool) -> float:
    with ctx.workprec(400 + 4 * polynomial.degree):
        value = polynomial.balls()
        slope, point = value.derivative(), acb(root)
        for _ in range(4):
            point = (point - value(point) / slope(point)).mid()
        excess = float(abs(point) - 1 if discrete else point.real)
    return excess if 1e-70 * abs(root) < abs(excess) < 1e-10 * abs(root) else 0.0


@lru_cache(maxsize=256)
def polynomial_roots(polynomial: ExactPolynomial, discrete: bool = False) -> Roots:
    """All roots, repeated by multiplicity."""
    parts = [Roots.given(np.zeros(polynomial.origin_order), discrete)]
    for factor, multiplicity in polynomial.without_origin_roots().squarefree_parts() if polynomial else ():
        values = _simple_roots(factor)
        excess = excess_over_boundary(values, discrete).copy()
        for index in np.flatnonzero(abs(excess) < 1e-14 * abs(values)):
            affordable = factor.degree <= 2 * EXACT_DEGREE
            excess[index] = _precise_excess(factor, complex(values[index]), discrete) if affordable else 0
        values = np.where(excess == 0, onto_boundary(values, discrete), values)
        if not discrete:
            values.real = excess
        parts.append(Roots(values, np.sign(excess).astype(int)).repeated(multiplicity))
    return Roots.joined(parts)
