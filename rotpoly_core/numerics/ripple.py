"""Finds the greatest value that a function of several delays' phases takes as the frequency grows without end.

Delays in a simple ratio turn together, and repeat. Others come as near as one likes to every combination of phases that
their integer relations allow. Either way the phases fill a torus, on which extremes can be sought.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from flint import fmpq, fmpz_mat

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.brackets import zoom_on_maxima

# These limit the effort. They were chosen, not derived.
_LONGEST_PERIOD = 20_000  # turns of the longest delay
_SIMPLE_RELATION = 30  # the largest integer in a relation between delays that have no such period
_SAMPLES = 30_000  # random points on a torus of two or more angles


def common_step(delays: Sequence[fmpq]) -> fmpq:
    """Return the longest time of which every delay is a multiple, or 1 if all are 0."""
    return reduce(fmpq.gcd, delays, fmpq(0)) or fmpq(1)


def turns_of(delays: Sequence[fmpq]) -> Array:
    """Return the integer matrix [delay, angle] of how often each delay's phase turns as each free angle turns once.

    Delays with a short common period share one angle. Otherwise LLL lattice reduction finds their simple integer
    relations, and the angles span what those leave free.
    """
    step = common_step(delays)
    multiples = [(delay / step).p for delay in delays]
    if max(multiples) <= _LONGEST_PERIOD:
        return np.array([[int(n)] for n in multiples])
    size = len(multiples)
    # The last column is weighted heavily, so that a short vector has 0 there and is an exact relation.
    lattice = [[*(int(i == k) for k in range(size)), n << 40] for i, n in enumerate(multiples)]
    reduced = fmpz_mat(lattice).lll().tolist()
    relations = [row[:-1] for row in reduced if not row[-1] and max(map(abs, row)) <= _SIMPLE_RELATION]
    basis, free = fmpz_mat(relations or [[0] * size]).nullspace()
    turns = np.array([[int(entry) for entry in row[:free]] for row in basis.tolist()])
    return turns // np.gcd.reduce(turns, axis=0)


def _greatest_on_circle(heights: Callable[[Array], Array], most_turns: int) -> float:
    """Return the greatest height over one angle, from 16 samples to a turn and two zooms on the highest peaks."""
    angles, spacing = np.linspace(0, 2 * np.pi, 16 * most_turns + 257, retstep=True)
    found = heights(angles)
    tops = np.flatnonzero((found >= np.roll(found, 1)) & (found >= np.roll(found, -1)))
    places = angles[tops[np.argsort(-found[tops])[:400]]]
    for reach in spacing * np.array([1, 1e-6]):  # a zoom narrows its bracket to a millionth
        places, found = zoom_on_maxima(heights, places - reach, places + reach, np.ones(len(places)))
        places = places[np.argsort(-found)[:8]]
    return float(found.max())


def _greatest_by_climbing(heights: Callable[[Array], Array], angle_count: int) -> float:
    """Return the greatest height that Nelder–Mead's method reaches from the four highest of many random points."""
    from scipy.optimize import minimize

    def depth(angles: Array) -> float:
        """Return the negated height at one point, kept finite for the minimiser."""
        return -min(heights(angles)[0], 1e300)

    random_angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (_SAMPLES, angle_count))
    angles = np.vstack([np.zeros(angle_count), random_angles])
    starts = angles[np.argsort(-heights(angles))[:4]]
    climbs = (minimize(depth, start, method="Nelder-Mead", options={"xatol": 1e-11, "maxfev": 900}) for start in starts)
    return max(-float(climb.fun) for climb in climbs)


def greatest_on_torus(function: Callable[[Array], Array], turns: Array) -> float:
    """Search all combinations of the delays' phases, and return the function's greatest value.

    The function takes exp(−j·phase), indexed by [point, delay]. `turns` comes from `turns_of`.
    """
    angle_count = turns.shape[1]

    def heights(angles: Array) -> Array:
        """Return the function at each set of free angles, with −∞ where it is undefined."""
        with np.errstate(all="ignore"):
            values = function(np.exp(-1j * (angles.reshape(-1, angle_count) @ turns.T)))
        return np.nan_to_num(values, nan=-np.inf, posinf=np.inf)

    if angle_count == 1:
        return _greatest_on_circle(heights, int(abs(turns).max()))
    return _greatest_by_climbing(heights, angle_count)
