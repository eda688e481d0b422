"""Products of first-order factors, evaluated as factors and never expanded."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import inlined, strict_kernel
from rotpoly_core.numerics.double_double import circle_points
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled


@inlined
def _in_range(value: complex) -> tuple[complex, int]:
    size = abs(value.real) + abs(value.imag)
    if 1e-100 < size < 1e100:
        return value, 0
    shift = math.frexp(size)[1]
    return complex(math.ldexp(value.real, -shift), math.ldexp(value.imag, -shift)), shift


@strict_kernel
def _products(slopes: Array, offsets: Array, high: Array, low: Array, mantissa: Array, exponent: Array) -> None:
    for k in range(len(slopes)):
        for i in range(len(high)):
            factor, factor_shift = _in_range((slopes[k] * high[i] + offsets[k]) + slopes[k] * low[i])
            mantissa[i], shift = _in_range(mantissa[i] * factor)
            exponent[i] += factor_shift + shift


def _linear_product(slopes: Array, offsets: Array, high: Array, low: Array) -> Scaled:
    """Π (slope·x + offset) at the double-double points x = high + low."""
    shifts = np.maximum(np.frexp(abs(slopes))[1] - 1, 0)  # so that slope·x cannot overflow
    mantissa, exponent = np.ones(len(high), complex), np.full(len(high), shifts.sum(), np.int64)
    _products(slopes * 0.5**shifts + 0j, offsets * 0.5**shifts + 0j, high, low, mantissa, exponent)
    return Scaled.of(mantissa, exponent)


class LinearFactors(Evaluator):
    """gain · Π (slope·x + offset) above / Π (slope·x + offset) below. Each side is (slopes, offsets)."""

    def __init__(self, gain: complex, above: tuple[Array, Array], below: tuple[Array, Array], dt: float | None) -> None:
        self._above, self._below, self._dt = (np.r_[0, above[0]], np.r_[gain, above[1]]), below, dt

    def careful(self, omega: Array) -> Scaled:
        points = (1j * omega, np.zeros(len(omega), complex)) if self._dt is None else circle_points(omega, self._dt)
        return _linear_product(*self._above, *points) / _linear_product(*self._below, *points)
