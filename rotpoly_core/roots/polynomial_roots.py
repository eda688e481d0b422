"""The roots of an exact polynomial, to the last digit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, ctx

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.numerics.balls import LOW, decimal_balls
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.aberth import isolated_roots, polished, polygon_start, sided_roots
from rotpoly_core.roots.crowded import coefficient_pairs, crowded_roots
from rotpoly_core.roots.root_set import Roots, excess_over_boundary, onto_boundary, require_in_range
from rotpoly_core.rotation.guarded import GuardedPolynomial

_MAX_ITERATIONS = 1500


def first_guesses(polynomial: ExactPolynomial) -> Array:
    """Return first guesses at the roots, from the Newton polygon of the exact coefficients."""
    norms = [polynomial[power].norm()[0] for power in range(polynomial.degree + 1)]
    points = polygon_start(np.array([(math.log(int(n.p)) - math.log(int(n.q))) / 2 if n else -math.inf for n in norms]))
    require_in_range(np.nan_to_num(abs(points)))
    return points


def guarded_roots(polynomial: ExactPolynomial, roots: Array) -> Array:
    """Refine guesses at all the roots, in place, by Aberth's iteration, and return them.

    On guarded values it reaches the last digit however ill-conditioned the roots are.
    """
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
    return roots


class _SimpleRoots(NamedTuple):
    values: Array
    excess: Array  # how far beyond the stability boundary each is
    resolution: Array  # the least such distance that can be told from 0

    @classmethod
    def of(cls, roots: Array, discrete: bool) -> _SimpleRoots:
        """Return roots that are right to the last digit, and of which no more is known."""
        return cls(roots, excess_over_boundary(roots, discrete).copy(), 1e-14 * abs(roots))


def _nudged(guesses: Array) -> Array:
    """Return the guesses with unequal nudges, which part equal ones and let a conjugate pair become two real roots."""
    return guesses * (1 + 1e-10 * np.exp(1j * np.arange(1, len(guesses) + 1)))


def _polished_roots(monic: ExactPolynomial, discrete: bool) -> tuple[Array | None, _SimpleRoots | None]:
    """Return guesses at the roots if doubles can hold the polynomial, and the roots if doubles can isolate them."""
    high = monic.rounded().astype(complex)
    sizes = abs(high)
    if not (sizes[-1] > 1e-250 and sizes.max() < 1e250):
        return None, None
    roots, radii = isolated_roots(high, UNIT_ROUNDOFF)
    if not radii[0] < math.inf:
        return roots, None
    excess = polished(*coefficient_pairs(monic), roots, discrete)
    return roots, _SimpleRoots(roots, excess, 1e-13 * monic.degree * radii)


def roots_in_doubles(monic: ExactPolynomial, discrete: bool) -> tuple[Array | None, _SimpleRoots | None]:
    """Return guesses at the roots, and the roots to the last digit if doubles can isolate them, in z or in z − 1."""
    start, found = _polished_roots(monic, discrete)
    if found is None and discrete:  # fast sampling crowds the roots round z = 1
        _, offsets = _polished_roots(monic(X + ONE), discrete=False)
        if offsets is not None:
            start = 1 + offsets.values
            if (abs(offsets.values) <= abs(start)).all():  # so that adding the 1 has cost no digit
                found = _SimpleRoots(start, abs(start) - 1, 1e-14 * abs(start))
    return start, found


def _simple_roots(polynomial: ExactPolynomial, discrete: bool) -> _SimpleRoots:
    """Return the roots of a polynomial that has no repeated root and none at 0.

    They are isolated in doubles and polished if that works, or else in twice the precision, or else on guarded values.
    """
    monic = polynomial.monic()
    if polynomial.degree == 1:
        roots = np.array([complex(-monic[0])])
        require_in_range(abs(roots), discrete)
        return _SimpleRoots.of(roots, discrete)
    start, found = roots_in_doubles(monic, discrete)
    if found is not None:
        return found
    if start is not None and polynomial.is_real and polynomial.degree <= EXACT_DEGREE:
        parted = crowded_roots(monic, _nudged(start))
        if parted is not None:
            return _SimpleRoots.of(parted, discrete)
    # The stages of a chain give factors whose roots may agree in every digit, and are slow to part.
    factors = polynomial.re.factor()[1] if polynomial.is_real and polynomial.degree <= EXACT_DEGREE else []
    if len(factors) > 1:
        parts = [_simple_roots(ExactPolynomial(factor), discrete) for factor, _ in factors]
        return _SimpleRoots(*map(np.concatenate, zip(*parts, strict=True)))
    if start is None or not ((abs(start) > 1e-100) & (abs(start) < 1e100)).all():
        start = first_guesses(polynomial)
    return _SimpleRoots.of(guarded_roots(polynomial, _nudged(start)), discrete)


def _is_own_mirror_image(polynomial: ExactPolynomial, discrete: bool) -> bool:
    """Whether reflecting the polynomial's roots in the stability boundary gives the same roots."""
    mirrored = polynomial.conjugate().reversed(polynomial.degree) if discrete else polynomial.mirrored()
    return mirrored.monic() == polynomial.monic()


