"""A response as a sum of modes, c·tᵏ·exp(p·t), which gives any instant directly, however stiff or lightly damped.

The tolerances are rules of thumb that lie well inside the 1e-6 of the peak which a response promises.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.numerics.blas_threads import one_blas_thread
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.kernel_arrays import empty
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.simulation.difference_equation import TOLERANCE
from rotpoly_core.simulation.mode_sums import Terms, bounded_sums, plain_roundings, plain_sums
from rotpoly_core.simulation.pieces import FROM_VALUES, NODES, TERMS, Pieces
from rotpoly_core.simulation.signals import Outline, Signal, distinct, sample_numbers

_PROMISED = 1e-6  # of the peak
_RADIANS_A_DOUBLE = _PROMISED  # how far a mode may turn from one double of time to the next
_RADIANS_A_PIECE = 4.0
_MOST_PIECES = 1500  # in one outline
_MANY_CORNERS = 500  # of a discrete outline. So many are read off its pieces, as a continuous one's are, to save time.
_SLOW_PIECES = 100  # a mode that needs more on a stretch counts as ringing there
_ROW_OF_SAMPLES = 256  # they share one exponential of each mode
_TIMES_AT_ONCE = 512  # few enough that a fast mode is dropped soon after it has died
_PROBE_SHARES = np.linspace(0, 1, 24)  # of the way from the fastest time constant to the horizon, on a log scale


@kernel
def _piece_edges(lives: Array, rates: Array, start: float, stop: float, most: int) -> Array:
    """Return the edges of pieces that each follow the fastest mode still alive, or no edges if `most` will not do."""
    edges = empty(most + 1, np.float64)
    for j in range(len(lives)):
        # Where a living mode turns markedly from one double of time to the next, no series can follow it.
        if lives[j] > start and rates[j] * np.spacing(min(lives[j], stop)) > _RADIANS_A_DOUBLE:
            return edges[:0]
    edges[0] = start
    for count in range(most):
        fastest = 0.0
        for j in range(len(lives)):
            if lives[j] > edges[count]:
                fastest = max(fastest, rates[j])
        left = stop - edges[count]
        pieces = left * fastest / _RADIANS_A_PIECE
        if pieces <= 1:
            edges[count + 1] = stop
            return edges[: count + 2]
        edges[count + 1] = edges[count] + left / max(pieces, 2.0)  # which leaves no sliver at the end
    return edges[:0]


def allowed_error(values: Array, errors: Array) -> float:
    """Return the error that some values may have: 1e-10 of a size that they surely reach."""
    with np.errstate(invalid="ignore"):
        return 1e-10 * float(np.nan_to_num(abs(values) - errors).max(initial=0))


class Modal(Signal):
    """A signal that is a sum of modes.

    With a sample time the modes count time in samples, and `head` holds the first values, which they do not give.
    """

    # Where the modes decay and have no power of t, `plain_sums` may add them with these weights and bounds.
    _weights: Array | None = None
    _roundings: Array
    _polynomial = np.zeros(0)  # the coefficients of rising powers of t that are then added

    def __init__(self, terms: Terms, final: float, horizon: float, dt: float | None, head: Array | None = None) -> None:
        """Set up the sum.

        `final` is NaN unless it settles, and `horizon` is about the time it takes to show its size.
        """
        self._terms = terms
        self.dt = dt
        self._unit = dt or 1.0  # the seconds in one unit of the modes' time
        self.rest = final
        self._head = np.zeros(0) if head is None else head
        rates = abs(terms.poles[terms.poles != 0])
        last = min(horizon / self._unit, 300 / terms.poles.real.max(initial=1e-300))
        self._probes = (1 / rates.max(initial=1 / last)) ** _PROBE_SHARES[::-1] * last**_PROBE_SHARES
        self._probes = np.maximum(self._probes, len(self._head))
        self._outlines: dict[tuple[float, float], Outline | None] = {}
        self._bounds: dict[tuple[float, float], tuple[float, float]] = {}
        values, errors = bounded_sums(*terms, self._probes)
        least_peak = float((abs(values) - errors).max())
        self._scale_to(least_peak if math.isfinite(least_peak) else float(np.nan_to_num(abs(values) - errors).max()))

    def _scale_to(self, peak: float) -> None:
        """Set the tolerance from the signal's peak, and from that how long each mode lives and when the signal ends."""
        final = 0.0 if math.isnan(self.rest) else abs(self.rest)
        self.peak = max(peak, final, float(abs(self._head).max(initial=0))) or 1e-290
        self._tolerance = min(1e-10 * self.peak, max(1e-7 * (final or math.inf), 1e-14 * self.peak))
        self._lives = self._terms.lives(0.01 * self._tolerance or 5e-324)
        # A mode's life ends at a hundredth of the tolerance. After 14 more time constants no digit of it is left.
        self._last_digits = self._lives + 14 / np.maximum(-self._terms.poles.real, 1e-300)
        decaying = self._lives[self._terms.poles != 0]
        self.end = self._unit * max(float(decaying.max(initial=0)), len(self._head)) or self._unit

    def add_plainly_if_accurate(self) -> None:
        """Let `plain_sums` add the modes if they simply decay and its rounding is within the tolerance."""
        poles, powers, log_weights = self._terms
        is_in_range = abs(log_weights.real.max(initial=-math.inf)) < 400  # far from overflow and underflow
        if powers.any() or poles[poles.real >= 0].any() or not is_in_range:
            return
        weights = np.exp(log_weights)
        # A weight that comes from its logarithm has about as many more roundings as that is large.
        self._roundings = plain_roundings(poles, weights) + 3 * UNIT_ROUNDOFF * abs(weights * log_weights)
        if self._roundings.sum() <= self._tolerance:
            self._weights = weights

    def _precisely(self, times: Array, allowed: float) -> Array | None:
        """Return the values at these times within an allowed error, or None if the modes are known only in doubles."""
        return None

    def _plainly(self, lives: Array, times: Array) -> Array:
        """Return the sum of the polynomial and of the modes whose lives are not over."""
        assert self._weights is not None
        values = plain_sums(self._terms.poles, self._weights, lives, times)
        return values + np.polyval(self._polynomial[::-1], times) if self._polynomial.size else values

    def samples(self, count: int, stride: int) -> Array:
        """Return every `stride`-th one of the first `count` samples.

        Plain modes are added in rows, as the product of their values at each row's start and their course along a row.
        """
        length = -(-count // stride)
        if self._weights is None or length < 16 * _ROW_OF_SAMPLES or len(self._head) > stride * _ROW_OF_SAMPLES:
            return super().samples(count, stride)
        offsets, degrees = stride * np.arange(float(_ROW_OF_SAMPLES)), range(len(self._polynomial))
        starts = np.arange(0.0, count, stride * _ROW_OF_SAMPLES)
        poles, coefficients = self._terms.poles, np.append(self._polynomial, np.zeros(len(degrees)))
        shifted = [[math.comb(i + j, j) * coefficients[i + j] for j in degrees] for i in degrees]
        slopes = np.vander(starts, len(degrees), increasing=True) @ np.reshape(shifted, (len(degrees), len(degrees)))
        powers = np.vander(offsets, len(degrees), increasing=True)
        courses = np.exp(np.outer(offsets, poles)).conj()
        values, first = np.empty((len(starts), _ROW_OF_SAMPLES)), 0
        while first < len(starts):  # each stretch is thrice as long as all before it, and drops the modes that died
            rows, is_alive = slice(first, 4 * first + 1), (self._last_digits >= starts[first]) & (self._weights != 0)
            at_starts = self._weights[is_alive] * np.exp(np.outer(starts[rows], poles[is_alive]))
            along = np.hstack([courses.compress(is_alive, axis=1).view(float), powers])
            with one_blas_thread():
                np.matmul(np.hstack([at_starts.view(float), slopes[rows]]), along.T, out=values[rows])
            first = rows.stop
        values = values.ravel()[:length]
        values[: len(self._head[::stride])] = self._head[::stride]
        return values

    def _values(self, times: Array) -> Array:
        """Return the sum of the modes at these times, in high precision wherever doubles miss the tolerance."""
        if self._weights is not None:
            return self._plainly(self._last_digits, times)
        values, errors = bounded_sums(*self._terms.only(self._last_digits >= times.min(initial=math.inf)), times)
        if not errors.max(initial=0) <= self._tolerance:
            allowed = self._tolerance
            if math.isnan(self.rest):  # a response that grows is judged by its size at these times
                allowed = max(allowed, allowed_error(values, errors))
            doubtful = np.flatnonzero(errors > allowed)
            precise = self._precisely(times[doubtful], allowed) if doubtful.size else None
            if precise is not None:
                values[doubtful] = precise
        return values

    def _shown_values(self, times: Array) -> Array:
        """Return the sum of the modes at times that a caller has asked for, in their own unit."""
        return self._values(times)

    def vouches_for(self, values: Array) -> bool:
        """Whether its error is within the promised share of the peak of some of its values."""
        return not self.error * self.peak > _PROMISED * abs(values).max()

    def at(self, times: Array) -> Array:
        """Return the values at these times in seconds. A discrete signal is held between its samples."""
        if self.dt is None:
            return self._shown_values(np.ascontiguousarray(times, float))
        numbers = sample_numbers(times, self.dt)
        values = self._shown_values(np.maximum(numbers, len(self._head)))
        early = numbers < len(self._head)
        values[early] = self._head[numbers[early].astype(int)]
        return values

    def _edges(self, start: float, stop: float, kept: Array | slice, most: int) -> Array | None:
        """Return the edges of polynomial pieces that can follow the `kept` modes, or None if over `most` are needed.

        Pieces are short while a fast mode lives.
        """
        if stop <= start:  # halving has reached the spacing of the doubles
            return None
        edges = _piece_edges(self._lives[kept], abs(self._terms.poles[kept]), float(start), float(stop), most)
        return edges if len(edges) else None

    def outline(self, start: float, stop: float) -> Outline | None:
        """Return the outline between two times in seconds, or None if it has too many swings. It is remembered."""
        if (start, stop) not in self._outlines:
            self._outlines[start, stop] = self._new_outline(start / self._unit, stop / self._unit)
        return self._outlines[start, stop]

    def _new_outline(self, start: float, stop: float) -> Outline | None:
        """Fit polynomial pieces between two times in the modes' unit and return their outline, or None for too many."""
        if self.dt is not None:
            start, stop = math.floor(start), max(math.ceil(stop), len(self._head) + 1)
        first = max(start, len(self._head))
        edges = self._edges(first, stop, slice(None), _MOST_PIECES)
        if edges is None:
            return None
        pieces = Pieces.fitted(self._values, edges, 10 * self._tolerance)
        times, values = pieces.outline()
        if self.dt is None:
            return Outline(times, values, pieces.crossing)
        numbers = distinct(np.concatenate([np.arange(start, first), np.floor(times), np.ceil(times)]))
        times = numbers * self.dt
        if len(numbers) < _MANY_CORNERS:
            return Outline(times, self.at(times), self._first_sample_past)
        values = pieces.at(numbers)
        early = numbers < len(self._head)
        values[early] = self._head[numbers[early].astype(int)]
        return Outline(times, values, self._first_sample_past)

    def _first_sample_past(self, before: float, after: float, level: float) -> float:
        """Return the time of the first sample past a level, between two times at which the signal is monotonic."""
        low, high = round(before / self._unit), round(after / self._unit)
        while high - low > 1:
            numbers = np.append(np.arange(low, high, math.ceil((high - low) / 128)), high)
            is_above = self.at(numbers * self._unit) > level
            past = max(int(np.argmax(is_above == is_above[-1])), 1)
            low, high = int(numbers[past - 1]), int(numbers[past])
        return high * self._unit

    def _ringing(self, start: float, stop: float) -> Array:
        """Return which modes swing too often between two times to be followed by polynomial pieces."""
        turned = abs(self._terms.poles.imag) * (np.clip(self._lives, start, stop) - start)
        return turned > _SLOW_PIECES * _RADIANS_A_PIECE

    def envelope(self, times: Array) -> tuple[Array, Array]:
        """Return the lower and upper edge of the band in which the fast modes ring about the slow ones."""
        times = np.maximum(times / self._unit, len(self._head))
        ringing = self._terms.only(self._ringing(times[0], times[-1]))
        middle = self._values(times) - bounded_sums(*ringing, times)[0]
        reach = ringing.sizes(times[:, None]).sum(axis=1)
        return middle - reach, middle + reach

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        """Return a lower and an upper bound between two times in seconds. They are remembered."""
        if (start, stop) not in self._bounds:
            self._bounds[start, stop] = self._new_bounds(start / self._unit, stop / self._unit)
        return self._bounds[start, stop]

    def _new_bounds(self, start: float, stop: float) -> tuple[float, float]:
        """Return the range of the slow modes between two times in their unit, widened by the fast ones."""
        is_ringing = self._ringing(start, stop)
        edges = None if start < len(self._head) else self._edges(start, stop, ~is_ringing, 10 * _MOST_PIECES)
        if edges is None:
            return -math.inf, math.inf
        ringing = self._terms.only(is_ringing)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * ((NODES + 1) / 2)).ravel()
        if self._weights is None:
            slow, errors = bounded_sums(*self._terms.only(~is_ringing), nodes)
            rounding = errors.max()
        else:
            slow = self._plainly(np.where(is_ringing, -1.0, self._last_digits), nodes)
            rounding = self._roundings[~is_ringing].sum()
        values = Pieces(edges, slow.reshape(-1, TERMS) @ FROM_VALUES.T).outline()[1]
        reach = float(ringing.greatest(start, stop).sum() + 4 * rounding)
        return float(values.min()) - reach, float(values.max()) + reach


