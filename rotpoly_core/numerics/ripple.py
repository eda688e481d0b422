"""The values that a function of several delays' phases takes as the frequency runs on for ever.

Delays in a simple ratio turn together, and repeat. Others come as near as one likes to every combination of phases
that their whole-number relations allow. Either way the phases fill a torus, on which extremes can be sought.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from flint import fmpq, fmpz_mat

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.brackets import zoom_on_maxima

_LONGEST_PERIOD = 20_000  # turns of the longest delay
_SIMPLE_RELATION = 30  # the largest whole number in a relation between delays that have no such period
_SAMPLES = 30_000


def common_step(delays: Sequence[fmpq]) -> fmpq:
    return reduce(fmpq.gcd, delays, fmpq(0)) or fmpq(1)


def turns_of(delays: Sequence[fmpq]) -> Array:
    """Whole numbers [delay, angle]: how often each delay's phase turns as each free angle turns once."""
    step = common_step(delays)
    whole = [(delay / step).p for delay in delays]
    if max(whole) <= _LONGEST_PERIOD:
        return np.array([[int(n)] for n in whole])
    size = len(whole)
    reduced = fmpz_mat([[*(int(i == k) for k in range(size)), n << 40] for i, n in enumerate(whole)]).lll().tolist()
    relations = [row[:-1] for row in reduced if not row[-1] and max(map(abs, row)) <= _SIMPLE_RELATION]
    basis, free = fmpz_mat(relations or [[0] * size]).nullspace()
    turns = np.array([[int(entry) for entry in row[:free]] for row in basis.tolist()])
    return turns // np.gcd.reduce(turns, axis=0)


def greatest_on_torus(function: Callable[[Array], Array], turns: Array) -> float:
    """`function` takes exp(−j·phase) [point, delay]."""

    def heights(angles: Array) -> Array:
        with np.errstate(all="ignore"):
            values = function(np.exp(-1j * (angles.reshape(-1, free) @ turns.T)))
        return np.nan_to_num(values, nan=-np.inf, posinf=np.inf)

    if (free := turns.shape[1]) == 1:
        angles, spacing = np.linspace(0, 2 * np.pi, 16 * int(abs(turns).max()) + 257, retstep=True)
        found = heights(angles)
        tops = np.flatnonzero((found >= np.roll(found, 1)) & (found >= np.roll(found, -1)))
        places = angles[tops[np.argsort(-found[tops])[:400]]]
        for reach in spacing * np.array([1, 1e-6]):
            places, found = zoom_on_maxima(heights, places - reach, places + reach, np.ones(len(places)))
            places = places[np.argsort(-found)[:8]]
        return float(found.max())
    from scipy.optimize import minimize

    angles = np.vstack([np.zeros(free), np.random.default_rng(0).uniform(0, 2 * np.pi, (_SAMPLES, free))])
    climbs = (
        minimize(
            lambda at: -min(heights(at)[0], 1e300), start, method="Nelder-Mead", options={"xatol": 1e-11, "maxfev": 900}
        )
        for start in angles[np.argsort(-heights(angles))[:4]]
    )
    return max(-float(climb.fun) for climb in climbs)
