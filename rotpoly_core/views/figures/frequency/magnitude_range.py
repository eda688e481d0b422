"""The levels that a magnitude axis must show. A null has no bottom, so its depth does not count."""

import numpy as np

from rotpoly_core.arrays import Array, in_a_row
from rotpoly_core.frequency.nulls import null_frequencies
from rotpoly_core.models.contract import Model1D
from rotpoly_core.roots.root_set import in_s_plane
from rotpoly_core.views.figure import Trace
from rotpoly_core.views.figures.frequency.traces import Source

# These two are chosen by eye, so that the lobes of a stop band stand clear of the frame.
_BELOW_LOBES_DB = 25
_BELOW_PEAK_DB = 80
_ROUND_OFF_DB = 200  # a dip to 1e-10 of the peak is a null, whatever rounding has made of its zeros


def _undamped_frequencies(model: Model1D) -> Array:
    """Return |ω| of every pole that lies on the frequency axis, in rising order."""
    points = in_s_plane(model.plotted_roots()[1], model.dt)
    return np.unique(abs(points.imag[points.real == 0]))


def trace_levels(source: Source, trace: Trace, starts_at_zero: bool = False) -> Array:
    """Return the level in dB that the axis must show for each sample of a model's response, or of its T or S."""
    levels = levels_to_show(source.subject.model, trace.omega, trace.magnitude_db, starts_at_zero, source.kind == "S")
    return np.maximum(trace.magnitude_db, levels.min()) if levels.size else trace.magnitude_db


def levels_to_show(
    model: Model1D, omega: Array, magnitude_db: Array, starts_at_zero: bool = False, is_sensitivity: bool = False
) -> Array:
    """Return a response's levels in dB, with every null cut off a little below the lobes round it.

    A notch of finite depth and the end of a roll-off are kept. `starts_at_zero` says that the axis reaches ω = 0.
    The response is the model's own or its closed loop's, which has the same nulls, or else its sensitivity, whose nulls
    are the model's undamped poles.
    """
    is_finite = np.isfinite(magnitude_db)
    level = magnitude_db[is_finite]
    omega = abs(omega[is_finite])
    if len(level) < 3 or not model.has_roots:
        return level
    peak = min(level.max(), 0.0)  # a loop's high gain must not push its crossovers out of the frame

    # A sample is at a null if one lies between its neighbours. An end's outer neighbour is taken just outside it.
    nulls = _undamped_frequencies(model) if is_sensitivity else null_frequencies(model)
    before = in_a_row(0.0 if starts_at_zero else omega[0], omega[:-1])
    after = in_a_row(omega[1:], 2 * omega[-1] - omega[-2])
    is_near_null = np.searchsorted(nulls, before) < np.searchsorted(nulls, after, side="right")
    is_round_off = level < peak - _ROUND_OFF_DB
    if model.dt is None:  # a continuous roll-off goes on for ever, and is no null
        is_round_off[[0, -1]] = False
    is_at_null = np.logical_or(is_near_null, is_round_off)

    is_dip = (level <= in_a_row(np.inf, level[:-1])) & (level <= in_a_row(level[1:], np.inf))
    is_lobe = (level >= in_a_row(-np.inf, level[:-1])) & (level >= in_a_row(level[1:], -np.inf))
    if not (is_dip & is_at_null).any():
        return level
    floor = min(
        peak - _BELOW_PEAK_DB,
        level[is_lobe & ~is_at_null].min(initial=np.inf) - _BELOW_LOBES_DB,
        level[is_dip & ~is_at_null].min(initial=np.inf),
    )
    return np.maximum(level, floor)
