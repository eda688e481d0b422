"""The coefficients of a state-space model's transfer function, each proved to be the exact one rounded once.

The poles and zeros are enclosed to twice the precision of doubles by `discs.py`, and multiplied out in balls.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, as_bits, fma, from_bits, strict_kernel
from rotpoly_core.numerics.double_double import two_sum
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.roots.channel_discs import numerator_discs, zero_dynamics
from rotpoly_core.roots.discs import FineDiscs, fine_discs

_RANGE = 1e280  # coefficients beyond it, or below its reciprocal, are for the exact route to accept or refuse
_UNDERFLOW = 1e-305  # more than a product and its bound can lose by it
_ONE = np.array([1.0, 0.0, 0.0])  # as a ball


class BallPolynomial(NamedTuple):
    """Balls round a polynomial's ascending coefficients. Each is a row that holds the three layers of `balls.py`."""

    balls: Array

    def coeffs(self) -> list[arb]:
        """Return the balls as FLINT's, which can be compared with exact coefficients."""
        return [arb(low, radius) + high for high, low, radius in self.balls.tolist()]

    def nearest_doubles(self) -> Array | None:
        """Return the descending coefficients as doubles, or None unless all of each ball rounds to the same one."""
        return self.balls[::-1, HIGH] if _is_rounding_decided(self.balls) else None


@strict_kernel
def _is_rounding_decided(balls: Array) -> bool:
    """Whether each ball is exactly 0, or rounds to its high layer throughout."""
    for k in range(len(balls)):
        size, reach = abs(balls[k, HIGH]), abs(balls[k, LOW]) + balls[k, RADIUS]
        gap = size - from_bits(as_bits(size) - 1)  # the smaller of the two gaps to its neighbours
        if not (size == reach == 0 or (1 / _RANGE < size < _RANGE and reach < gap / 2)):
            return False
    return True


@strict_kernel
def _add_product(total: Array, left: Array, right: Array) -> None:
    """Add the product of two polynomials of balls to a third, in place."""
    roundoff = 8 * ((min(len(left), len(right)) + 4) * UNIT_ROUNDOFF) ** 2  # as in `balls.add_product`
    for power in range(len(left) + len(right) - 1):
        high, low = total[power, HIGH], total[power, LOW]
        radius = total[power, RADIUS] + roundoff * abs(high)
        for i in range(max(0, power + 1 - len(right)), min(power + 1, len(left))):
            x, x_low, x_radius = left[i, HIGH], left[i, LOW], left[i, RADIUS]
            y, y_low, y_radius = right[power - i, HIGH], right[power - i, LOW], right[power - i, RADIUS]
            if (x != 0 or x_radius != 0) and (y != 0 or y_radius != 0):
                product = x * y
                high, carry = two_sum(high, product)
                low += carry + fma(x, y_low, fma(x_low, y, fma(x, y, -product)))
                radius += abs(x) * y_radius + x_radius * (abs(y) + y_radius) + roundoff * abs(product) + _UNDERFLOW
        total[power, HIGH], total[power, LOW] = two_sum(high, low)
        total[power, RADIUS] = radius * (1 + 1e-10)  # for the rounding of the radius itself


@strict_kernel
def _multiply_out(leading: Array, centres: Array, remainders: Array, radii: Array, by_angle: Array) -> Array:
    """Return balls round the coefficients of leading·Π(s − root). `by_angle` sorts the roots by their angles.

    Each factor is multiplied by the one half-way further round, and so on with the products. So every product's roots
    are spread like the whole's, and little cancels.
    """
    order = len(centres)
    # The factors, their products level by level, and last of all a 1 for the odd one out. There are under 14 levels.
    pool = np.zeros((2 * order + 16, order + 1, 3))
    lengths = np.ones(len(pool), np.int64)
    linear, imaginary = np.zeros((2, 3)), np.zeros((1, 3))
    linear[1, HIGH], pool[-1, 0, HIGH] = 1.0, 1.0
    for layer in range(3):
        pool[0, 0, layer] = leading[layer]
    count = 1
    for root in by_angle:
        x, x_low, radius = centres[root], remainders[root], radii[root]
        linear[0, HIGH], linear[0, LOW], linear[0, RADIUS] = -x.real, -x_low.real, radius
        imaginary[0, HIGH], imaginary[0, LOW], imaginary[0, RADIUS] = x.imag, x_low.imag, radius
        if x.imag > 0:
            _add_product(pool[count], linear, linear)
            _add_product(pool[count], imaginary, imaginary)
            lengths[count] = 3
        elif x.imag == 0:
            for layer in range(3):
                pool[count, 0, layer], pool[count, 1, layer] = linear[0, layer], linear[1, layer]
            lengths[count] = 2
        else:
            continue
        count += 1
    first = 0
    while count > 1:
        half = (count + 1) // 2
        for i in range(half):
            left, product = first + i, first + count + i
            right = left + half if i + half < count else len(pool) - 1
            _add_product(pool[product], pool[left, : lengths[left]], pool[right, : lengths[right]])
            lengths[product] = lengths[left] + lengths[right] - 1
        first, count = first + count, half
    return pool[first]


