"""Step, impulse and driven responses, for scripts."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_vector
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.simulation.pieces import SAME_TIME
from rotpoly_core.simulation.response import Response, driven_response, free_response, standard_response
from rotpoly_core.simulation.step_metrics import StepMetrics

_EVEN_POINTS = 500
_MOST_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class TimeResponse:
    time: Array
    values: Array
    notes: tuple[str, ...]
    figures: StepMetrics | None = None  # of a step response that settles at a value other than 0


def _rising_times(time: ArrayLike) -> Array:
    times = as_vector(time, "time")
    if np.iscomplexobj(times) or not times.size or (np.diff(times) < 0).any():
        raise RotpolyError("time must hold real times in seconds, at least one, and must not fall.", Place("time"))
    return times


def automatic_times(response: Response) -> tuple[Array, list[str]]:
    """Every sample or, in continuous time, enough points to follow every swing and jump."""
    signal, span, delay = response.signal, response.span, response.delay
    too_many = ["The response swings too often for these times to follow it; ask for the times that you need."]
    if signal.dt is not None:
        count = math.ceil((delay + span) / signal.dt) + 1
        stride = math.ceil(count / _MOST_POINTS)
        return np.arange(0, count, stride) * signal.dt, [f"Only every {stride}th sample is given."] * (stride > 1)
    outlines = [signal.outline(0.0, signal.end if response.settles else span)]
    if outlines[0] is None:
        outlines = [signal.outline(*ends) for ends in pairwise(np.linspace(0, span, 41).tolist())]
    corners = np.concatenate([outline.times for outline in outlines if outline] if all(outlines) else [np.zeros(1)])
    corners = corners[corners < span]
    between = corners[:-1, None] + np.diff(corners)[:, None] * np.linspace(
        0, 1, 16 if len(corners) < 2000 else 4, False
    )
    between = between[np.diff(corners) > 100 * SAME_TIME * corners[1:]]
    times = delay + np.r_[corners, between.ravel(), np.linspace(0, span, _EVEN_POINTS)]
    return np.unique(np.r_[0.0, delay * (1 - 4 * SAME_TIME), times]), too_many * (not all(outlines))


def _standard(model: Any, kind: str, time: ArrayLike | None) -> TimeResponse:
    model = single_channel(model)
    times, notes = None if time is None else _rising_times(time), list[str]()
    response = standard_response(model, kind, 0.0 if times is None else float(times[-1]))
    if times is None:
        times, notes = automatic_times(response)
    values = response.at(times)
    return TimeResponse(times, values, (*response.notes_on(times, values), *notes), response.figures)


def step_response(model: Any, time: ArrayLike | None = None) -> TimeResponse:
    """The response to a unit step at time 0, at any rising times in seconds; by default until it has settled.

    Values are within 1e-6 of the truth, relative to their peak, or `notes` says that they are not. Delays are exact.
    The figures come from the response itself, whatever times are asked for.

    >>> round(step_response(formula("1/(s^2+s+1)")).figures.overshoot, 6)
    16.303353
    """
    return _standard(model, "step", time)


def impulse_response(model: Any, time: ArrayLike | None = None) -> TimeResponse:
    """As `step_response`, for an impulse of area 1. In discrete time that is one sample of height 1/dt.

    >>> impulse_response(formula("2/(s+1)"), [0, 1]).values.round(6).tolist()
    [2.0, 0.735759]
    """
    return _standard(model, "impulse", time)


def simulate(model: Any, time: ArrayLike, input: ArrayLike, initial_state: ArrayLike | None = None) -> TimeResponse:
    """The response to straight lines through the input, from the first of the times, as accurate as `step_response`.

    A time given twice makes a jump. A discrete model reads the input at its own samples, and holds its output.
    `initial_state` is for state-space models.

    >>> simulate(formula("1/s"), [0, 1, 3], [0, 2, 2]).values[1:].round(9).tolist()
    [1.0, 5.0]
    """
    model, times, inputs = single_channel(model), _rising_times(time), as_vector(input, "input")
    if np.iscomplexobj(inputs) or len(inputs) not in (1, len(times)):
        cause = f"one real number for each of the {len(times):,} times, or one for all"
        raise RotpolyError(f"input must hold {cause}; it has {len(inputs):,}.", Place("input"))
    elapsed = times - times[0]
    parts = [driven_response(model, elapsed, np.broadcast_to(inputs, times.shape))]
    if initial_state is not None and (state := as_vector(initial_state, "initial_state")).any():
        parts.append(free_response(model, state, float(elapsed[-1])))
        parts[-1].notes[:] = [note for note in parts[-1].notes if "settle" not in note]
    values = sum((part.at(elapsed) for part in parts), np.zeros(len(times)))
    return TimeResponse(
        times, values, tuple(dict.fromkeys(note for part in parts for note in part.notes_on(times, values)))
    )
