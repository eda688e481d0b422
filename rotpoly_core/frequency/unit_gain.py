"""The frequencies at which the magnitude is 1. They need no phase, and the phase of 1 + L is built on them."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import is_zero
from rotpoly_core.frequency.exact_crossings import unit_circle_crossings
from rotpoly_core.frequency.matrix_crossings import matrix_circle_crossings
from rotpoly_core.frequency.search_frequencies import magnitude_db, profile
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.brackets import level_crossings

_LEVEL_DB = 1e-9  # closer to 0 dB than this counts as on it, when searching numerically


def closed_ends(model: Model1D) -> list[int]:
    """Return the indices (0, −1) of those ends of a mesh that are true frequencies, ω = 0 or π/dt.

    The other ends are only on the way to infinity.
    """
    ends = []
    if model.is_real:
        ends.append(0)
    if model.dt is not None:
        ends.append(-1)
    return ends


def has_solved_unit_gain(model: Model1D) -> bool:
    """Whether `unit_circle_crossings` gives the gain crossovers, so that they need no search."""
    return model.is_provable or matrix_circle_crossings(model) is not None


@per_model
def unit_gain_frequencies(model: Model1D) -> Array | None:
    """Return the rising frequencies at which the magnitude is 1, or None if it is 1 everywhere.

    For a real model they are listed from 0 up.
    """
    if has_solved_unit_gain(model):
        crossings = unit_circle_crossings(model)
        return None if crossings is None else np.array([omega for omega, _ in crossings])
    if is_zero(model):
        return np.zeros(0)
    omega, level, _ = profile(model)
    if not (abs(level) > _LEVEL_DB).any() and np.isfinite(level).any():
        return None
    inner, _ = level_crossings(lambda points: magnitude_db(model, points), omega, level, np.zeros(0), None, _LEVEL_DB)
    return np.unique(np.r_[inner, [omega[end] for end in closed_ends(model) if abs(level[end]) <= _LEVEL_DB]])