@strict_kernel
def _add_effect_of_radii(balls: Array, loose: Array, centres: Array, radii: Array) -> None:
    """Widen the balls round a polynomial p by what its roots' radii can do to it. `loose` holds all that p can be.

    Moving a root by δ changes p by δ·p/(s − root). That quotient can be built up from either end of p, and the smaller
    of the two bounds on each coefficient is nearly its true size.
    """
    order = len(centres)
    from_top = np.empty(order)
    for root in range(order):
        largest = math.hypot(centres[root].real, centres[root].imag) * (1 + 1e-14) + radii[root]
        least = largest * (1 - 1e-13) - 2 * radii[root]
        bound = 0.0
        for k in range(order, 0, -1):
            bound = from_top[k - 1] = abs(loose[k, HIGH]) + loose[k, RADIUS] + largest * bound
        bound, growth = 0.0, 1 / least
        for k in range(order):
            bound = (bound + abs(loose[k, HIGH]) + loose[k, RADIUS]) * growth if least > 0 else np.inf
            if radii[root] != 0 and bound != 0:
                balls[k, RADIUS] += 1.01 * radii[root] * min(bound, from_top[k]) + _UNDERFLOW


def _with_roots(leading: Array, discs: FineDiscs | None) -> BallPolynomial | None:
    """Return the polynomial that has this ball as its leading coefficient and a root in each disc, if there are any."""
    if discs is None:
        return None
    centres, remainders, radii, on_axis = discs
    by_angle = np.arctan2(centres.imag, centres.real).argsort()
    loose = _multiply_out(leading, centres, remainders, radii, by_angle)
    # If all roots are imaginary, every second coefficient is exactly 0.
    has_every_power = on_axis is None or not (on_axis | ((centres == 0) & (radii == 0))).all()
    missing_powers = slice(0) if has_every_power else slice(-2, None, -2)
    loose[missing_powers] = 0
    if _is_rounding_decided(loose) or not np.isfinite(loose).all():
        return BallPolynomial(loose)
    # Where the roots surround the origin, terms cancel in the products, while their radii add up.
    tight = _multiply_out(leading, centres, remainders, np.zeros(len(radii)), by_angle)
    _add_effect_of_radii(tight, loose, centres, radii)
    tight[missing_powers] = 0
    return BallPolynomial(tight)


def _characteristic_polynomial(matrix: Array) -> BallPolynomial | None:
    """Return balls round the coefficients of det(sI − A), or None if the eigenvalues cannot be told apart."""
    return _with_roots(_ONE, fine_discs(matrix))


def _numerator(system: Array) -> BallPolynomial | None:
    """Return balls round the numerator of [[A, b], [c, d]], or None if its degree or its zeros are in doubt."""
    found = numerator_discs(system)
    if found is None:
        return None
    leading = found.gains[0][None]
    for gain in found.gains[1:]:
        earlier, leading = leading, np.zeros((1, 3))
        _add_product(leading, earlier, gain[None])
    return _with_roots(leading[0], found.zeros)


def _narrowed(numerator: BallPolynomial, denominator: BallPolynomial, system: Array) -> BallPolynomial:
    """Return the numerator with each ball replaced by one from a closed loop's poles, where that is narrower.

    If p is the characteristic polynomial of A − b·c/k, the numerator is k·p − k·denominator + d·denominator. This does
    not divide by c·b, which widens the zeros' discs when it happens to be small.
    """
    sizes, loop = abs(system[HIGH]), system.copy()
    with np.errstate(all="ignore"):  # this k makes b·c/k about as large as A
        k = sizes[:-1, -1].max() * sizes[-1, :-1].max() / sizes[:-1, :-1].max() * _ONE
    loop[:, -1, -1] = k
    closed = _characteristic_polynomial(zero_dynamics(loop))
    if closed is None:
        return numerator
    balls = np.zeros_like(closed.balls)
    for factor, polynomial in ((k, closed), (-k, denominator), (system[:, -1, -1].copy(), denominator)):
        _add_product(balls, factor[None], polynomial.balls)
    balls = balls[: len(numerator.balls)]
    is_kept = numerator.balls[:, RADIUS] <= balls[:, RADIUS]  # false for NaN, as when the zeros' discs meet
    return BallPolynomial(np.where(is_kept[:, None], numerator.balls, balls))


def rounded_fraction(model: BallMatrices) -> tuple[Array, Array] | None:
    """Return the descending numerator and monic denominator of one channel, or None if a rounding is in doubt.

    A coefficient is proved to be 0 where zeros in the matrices make it so, as for an integrator at the output. One that
    is 0 only by cancellation gives None, as a repeated root does.
    """
    poles = _characteristic_polynomial(model.blocks().A)
    denominator = None if poles is None else poles.nearest_doubles()
    if poles is None or denominator is None:
        return None
    zeros = _numerator(model.system)
    if zeros is None:
        return None
    numerator = zeros.nearest_doubles()
    if numerator is None:
        numerator = _narrowed(zeros, poles, model.system).nearest_doubles()
    return None if numerator is None else (numerator, denominator)
