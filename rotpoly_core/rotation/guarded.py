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
from rotpoly_core.rotation.real_points import real_values

TOLERANCE = 2e-10  # for each polynomial, so that a quotient is well within 1e-9
_WORTH_COMPENSATING = 16  # fewer rejected points are single zeros and poles, which it would not settle
_TOP_EXPONENT = 900  # the largest coefficient is scaled to 2^900, leaving the most room below it


def from_balls(values_at: Callable[[Array], list[acb]], size: int) -> Scaled:
    """Return `size` values, by calling values_at(indices) at doubling precision until each is known to the last bit."""
    mantissa, exponent = np.zeros(size, complex), np.zeros(size, np.int64)
    pending = np.arange(size)
    precision = 192
    while pending.size:
        unresolved = []
        with ctx.workprec(precision):
            for index, value in zip(pending, values_at(pending), strict=True):
                if value.is_zero():
                    continue
                if not value.is_finite() and precision > 10_000:  # its point is infinite, which no precision mends
                    mantissa[index] = np.nan
                    continue
                if value.rel_accuracy_bits() < 56:  # a double's 53 bits, and three to spare
                    unresolved.append(index)
                    continue
                top, shift = abs(value).mid().man_exp()
                exponent[index] = power = int(shift) + top.bit_length()
                mantissa[index] = complex(value * arb(2) ** -power)
        pending = np.array(unresolved, int)
        precision *= 2
    return Scaled.of(mantissa, exponent)


def circle_ball(omega: float, dt: float) -> acb:
    """Return z = exp(jω·dt) as an interval, which is exactly −1 at the Nyquist frequency."""
    if double_double.at_nyquist(np.array(omega), dt):
        return acb(-1)
    return acb(0, arb(omega) * arb(dt)).exp()


class GuardedPolynomial:
    """A polynomial whose values are right to a tolerance. It is given exactly, or by doubles in descending powers."""

    def __init__(self, source: Array | ExactPolynomial) -> None:
        self._source = source
        self.is_real_doubles = isinstance(source, np.ndarray) and source.dtype.kind == "f"

    @cached_property
    def table(self) -> Array:
        """The coefficients as the kernels take them.

        It is made on first use, since UNITY would otherwise start the compiler in every process that imports this.
        """
        return kernels.make_table(self._source.rounded() if isinstance(self._source, ExactPolynomial) else self._source)

    @cached_property
    def without_origin_roots(self) -> tuple[Array, int]:
        """The kernels' table of the polynomial without its roots at 0, and the number of those roots.

        On the unit circle they only turn the value.
        """
        weights = self.table[2]
        if weights[-1] > kernels.FLOOR:
            return self.table, 0
        used = np.flatnonzero(self.table[:2].any(axis=0))
        if not used.size:
            return self.table, 0
        core = self.table[:2, used[0] : used[-1] + 1]
        return kernels.make_table(core[0] + 1j * core[1]), len(weights) - 1 - int(used[-1])

    @cached_property
    def exact(self) -> ExactPolynomial:
        """The polynomial in rationals, with each double read as the binary fraction that it holds."""
        return self._source if isinstance(self._source, ExactPolynomial) else ExactPolynomial.of(self._source, stored)

    @cached_property
    def _degrees(self) -> tuple[int, int] | None:
        """The powers of the lowest and the highest term, or None for the zero polynomial."""
        if isinstance(self._source, ExactPolynomial):
            return (self._source.origin_order, self._source.degree) if self._source else None
        powers = np.flatnonzero(self._source[::-1])
        return (int(powers[0]), int(powers[-1])) if powers.size else None

    @cached_property
    def _double_double(self) -> tuple[Array, Array, int]:
        """The scaled coefficients as high and low parts, without roots at 0, and the binary exponent to restore."""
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
        """Return the polynomial's values at complex points, each within the relative tolerance."""
        s = np.ascontiguousarray(s, dtype=complex)
        values = np.empty(len(s), complex)
        kernels.plane_values(self.table, s, tolerance, values)
        result = Scaled.of(values)
        rejected = np.flatnonzero(np.isnan(values.real))
        if rejected.size:
            result[rejected] = self.precisely_at(s[rejected], tolerance)
        return result

    def write_doubles(self, s: Array, out: Array) -> None:
        """Write the values of `at` to `out` as doubles, which are 0 or infinite beyond their range."""
        # Copies are contiguous and writable whatever the caller's arrays are, so each kernel is compiled only once.
        if self.is_real_doubles and s.dtype.kind == "f":
            real_values(np.array(self._source), s.copy(), TOLERANCE, out)
        else:
            kernels.plane_values(self.table, s.astype(complex), TOLERANCE, out)
        (rejected,) = np.isnan(out.real).nonzero()
        if rejected.size:
            out[rejected] = self.precisely_at(s[rejected].astype(complex)).to_complex()

    def precisely_at(self, s: Array, tolerance: float = TOLERANCE) -> Scaled:
        """Return the values at complex points in double-double arithmetic, or in intervals where that is not enough."""
        result = Scaled.of(np.zeros(len(s), complex))
        if self._degrees is None:
            return result
        # Outside the unit disc, p(s) = sⁿ·p_reversed(1/s) keeps every power below 1.
        outside = np.maximum(abs(s.real), abs(s.imag)) > 1
        outside[~outside] = abs(s[~outside]) > 1
        inner, outer = s[~outside], s[outside]
        if inner.size:
            core = self._second_tier(inner, np.zeros_like(inner), False, 0.0, tolerance)
            result[~outside] = core * Scaled.of(inner) ** self._degrees[0]
        if outer.size:
            with np.errstate(all="ignore"):
                reciprocal = 1 / outer
                point_error = 1e-31 + 1e-320 / abs(reciprocal)  # double-double rounding, and underflow of the low part
            correction = double_double.reciprocal_correction(outer, reciprocal)
            core = self._second_tier(reciprocal, correction, True, point_error, tolerance)
            result[outside] = core * Scaled.of(outer) ** self._degrees[1]
        return self._third_tier(result, lambda index: acb(complex(s[index])))

    def precisely_on_circle(self, omega: Array, dt: float) -> Scaled:
        """Return the values at z = exp(jω·dt) in double-double arithmetic, or in intervals where that is not enough."""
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
        """Return the values at x by double-double Horner, without the roots at 0, and NaN where they miss the
        tolerance.

        `reverse` reverses the coefficients, and `point_error` is the relative error of x.
        """
        c_high, c_low, shift = self._double_double
        if reverse:
            c_high, c_low = c_high[::-1].copy(), c_low[::-1].copy()
        values, _, weight = double_double.compensated_horner(c_high, c_low, x_high, x_low)
        with np.errstate(all="ignore"):
            error = ((6 * len(c_high) * UNIT_ROUNDOFF) ** 2 + len(c_high) * point_error) * weight + kernels.FLOOR
            return Scaled.of(np.where(abs(values) * tolerance > error, values, np.nan), shift)

    def _third_tier(self, result: Scaled, point: Callable[[int], acb]) -> Scaled:
        """Fill in the result's NaN entries by interval arithmetic, and return it. point(index) gives their points."""
        rejected = np.flatnonzero(np.isnan(result.mantissa))
        if rejected.size:
            # With integer coefficients a true zero comes out as exactly zero, which ends the doubling.
            denominator = self.exact.re.denom() * self.exact.im.denom()
            integers = self.exact * fmpq(denominator)

            def values_at(indices: Array) -> list[acb]:
                """Return the values as intervals, at those of the rejected points that the indices choose."""
                polynomial: acb_poly = integers.balls()
                return [polynomial(point(index)) / denominator for index in rejected[indices]]

            result[rejected] = from_balls(values_at, rejected.size)
        return result


