"""Step, impulse and driven responses, for scripts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_numbers, as_vector, require_finite
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import plural
from rotpoly_core.lazy import LazyResult, later
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.channels import common_grid, for_each_channel, notes_by_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.simulation.even_times import Stepped, driven_outputs, standard_outputs, stepped_matrices
from rotpoly_core.simulation.modal import sums_of_shared_modes
from rotpoly_core.simulation.pieces import SAME_TIME
from rotpoly_core.simulation.recurrences import output_in_doubles, standard_in_doubles
from rotpoly_core.simulation.response import (
    Response,
    driven_response,
    free_response,
    general_response,
    growing_response,
    response_in_doubles,
    standard_response,
)
from rotpoly_core.simulation.sections import read_only
from rotpoly_core.simulation.signals import distinct
from rotpoly_core.simulation.step_metrics import StepMetrics

_EVEN_SHARES = np.linspace(0, 1, 500)
_MOST_POINTS = 1_000_000
_FEW_SAMPLES = 2000  # so many are simulated, even in more digits, sooner than a large model's exact modes are found
_AT_REST = np.zeros(0)
# For a single channel, other methods were measured to be quicker than powers of the transition matrix up to so many
# continuous or discrete states, and in continuous time from so many samples for each state.
FEW_STATES, FEW_DISCRETE_STATES = 32, 12
SAMPLES_A_STATE = 100
_MOST_STIFFNESS = 5e7  # the order times the norm of A·t, beyond which the bound on powers was measured to fail


class _Findings(NamedTuple):
    """What is known about a response beside its values."""

    notes: tuple[str, ...] = ()
    figures: StepMetrics | list[list[Any]] | None = None


@dataclass(frozen=True, eq=False)
class TimeResponse(LazyResult):
    time: Array
    values: Array
    notes: tuple[str, ...]  # that the response does not settle, is in doubt, or holds impulses
    # Of a step response that settles at a value other than 0. With several channels they are figures[output][input].
    figures: StepMetrics | list[list[Any]] | None = None


def _with_findings_later(times: Array, values: Array, find: Callable[[], _Findings]) -> TimeResponse:
    """Return a response whose notes and figures are found when first read. They need the poles; the values did not."""
    found = cache(find)
    return TimeResponse(times, values, later(lambda: found().notes), later(lambda: found().figures))


def rising_times(time: ArrayLike) -> Array:
    """Return the caller's times as an array, or refuse them if they are empty, complex or falling."""
    times = as_vector(time, "time")
    if np.iscomplexobj(times) or not times.size or (times[1:] < times[:-1]).any():
        raise RotpolyError("time must hold real times in seconds, at least one, and must not fall.", Place("time"))
    return times


def require_value_for_each_time(values: Array, times: Array, field: str) -> None:
    """Refuse an input signal unless it has one real number for each time, or one for all."""
    if np.iscomplexobj(values) or len(values) not in (1, len(times)):
        wanted = f"one real number for each of the {len(times):,} times, or one for all"
        raise RotpolyError(f"{field} must hold {wanted}; it has {len(values):,}.", Place(field))


def _input_samples(input: ArrayLike) -> Array:
    """Return the caller's input as a checked row. It is only read, so a plain row of doubles is not copied."""
    if type(input) is np.ndarray and input.dtype == float and input.ndim == 1 and input.flags.c_contiguous:
        require_finite(input, "input")
        return read_only(input)
    return as_vector(input, "input")


def _count_and_stride(response: Response, dt: float) -> tuple[int, int]:
    """Return how many samples of a discrete response are worth showing, and every how many of them one is given."""
    count = math.ceil((response.delay + response.span) / dt) + 1
    return count, math.ceil(count / _MOST_POINTS)


