"""Roots carried between the s-plane and the z-plane.

A root near z = 1 is kept as its distance from 1, so a tiny sample time costs no digits, and one on the boundary stays
on it.
"""

import cmath
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx, fmpq, fmpq_poly, fmpz

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal, over_common_denominator, real_factor
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.aberth import isolated_roots, polished
from rotpoly_core.roots.polynomial_roots import guarded_roots, polynomial_roots
from rotpoly_core.roots.secular import secular_roots

_ABOUT_ONE = X - ONE
_LONGEST_BITS = 800  # quotients of shorter integers are well within the range of doubles
SECULAR_DEGREE = 20  # below it the plain iteration in high precision is as quick
_NEAR_ORIGIN = 1e-3  # a root in z that is smaller has its logarithm taken directly


def _one_of_each_pair(roots: Array, real: bool) -> list[complex]:
    """Return the roots, of which for a real model only the upper one stands for each conjugate pair."""
    return roots[roots.imag >= 0].tolist() if real else roots.tolist()


def with_roots(roots: Array, real: bool, origin: int = 0) -> list[ExactPolynomial]:
    """Return the factors x − origin − root, multiplied into real pairs for a real model."""
    if real:
        return [real_factor(root, origin) for root in _one_of_each_pair(roots, real)]
    return [X - ExactPolynomial(origin) - ExactPolynomial.of([root]) for root in roots.tolist()]


def real_and_upper(roots: Array) -> Array:
    """Return the real roots and the upper one of each pair, from all the well-parted roots of a real polynomial."""
    roots = np.where(abs(roots.imag) < 1e-15 * abs(roots), roots.real, roots)
    return roots[roots.imag >= 0]


def with_offsets(offsets: Array) -> list[ExactPolynomial]:
    """Return real factors in z, by rising distance from 1, given the real and upper roots in z − 1."""
    return with_roots(offsets[np.argsort(abs(offsets), kind="stable")], real=True, origin=1)


def _separate_roots(polynomial: ExactPolynomial) -> Array | None:
    """Return a real polynomial's real and upper roots to the last digit, or None unless doubles isolate them all."""
    integers = [int(coefficient) for coefficient in reversed(polynomial.re.numer().coeffs())]
    if not integers[-1] or max(integer.bit_length() for integer in integers) > _LONGEST_BITS:
        return None
    scale, doubles = 2.0 ** -integers[0].bit_length(), list(map(float, integers))
    high = np.array(doubles, complex) * scale
    roots, radii = isolated_roots(high, UNIT_ROUNDOFF)
    if not radii[0] < math.inf:
        return None
    remainders = [float(integer - int(double)) for integer, double in zip(integers, doubles, strict=True)]
    polished(high, np.array(remainders, complex) * scale, roots, False)
    return real_and_upper(roots)


def _offsets_of_roots(polynomial: ExactPolynomial) -> Array | None:
    """Return the real and upper roots of a real polynomial in z − 1, or None if doubles cannot part them.

    Roots that crowd round z = 0 are parted in another variable: z itself, or (z − 1)/z if others crowd round 1.
    """
    offsets = _separate_roots(polynomial)
    if offsets is not None:
        return offsets
    for top, bottom in ((X - ONE, ONE), (X, ONE - X)):  # z − 1 as a quotient in each of those variables
        mapped = polynomial.substituted(top, bottom, polynomial.degree)
        roots = _separate_roots(mapped) if mapped.degree == polynomial.degree else None
        # The way back costs a root near 1 digits. A step of Newton's method doubles them, which makes up for eight.
        if roots is not None and abs(roots - 1).min() > 1e-8:
            with ctx.workprec(256):
                value, numerator, denominator = mapped.balls(), top.balls(), bottom.balls()
                slope = value.derivative()
                refined = [root - value(root) / slope(root) for root in map(acb, roots.tolist())]
                return np.array([complex(numerator(root) / denominator(root)) for root in refined])
    return None


def _refined(polynomial: ExactPolynomial, guesses: Array) -> Array | None:
    """Return a real polynomial's real and upper roots from guesses at all, or None unless they come out apart."""
    if len(guesses) != polynomial.degree or not np.isfinite(guesses).all():
        return None
    with suppress(RotpolyError):  # poor guesses may not converge
        roots = guarded_roots(polynomial, guesses.copy())
        if np.count_nonzero(abs(roots[:, None] - roots) < 1e-12 * abs(roots)) == len(roots):
            return real_and_upper(roots)
    return None


def _offsets_found_in_z(polynomial: ExactPolynomial, exponents: Array) -> Array | None:
    """Return the real and upper roots of a real polynomial in z − 1, or None unless they are well apart in z.

    Some of the roots are expected near z = exp(exponent).
    """
    core = polynomial.without_origin_roots()
    in_z = core(X - ONE)
    if not core.degree or in_z.origin_order:
        return None
    exponents = exponents[(exponents != 0) & (abs(exponents.real) < 30)]  # the Newton polygon predicts remote roots
    nudges = 1 + 1e-6 * np.exp(1j * np.arange(1, len(exponents) + 1))  # which part equal guesses, and conjugates
    with suppress(RotpolyError):  # a root may be beyond the range of doubles
        roots = secular_roots(in_z, np.exp(exponents * nudges))
        if roots is not None:
            is_near_one = roots.real > 0.5  # subtracting 1 costs these digits, so they are refined
            near, far = roots[is_near_one] - 1, roots[~is_near_one]
            if near.size:
                near = guarded_roots(core, near)
            return np.concatenate([np.zeros(polynomial.origin_order), real_and_upper(near), real_and_upper(far) - 1])
    return None


