"""The poles and zeros of a model with a delay inside, and the poles of a loop closed round any delay."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ZERO, decimal, to_float
from rotpoly_core.frequency.corners import corner_span, is_zero, probe_frequencies
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.limits import MAX_LOCUS_ORDER
from rotpoly_core.loops.poles.pole_counts import characteristic_of, closed_loop_poles, with_delay_as_poles
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import multiplied_out
from rotpoly_core.roots.delay_sums import Box, DelaySum
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.rightmost import Spectrum, delayed_count, spectrum_of
from rotpoly_core.roots.root_set import Roots, without_nearest


def _tidy(roots: Array, spectrum: Spectrum, real: bool) -> Array:
    """Return the roots with their round-off set to 0, and for a real sum in exactly conjugate pairs."""
    scale = 1 / spectrum.function.packed[0].max()
    nearest = np.argsort(abs(roots))[: spectrum.origin_order]
    roots[nearest[abs(roots[nearest]) < 1e-3 * scale]] = 0
    roots[abs(roots) < 1e-15 * scale] = 0
    roots = np.where(abs(roots.real) < 1e-12 * abs(roots), 1j * roots.imag, roots)
    if not (real and spectrum.function.is_real):
        return roots
    is_real = abs(roots.imag) <= 1e-8 * abs(roots) + 1e-11 * scale
    upper = roots[~is_real & (roots.imag > 0)]
    return np.r_[roots[is_real].real, upper, upper.conj()]


class EndlessRoots:
    """A set of roots that may be infinite: some listed ones, and those of sums with a delay.

    Removable points, where a zero cancels the root, are left out.
    """

    def __init__(self, finite: Roots, sums: list[tuple[Spectrum, int]], removable: Array, real: bool) -> None:
        self.finite, self._doubts = finite.tidy(real), finite.doubts
        self._sums, self._removable, self._real = sums, removable, real

    @property
    def is_doubtful(self) -> bool:
        """Whether the round-off of a large state-space model may have spoilt or lost some of them."""
        return any(doubt() for doubt in self._doubts)

    @property
    def is_finite(self) -> bool:
        return not self._sums

    def _gathered(self, find: Callable[[Spectrum], Array]) -> Array:
        """Return the listed roots and those that `find` gives for each delayed sum, less the removable points."""
        endless = [np.repeat(_tidy(find(spectrum), spectrum, self._real), power) for spectrum, power in self._sums]
        roots = np.concatenate([self.finite, *endless], dtype=complex) if endless else self.finite.astype(complex)
        if not self._removable.size:
            return roots
        found = [abs(roots - point).min(initial=np.inf) <= 1e-6 * abs(point) for point in self._removable]
        return without_nearest(roots, self._removable[np.array(found, bool)])

    def rightmost(self, count: int) -> Array:
        """Return at least `count` of the rightmost roots, and all of the finitely many."""
        return self._gathered(lambda spectrum: spectrum.rightmost(count + len(self._removable)))

    def within(self, box: Box) -> Array:
        """Return the roots in the box, with their mirror images if the model is real, and all of the finitely many."""

        def find(spectrum: Spectrum) -> Array:
            """Return one sum's roots in the box; of a real sum, the upper half is enough."""
            if not (self._real and spectrum.function.is_real):
                return spectrum.function.roots_in(box)
            top, bottom = max(box.top, -box.bottom), max(box.bottom, -box.top)
            if not bottom > 0:
                bottom = -0.0137 * top  # a little under the real axis, so that no real root is on the edge
            return spectrum.function.roots_in(box._replace(bottom=bottom, top=top))

        return self._gathered(find)


def _side(model: Model1D, sign: int, removable: Array) -> EndlessRoots:
    """Return the roots of the numerator if `sign` is 1, or of the denominator if it is −1."""
    sums = [(spectrum_of(factor), sign * power) for factor, power in model.delayed_factors() if sign * power > 0]
    finite = model.zero_set() if sign > 0 else model.pole_set()
    return EndlessRoots(finite, sums, removable, model.is_real)


def all_poles(model: Model1D) -> EndlessRoots:
    """Return the model's poles, which an internal delay makes infinitely many."""
    return _side(model, -1, removable_points(model))