def automatic_times(response: Response) -> tuple[Array, list[str]]:
    """Return the times at which to give a response, and notes on anything that they miss.

    They are every sample or, in continuous time, enough points to follow every swing and jump.
    """
    signal, span, delay = response.signal, response.span, response.delay
    if signal.dt is not None:
        count, stride = _count_and_stride(response, signal.dt)
        notes = [f"Only every {stride}th sample is given."] if stride > 1 else []
        times = np.arange(0.0, count, stride)
        times *= signal.dt
        return times, notes
    outlines = [signal.outline(0.0, signal.end if response.settles else span)]
    for parts in (1, 6, 40):  # the fewest stretches of which the first, which rings most, has an outline
        if outlines[0] is None and signal.outline(0.0, span / parts):
            outlines = [signal.outline(*ends) for ends in pairwise((span * np.arange(parts + 1) / parts).tolist())]
    if all(outlines):
        corners = np.concatenate([outline.times for outline in outlines if outline])
        notes = []
    else:
        corners = np.zeros(1)
        notes = ["The response swings too often for these times to follow it; ask for the times that you need."]
    corners = corners[corners < span]
    parts = 16 if len(corners) < 2000 else 4
    gaps = corners[1:] - corners[:-1]
    between = corners[:-1, None] + gaps[:, None] * (np.arange(1, parts) / parts)
    between = between[gaps > 100 * SAME_TIME * corners[1:]]  # none between the two sides of a jump
    times = delay + np.concatenate([corners, between.ravel(), span * _EVEN_SHARES])
    just_before_start = delay * (1 - 4 * SAME_TIME)
    return distinct(np.concatenate([[0.0, just_before_start], times])), notes


def _read_off(response: Response, times: Array, more_notes: Sequence[str] = ()) -> TimeResponse:
    """Return a response's values at some times, with its notes and figures."""
    values = response.at(times)
    notes = (*response.notes_on(times, values), *more_notes)
    return TimeResponse(times, values, notes, response.figures)


def _findings_of_channels(rows: list[list[TimeResponse]], has_figures: bool, more_notes: Sequence[str]) -> _Findings:
    """Return the notes and any figures of the responses of all channels."""
    notes = notes_by_channel([[response.notes for response in row] for row in rows])
    figures = [[response.figures for response in row] for row in rows] if has_figures else None
    return _Findings((*notes, *more_notes), figures)


def _of_channels(rows: list[list[TimeResponse]], kind: str, more_notes: Sequence[str] = ()) -> TimeResponse:
    """Return the responses of all channels as one, indexed [output, input, time]."""
    values = np.array([[response.values for response in row] for row in rows])
    return _with_findings_later(
        rows[0][0].time, values, partial(_findings_of_channels, rows, kind == "step", more_notes)
    )


def _at_automatic_times(model: Model1D, kind: str) -> TimeResponse:
    """Return a model's "step" or "impulse" response at times that follow the responses of all its channels."""
    if not model.is_mimo:
        response = standard_response(model, kind)
        times, notes = automatic_times(response)
        if model.dt is None or response.delay:
            return _read_off(response, times, notes)
        values = response.signal.samples(*_count_and_stride(response, model.dt))
        return TimeResponse(times, values, (*response.notes_on(times, values), *notes), response.figures)
    responses = for_each_channel(model, lambda channel: standard_response(channel, kind))
    own = [automatic_times(response) for row in responses for response in row]
    times, is_thinned = common_grid(own_times for own_times, _ in own)
    notes = [note for _, own_notes in own for note in own_notes]
    if is_thinned:
        notes.append("The channels are too many for these times to follow them all; ask for the times that you need.")

    shared = sums_of_shared_modes([each.signal for row in responses for each in row], times)

    def at_common_times(response: Response, output: int, input: int) -> TimeResponse:
        """Return one channel's response. One that does not settle may have to be followed further."""
        if shared is not None and not response.delay:
            values = shared[output * model.shape[1] + input]
            return TimeResponse(times, values, tuple(response.notes), response.figures)
        if not response.settles and times[-1] > response.delay + response.span:
            response = standard_response(model.channel(output, input), kind, float(times[-1]))
        return _read_off(response, times)

    rows = [[at_common_times(response, i, k) for k, response in enumerate(row)] for i, row in enumerate(responses)]
    return _of_channels(rows, kind, list(dict.fromkeys(notes)))


def _standard_findings(model: Model1D, kind: str) -> _Findings:
    """Return the notes and figures of a "step" or "impulse" response, whose values were found without them."""
    if model.is_mimo:
        rows = for_each_channel(model, lambda channel: _standard_findings(channel, kind))
        figures = [[found.figures for found in row] for row in rows] if kind == "step" else None
        return _Findings(notes_by_channel([[found.notes for found in row] for row in rows]), figures)
    # An impulse response has no figures, so nothing needs its metrics.
    response = response_in_doubles(model, kind, with_metrics=kind == "step") or standard_response(model, kind)
    return _Findings(tuple(response.notes), response.figures)


