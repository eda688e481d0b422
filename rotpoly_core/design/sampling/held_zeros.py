"""The zeros behind a hold, in twice the precision of doubles and with a bound on their error.

With simple poles p, the sampled model is f(w) = D + Σ weight/(w − e) in w = z − 1. Each e is exp(p·dt) − 1, and each
weight is the residue at p times dt·(e/(p·dt))ᵏ, for a hold with k integrators. A first-order hold also adds the residue
times (e − p·dt)/(p²·dt) to D. Aberth's iteration finds the zeros from that sum, whose numerator is never multiplied
out. Where the modes cancel in more than about 13 digits the bound fails, and `holds.py` is needed.

A number in twice the precision is a pair (high, low), and an array of them has those as its two rows.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb, arb_poly, ctx, fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, decimal, stored, to_float
from rotpoly_core.numerics.balls import HIGH, LOW, decimal_balls
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, inlined, strict_kernel
from rotpoly_core.numerics.double_double import dot_plus, split, two_sum

Pair = tuple[complex, complex]

_ROUNDING = 64 * UNIT_ROUNDOFF**2  # bounds the relative error of a quotient of pairs; a product's is a third of it
_SMALLEST = 1e-130  # a size whose square, and whose low part, are far from underflow
_MOST_SWEEPS = 60  # ten to twenty are usual


class HeldZeros(NamedTuple):
    offsets: Array  # z − 1 for each zero
    gain: fmpq | None  # the numerator's leading coefficient; None if it or any offset is only a guess


@inlined
def _size(x: complex) -> float:
    """Return |Re x| + |Im x|, which is from 1 to √2 times |x| and much cheaper."""
    return abs(x.real) + abs(x.imag)


@inlined
def _reciprocal(x: complex) -> complex:
    """Return 1/x, and no number for 0, where a complex division would raise an error."""
    scale = 1 / (x.real * x.real + x.imag * x.imag)
    return complex(x.real * scale, -x.imag * scale)


@inlined
def _exact_sum(first: complex, second: complex) -> Pair:
    """Return the sum of two complex doubles as a pair."""
    x, x_low = two_sum(first.real, second.real)
    y, y_low = two_sum(first.imag, second.imag)
    return complex(x, y), complex(x_low, y_low)


@inlined
def _plus(first: Pair, second: Pair) -> Pair:
    """Return the sum of two pairs."""
    high, carry = _exact_sum(first[0], second[0])
    return _exact_sum(high, carry + (first[1] + second[1]))


@inlined
def _times(first: Pair, second: Pair) -> Pair:
    """Return the product of two pairs."""
    a, b = first[0], second[0]
    x, x_low = dot_plus(a.real, b.real, -a.imag, b.imag, 0.0)
    y, y_low = dot_plus(a.real, b.imag, a.imag, b.real, 0.0)
    return _exact_sum(complex(x, y), complex(x_low, y_low) + (a * second[1] + first[1] * b))


@inlined
def _over(top: Pair, bottom: Pair) -> Pair:
    """Return the quotient of two pairs."""
    inverse = _reciprocal(bottom[0])
    guess = top[0] * inverse
    return _exact_sum(guess, _plus(top, _times((-guess, 0j), bottom))[0] * inverse)


@strict_kernel
def _weigh(zeros: Array, poles: Array, weights: Array) -> bool:
    """Multiply each pole's weight by the residue of Π(s − zero)/Π(s − pole), and return whether that succeeded.

    It fails if a pole is repeated or its weight is 0, or if the products leave the range of doubles.
    """
    is_in_range = True
    for i in range(len(poles)):
        top, bottom = (weights[0, i], weights[1, i]), (1 + 0j, 0j)
        is_in_range &= _size(top[0]) > _SMALLEST
        for j in range(len(poles)):
            if j < zeros.shape[1]:
                top = _times(top, _plus((poles[i], 0j), (-zeros[0, j], -zeros[1, j])))
            if j != i:
                bottom = _times(bottom, _exact_sum(poles[i], -poles[j]))
            is_in_range &= _size(top[0]) > _SMALLEST and _size(bottom[0]) > _SMALLEST
            scale = math.ldexp(1.0, -math.frexp(_size(bottom[0]))[1])  # a power of 2 rounds nothing
            top, bottom = (top[0] * scale, top[1] * scale), (bottom[0] * scale, bottom[1] * scale)
        weights[0, i], weights[1, i] = _over(top, bottom)
        is_in_range &= _SMALLEST < _size(weights[0, i]) < 1 / _SMALLEST
    return is_in_range


@strict_kernel
def _find_zeros(
    direct: Pair, direct_error: float, weights: Array, doubt: float, poles: Array, roots: Array, states: Array
) -> bool:
    """Move `roots` to the zeros of direct + Σ weight/(w − pole), and return whether all are right to the last digit.

    `doubt` is the weights' relative error. `states` starts as zeros. A root's becomes 1 once doubles can tell no more,
    and 2 once it has settled.
    """
    count, remaining = poles.shape[1], len(roots)
    for _ in range(_MOST_SWEEPS):
        for k in range(len(roots)):
            if states[k] == 2:
                continue
            root, value = roots[k], direct
            slope, pull, terms, slope_terms = 0j, 0j, _size(direct[0]), 0.0
            error, nearness = direct_error + _ROUNDING * terms, 0.0
            for i in range(count):
                inverse = _reciprocal((root - poles[0, i]) - poles[1, i])
                term = weights[0, i] * inverse
                slope, pull = slope - term * inverse, pull + inverse
                terms, slope_terms = terms + _size(term), slope_terms + _size(term) * _size(inverse)
                if states[k]:
                    gap = _plus((root, 0j), (-poles[0, i], -poles[1, i]))
                    value = _plus(value, _over((weights[0, i], weights[1, i]), gap))
                    error += _size(term) * (doubt + _ROUNDING * (2 + _size(poles[0, i]) * _size(inverse)))
                    error += _ROUNDING * _size(value[0])
                    nearness += _size(inverse)
                else:
                    value = (value[0] + term, 0j)
            # This is Newton's step for the numerator, f·Π(w − pole).
            over_slope = _reciprocal(slope + value[0] * pull)
            step, repulsion, crowding = value[0] * over_slope, 0j, 0.0
            for j in range(len(roots)):
                inverse = _reciprocal(root - roots[j]) if j != k else 0j
                repulsion, crowding = repulsion + inverse, crowding + _size(inverse)
            roots[k] = root - step * _reciprocal(1 - step * repulsion)
            if not states[k]:
                states[k] = _size(step) * crowding < 1e-4 or _size(value[0]) < 16 * UNIT_ROUNDOFF * terms
                continue
            # A zero lies within the degree times the true step. The slope's error and the other zeros change the step
            # by this share at most, so if it is small, each root has a zero of its own.
            last_digit, noise = UNIT_ROUNDOFF * _size(root), error * _size(over_slope)
            slope_error = (count + 16) * UNIT_ROUNDOFF * (slope_terms + _size(value[0]) * nearness)
            share = slope_error * _size(over_slope) + 16 * len(roots) * last_digit * crowding
            if _size(step) > max(4 * last_digit, noise):
                continue
            states[k] = 2
            remaining -= share < 1 / 8 and noise < last_digit / 2
    return remaining == 0


def _decimal_pairs(values: Array) -> Array:
    """Return the shortest decimals of complex numbers as pairs, to 28 digits."""
    if not values.size:
        return np.zeros((2, 0), complex)
    balls = decimal_balls(np.ascontiguousarray(values, complex).view(float))
    return balls[[HIGH, LOW]].view(complex)


def _as_pair(value: acb | arb) -> Pair:
    """Return an interval as a pair, or as no number unless it is narrow enough for all of a pair's digits."""
    high = complex(value) if value.rel_accuracy_bits() > 110 else complex(math.nan)
    return high, complex(value - (acb(high.real, high.imag) if high.imag else high.real))


