"""Polynomial values that are right to a stated tolerance.

Three tiers, each for the points that the one before could not vouch for: the compiled rotation recurrence,
double-double Horner with the range scaled, and interval arithmetic at whatever precision it takes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.limits import MAX_POINTS
from rotpoly_core.numerics import double_double
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, in_parallel
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.rotation import kernels
from rotpoly_core.rotation.circle_kernels import circle_ratio, repair_circle_ratio
from rotpoly_core.rotation.compensated import repair_real_ratio

TOLERANCE = 2e-10  # for each polynomial, so that a quotient is well within 1e-9
_WORTH_COMPENSATING = 16  # fewer rejected points are single zeros and poles, which it would not settle
_TOP_EXPONENT = 900  # the largest coefficient is scaled to 2^900, leaving the most room below it


def from_balls(values_at: Callable[[Array], list[acb]], size: int) -> Scaled:
    """Call values_at(indices) at doubling precision until each value is exact or known to the last bit."""
    mantissa, exponent = np.zeros(size, complex), np.zeros(size, np.int64)
    pending, precision = np.arange(size), 192
    while pending.size:
        unresolved = []
        with ctx.workprec(precision):
            for index, value in zip(pending, values_at(pending), strict=True):
                if value.is_zero():
                    continue
                if not value.is_finite() and precision > 10_000:  # its point is infinite, which no precision mends
                    mantissa[index] = np.nan
                    continue
                if value.rel_accuracy_bits() < 56:
                    unresolved.append(index)
                    continue
                top, shift = abs(value).mid().man_exp()
                exponent[index] = power = int(shift) + top.bit_length()
                mantissa[index] = complex(value * arb(2) ** -power)
        pending, precision = np.array(unresolved, int), 2 * precision
    return Scaled.of(mantissa, exponent)


def circle_ball(omega: float, dt: float) -> acb:
    if double_double.at_nyquist(np.array(omega), dt):
        return acb(-1)
    return acb(0, arb(omega) * arb(dt)).exp()


class GuardedPolynomial:
    """A polynomial given by doubles in descending powers, or exactly."""

    def __init__(self, source: Array | ExactPolynomial) -> None:
        self._source = source
        self.is_real_doubles = isinstance(source, np.ndarray) and source.dtype.kind == "f"

    @cached_property
    def table(self) -> Array:
        """Late, since UNITY would otherwise start the compiler in every process that imports this."""
        return kernels.make_table(self._source.rounded() if isinstance(self._source, ExactPolynomial) else self._source)

    @cached_property
    def without_origin_roots(self) -> tuple[Array, int]:
        """The table of what is left, and their number. On the circle they only turn the value."""
        weights = self.table[2]
        if weights[-1] > kernels.FLOOR or not (used := np.flatnonzero(self.table[:2].any(axis=0))).size:
            return self.table, 0
        core = self.table[:2, used[0] : used[-1] + 1]
        return kernels.make_table(core[0] + 1j * core[1]), len(weights) - 1 - int(used[-1])

    @cached_property
    def exact(self) -> ExactPolynomial:
        return self._source if isinstance(self._source, ExactPolynomial) else ExactPolynomial.of(self._source, stored)

    @cached_property
    def _degrees(self) -> tuple[int, int] | None:
        """Of its lowest and its highest term, if it has any."""
        if isinstance(self._source, ExactPolynomial):
            return (self._source.origin_order, self._source.degree) if self._source else None
        powers = np.flatnonzero(self._source[::-1])
        return (int(powers[0]), int(powers[-1])) if powers.size else None

    @cached_property
    def _double_double(self) -> tuple[Array, Array, int]:
        """High and low parts of the scaled coefficients, without roots at the origin, and the exponent to restore."""
        if isinstance(self._source, np.ndarray):
            doubles = Scaled.of(np.trim_zeros(self._source.astype(complex)))
            shift = int(doubles.exponent[doubles.mantissa != 0].max()) - _TOP_EXPONENT
            high = Scaled(doubles.mantissa, doubles.exponent - shift, doubles.doubtful).to_complex()
            return high, np.zeros_like(high), shift
        core = self.exact.without_origin_roots()
        parts = [part[k] for k in range(core.degree, -1, -1) for part in (core.re, core.im)]
        shift = max(part.p.bit_length() - part.q.bit_length() for part in parts if part != 0) - _TOP_EXPONENT
        scale = fmpq(2) ** -shift
        high, low = np.array([double_double.split(part * scale) for part in parts]).T.copy().view(complex)
        return high, low, shift

    def at(self, s: Array, tolerance: float = TOLERANCE) -> Scaled:
        s = np.ascontiguousarray(s, dtype=complex)
        values = np.empty(len(s), complex)
        kernels.plane_values(self.table, s, tolerance, values)
        result = Scaled.of(values)
        if (rejected := np.flatnonzero(np.isnan(values.real))).size:
            result[rejected] = self.precisely_at(s[rejected], tolerance)
        return result

    def precisely_at(self, s: Array, tolerance: float = TOLERANCE) -> Scaled:
        """Skip the first tier."""
        result = Scaled.of(np.zeros(len(s), complex))
        if self._degrees is None:
            return result
        # Outside the unit disc, p(s) = sⁿ·p_reversed(1/s) keeps every power below 1.
        outside = np.maximum(abs(s.real), abs(s.imag)) > 1
        outside[~outside] = abs(s[~outside]) > 1
        if (inner := s[~outside]).size:
            core = self._second_tier(inner, np.zeros_like(inner), False, 0.0, tolerance)
            result[~outside] = core * Scaled.of(inner) ** self._degrees[0]
        if (outer := s[outside]).size:
            with np.errstate(all="ignore"):
                reciprocal = 1 / outer
                point_error = 1e-31 + 1e-320 / abs(reciprocal)
            correction = double_double.reciprocal_correction(outer, reciprocal)
            core = self._second_tier(reciprocal, correction, True, point_error, tolerance)
            result[outside] = core * Scaled.of(outer) ** self._degrees[1]
        return self._third_tier(result, lambda index: acb(complex(s[index])))

    def precisely_on_circle(self, omega: Array, dt: float) -> Scaled:
        if self._degrees is None:
            return Scaled.of(np.zeros(len(omega), complex))
        high, low = double_double.circle_points(omega, dt)
        point_error = double_double.CIRCLE_ERROR * (1 + abs(omega * dt))
        result = self._second_tier(high, low, False, point_error, TOLERANCE)
        result = result * Scaled.of(high) ** self._degrees[0]
        return self._third_tier(result, lambda index: circle_ball(float(omega[index]), dt))

    def _second_tier(
        self, x_high: Array, x_low: Array, reverse: bool, point_error: Array | float, tolerance: float
    ) -> Scaled:
        c_high, c_low, shift = self._double_double
        if reverse:
            c_high, c_low = c_high[::-1].copy(), c_low[::-1].copy()
        values, _, weight = double_double.compensated_horner(c_high, c_low, x_high, x_low)
        with np.errstate(all="ignore"):
            error = ((6 * len(c_high) * UNIT_ROUNDOFF) ** 2 + len(c_high) * point_error) * weight + kernels.FLOOR
            return Scaled.of(np.where(abs(values) * tolerance > error, values, np.nan), shift)

    def _third_tier(self, result: Scaled, point: Callable[[int], acb]) -> Scaled:
        rejected = np.flatnonzero(np.isnan(result.mantissa))
        if rejected.size:
            # With integer coefficients a true zero comes out as exactly zero, which ends the doubling.
            denominator = self.exact.re.denom() * self.exact.im.denom()
            integers = self.exact * fmpq(denominator)

            def values_at(indices: Array) -> list[acb]:
                polynomial: acb_poly = integers.balls()
                return [polynomial(point(index)) / denominator for index in rejected[indices]]

            result[rejected] = from_balls(values_at, rejected.size)
        return result


class GuardedRatio(Evaluator):
    """q/p along the imaginary axis or, with a sample time, round the unit circle."""

    points_at_once = MAX_POINTS  # the kernels need no temporaries, and reject what is not finite

    def __init__(self, num: GuardedPolynomial, den: GuardedPolynomial, dt: float | None = None) -> None:
        self.num, self.den, self.dt = num, den, dt
        self._work_per_point = 2 * (num.table.shape[1] + den.table.shape[1]) + 40

    def quick(self, omega: Array, out: Array) -> int:
        are_doubles = self.num.is_real_doubles and self.den.is_real_doubles

        def on_axis(part: slice) -> int:
            q, p = self.num.table, self.den.table
            rejected = kernels.axis_ratio(q, p, omega[part], TOLERANCE, 1, out[part])
            if rejected > _WORTH_COMPENSATING and are_doubles:
                return repair_real_ratio(q, p, omega[part], TOLERANCE, out[part])
            return rejected

        def on_circle(part: slice) -> int:
            (q, above), (p, below) = self.num.without_origin_roots, self.den.without_origin_roots
            arguments = q, p, above - below, omega[part], self.dt or 0.0, 2 * TOLERANCE, out[part]
            rejected = circle_ratio(*arguments)
            return repair_circle_ratio(*arguments) if rejected and are_doubles else rejected

        return in_parallel(on_axis if self.dt is None else on_circle, len(omega), self._work_per_point)

    def careful(self, omega: Array) -> Scaled:
        if self.dt is None:
            return self.num.precisely_at(1j * omega) / self.den.precisely_at(1j * omega)
        return self.num.precisely_on_circle(omega, self.dt) / self.den.precisely_on_circle(omega, self.dt)


UNITY = GuardedPolynomial(np.ones(1))
