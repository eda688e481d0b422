"""The rules by which one fit is preferred to another: which order to take, and when to believe an unstable pole.

Statistics alone would follow everything that is not noise, and so an instrument's ripple too. A fit must therefore be
better beyond chance, and also by enough to matter.
"""

import math

import numpy as np

from rotpoly_core.design.fitting.factor_fitting import Guess
from rotpoly_core.design.fitting.misfit import effective_count, is_only_noise, systematic_share

EXACT = 1e-12  # a smaller error is round-off
GOOD = 0.02  # an r.m.s. error of 0.17 dB or 1.1°, which hardly shows in a Bode plot
CLEARLY = 3  # the factor by which one error is clearly less than another
_PEAK_TO_RMS = 4  # noise and ripple stay below this; a missed resonance does not
_GAIN_PER_POLE = 1.1  # what a pole must divide the error by while the fit is not yet good
_CLIFF = 100  # the error falls by this factor in one step only where the data's own order is reached
_BEYOND_DOUBT = 16  # in χ², four standard deviations


def evidence(guess: Guess, rival: Guess) -> float:
    """Return by how much Schwarz's criterion prefers `guess` to `rival`, in units of χ².

    Real errors are not independent, so each unknown must also lessen the error by one per cent.
    """
    if not math.isfinite(guess.error + rival.error):
        return math.inf if guess.error < rival.error else -math.inf
    closer = min(guess, rival, key=lambda each: each.error)
    equations = 2 * effective_count(closer.residuals)
    # Each unknown uses up one equation, which matters where the points are few.
    spare_share = max(1 - (closer.unknowns + 1) / (2 * len(closer.residuals)), 0.1)
    gain = 2 * equations * spare_share * math.log(max(rival.error, EXACT) / max(guess.error, EXACT))
    return gain - (guess.unknowns - rival.unknowns) * max(math.log(equations), 4, 0.02 * equations)


def noise_left(guess: Guess) -> float:
    """Return the part of the guess's r.m.s. error that is noise."""
    return guess.error * math.sqrt(1 - systematic_share(guess.residuals))


def visible_error(guess: Guess, noise: float = 0.0) -> float:
    """Return the r.m.s. error beyond `noise`, or more if the guess misses a narrow feature of the data."""
    sizes = abs(guess.residuals)
    peak = float(np.minimum(sizes[1:], sizes[:-1]).max())  # of two neighbours, since one stray point is no feature
    error = max(guess.error, peak / _PEAK_TO_RMS, EXACT)
    return math.sqrt(max(error**2 - noise**2, 0.0))


def _cost(guess: Guess) -> float:
    """Return a fit's order plus its error, with the error counted in the poles that it would be worth to remove it."""
    log_error = math.log(visible_error(guess) / GOOD)
    return guess.order + log_error / math.log(_GAIN_PER_POLE if log_error > 0 else CLEARLY)


def preferred(ladder: list[Guess]) -> Guess:
    """Return the fit that an engineer would take, of fits of rising order that each beat the last beyond chance."""
    cliffs = [k for k in range(1, len(ladder)) if _CLIFF * ladder[k].error < ladder[k - 1].error]
    ladder = ladder[max(cliffs, default=0) :]
    chosen = min(ladder, key=_cost)
    # A fit that leaves only noise has found the plant itself, unless it took many more poles to get there.
    within_reach = [guess for guess in ladder if chosen.order < guess.order <= chosen.order + max(chosen.order, 2)]
    for guess in within_reach:
        # A narrow resonance can be put on any stray point, so improving on mere noise takes strong evidence.
        needed = _BEYOND_DOUBT if is_only_noise(chosen.residuals) else 0
        if is_only_noise(guess.residuals) and evidence(guess, chosen) > needed:
            chosen = guess
    return chosen


def is_demanded(guess: Guess, rival: Guess) -> bool:
    """Return whether the data demands `guess`, although `rival` has the more plausible number of unstable poles."""
    if evidence(guess, rival) < _BEYOND_DOUBT:
        return False
    if _CLIFF * guess.error < rival.error:
        return True
    if is_only_noise(guess.residuals) and guess.order <= rival.order:
        return True
    noise = noise_left(guess)
    return visible_error(rival, noise) > max(GOOD, CLEARLY * visible_error(guess, noise))