def _vouched_values(model: Model1D, response: Response | None, times: Array) -> Array | None:
    """Return the values of a response in doubles, or None if they are so small that they need the exact route."""
    if response is None:
        return None
    values = response.at(times)
    return values if response.signal.vouches_for(values) or not model.has_exact_form else None


def _first_samples(model: Model1D, kind: str, times: Array) -> Array | None:
    """Return a discrete response at early times, without following it to its end, or None if it would need a note."""
    if model.dt is None or not model.dt < times[-1] <= _FEW_SAMPLES * model.dt:
        return None
    inputs = np.ones(3) if kind == "step" else np.array([1 / model.dt, 0, 0])
    response = driven_response(model, np.array([0, model.dt, times[-1]]), inputs)
    values = response.at(times)
    return None if response.notes_on(times, values) else values


def _channel_at(model: Model1D, kind: str, times: Array) -> TimeResponse:
    """Return a single channel's "step" or "impulse" response at any rising times."""
    quick = response_in_doubles(model, kind, with_metrics=False)
    values = _vouched_values(model, quick, times)
    if values is None:
        values = standard_in_doubles(model, kind, times)
    if values is None:
        until = float(times[-1])
        growing = growing_response(model, kind, until)
        if growing is not None and _vouched_values(model, growing, times) is not None:
            return _read_off(growing, times)
        values = _first_samples(model, kind, times)
    if values is None:
        return _read_off(general_response(model, kind, float(times[-1])), times)
    return _with_findings_later(times, values, partial(_standard_findings, model, kind))


def _repays_powers(model: Model1D, system: Stepped, times: Array) -> bool:
    """Whether powers of the transition matrix are the quickest way to a model's response from rest."""
    if model.is_mimo or system.is_held:
        return True
    if model.dt is not None:
        return model.order > FEW_DISCRETE_STATES
    if model.order <= FEW_STATES or len(times) > SAMPLES_A_STATE * model.order:
        return False
    return bool(model.order * abs(system.system.A).sum(axis=0).max() * (times[-1] - times[0]) < _MOST_STIFFNESS)


def _standard(model: Any, kind: str, time: ArrayLike | None) -> TimeResponse:
    """Return a model's "step" or "impulse" response at the given times, or at automatic ones."""
    model = one_variable(model)
    if time is None:
        return _at_automatic_times(model, kind)
    times = rising_times(time)
    system = stepped_matrices(model)
    found = standard_outputs(system, kind, times) if system and _repays_powers(model, system, times) else None
    if found is not None and found.is_accurate.all():
        values = found.values if model.is_mimo else found.values[0, 0]
        return _with_findings_later(times, values, partial(_standard_findings, model, kind))
    if not model.is_mimo:
        return _channel_at(model, kind, times)

    def of_channel(output: int, input: int) -> TimeResponse:
        channel = model.channel(output, input)
        if found is None:
            return _standard(channel, kind, times)
        if found.is_accurate[output, input]:
            return _with_findings_later(times, found.values[output, input], partial(_standard_findings, channel, kind))
        return _channel_at(channel, kind, times)

    outputs, inputs = model.shape
    return _of_channels([[of_channel(i, k) for k in range(inputs)] for i in range(outputs)], kind)


def step_response(model: Any, time: ArrayLike | None = None) -> TimeResponse:
    """Return the response to a unit step at time 0, at any rising times in seconds; by default until it has settled.

    Values are within 1e-6 of the truth, relative to their peak, or `notes` says that they are not. Delays are exact.
    The figures come from the response itself, whatever times are asked for. With several channels each input steps
    alone, and the values are indexed [output, input, time], as python-control's are.

    >>> round(step_response(formula("1/(s^2+s+1)")).figures.overshoot, 6)
    16.303353
    """
    return _standard(model, "step", time)


def impulse_response(model: Any, time: ArrayLike | None = None) -> TimeResponse:
    """Return the response to an impulse of area 1, as `step_response`. In discrete time it is one sample of 1/dt.

    >>> impulse_response(formula("2/(s+1)"), [0, 1]).values.round(6).tolist()
    [2.0, 0.735759]
    """
    return _standard(model, "impulse", time)