def _precise_excess(polynomial: ExactPolynomial, root: complex, discrete: bool) -> float:
    """Return how far a root is beyond the stability boundary, by Newton's method in 400 bits or more.

    It is 0 if even that cannot tell the root from the boundary, or the iteration strays.
    """
    with ctx.workprec(400 + 4 * polynomial.degree):
        value = polynomial.balls()
        slope, point = value.derivative(), acb(root)
        for _ in range(4):
            point = (point - value(point) / slope(point)).mid()
        excess = float(abs(point) - 1 if discrete else point.real)
    return excess if 1e-70 * abs(root) < abs(excess) < 1e-10 * abs(root) else 0.0


def _crowded_at_one(factor: ExactPolynomial, count: int) -> tuple[Array, Array]:
    """Return the roots nearest to z = 1 and how far outside the unit circle they are, from the polynomial in z − 1.

    Doubles in z cannot tell such roots apart, so Newton's method would not find each its own side.
    """
    offsets = polynomial_roots(factor(X + ONE)).values
    offsets = offsets[abs(offsets).argsort()[:count]]
    excess = offsets.real + abs(offsets) ** 2 / 2
    return 1 + offsets, np.where(abs(excess) > 1e-14 * abs(offsets.real), excess, 0.0)


def _roots_with_sides(factor: ExactPolynomial, discrete: bool) -> Roots:
    """Return the roots of a square-free factor, and decide for each which side of the stability boundary it is on."""
    values, excess, resolution = _simple_roots(factor, discrete)
    sizes = abs(values)
    values.imag[abs(values.imag) < 1e-15 * sizes] = 0
    unsure = np.flatnonzero(abs(excess) < resolution)
    if factor.degree > 2 * EXACT_DEGREE:
        excess[abs(excess) < 1e-14 * sizes] = 0
    elif unsure.size:
        # An isolated root that its mirror image does not leave is on the boundary.
        is_on = np.zeros(len(values), bool)
        if _is_own_mirror_image(factor, discrete):
            gaps = abs(values[:, None] - values) - 100 * (resolution + 1e-15 * sizes)
            np.fill_diagonal(gaps, np.inf)
            is_on = (gaps > 0).all(axis=0) & (gaps > 0).all(axis=1)
        for index in unsure:
            excess[index] = 0 if is_on[index] else _precise_excess(factor, complex(values[index]), discrete)
        crowded = np.flatnonzero(abs(values - 1) < 1e-11)
        if discrete and len(crowded) > 1:
            values[crowded], excess[crowded] = _crowded_at_one(factor, len(crowded))
    if not excess.all():
        values = np.where(excess == 0, onto_boundary(values, discrete), values)
    if not discrete:
        values.real = excess
    return Roots(values, np.sign(excess).astype(int))


@lru_cache(maxsize=256)
def polynomial_roots(polynomial: ExactPolynomial, discrete: bool = False) -> Roots:
    """Return all roots of an exact polynomial, repeated by multiplicity, each with its side of the boundary."""
    parts = []
    if polynomial.origin_order:
        parts.append(Roots.given(np.zeros(polynomial.origin_order), discrete))
    if polynomial:
        for factor, multiplicity in polynomial.without_origin_roots().squarefree_parts():
            parts.append(_roots_with_sides(factor, discrete).repeated(multiplicity))
    return parts[0] if len(parts) == 1 else Roots.joined(parts)


def _parted_roots(polynomial: ExactPolynomial, guesses: Array) -> Roots | None:
    """Return a real polynomial's roots in s, if twice the precision parts them and none is near the imaginary axis."""
    if polynomial.degree > EXACT_DEGREE or polynomial.gcd(polynomial.derivative()).degree:
        return None
    values = crowded_roots(polynomial, _nudged(guesses))
    if values is None or not (abs(values.real) > 1e-14 * abs(values)).all():
        return None
    return Roots(values, np.sign(values.real).astype(int))


def decimal_roots(coefficients: Array, discrete: bool, exact: Callable[[], ExactPolynomial]) -> Roots | None:
    """Return to the last digit the roots of real coefficients read as decimals. Only crowded roots need `exact`.

    It is None unless discs part the roots from each other, from 0 and from the stability boundary.
    """
    sizes = abs(coefficients)
    is_in_range = sizes[0] > 1e-100 and sizes[-1] > 1e-100 and sizes.max() < 1e100
    if len(coefficients) < 3 or coefficients.dtype.kind != "f" or not is_in_range:
        return None
    high = coefficients.astype(complex)
    values, sides, unsure = sided_roots(high, discrete, UNIT_ROUNDOFF)
    if unsure:
        return _parted_roots(exact(), values) if unsure < 0 and not discrete else None
    polished(high, decimal_balls(coefficients[None])[LOW, 0].astype(complex), values, discrete)
    values.imag[abs(values.imag) < 1e-15 * abs(values)] = 0
    return Roots(values, sides)


def quick_roots(coefficients: Array, discrete: bool, may_touch: bool = False) -> Roots | None:
    """Return a polynomial's roots from doubles alone, or None if doubles cannot tell their sides.

    They hold for the doubles and for their decimals alike, to the accuracy that the phase needs. With `may_touch`, a
    root that round-off could put on the boundary is put there.
    """
    values, sides, unsure = sided_roots(coefficients.astype(complex), discrete, UNIT_ROUNDOFF)
    if unsure > 0 and may_touch:
        values.imag[abs(values.imag) < 1e-12 * abs(values)] = 0
        return Roots(np.where(sides == 0, onto_boundary(values, discrete), values), sides)
    return None if unsure else Roots(values, sides)