class _DecayingModal(Modal):
    """Modes that decay and have no power of t, so that one bound covers their rounding at all times."""

    _weights: Array

    def __init__(self, poles: Array, weights: Array, final: float, dt: float | None, head: Array | None) -> None:
        horizon = 10 * (dt or 1) / -poles.real.max()
        if final:
            poles, weights = np.concatenate([poles, [0]]), np.concatenate([weights, [final]])
        self._weights, self._roundings = weights, plain_roundings(poles, weights)
        self.rounding = float(self._roundings.sum())
        super().__init__(Terms(poles, np.zeros(len(poles), int), np.log(weights)), final, horizon, dt, head)

    def closer_peak(self) -> float:
        """Return a size that the signal reaches, from many more times than gave `peak`, which ringing can slip past."""
        times = self._probes[:, None] * (1 + np.arange(TERMS) / TERMS)
        return max(self.peak, float(abs(self.at(self._unit * times.ravel())).max()) - self.rounding)


class GrowingModal(Modal):
    """A polynomial plus modes that have no power of t, whose rounding is bounded up to the horizon."""

    def __init__(
        self,
        poles: Array,
        weights: Array,
        polynomial: Array,
        roundings: Array,
        horizon: float,
        dt: float | None,
        head: Array | None,
    ) -> None:
        """Set up the sum. `roundings` holds a bound for each mode, and then one for the polynomial."""
        degrees = np.arange(len(polynomial))
        all_weights = np.append(weights, polynomial)
        kept = all_weights != 0
        self._polynomial = polynomial
        self._weights = np.append(weights, 0 * polynomial)[kept]
        self._roundings = np.append(roundings[:-1], np.full(len(degrees), roundings[-1]))[kept]
        powers = np.append(np.zeros(len(poles), int), degrees)
        terms = Terms(np.append(poles, 0 * polynomial), powers, np.log(all_weights))
        super().__init__(terms.only(kept), math.nan, horizon, dt, head)


