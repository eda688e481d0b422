"""A model's response to the input of a log, which is held between its rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.modes import modal_responses
from rotpoly_core.design.identification.records import Record, checked_record
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.simulation.time_response import simulate

_MOST_MODES = 20  # above this order the general simulator is used, which guards its own accuracy
_MOST_CANCELLATION = 1e6  # modes that are this much larger than their sum still leave it nine digits


class Overlay(NamedTuple):
    """A model's response over a log."""

    simulated: Array  # at each row, with the offset
    fit: float  # 100·(1 − |y − ŷ|/|y − mean y|), and NaN for an output that never moves
    offset: float  # the output at rest, before the input moved
    notes: tuple[str, ...] = ()


def _by_modes(model: Model1D, record: Record) -> Array | None:
    """Return a model's response as a sum of modes, or None if it is no such sum or the sum would lose accuracy."""
    if model.dt is not None or not model.has_roots or model.order > _MOST_MODES or model.delayed_factors():
        return None
    if not model.has_exact_form or model.delay < 0 or model.has_zero_numerator():
        return None
    poles, zeros = model.pole_set().values, model.zero_set().values
    if len(zeros) > len(poles):
        return None
    gain = model.rounded_form()[0][-len(zeros) - 1]
    with np.errstate(all="ignore"):
        numerator = gain * np.r_[(poles[:, None] - zeros).prod(axis=1), len(zeros) == len(poles)]
        responses, largest = modal_responses(poles, numerator[None], model.delay, record)
    is_accurate = np.isfinite(responses).all() and largest <= _MOST_CANCELLATION * abs(responses).max()
    return responses[0] if is_accurate else None


def held_response(model: Model1D, record: Record) -> tuple[Array, tuple[str, ...]]:
    """Return a model's response from rest at each row of a record, and the simulator's notes on it."""
    if not model.is_real:
        raise RotpolyError("A model with complex coefficients has no real response to lay over a log.")
    values = _by_modes(model, record)
    if values is not None:
        return values, ()
    # `simulate` joins its samples by straight lines, and takes a time that is given twice as a jump.
    times = np.unique(np.r_[record.time, record.change_times])
    after = record.levels[np.searchsorted(record.change_times, times, side="right") - 1]
    before = np.r_[after[0], after[:-1]]
    is_given = np.c_[before != after, np.ones(len(times), bool)]
    response = simulate(model, np.c_[times, times][is_given], np.c_[before, after][is_given])
    return response.values[np.searchsorted(response.time, record.time, side="right") - 1].real, response.notes


def overlay(model: Model1D, record: Record) -> Overlay:
    """Return a model's response over a record, with the offset that brings it closest to the output."""
    response, notes = held_response(model, record)
    if not np.isfinite(response).all():
        raise RotpolyError("The model's response grows beyond the range of doubles before the log ends.")
    offset = float(np.mean(record.output - response))
    simulated = response + offset
    # Unlike a sum of squares, hypot does not overflow on the response of an unstable model.
    misfit = np.hypot.reduce(record.output - simulated)
    spread = np.hypot.reduce(record.output - record.output.mean())
    fit = 100 * (1 - misfit / spread) if np.ptp(record.output) else np.nan
    return Overlay(simulated, float(fit), offset, notes)


def response_over(
    model: Any, time: ArrayLike, input: ArrayLike, output: ArrayLike, input_before: float | None = None
) -> Overlay:
    """Return the response of any SISO model to a log's input, and how well that fits the log's output.

    The model starts at rest, with the input at `input_before` or else as the log begins. The offset is solved.
    """
    return overlay(single_channel(model), checked_record(time, input, output, input_before))
