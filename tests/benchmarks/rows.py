"""The rows of the benchmark of public functions: how one is described, checked and timed."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

ROWS = []

# On a busy machine the processor time of this process says more than the clock does.
_CLOCK = time.process_time if os.environ.get("ROTPOLY_BENCH_CPU") else time.perf_counter
_LEAST_CALLS, _MOST_CALLS = 3, 200
_SECONDS_A_ROW = 0.25


class Job(NamedTuple):
    """One job at one size. Both contenders go from the same plain numbers to the answer."""

    numbers: Callable  # of a random generator; returns the contenders' arguments
    ours: Callable
    theirs: Callable
    tolerance: float = 1e-7  # relative to the largest of the peer's values
    comparable: Callable = lambda answer: answer  # makes an answer comparable, outside the timed call
    reference: Callable | None = None  # the answer to agree with, where the peer's own is wrong


class Row(NamedTuple):
    functions: tuple[str, ...]  # the public functions that it times
    title: str  # with {} for the size
    peer: str
    sizes: tuple[int, int, int]
    job: Callable  # of a size


def timed(functions, title, peer, sizes):
    """Register a function that returns the `Job` for a size, as a row for the named public functions."""

    def register(job):
        ROWS.append(Row(tuple(functions.split()), title, peer, sizes, job))
        return job

    return register


def assert_agreement(job, rng):
    """Check that both contenders give the same answer for new numbers."""
    numbers = job.numbers(rng)
    found = np.asarray(job.comparable(job.ours(*numbers)))
    with warnings.catch_warnings(action="ignore"):
        expected = np.asarray(job.comparable((job.reference or job.theirs)(*numbers)))
    scale = abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=job.tolerance * scale)


def _seconds_for(contender, numbers):
    with warnings.catch_warnings(action="ignore"):
        start = _CLOCK()
        contender(*numbers)
        return _CLOCK() - start


def median_times(job, rng):
    """Return the median seconds of ours and of theirs. They take turns, and each turn has numbers that are new."""
    times = []
    while len(times) < _LEAST_CALLS or (np.sum(times) < _SECONDS_A_ROW and len(times) < _MOST_CALLS):
        numbers = job.numbers(rng)
        ours = _seconds_for(job.ours, numbers)
        # A turn on which the peer fails does not count. control.step_info does if the rise outlasts its time axis, and
        # control.balred if its own round-off makes a pole unstable.
        with suppress(IndexError, ArithmeticError):
            times.append([ours, _seconds_for(job.theirs, numbers)])
    return np.median(times, axis=0)