def sums_of_shared_modes(signals: list[Signal], times: Array) -> Array | None:
    """Return each signal's values at rising times, or None unless all are continuous sums of the same decaying modes.

    So are the channels of a state-space model, and each exponential is then worked out once for them all.
    """
    sums = [signal for signal in signals if isinstance(signal, _DecayingModal) and signal.dt is None]
    if len(sums) < len(signals):
        return None
    own_poles = [signal._terms.poles[signal._terms.poles != 0] for signal in sums]  # the final value comes last
    poles = own_poles[0]
    if not all(np.array_equal(poles, others) for others in own_poles):
        return None
    weights = np.array([signal._weights[: len(poles)] for signal in sums])
    lives = np.max([signal._last_digits[: len(poles)] for signal in sums], axis=0)
    values = np.empty((len(sums), len(times)))
    for part in chunks(len(times), _TIMES_AT_ONCE):
        is_alive = lives >= times[part.start]
        exponentials = np.exp(np.outer(times[part], poles[is_alive]))
        values[:, part] = weights.compress(is_alive, axis=1).conj().view(float) @ exponentials.view(float).T
    return values + np.array([[signal.rest] for signal in sums])


def decaying_modes(
    poles: Array, weights: Array, final: float, error: float, dt: float | None, head: Array | None = None
) -> Modal | None:
    """Return final + Σ weight·exp(pole·t) as a signal, whose error is the given one and that of adding it in doubles.

    The result is None unless the modes decay, show beside the final value, and lie well within the range of doubles.
    """
    kept = weights != 0
    size = abs(weights).max(initial=0)
    if not (max(1e-12 * abs(final), 1e-200) < size < 1e200 and np.isfinite(poles).all() and poles.real.max() < 0):
        return None
    if 0 < abs(final) < 1e-200:
        return None
    signal = _DecayingModal(poles[kept], weights[kept], final, dt, head)
    if final and signal.rounding > 1e-9 * abs(final):  # the metrics, which are shares of it, need more digits
        return None
    error += signal.rounding
    if error > TOLERANCE * signal.peak:
        signal.peak = signal.closer_peak()
    signal.error = error / signal.peak
    return signal


