"""The poles and zeros of a model with a delay inside, and the poles of a loop closed round any delay."""

import math
from collections.abc import Callable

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
from rotpoly_core.roots.root_set import without_nearest


def _tidy(roots: Array, spectrum: Spectrum, real: bool) -> Array:
    """With what is only round-off set to 0, and for a real sum in exactly conjugate pairs."""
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
    """Finitely many roots, and those of sums with a delay, less the points that are removable."""

    def __init__(self, finite: Array, sums: list[tuple[Spectrum, int]], removable: Array, real: bool) -> None:
        self.finite, self._sums, self._removable, self._real = finite, sums, removable, real

    @property
    def is_finite(self) -> bool:
        return not self._sums

    def _gathered(self, find: Callable[[Spectrum], Array]) -> Array:
        endless = [np.repeat(_tidy(find(spectrum), spectrum, self._real), power) for spectrum, power in self._sums]
        roots = np.concatenate([self.finite.astype(complex), *endless])
        found = [abs(roots - point).min(initial=np.inf) <= 1e-6 * abs(point) for point in self._removable]
        return without_nearest(roots, self._removable[np.array(found, bool)])

    def rightmost(self, count: int) -> Array:
        """At least `count` of the rightmost, and all of the finitely many."""
        return self._gathered(lambda spectrum: spectrum.rightmost(count + len(self._removable)))

    def within(self, box: Box) -> Array:
        """All in the box, with their mirror images if the model is real, and all of the finitely many."""

        def find(spectrum: Spectrum) -> Array:
            if not (self._real and spectrum.function.is_real):
                return spectrum.function.roots_in(box)
            top, bottom = max(box.top, -box.bottom), max(box.bottom, -box.top)
            return spectrum.function.roots_in(box._replace(bottom=bottom if bottom > 0 else -0.0137 * top, top=top))

        return self._gathered(find)


def _side(model: Model1D, sign: int, removable: Array) -> EndlessRoots:
    sums = [(spectrum_of(factor), sign * power) for factor, power in model.delayed_factors() if sign * power > 0]
    finite = (model.zero_set() if sign > 0 else model.pole_set()).tidy(model.is_real)
    return EndlessRoots(finite, sums, removable, model.is_real)


def all_poles(model: Model1D) -> EndlessRoots:
    return _side(model, -1, removable_points(model))


def all_zeros(model: Model1D) -> EndlessRoots:
    return _side(model, 1, removable_points(model))


@per_model
def loop_sides(loop: Model1D) -> tuple[DelaySum, DelaySum]:
    """Numerator and denominator from the roots, which unlike coefficients stay accurate at any order."""
    above, below = (
        DelaySum.of(multiplied_out({f: sign * n for f, n in loop.delayed_factors() if sign * n > 0})).times(
            0, roots.values
        )
        for sign, roots in ((1, loop.zero_set()), (-1, loop.pole_set()))
    )
    omega = probe_frequencies(loop)
    values, points = undelayed(loop, omega), 1j * omega if loop.dt is None else np.exp(1j * omega * loop.dt)
    with np.errstate(all="ignore"):
        logs = (
            np.log(values.mantissa)
            + values.exponent * math.log(2)
            + below.logarithms(points)
            - above.logarithms(points)
        )
    logs = logs[np.isfinite(logs) & (~values.doubtful | values.doubtful.all())]
    log_gain = complex(logs[np.argsort(logs.real)[len(logs) // 2]])
    if loop.is_real:
        log_gain = complex(log_gain.real, math.pi * (math.cos(log_gain.imag) < 0))
    return above.times(log_gain, delay=decimal(loop.delay)), below


def all_closed_loop_poles(model: Model1D) -> EndlessRoots | None:
    """None if the order is too high for them to be found."""
    loop, nothing = with_delay_as_poles(model), np.zeros(0, complex)
    if is_zero(loop):
        return all_poles(loop)
    if loop.delayed_factors():
        return _side(characteristic_of(loop), 1, removable_points(loop))
    if loop.delay:
        above, below = loop_sides(loop)
        return EndlessRoots(nothing, [(Spectrum(below + above), 1)], nothing, loop.is_real)
    if (found := closed_loop_poles(loop)) is None and loop.has_exact_form and loop.order <= MAX_LOCUS_ORDER:
        found = polynomial_roots(sum(loop.exact_form(), ZERO), loop.dt is not None)
    return None if found is None else EndlessRoots(found.tidy(loop.is_real), [], nothing, loop.is_real)


def delayed_axis_poles(model: Model1D) -> list[complex]:
    """Those on the imaginary axis that come from a delay inside and that no zero hides; of a chain, the first few."""
    found = []
    for factor, power in model.delayed_factors():
        if power < 0 and (count := delayed_count(factor)).marginal > factor.lowest_term()[0]:
            if count.unstable + count.marginal < 100:
                roots = spectrum_of(factor).rightmost(int(count.unstable + count.marginal))
            else:
                reach = 30 / to_float(factor.terms[1][0]) + 2 * corner_span(model)[1]
                width = 0.01 / to_float(factor.terms[-1][0])
                roots = spectrum_of(factor).function.roots_in(
                    Box(-width, 1.3 * width, -min(reach, 1e5 * width), min(reach, 1e5 * width))
                )
            roots = without_nearest(roots, np.zeros(factor.lowest_term()[0]))
            found += roots[abs(roots.real) <= 1e-9 * abs(roots)].tolist()
    # Beside a true pole the magnitude rises steeply.
    return [p for p in found if np.diff(undelayed(model, p.imag * (1 + np.array([1e-5, 1e-7]))).magnitude_db())[0] > 30]