def factors_about_one(
    polynomial: ExactPolynomial,
    real: bool,
    guesses: Array | None = None,
    find_exponents: Callable[[], Array] = lambda: np.zeros(0),
) -> list[ExactPolynomial]:
    """Return the factors in z of a polynomial in z − 1, with each root rounded as its distance from 1.

    Roots that doubles can isolate are simple, and their sides are of no interest, which spares all exact work on them.
    Where they cannot, `guesses` at all the roots spare most of the iteration in high precision. Failing that,
    `find_exponents` gives log z for as many roots as can be foreseen.
    """
    offsets = None
    if real and polynomial.degree > 2 and polynomial.re[0]:
        offsets = _offsets_of_roots(polynomial)
        if offsets is None and guesses is not None:
            offsets = _refined(polynomial, guesses)
    if offsets is None and real and polynomial.degree >= SECULAR_DEGREE:
        offsets = _offsets_found_in_z(polynomial, find_exponents())
    if offsets is not None:
        return with_offsets(offsets)
    return with_roots(polynomial_roots(polynomial).tidy(real), real, origin=1)


def _sampled_factor(exponent: complex, is_pair: bool) -> ExactPolynomial:
    """Return the factor z − exp(exponent), times its conjugate if `is_pair`."""
    if exponent.real > 300:
        raise RotpolyError("An unstable root grows more than 1e130-fold within one sample. Choose a shorter one.")
    if exponent.real < -1:
        root = cmath.exp(exponent)
        if not is_pair:
            return X - ExactPolynomial.of([root]) if root.imag else real_factor(root)
        return real_factor(root) if root.imag else real_factor(root) ** 2  # a pair may underflow to a double root
    offset = complex(np.expm1(exponent))
    if not is_pair:
        return _ABOUT_ONE - ExactPolynomial.of([offset]) if offset.imag else real_factor(offset, origin=1)
    # The pair is written by its value at z = 1 and by |root|² − 1, which keeps an undamped one on the unit circle.
    (distance, growth), scale = over_common_denominator([abs(offset), math.expm1(2 * exponent.real)])
    ascending = [(scale + growth) * scale, distance**2 - (growth + 2 * scale) * scale, scale**2]
    return ExactPolynomial(fmpq_poly(ascending, scale**2))


def sampled_factors(roots: Array, dt: float, real: bool) -> list[ExactPolynomial]:
    """Return the factors z − exp(root·dt), in real pairs for a real model."""
    return [
        _sampled_factor(root * dt, real and root.imag != 0) for root in _one_of_each_pair(roots.astype(complex), real)
    ]


class Logarithms(NamedTuple):
    """The roots in s that sample to a polynomial's roots in z."""

    roots: Array  # all that are not among the next
    unpaired: Array  # of a real polynomial's negative roots: they lie at +π/dt rad/s, and lack their conjugates


def continuous_roots(polynomial: ExactPolynomial, dt: float) -> Logarithms:
    """Return log(z)/dt for each root of a polynomial that has none at 0."""
    at_minus_one = polynomial(X - ONE).origin_order
    polynomial //= (X + ONE) ** at_minus_one
    in_z = polynomial_roots(polynomial, True).tidy(polynomial.is_real).astype(complex)
    # With w = (z − 1)/(z + 1), log z is 2·artanh w, which keeps its digits near z = 1 and loses them near z = 0.
    in_w = polynomial_roots(polynomial.bilinear(polynomial.degree)).tidy(polynomial.is_real).astype(complex)
    small = in_z[abs(in_z) < _NEAR_ORIGIN]
    others = in_w[np.argsort(abs(in_w + 1), kind="stable")][len(small) :]
    logarithms = np.r_[np.log(small), 2 * np.arctanh(others), np.full(at_minus_one, 1j * math.pi)]
    is_unpaired = (abs(logarithms.imag) == math.pi) & polynomial.is_real
    return Logarithms(logarithms[~is_unpaired] / dt, (logarithms[is_unpaired].real + 1j * math.pi) / dt)


def low_frequency_term(factors: list[ExactPolynomial], dt: float | None) -> ExactPolynomial:
    """Return the first non-zero coefficient of the factors' product, in rising powers of s or of (z − 1)/dt."""
    point, others = fmpz(0 if dt is None else 1), ONE
    top = bottom = fmpz(1)  # the fraction is reduced only once
    for factor in factors:
        value = factor.re.numer()(point)
        if value and factor.is_real:
            top, bottom = top * value, bottom * factor.re.denom()
        else:
            series = factor if dt is None else factor(X * decimal(dt) + ONE)
            others = others * series[series.origin_order]
    return others * fmpq(top, bottom)


def shortened(constant: ExactPolynomial) -> ExactPolynomial:
    """Return a constant of any size rounded to 70 bits, so that later exact arithmetic stays cheap."""
    with ctx.workprec(70):
        return ExactPolynomial(*((arb(part[0]) * 1).mid().fmpq() for part in (constant.re, constant.im)))
