"""A response as a function of time, from which figures and plots are drawn at whatever resolution they need."""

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
    """Of the sample that is being held, allowing for the rounding of k·dt."""
    return np.floor(times / dt * (1 + 1e-13) + 1e-9)


class Signal(ABC):
    """It starts at time 0."""

    dt: float | None = None
    end: float  # by then it has settled, or it is known no further
    error: float = 0.0  # estimated, as a share of its peak; 0 where a bound keeps it below 1e-8
    rest: float = math.nan  # its value after the end, if it has settled

    @abstractmethod
    def at(self, times: Array) -> Array: ...

    @abstractmethod
    def outline(self, start: float, stop: float) -> Outline | None:
        """It covers at least the stretch. None if that holds too many swings to list."""

    def envelope(self, times: Array) -> tuple[Array, Array]:
        """The band within which it rings. Asked, like `bounds`, only where there is no outline."""
        raise NotImplementedError

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        raise NotImplementedError


def _stretch(outline: Outline, start: float, stop: float) -> Outline:
    first, last = np.searchsorted(outline.times, start, "right") - 1, np.searchsorted(outline.times, stop)
    return outline._replace(
        times=outline.times[max(first, 0) : last + 1], values=outline.values[max(first, 0) : last + 1]
    )


class Piecewise(Signal):
    def __init__(self, pieces: Pieces, error: float, rest: float) -> None:
        self._pieces, self.end, self.error, self.rest = pieces, float(pieces.edges[-1]), error, rest

    def at(self, times: Array) -> Array:
        return np.where(times <= self.end * (1 + SAME_TIME), self._pieces.at(times), self.rest)

    @cached_property
    def _whole(self) -> Outline:
        return Outline(*self._pieces.outline(), self._pieces.crossing)

    def outline(self, start: float, stop: float) -> Outline:
        return _stretch(self._whole, start, stop)


class Sampled(Signal):
    dt: float

    def __init__(self, values: Array, dt: float, error: float = 0.0, rest: float = math.nan) -> None:
        self.values, self.dt, self.end, self.error, self.rest = values, dt, (len(values) - 1) * dt, error, rest

    def at(self, times: Array) -> Array:
        numbers = sample_numbers(times, self.dt)
        held = self.values[np.clip(numbers, 0, len(self.values) - 1).astype(int)]
        return np.where(numbers < len(self.values), held, self.rest)

    def outline(self, start: float, stop: float) -> Outline:
        last = min(math.ceil(stop / self.dt), len(self.values) - 1)
        first = min(math.floor(start / self.dt), last)
        return Outline(
            np.arange(first, last + 1) * self.dt, self.values[first : last + 1], lambda _before, after, _level: after
        )
