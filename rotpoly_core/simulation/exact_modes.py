"""The modes of an exact transform, which are found in ball arithmetic and added in as many digits as they need."""

import math

import numpy as np
from flint import acb, acb_poly, arb, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import Ratio
from rotpoly_core.progress import report_progress
from rotpoly_core.simulation.modal import Modal, allowed_error
from rotpoly_core.simulation.mode_sums import Terms
from rotpoly_core.simulation.partial_fractions import Mode, modes_of

_HIGHEST_PRECISION = 1 << 15
_NEGLIGIBLE = 1e-5  # of the tolerance
_SERIES_REST = 1e-62  # what the series of an exponential may leave out, as a share of it; far below any cancellation


def _terms_of(modes: list[Mode]) -> tuple[Terms, Array]:
    """Return the modes as terms in doubles, and the logarithm of the doubt in each term's weight."""
    listed = [(p, k, c) for p, terms in modes for k, c in enumerate(terms) if not c.is_zero()]
    logs = [complex(c.mid().log()) if not c.mid().is_zero() else -1e5 + 0j for _, _, c in listed]
    doubts = [float(c.rad().log().mid()) if c.rad() > 0 else -1e5 for _, _, c in listed]
    poles, powers = np.array([complex(p) for p, _, _ in listed]), np.array([k for _, k, _ in listed])
    return Terms(poles, powers, np.array(logs)), np.array(doubts)


def _exponential(rate: acb, reach: float) -> acb_poly:
    """Return the Taylor series of exp(rate·t), within `_SERIES_REST` of it up to a time at which |rate·t| ≤ 2."""
    series, last_size, drift = [acb(1)], 1.0, abs(complex(rate)) * reach
    while last_size * math.exp(4) > _SERIES_REST:  # the rest is below e² last terms, and the sum is above 1/e²
        last_size *= drift / len(series)
        series.append(series[-1] * rate / len(series))
    return acb_poly(series)


def _merged(modes: list[Mode], reach: float) -> list[Mode]:
    """Return the modes with each cluster as one, for times up to `reach`. Their real parts add up to the same.

    Rounding parts a repeated pole into a cluster, whose huge weights cancel. As a Taylor series about one of its poles,
    which drift apart by no more than two radians in that time, it has the modest weights of the repeated pole again.
    """
    clusters: dict[complex, list[Mode]] = {}
    for pole, terms in modes:
        point = complex(pole)
        point = complex(point.real) if abs(point.imag) * reach < 1 else point  # it clusters with its own conjugate
        centre = next((centre for centre in clusters if abs(centre - point) * reach < 1), point)
        clusters.setdefault(centre, []).append((pole, terms))
    merged = []
    for centre, members in clusters.items():
        if len(members) == 1 and complex(members[0][0]) == centre:
            merged += members
            continue
        total = acb_poly()
        for pole, terms in members:
            total += acb_poly(terms) * _exponential(pole - centre, reach)
        weights = [c if centre.imag else acb(c.real) for c in total.coeffs()]
        # A high power that is far below the rounding of a lower one at the last time is so at all earlier times too.
        sizes = [abs(c.mid()) * arb(reach) ** k for k, c in enumerate(weights)]
        least = 1e-20 * max(size.mid() for size in sizes)
        last = max(k for k, size in enumerate(sizes) if size.mid() >= least.mid())
        merged.append((acb(centre), weights[: last + 1]))
    return merged


class ExactModal(Modal):
    """The modes of an exact transform. Where they cancel, they are added in as many digits as that takes."""

    def __init__(
        self, transform: Ratio, final: float, horizon: float, dt: float | None, head: Array | None = None
    ) -> None:
        """Find the modes, doubling the precision until the doubt in their weights is far below the tolerance."""
        # Horner's rule in complex balls loses up to a bit for each power.
        self._precision = 128 << (transform.den.without_origin_roots().degree // 128).bit_length()
        self._transform = transform
        while True:
            terms = self._find_modes(dt is not None)
            if all(c.is_finite() for _, weights in self._modes for c in weights):
                super().__init__(terms, final, horizon, dt, head)
                if terms.sums(self._probes)[1].max() > 1e-3 * self.peak:
                    self._scale_to(float(abs(self._in_balls(self._probes)).max()))
                if self._doubts.greatest(0, self._probes[-1]).sum() <= _NEGLIGIBLE * self._tolerance:
                    self.add_plainly_if_accurate()
                    return
            self._double_precision()

    def _double_precision(self) -> None:
        """Ask for twice as many bits from now on, or raise an error if that is too many."""
        if 2 * self._precision > _HIGHEST_PRECISION:
            raise RotpolyError("The model's modes cancel too deeply for its response to be worked out.")
        self._precision *= 2

    def _find_modes(self, discrete: bool) -> Terms:
        """Find the modes and the doubts in their weights at the present precision, and return them in doubles."""
        with ctx.workprec(self._precision):
            self._modes = modes_of(*self._transform, discrete)
            terms, doubts = _terms_of(self._modes)
        self._doubts = terms._replace(log_weights=doubts + 0j)
        self._merged_terms: dict[float, Terms] = {}  # by the time up to which they hold
        return terms

    def _precisely(self, times: Array, allowed: float) -> Array:
        """Return the sum of the modes at these times: in doubles where merging clusters is enough, or else in balls."""
        reach = 2.0 ** min(math.frexp(times.max())[1], 1023)  # rounded up, so that many calls share it
        if reach not in self._merged_terms:
            with ctx.workprec(self._precision):
                self._merged_terms[reach] = _terms_of(_merged(self._modes, reach))[0]
        values, errors = self._merged_terms[reach].sums(times)
        errors += _SERIES_REST * self._terms.greatest(0, times.max()).sum()
        is_doubtful = ~(errors <= max(allowed, allowed_error(values, errors)))
        values[is_doubtful] = self._in_balls(times[is_doubtful])
        return values

    def _shown_values(self, times: Array) -> Array:
        """Return the sum of the modes at these times, accurate beside its own size there.

        The tolerance is a share of the whole response's peak, which a nearly integrating model reaches only years on.
        """
        values = self._values(times)
        if not self._tolerance > 1e-7 * abs(values).max(initial=0):
            return values
        values, errors = self._terms.sums(times)
        allowed = allowed_error(values, errors)
        is_doubtful = errors > allowed
        while is_doubtful.any():
            values[is_doubtful] = self._precisely(times[is_doubtful], allowed)
            # The weights have digits enough for the whole response's peak, but perhaps not for values far below it.
            if not self._doubts.greatest(times.min(), times.max()).sum() > 1e-10 * abs(values).max():
                break
            self._double_precision()
            self._find_modes(self.dt is not None)
        return values

    def _in_balls(self, times: Array) -> Array:
        """Return the sum of the modes at these times, added in ball arithmetic."""
        values = np.empty(len(times))
        with ctx.workprec(self._precision):
            modes = [(pole, acb_poly(terms)) for pole, terms in self._modes]
            for index, time in enumerate(map(acb, times.tolist())):
                report_progress("Adding the modes", index / len(times))
                values[index] = float(sum((terms(time) * (pole * time).exp() for pole, terms in modes), acb(0)).real)
        return values