def eigenmodes(system: Realization, final: float, horizon: float, dt: float | None) -> Modal | None:
    """Return a state-space model's step response as modes, or None if its eigenvectors are too ill-conditioned."""
    A, scale = balanced(system.A)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        values, right = np.linalg.eig(A)
        left = np.linalg.inv(right)
        values = values.astype(complex)
        b, c = system.b / scale, system.c * scale
        zero_frequency = 0 if dt is None else 1
        weights = (c @ right) * (left @ b) / (values - zero_frequency)
        poles = values if dt is None else np.log(values)
        conditions = np.linalg.norm(left, axis=1)
        # An eigenvalue's round-off, which grows with its condition number, acts for as long as its mode lives.
        drift = (
            abs(A).sum(axis=0).max() * np.minimum(1 / abs(poles.real), horizon / (dt or 1)) / (abs(values) if dt else 1)
        )
        error = 8 * UNIT_ROUNDOFF * (conditions * abs(weights) * (drift + len(A))).sum()
        kept = (values.imag >= 0) & (weights != 0)
        logs = np.log(
            np.r_[weights[kept] * np.where(values[kept].imag > 0, 2, 1), system.d - weights.sum().real + 1e-300]
        )
        if math.isfinite(error) and conditions.max() < 1e6:
            modal = Modal(Terms(np.r_[poles[kept], 0], np.zeros(len(logs), int), logs), final, horizon, dt)
            if error < 1e-7 * modal.peak:
                modal.add_plainly_if_accurate()
                return modal
    return None
