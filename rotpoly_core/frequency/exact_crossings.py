"""Where the response meets the unit circle and the real axis, and its extremes, as roots of exact polynomials.

Doubles are tried first, on coefficients or on matrices, and answer wherever they prove the roots simple and all found.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, cancelled
from rotpoly_core.frequency.coefficient_crossings import (
    coefficient_axis_crossings,
    coefficient_circle_crossings,
    coefficient_stationary_sizes,
)
from rotpoly_core.frequency.matrix_crossings import (
    Crossings,
    frequency_at,
    matrix_axis_crossings,
    matrix_circle_crossings,
)
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.cosine_series import isolated_cosines
from rotpoly_core.roots.positive_roots import PRECISION, isolated_positive_roots, precise_positive_roots, refined

_MINUS_X, _ONE_PLUS_X = fmpq_poly([0, -1]), fmpq_poly([1, 1])
_MANY_ROOTS = 12  # with fewer, the change of variable saves no time
_MOST_STEPS = 8  # of Newton's method, which doubles the digits of a guess with each


class _OnAxis(NamedTuple):
    """The response num/den on the axis, as the polynomials num·conj(den), |num|² and |den|² in w.

    w is ω or, in discrete time, tan(ω·dt/2). For a real model they are in w², and `imaginary` leaves a factor w out.
    """

    real: fmpq_poly
    imaginary: fmpq_poly
    num_norm: fmpq_poly
    den_norm: fmpq_poly
    at_nyquist: ExactPolynomial | None  # the response at z = −1, if finite and not zero


def _even_and_odd(polynomial: fmpq_poly) -> tuple[fmpq_poly, fmpq_poly]:
    """Return the polynomials `even` and `odd` for which p(jw) = even(w²) + jw·odd(w²)."""
    integers, scale = polynomial.numer().coeffs(), polynomial.denom()
    return fmpq_poly(integers[::2], scale)(_MINUS_X), fmpq_poly(integers[1::2], scale)(_MINUS_X)


@per_model
def _on_axis(model: Model1D) -> _OnAxis:
    """Return the exact polynomials that give the response along the axis, with common factors cancelled."""
    num, den = cancelled(*model.exact_form())
    at_nyquist = None
    if model.dt is not None:
        degree = max(num.degree, den.degree)
        num, den = num.bilinear(degree), den.bilinear(degree)
        at_nyquist = num.leading // den.leading if num.degree == den.degree else None
    if model.is_real:
        (a, b), (c, d) = _even_and_odd(num.re), _even_and_odd(den.re)
        norms = a * a + (b * b).left_shift(1), c * c + (d * d).left_shift(1)
        return _OnAxis(a * c + (b * d).left_shift(1), b * c - a * d, *norms, at_nyquist)
    q, p = num.on_axis(), den.on_axis()
    cross = q * p.conjugate()
    return _OnAxis(cross.re, cross.im, q.norm(), p.norm(), at_nyquist)


def _coefficient_sign_changes(polynomial: fmpq_poly) -> int:
    """Return Descartes' upper bound on the number of positive roots."""
    signs = [coefficient > 0 for coefficient in polynomial.numer().coeffs() if coefficient]
    return sum(a != b for a, b in pairwise(signs))


def _roots_round_circle(condition: fmpq_poly) -> list[arb] | None:
    """Return the positive roots in x = tan²(θ/2) if doubles can isolate them as roots in cos θ, and otherwise None.

    A long FIR filter has dozens. Its terms cancel by up to two bits for each degree, so call it with that much more
    precision than PRECISION.
    """
    if _coefficient_sign_changes(condition) < _MANY_ROOTS:
        return None
    in_x = ExactPolynomial(condition).without_origin_roots()
    in_cosine = in_x.bilinear(in_x.degree).re(_MINUS_X)
    guesses = isolated_cosines(in_cosine)
    if guesses is None:
        return None
    value, roots = arb_poly(in_cosine.numer()), []
    slope = value.derivative()
    for index, guess in enumerate(guesses.tolist()):
        cosine = arb(guess)
        for _ in range(_MOST_STEPS):
            step = value(cosine) / slope(cosine)
            cosine = (cosine - step).mid()
            if abs(step) < 1e-22 * abs(1 - cosine * cosine):
                break
        else:
            return None
        # Newton's method must not have strayed to another root, or one would be listed twice and its own lost.
        if np.argmin(abs(guesses - float(cosine))) != index or abs(float(cosine) - guess) > 1e-6:
            return None
        if abs(cosine) < 1:
            roots.append(((1 - cosine) / (1 + cosine)).mid())
    return roots