def all_zeros(model: Model1D) -> EndlessRoots:
    """Return the model's zeros, which an internal delay makes infinitely many."""
    return _side(model, 1, removable_points(model))


class LoopSides(NamedTuple):
    numerator: DelaySum
    denominator: DelaySum


def _side_as_sum(loop: Model1D, sign: int, roots: Array) -> DelaySum:
    """Return the numerator (`sign` 1) or denominator (−1) up to a gain, from its delayed factors and other roots."""
    powers = {factor: sign * power for factor, power in loop.delayed_factors() if sign * power > 0}
    return DelaySum.of(multiplied_out(powers)).times(0, roots)


@per_model
def loop_sides(loop: Model1D) -> LoopSides:
    """Return the loop's numerator and denominator as sums of delayed terms, built from their roots.

    Unlike coefficients, roots stay accurate at any order. The gain is the median of what the response gives at a few
    frequencies.
    """
    numerator = _side_as_sum(loop, 1, loop.zero_set().values)
    denominator = _side_as_sum(loop, -1, loop.pole_set().values)
    omega = probe_frequencies(loop)
    values = undelayed(loop, omega)
    points = 1j * omega if loop.dt is None else np.exp(1j * omega * loop.dt)
    with np.errstate(all="ignore"):
        logs = (
            np.log(values.mantissa)
            + values.exponent * math.log(2)
            + denominator.logarithms(points)
            - numerator.logarithms(points)
        )
    logs = logs[np.isfinite(logs) & (~values.doubtful | values.doubtful.all())]
    log_gain = complex(logs[np.argsort(logs.real)[len(logs) // 2]])
    if loop.is_real:
        log_gain = complex(log_gain.real, math.pi if math.cos(log_gain.imag) < 0 else 0.0)
    return LoopSides(numerator.times(log_gain, delay=decimal(loop.delay)), denominator)


def all_closed_loop_poles(model: Model1D) -> EndlessRoots | None:
    """Return the poles under negative unity feedback, or None if the order is too high to find them."""
    loop, nothing = with_delay_as_poles(model), np.zeros(0, complex)
    if is_zero(loop):
        return all_poles(loop)
    if loop.delayed_factors():
        return _side(characteristic_of(loop), 1, removable_points(loop))
    if loop.delay:
        numerator, denominator = loop_sides(loop)
        return EndlessRoots(Roots.joined([]), [(Spectrum(denominator + numerator), 1)], nothing, loop.is_real)
    found = closed_loop_poles(loop)
    if found is None and loop.has_exact_form and loop.order <= MAX_LOCUS_ORDER:
        found = polynomial_roots(sum(loop.exact_form(), ZERO), loop.dt is not None)
    return None if found is None else EndlessRoots(found, [], nothing, loop.is_real)


def _rises_steeply_at(model: Model1D, omega: float) -> bool:
    """Whether the magnitude rises towards this frequency as at a true pole: by 40 dB at a hundredth of the distance."""
    far, near = undelayed(model, omega * (1 + np.array([1e-5, 1e-7]))).magnitude_db()
    return bool(near - far > 30)


def delayed_axis_poles(model: Model1D) -> list[complex]:
    """Return the poles on the imaginary axis that come from an internal delay and that no zero hides.

    Of an endless chain, only the first few are returned.
    """
    found = []
    for factor, power in model.delayed_factors():
        if power >= 0:
            continue
        count = delayed_count(factor)
        at_origin = factor.lowest_term()[0]
        if count.marginal <= at_origin:
            continue
        if count.unstable + count.marginal < 100:
            roots = spectrum_of(factor).rightmost(int(count.unstable + count.marginal))
        else:
            reach = 30 / to_float(factor.terms[1][0]) + 2 * corner_span(model)[1]
            width = 0.01 / to_float(factor.terms[-1][0])
            height = min(reach, 1e5 * width)
            roots = spectrum_of(factor).function.roots_in(Box(-width, 1.3 * width, -height, height))
        roots = without_nearest(roots, np.zeros(at_origin))
        found += roots[abs(roots.real) <= 1e-9 * abs(roots)].tolist()
    return [pole for pole in found if _rises_steeply_at(model, pole.imag)]
