"""Where the response meets the unit circle and the real axis, and its extremes, as roots of exact polynomials."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, cancelled
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.positive_roots import PRECISION, isolated_positive_roots, precise_positive_roots, refined

Crossings = list[tuple[float, complex]]  # ω, and the response there without its delay
_MINUS_X = fmpq_poly([0, -1])


class _OnAxis(NamedTuple):
    """q·p̄, |q|² and |p|² as polynomials in w, which is ω or, in discrete time, tan(ω·dt/2).

    For a real model they are in w², and `imaginary` leaves a factor w out.
    """

    real: fmpq_poly
    imaginary: fmpq_poly
    num_norm: fmpq_poly
    den_norm: fmpq_poly
    at_nyquist: ExactPolynomial | None  # the response at z = −1, if finite and not zero


def _even_and_odd(polynomial: fmpq_poly) -> tuple[fmpq_poly, fmpq_poly]:
    """p(jw) = even(w²) + jw·odd(w²)."""
    whole, scale = polynomial.numer().coeffs(), polynomial.denom()
    return fmpq_poly(whole[::2], scale)(_MINUS_X), fmpq_poly(whole[1::2], scale)(_MINUS_X)


@per_model
def _on_axis(model: Model1D) -> _OnAxis:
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


def _frequency(model: Model1D, w: float) -> float:
    return w if model.dt is None else 2 * math.atan(w) / model.dt


def _crossings(model: Model1D, condition: fmpq_poly, zero_counts: bool, nyquist_counts: bool) -> Crossings:
    axis, found = _on_axis(model), []
    with ctx.workprec(PRECISION):
        roots = [arb(0)] * zero_counts + precise_positive_roots(condition)
        if not model.is_real:
            roots = [-root for root in reversed(precise_positive_roots(condition(_MINUS_X)))] + roots
        parts = axis.real, axis.imaginary, axis.den_norm
        balls = [arb_poly(part) for part in parts] if roots else []
        for root in roots:
            re, im, norm = (ball(root) for ball in balls)
            if norm.rel_accuracy_bits() < 64:
                re, im, norm = (arb(part(root.mid().fmpq())) for part in parts)
            w = root.sqrt() if model.is_real else root
            value = complex(float(re / norm), float((im * w if model.is_real else im) / norm))
            found.append((_frequency(model, float(w)), value))
    if nyquist_counts and model.dt is not None and axis.at_nyquist is not None:
        found.append((math.pi / model.dt, complex(axis.at_nyquist)))
    return found


@per_model
def unit_circle_crossings(model: Model1D) -> Crossings | None:
    """None if the magnitude is 1 at every frequency."""
    axis = _on_axis(model)
    condition = axis.num_norm - axis.den_norm
    if condition.is_zero():
        return None
    return _crossings(model, condition, condition[0] == 0, axis.at_nyquist is not None and axis.at_nyquist.norm() == 1)


@per_model
def real_axis_crossings(model: Model1D) -> Crossings | None:
    """On either side of the origin, leaving out zeros and poles. None if the response is real at every frequency."""
    axis = _on_axis(model)
    condition = axis.imaginary
    if condition.is_zero():
        return None
    while (singular := condition.gcd(axis.real)).degree() > 0:
        condition //= singular
    zero_counts = axis.real[0] != 0 if model.is_real else condition[0] == 0
    return _crossings(model, condition, zero_counts, axis.at_nyquist is not None and axis.at_nyquist.is_real)


def _stationary_squares(model: Model1D, offset: int) -> tuple[fmpq_poly, fmpq_poly, list[arb]] | None:
    """|offset + response|² as a quotient in w², and the w² at which it is stationary."""
    if not (model.is_real and model.is_provable):
        return None
    axis = _on_axis(model)
    above, below = axis.num_norm + (2 * axis.real + axis.den_norm) * offset, axis.den_norm
    slope = above.derivative() * below - above * below.derivative()
    if (starts := [] if slope.is_zero() else isolated_positive_roots(slope)) is None:
        return None
    with ctx.workprec(PRECISION):
        return above, below, refined(slope, starts)


def stationary_frequencies(model: Model1D) -> Array | None:
    """Those of the peaks and notches; None where `stationary_sizes` is."""
    found = _stationary_squares(model, 0)
    return None if found is None else np.array([_frequency(model, math.sqrt(float(square))) for square in found[2]])


def stationary_sizes(model: Model1D, offset: int) -> list[tuple[float, float]] | None:
    """ω and |offset + response| at each of its extremes and at both ends of the axis, for an offset of 0 or 1.

    None unless the model is real and provable, and doubles can tell those points apart.
    """
    if (found := _stationary_squares(model, offset)) is None:
        return None
    above, below, inner = found
    with ctx.workprec(PRECISION):
        top, bottom, squares = arb_poly(above), arb_poly(below), [arb(0), *inner]
        ratios = [top(square) / bottom(square) for square in squares]
        if (excess := above.degree() - below.degree()) <= 0:
            ratios.append(arb(0) if excess else arb(above[above.degree()] / below[below.degree()]))
        sizes = [float(abs(ratio).mid().sqrt()) if ratio.is_finite() else math.inf for ratio in ratios]
    omega = [_frequency(model, math.sqrt(float(square))) for square in (*squares, math.inf)]
    return list(zip(omega, [*sizes, math.inf], strict=False))