def _crossings(model: Model1D, condition: fmpq_poly, zero_counts: bool, nyquist_counts: bool) -> Crossings:
    """Return the frequency and response at each real root of `condition`, a polynomial in w (w² if real).

    The two flags say whether ω = 0 and the Nyquist frequency are to be listed as well.
    """
    axis, found = _on_axis(model), []
    with ctx.workprec(PRECISION if model.dt is None else PRECISION + 2 * max(condition.degree(), 0)):
        sampled = None if model.dt is None else _roots_round_circle(condition)
        roots = precise_positive_roots(condition) if sampled is None else sampled
        if zero_counts:
            roots = [arb(0), *roots]
        if not model.is_real:
            roots = [-root for root in reversed(precise_positive_roots(condition(_MINUS_X)))] + roots
        parts = axis.real, axis.imaginary, axis.den_norm
        balls = [arb_poly(part) for part in parts] if roots else []
        for root in roots:
            re, im, norm = (ball(root) for ball in balls)
            # Near a pole the terms cancel, and only rationals keep enough digits.
            if norm.rel_accuracy_bits() < 64:
                re, im, norm = (arb(part(root.mid().fmpq())) for part in parts)
            w = root.sqrt() if model.is_real else root
            value = complex(float(re / norm), float((im * w if model.is_real else im) / norm))
            found.append((frequency_at(model, float(w)), value))
    if nyquist_counts and model.dt is not None and axis.at_nyquist is not None:
        found.append((math.pi / model.dt, complex(axis.at_nyquist)))
    return found


@per_model
def unit_circle_crossings(model: Model1D) -> Crossings | None:
    """Return each frequency at which the magnitude is 1, with the response; None if it is 1 everywhere."""
    for in_doubles in (coefficient_circle_crossings, matrix_circle_crossings):
        found = in_doubles(model)
        if found is not None:
            return found
    axis = _on_axis(model)
    condition = axis.num_norm - axis.den_norm
    if condition.is_zero():
        return None
    return _crossings(model, condition, condition[0] == 0, axis.at_nyquist is not None and axis.at_nyquist.norm() == 1)


@per_model
def real_axis_crossings(model: Model1D) -> Crossings | None:
    """Return each frequency at which the response is real, with its value; None if it is real everywhere.

    Both signs are listed, and zeros and poles are left out.
    """
    for in_doubles in (coefficient_axis_crossings, matrix_axis_crossings):
        found = in_doubles(model)
        if found is not None:
            return found
    axis = _on_axis(model)
    condition = axis.imaginary
    if condition.is_zero():
        return None
    singular = condition.gcd(axis.real)
    while singular.degree() > 0:
        condition //= singular
        singular = condition.gcd(axis.real)
    zero_counts = axis.real[0] != 0 if model.is_real else condition[0] == 0
    return _crossings(model, condition, zero_counts, axis.at_nyquist is not None and axis.at_nyquist.is_real)


class _SquaredSize(NamedTuple):
    """A squared magnitude as a quotient of polynomials in w², and the w² at which it is stationary."""

    numerator: fmpq_poly
    denominator: fmpq_poly
    stationary: list[arb]


def _stationary_squares(model: Model1D, offset: int) -> _SquaredSize | None:
    """Return |offset + response|² with its stationary points, or None if they cannot be found exactly."""
    if not (model.is_real and model.is_provable):
        return None
    axis = _on_axis(model)
    numerator = axis.num_norm + (2 * axis.real + axis.den_norm) * offset
    denominator = axis.den_norm
    # Poles at z = 0, as a latency has, give a repeated root at w² = −1, beside which doubles could prove no other.
    rate = denominator.derivative()
    latency = rate.gcd(denominator).gcd(_ONE_PLUS_X ** max(rate.degree(), 0))
    slope = numerator.derivative() * (denominator // latency) - numerator * (rate // latency)
    while not slope.is_zero() and slope(-1) == 0:
        slope //= _ONE_PLUS_X
    starts = [] if slope.is_zero() else isolated_positive_roots(slope)
    if starts is None:
        return None
    with ctx.workprec(PRECISION):
        return _SquaredSize(numerator, denominator, refined(slope, starts))


def stationary_frequencies(model: Model1D) -> Array | None:
    """Return the frequencies of the magnitude's peaks and notches, or None if they cannot be found exactly."""
    found = _stationary_squares(model, 0)
    if found is None:
        return None
    return np.array([frequency_at(model, math.sqrt(float(square))) for square in found.stationary])


def stationary_sizes(model: Model1D, offset: int) -> list[tuple[float, float]] | None:
    """Return ω and |offset + response| at each extreme and at both ends of the axis, for an offset of 0 or 1.

    None unless the model is real and provable, and doubles can tell those points apart.
    """
    in_doubles = coefficient_stationary_sizes(model, offset)
    if in_doubles is not None:
        return in_doubles
    found = _stationary_squares(model, offset)
    if found is None:
        return None
    numerator, denominator, inner = found
    with ctx.workprec(PRECISION):
        num_balls, den_balls = arb_poly(numerator), arb_poly(denominator)
        squares = [arb(0), *inner]
        ratios = [num_balls(square) / den_balls(square) for square in squares]
        excess = numerator.degree() - denominator.degree()
        if excess < 0:
            ratios.append(arb(0))
        elif excess == 0:
            ratios.append(arb(numerator[numerator.degree()] / denominator[denominator.degree()]))
        sizes = [float(abs(ratio).mid().sqrt()) if ratio.is_finite() else math.inf for ratio in ratios]
    if excess > 0:
        sizes.append(math.inf)
    omega = [frequency_at(model, math.sqrt(float(square))) for square in (*squares, math.inf)]
    return list(zip(omega, sizes, strict=True))