def _sampled_poles(numerator: ExactPolynomial, poles: Array, dt: float, integrators: int) -> list[Array]:
    """Return as pairs each pole's e, its weight, and its share of the leading coefficient, for a real model.

    The last two have numerator(pole) in the place of the residue. A zero-order hold's shares are its weights, and are
    not given twice.
    """
    found = {}
    pairs: tuple[complex, ...]
    with ctx.workprec(192 + 2 * numerator.degree):  # Horner's rule cancels, and widens complex intervals
        step = arb(decimal(dt))
        polynomial = arb_poly(numerator.re) * step
        for pole in poles[poles.imag >= 0].tolist():
            exact = (
                acb(pole.real, pole.imag) if pole.imag else arb(pole.real)
            )  # real intervals take a third of the time
            value, exponent = polynomial(exact), exact * step
            offset = exponent.expm1()
            if integrators == 0:
                pairs = _as_pair(value) + _as_pair(value * offset)
            elif integrators == 1:
                pairs = _as_pair(value * offset / exponent if pole else value)
            elif pole:
                value /= exponent * exponent
                pairs = _as_pair(value * offset * offset) + _as_pair(value * (offset - exponent))
            else:
                pairs = _as_pair(value) + _as_pair(value / 2)
            found[pole] = _as_pair(offset) + pairs
    rows = np.array([found[complex(pole.real, abs(pole.imag))] for pole in poles.tolist()]).T.copy()
    rows.imag[:, poles.imag < 0] *= -1
    return list(rows.reshape(-1, 2, len(poles)))