def _row_for_each_input(input: ArrayLike, count: int, times: Array) -> Array:
    """Return the caller's signals with a row for each input. One number drives every input."""
    signals = as_numbers(input, "input")
    if signals.size == 1:
        return np.full((count, 1), signals.item())
    if count == 1:
        return as_vector(signals, "input")[None]
    if signals.ndim != 2 or len(signals) != count:
        raise RotpolyError(
            f"The model has {plural(count, 'input')}, so input needs a row for each: "
            f"the shape ({count}, {len(times)}), or ({count}, 1) for steps. It has the shape {signals.shape}.",
            Place("input"),
        )
    return signals


def _released(model: Model1D, state: Array, until: float) -> Response:
    """Return a single channel's free response, without notes on a settling that the caller's times need not reach."""
    free = free_response(model, state, until)
    free.notes = [note for note in free.notes if note not in free.settling_notes]
    return free


def _release_findings(model: Model1D, state: Array) -> _Findings:
    """Return the notes on the response to an initial state, whose values were found without them."""
    if not model.is_mimo:
        return _Findings(tuple(_released(model, state, 0.0).notes))
    rows = [[_release_findings(model.channel(output, 0), state).notes] for output in range(model.shape[0])]
    return _Findings(notes_by_channel(rows))


def _simulate_matrices(model: Model1D, times: Array, signals: Array, state: Array) -> TimeResponse | None:
    """Return the outputs of a state-space model at even times, all at once, or None if that is slow or in doubt."""
    system = stepped_matrices(model)
    if system is None or (state.any() and (len(state) != model.order or np.iscomplexobj(state))):
        return None
    if not state.any() and not _repays_powers(model, system, times):
        return None
    inputs = np.broadcast_to(signals, (len(signals), len(times)))
    values = driven_outputs(system, times - times[0], inputs, state if state.any() else np.zeros(model.order))
    if values is None:
        return None
    find = partial(_release_findings, model, state) if state.any() else _Findings
    return _with_findings_later(times, values if model.is_mimo else values[0], find)


def _simulate_channel(model: Model1D, times: Array, inputs: Array, state: Array) -> TimeResponse:
    """Return a single channel's response to its input and its initial state."""
    elapsed = times - times[0] if times[0] else times
    inputs = inputs if len(inputs) == len(times) else np.full(len(times), inputs[0])
    values = output_in_doubles(model, elapsed, inputs)
    parts = []
    if values is None:
        parts.append(driven_response(model, elapsed, inputs))
        values = np.zeros(len(times))
    if state.any():
        parts.append(_released(model, state, float(elapsed[-1])))
    values = sum((part.at(elapsed) for part in parts), values)
    notes = [note for part in parts for note in part.notes_on(times, values)]
    return TimeResponse(times, values, tuple(dict.fromkeys(notes)))


def simulate(model: Any, time: ArrayLike, input: ArrayLike, initial_state: ArrayLike | None = None) -> TimeResponse:
    """Return the response to straight lines through the input, from the first time on, as accurate as `step_response`.

    A time given twice makes a jump. A discrete model reads the input at its own samples, and holds its output.
    `initial_state` is for state-space models. With several channels the input has a row for each input, and the values
    a row for each output, as in python-control.

    >>> simulate(formula("1/s"), [0, 1, 3], [0, 2, 2]).values[1:].round(9).tolist()
    [1.0, 5.0]
    """
    model = one_variable(model)
    times = rising_times(time)
    outputs, inputs = model.shape
    signals = _row_for_each_input(input, inputs, times) if model.is_mimo else _input_samples(input)[None]
    require_value_for_each_time(signals[0], times, "input")
    state = _AT_REST if initial_state is None else as_vector(initial_state, "initial_state")
    response = _simulate_matrices(model, times, signals, state)
    if response is not None:
        return response
    if not model.is_mimo:
        return _simulate_channel(model, times, signals[0], state)
    # Each output is the sum of its responses to each input and to the initial state.
    rows = [
        [_simulate_channel(model.channel(i, k), times, signals[k], _AT_REST if k else state) for k in range(inputs)]
        for i in range(outputs)
    ]
    values = np.array([sum(response.values for response in row) for row in rows])
    return _with_findings_later(times, values, partial(_findings_of_channels, rows, False, ()))
