"""A response as a function of time, from which metrics and plots are taken at whatever resolution they need."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.simulation.pieces import SAME_TIME, Pieces


class Outline(NamedTuple):
    """Points between which a signal is monotonic, so that they hold every extreme and bracket every crossing."""

    times: Array
    values: Array
    crossing: Callable[[float, float, float], float]  # when it reaches a level between two neighbouring times


def sample_numbers(times: Array, dt: float) -> Array:
    """Return the number of the sample that is being held at each time, allowing for the rounding of k·dt."""
    return np.floor(times / dt * (1 + 1e-13) + 1e-9)


def distinct(values: Array) -> Array:
    """Return the different ones of some values in rising order, as `np.unique` does with several times the overhead."""
    values = np.sort(values)
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


class Signal(ABC):
    """A function of time that starts at time 0."""

    dt: float | None = None
    end: float  # by then it has settled, or it is known no further
    error: float = 0.0  # estimated, as a share of its peak; 0 where a bound keeps it below 1e-8
    rest: float = math.nan  # its value after the end, if it has settled

    @abstractmethod
    def at(self, times: Array) -> Array:
        """Return the values at these times in seconds."""

    @abstractmethod
    def outline(self, start: float, stop: float) -> Outline | None:
        """Return an outline that covers at least this stretch of time, or None if that has too many swings to list."""

    def samples(self, count: int, stride: int) -> Array:
        """Return every `stride`-th one of the first `count` samples of a discrete signal."""
        assert self.dt is not None
        return self.at(np.arange(0, count, stride) * self.dt)

    def vouches_for(self, values: Array) -> bool:
        """Whether some of its values are as accurate as is promised, beside their own peak and not only beside its."""
        return True

    def envelope(self, times: Array) -> tuple[Array, Array]:
        """Return the lower and upper edge of the band in which it rings.

        This is asked only where there is no outline.
        """
        raise NotImplementedError

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        """Return a lower and an upper bound on a stretch of time. This is asked only where there is no outline."""
        raise NotImplementedError


def _stretch(outline: Outline, start: float, stop: float) -> Outline:
    """Return the shortest part of an outline that covers the time from `start` to `stop`."""
    first = max(int(np.searchsorted(outline.times, start, "right")) - 1, 0)
    last = np.searchsorted(outline.times, stop)
    return outline._replace(times=outline.times[first : last + 1], values=outline.values[first : last + 1])


class Piecewise(Signal):
    """A continuous-time signal that is made of polynomial pieces."""

    def __init__(self, pieces: Pieces, error: float, rest: float) -> None:
        self._pieces = pieces
        self.end = float(pieces.edges[-1])
        self.error = error
        self.rest = rest

    def at(self, times: Array) -> Array:
        """Return the values at these times, and beyond the last piece the value at rest."""
        return np.where(times <= self.end * (1 + SAME_TIME), self._pieces.at(times), self.rest)

    @cached_property
    def _entire_outline(self) -> Outline:
        return Outline(*self._pieces.outline(), self._pieces.crossing)

    def outline(self, start: float, stop: float) -> Outline:
        """Return the part of the pieces' outline that covers a stretch of time."""
        return _stretch(self._entire_outline, start, stop)


class Sampled(Signal):
    """A discrete signal, held from each sample to the next."""

    dt: float

    def __init__(self, values: Array, dt: float, error: float = 0.0, rest: float = math.nan) -> None:
        self.values = values
        self.dt = dt
        self.end = (len(values) - 1) * dt
        self.error = error
        self.rest = rest

    def at(self, times: Array) -> Array:
        """Return the sample that is held at each time, and beyond the last one the value at rest."""
        numbers = sample_numbers(times, self.dt)
        held = self.values[np.clip(numbers, 0, len(self.values) - 1).astype(int)]
        return np.where(numbers < len(self.values), held, self.rest)

    @cached_property
    def _times(self) -> Array:
        return np.arange(float(len(self.values))) * self.dt

    def outline(self, start: float, stop: float) -> Outline:
        """Return the samples that cover a stretch of time. A level is crossed at the first sample past it."""
        last = min(math.ceil(stop / self.dt), len(self.values) - 1)
        first = min(math.floor(start / self.dt), last)
        return Outline(
            self._times[first : last + 1], self.values[first : last + 1], lambda _before, after, _level: after
        )


class StraightLines(Signal):
    """A continuous-time signal that is known at close times, and runs straight between them."""

    def __init__(self, times: Array, values: Array, rest: float = math.nan) -> None:
        self._entire_outline = Outline(times, values, self._crossing)
        self.end = float(times[-1])
        self.rest = rest

    def at(self, times: Array) -> Array:
        """Return the values at these times, and beyond the last known one the value at rest."""
        return np.interp(times, self._entire_outline.times, self._entire_outline.values, right=self.rest)

    def _crossing(self, before: float, after: float, level: float) -> float:
        """Return when the line between two neighbouring times reaches a level."""
        first, second = self.at(np.array([before, after])).tolist()
        return before + (after - before) * (level - first) / (second - first)

    def outline(self, start: float, stop: float) -> Outline:
        """Return the known points that cover a stretch of time."""
        return _stretch(self._entire_outline, start, stop)


class Scaled(Signal):
    """Another signal times a factor that is not 0."""

    def __init__(self, signal: Signal, factor: float) -> None:
        self._signal = signal
        self._factor = factor
        self.dt = signal.dt
        self.end = signal.end
        self.error = signal.error
        self.rest = factor * signal.rest

    def at(self, times: Array) -> Array:
        """Return the values at these times in seconds."""
        with np.errstate(over="ignore"):
            return self._factor * self._signal.at(times)

    def outline(self, start: float, stop: float) -> Outline | None:
        """Return the other signal's outline, scaled, if it has one."""
        outline = self._signal.outline(start, stop)
        if outline is None:
            return None
        with np.errstate(over="ignore"):
            values = self._factor * outline.values
        return Outline(
            outline.times, values, lambda before, after, level: outline.crossing(before, after, level / self._factor)
        )

    def envelope(self, times: Array) -> tuple[Array, Array]:
        """Return the edges of the band in which it rings. A negative factor swaps them."""
        first, second = (self._factor * edge for edge in self._signal.envelope(times))
        return np.minimum(first, second), np.maximum(first, second)

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        """Return a lower and an upper bound on a stretch of time."""
        low, high = sorted(self._factor * bound for bound in self._signal.bounds(start, stop))
        return low, high