def held_zeros(numerator: ExactPolynomial, zeros: Array, poles: Array, dt: float, integrators: int) -> HeldZeros | None:
    """Return the zeros of a real, proper model behind a hold, or None if not even guesses are found.

    The model is numerator·Π(s − zero)/Π(s − pole). `integrators` is as for `held_numerator`.
    """
    poles, leading = poles.astype(complex), numerator.re.leading_coefficient()
    offsets, *weighed = _sampled_poles(numerator, poles, dt, integrators)
    zero_pairs, is_in_range = _decimal_pairs(zeros), _SMALLEST < abs(to_float(leading)) < 1 / _SMALLEST
    if not (is_in_range and all(_weigh(zero_pairs, poles, each) for each in weighed)):
        return None
    weights, shares = weighed[0], weighed[-1]
    doubt = (len(poles) + 2 * len(zeros) + 6) * _ROUNDING / 3  # a product for each pole, and a sum too for each zero
    excess = len(poles) - numerator.degree - len(zeros)
    # The sampled model has this excess of poles, unless its leading coefficient happens to vanish.
    sampled_excess = min(excess, 2 - integrators)
    if excess == 1 - integrators:
        gain, gain_error = leading * decimal(dt) if excess else leading, 0.0
    else:
        parts = shares.real.ravel().tolist()
        total = math.fsum(parts)
        gain, gain_error = stored(total) + stored(math.fsum([*parts, -total])), doubt * abs(shares[0]).sum()
        gain += 0 if excess else leading
    if not gain_error < abs(to_float(gain)):  # no digit is left, so the zeros would be of no use even as guesses
        return None
    direct, direct_error = ((0.0, 0.0), 0.0) if sampled_excess else (split(gain), gain_error)
    # Each zero starts beside a pole, at an angle that breaks the symmetry between conjugates.
    starts = offsets[0, sampled_excess:]
    roots = starts + 0.05 * (abs(starts * (1 + starts)) + 1e-9) * np.exp(2.4j * np.arange(1, len(starts) + 1))
    states, pair = np.zeros(len(roots), np.int64), (complex(direct[0]), complex(direct[1]))
    is_accurate = _find_zeros(pair, float(direct_error), weights, doubt, offsets, roots, states)
    is_accurate &= gain_error < UNIT_ROUNDOFF * abs(to_float(gain)) / 4
    return HeldZeros(roots, gain if is_accurate else None)