class GuardedRatio(Evaluator):
    """Computes a quotient of polynomials along the imaginary axis or, with a sample time, round the unit circle."""

    points_at_once = MAX_POINTS  # the kernels need no temporaries, and reject what is not finite

    def __init__(self, num: GuardedPolynomial, den: GuardedPolynomial, dt: float | None = None) -> None:
        self.num, self.den, self.dt = num, den, dt
        self._work_per_point = 2 * (num.table.shape[1] + den.table.shape[1]) + 40

    def quick(self, omega: Array, out: Array) -> int:
        """Write the quotient from the compiled kernels to `out`, NaN where unsure, and return how many are NaN."""
        are_doubles = self.num.is_real_doubles and self.den.is_real_doubles

        def on_axis(part: slice) -> int:
            """Evaluate a slice of the frequencies at s = jω, and return how many stay rejected."""
            q, p = self.num.table, self.den.table
            rejected = kernels.axis_ratio(q, p, omega[part], TOLERANCE, 1, out[part])
            if rejected > _WORTH_COMPENSATING and are_doubles:
                return repair_real_ratio(q, p, omega[part], TOLERANCE, out[part])
            return rejected

        def on_circle(part: slice) -> int:
            """Evaluate a slice of the frequencies at z = exp(jω·dt), and return how many stay rejected."""
            q, zeros_at_origin = self.num.without_origin_roots
            p, poles_at_origin = self.den.without_origin_roots
            shift = zeros_at_origin - poles_at_origin
            arguments = q, p, shift, omega[part], self.dt or 0.0, 2 * TOLERANCE, out[part]
            rejected = circle_ratio(*arguments)
            return repair_circle_ratio(*arguments) if rejected and are_doubles else rejected

        return in_parallel(on_axis if self.dt is None else on_circle, len(omega), self._work_per_point)

    def careful(self, omega: Array) -> Scaled:
        """Return the quotient with both polynomials evaluated in more than double precision."""
        if self.dt is None:
            return self.num.precisely_at(1j * omega) / self.den.precisely_at(1j * omega)
        return self.num.precisely_on_circle(omega, self.dt) / self.den.precisely_on_circle(omega, self.dt)


UNITY = GuardedPolynomial(np.ones(1))
