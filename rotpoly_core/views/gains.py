"""Finds the parameters that are a loop's gain, by trying what each of them does to its controller."""

from collections.abc import Callable, Collection, Hashable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import probe_frequencies
from rotpoly_core.frequency.values import delayed
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.views.figure import Pull

MOST_PARAMETERS = 12  # that are tried for handles
NEW_GAIN = ""  # stands for the gain parameter that a loop does not have yet
_MOST_CHANNELS = 64  # of a controller whose gain is looked for; each try evaluates them all
_SAME = 1e-9  # responses agree within this, where round-off is near 1e-15


def tunable_model(builder: Builder, name: str) -> Model1D:
    """Return what a design may change: a loop's controller as it is typed, or the chosen channel of a bare model."""
    if builder.project.draft(name).slots:
        return builder.slot(name, "controller")
    return one_variable(builder.channel(name))


def tunable_key(builder: Builder, name: str, apart_from: Collection[str]) -> Hashable:
    """Return all that `tunable_model` depends on, apart from the values of some parameters."""
    if builder.project.draft(name).slots:
        return builder.slot_key(name, "controller", apart_from)
    return builder.key(name, apart_from)


def _live_channels(model: Model1D) -> list[tuple[int, int]]:
    """Return the channels that are not zero, or none if there are too many to try."""
    outputs, inputs = model.shape
    if model.shape == (1, 1):
        return [(0, 0)]
    channels = [divmod(k, inputs) for k in range(outputs * inputs)]
    if len(channels) > _MOST_CHANNELS:
        return []
    omega = probe_frequencies(model.channel(0, 0))
    return [at for at in channels if not np.isneginf(delayed(model.channel(*at), omega).magnitude_db()).all()]


def _tried_gain_powers(builder: Builder, name: str, parameters: list[str]) -> dict[str, int]:
    """Return the parameters that are a loop's gain, with their powers, by scaling each and watching the response."""
    model = tunable_model(builder, name)
    values = builder.project.parameter_values
    channels = _live_channels(model)
    if not channels:
        return {}
    first = model.channel(*channels[0])
    omega = probe_frequencies(first)[::4].copy() if first.has_roots else np.geomspace(*first.band, 3)

    def growth(scaled: list[str], factor: float) -> Array:
        """Return by how much each channel's response grows when some parameters are multiplied by a factor."""
        try:
            other = tunable_model(builder.trying({key: factor * values[key] for key in scaled}), name)
            if other.dt == model.dt and other.shape == model.shape:
                with np.errstate(all="ignore"):
                    ratios = [
                        delayed(other.channel(*at), omega) / delayed(model.channel(*at), omega) for at in channels
                    ]
                    return np.array([ratio.to_complex() for ratio in ratios])
        except RotpolyError:
            pass  # a value at which there is no model is no gain
        return np.full(omega.size, np.nan)

    def is_near(found: Array, expected: Array | float) -> bool:
        return bool((abs(found - expected) < _SAME).all())

    doubled = {}
    for key in parameters:
        doubled[key] = growth([key], 2)
        for power in (1, -1):
            if is_near(doubled[key], 2.0**power):
                return {key: power}
    # No single parameter is the gain. The terms of a sum, as in Kp + Ki/s, may be so together.
    terms = [key for key in parameters if is_near(growth([key], 3), 2 * doubled[key] - 1)]
    if len(terms) > 1 and is_near(growth(terms, 2), 2):
        return dict.fromkeys(terms, 1)
    return {}


class _Tried(NamedTuple):
    """What the last try of a loop's parameters found, and where."""

    key: object  # all that the controller depends on, apart from these parameters' values
    values: dict[str, float]
    powers: dict[str, int]
    harmless: frozenset[str]  # parameters that moved between two tries, which found the same


def gain_powers(builder: Builder, name: str, is_quick: bool = False) -> dict[str, int]:
    """Return the parameters that together scale a loop and change nothing else, each with its power in the gain.

    For a quick frame of a drag, the last answer stands while only such parameters move as have not changed it before.
    """
    parameters = design_parameters(builder.project, name)[:MOST_PARAMETERS]
    if not parameters or (not builder.project.draft(name).slots and builder.model(name).shape != (1, 1)):
        return {}
    key = tunable_key(builder, name, parameters), parameters
    values = builder.project.parameter_values
    last = builder.memory.get(gain_powers)
    if last is None or last.key != key or not all(map(values.get, last.powers)):
        powers, harmless = _tried_gain_powers(builder, name, parameters), frozenset[str]()
    else:
        # While only the gain moves, it stays the gain.
        moved = {each for each in parameters if values.get(each) != last.values.get(each)}.difference(last.powers)
        if not moved or (is_quick and moved <= last.harmless):
            return last.powers
        powers = _tried_gain_powers(builder, name, parameters)
        harmless = last.harmless | moved if powers == last.powers else frozenset()
    builder.memory[gain_powers] = _Tried(key, values, powers, harmless)
    return powers


def gain_pulls(
    builder: Builder, name: str, measure: Callable[[complex], float] = abs, is_quick: bool = False
) -> tuple[Pull, ...]:
    """Return what a handle moves to change a loop's gain: its gain parameters, or else a new one."""
    values = builder.project.parameter_values
    powers = gain_powers(builder, name, is_quick)
    if not powers:
        return (Pull(NEW_GAIN, 1.0, 1, measure),)
    return tuple(Pull(key, values[key], power, measure) for key, power in powers.items())
