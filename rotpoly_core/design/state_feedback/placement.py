"""Finds a gain that gives a pair the poles that are asked for, and checks that it does."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.state_feedback.ackermann import ackermann_gain
from rotpoly_core.design.state_feedback.eigenvectors import gain_by_deflation, gain_by_eigenvectors
from rotpoly_core.design.state_feedback.pairs import Pair
from rotpoly_core.errors import AccuracyWarning, Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix
from rotpoly_core.formatting import brief
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.root_set import Roots

ALWAYS_EXACT_STATES = 6  # up to here the exact gain for one input takes about a millisecond
# The next three are shares of a pole's size.
_PLAINLY_PLACED = 1e-9  # a gain in doubles that comes this near is taken without exact arithmetic
_SAME_POLE = 1e-6  # a pole that is typed to seven digits stands for a mode, or for another's conjugate
_NEAR = 1e-4  # a miss that the four digits shown of a pole hide
_MOST_SPREAD = 0.1  # the most that is allowed for the parting of a repeated pole
_PLAIN_MISS = _PLAINLY_PLACED / _NEAR  # the share of the allowed miss that a plainly placed pole takes


def _sizes(poles: Array, discrete: bool) -> Array:
    """Return the size against which each pole's error is measured: its distance from DC, if it is not there."""
    sizes = abs(poles - 1 if discrete else poles)
    largest = sizes.max(initial=0) or 1.0
    return np.where(sizes > 1e-12 * largest, sizes, largest)


def _in_pairs(poles: Array) -> Array:
    """Return the poles with each complex one beside its exact conjugate, and refuse one that has none."""
    paired = list(poles[poles.imag == 0])
    left = list(poles[poles.imag != 0])
    while left:
        pole = left.pop(0)
        distances = abs(np.array(left) - pole.conjugate())
        if left and distances.min() <= _SAME_POLE * abs(pole):
            left.pop(distances.argmin())
            paired += [pole, pole.conjugate()]
        elif abs(pole.imag) <= _SAME_POLE * abs(pole):
            paired.append(pole.real)
        else:
            cause = f"The pole {brief(pole)} needs its conjugate, {brief(pole.conjugate())}, for the gain to be real."
            raise RotpolyError(cause, Place("poles"))
    return np.array(paired, complex)


def _matched(wanted: Array, found: Array) -> Array:
    """Return, for each wanted value, the index of a found one of its own, so that the distances are least."""
    distances = abs(wanted[:, None] - found)
    nearest = distances.argmin(axis=1)
    if len(set(nearest.tolist())) == len(wanted):
        return nearest
    from scipy.optimize import linear_sum_assignment  # late, as it is slow to import

    return linear_sum_assignment(distances)[1]


class _Trial(NamedTuple):
    """A gain, with the pole that it misses most, what it gives in its place, and that miss over the allowed one."""

    gain: Array
    asked: complex
    found: complex
    miss: float


def _compared(pair: Pair, poles: Array, gain: Array, found: Array) -> _Trial:
    """Return how near the closed loop's poles, which were found for this gain, come to those that are asked for."""
    found = found[_matched(poles, found)]
    sizes = _sizes(poles, pair.discrete)
    # A change of ε in the gain parts a k-fold pole by about the k-th root of ε, and hardly alters the response.
    repeats = (abs(poles[:, None] - poles) <= _NEAR * sizes[:, None]).sum(axis=1)
    allowed = np.clip(_PLAINLY_PLACED ** (1 / repeats), _NEAR, _MOST_SPREAD)
    misses = abs(found - poles) / (sizes * allowed)
    worst = misses.argmax()
    return _Trial(gain, poles[worst], found[worst], misses[worst])


def _best_of(pair: Pair, poles: Array, gains: list[Array]) -> _Trial | None:
    """Return the gain whose poles come nearest in doubles. If they only just pass, a small pair's are checked exactly.

    Doubles come first because a gain can be exactly right and yet of no use, when any round-off scatters its poles.
    """
    with np.errstate(all="ignore"):
        loops = [(gain, pair.A - pair.B @ gain) for gain in gains]
    trials = [_compared(pair, poles, gain, np.linalg.eigvals(A)) for gain, A in loops if np.isfinite(A).all()]
    best = min(trials, key=lambda trial: trial.miss, default=None)
    if best is None or not _PLAIN_MISS < best.miss <= 1 or not pair.is_small:
        return best
    exactly = _compared(pair, poles, best.gain, pair.closed_poles(best.gain).values)
    return exactly if exactly.miss > best.miss else best


def _in_doubles(method: Callable[[Array, Array, Array], Array], A: Array, B: Array, poles: Array) -> Array | None:
    """Return the gain that a method finds for the balanced pair with independent inputs, or None if it breaks down."""
    A, scale = balanced(A)
    B = B / scale[:, None]
    with np.errstate(all="ignore"):
        strengths = abs(B).max(axis=0)
        strengths[strengths == 0] = 1
        try:
            directions, sizes, mixes = np.linalg.svd(B / strengths, full_matrices=False)
            kept = sizes > 1e-12 * sizes[0]  # a weaker direction is the round-off of inputs that act alike
            if not kept.any():
                return None
            gain = (mixes[kept].T / sizes[kept]) @ method(A, directions[:, kept], poles) / strengths[:, None] / scale
        except np.linalg.LinAlgError:
            return None
    return gain if np.isfinite(gain).all() else None


def _plainly_places(pair: Pair, poles: Array, gain: Array) -> bool:
    """Whether the closed loop's eigenvalues, in doubles, are the poles to nine digits."""
    found = np.linalg.eigvals(pair.A - pair.B @ gain)
    errors = abs(found[_matched(poles, found)] - poles)
    return bool((errors <= _PLAINLY_PLACED * _sizes(poles, pair.discrete)).all())


def _without_modes(pair: Pair, poles: Array, modes: Roots) -> Array:
    """Return the poles that are left when each of these fixed modes has taken its own, and refuse if one has none."""
    if not len(modes.values):
        return poles
    taken = _matched(modes.values, poles)
    is_missing = abs(poles[taken] - modes.values) > _SAME_POLE * _sizes(poles, pair.discrete)[taken]
    if is_missing.any():
        is_missing |= np.isin(modes.values, modes.values[is_missing].conj())
        quality = "observable" if pair.is_observer else "controllable"
        raise RotpolyError(
            f"The model is not {quality}: {pair.hidden_text(modes, is_missing, 10)}. "
            "Such a mode cannot be moved, so it must be among the poles.",
            Place("poles"),
        )
    return _in_pairs(np.delete(poles, taken))


def _gains_of_small_pair(pair: Pair, poles: Array) -> list[Array]:
    """Return gains that move the controllable modes of a small pair. For one input there is only the exact one."""
    movable = _without_modes(pair, poles, pair.fixed_modes)
    part = pair.reachable
    if not part.states:
        return [np.zeros(pair.B.T.shape)]
    found: list[Array | None] = [ackermann_gain(part.A, part.B, movable)]
    if part.B.rank() > 1:
        A, B = ExactMatrix(part.A).rounded(), ExactMatrix(part.B).rounded()
        found += [_in_doubles(method, A, B, movable) for method in (gain_by_eigenvectors, gain_by_deflation)]
    to_all_states = np.eye(pair.order)[part.states]
    return [gain @ to_all_states for gain in found if gain is not None and np.isfinite(gain).all()]


def placing_gain(pair: Pair, poles: Array) -> Array:
    """Return a gain K for which A − B·K has these poles, and warn if no gain in doubles was found to come near."""
    poles = _in_pairs(poles.astype(complex))
    quick = None
    if pair.B.shape[1] > 1 or pair.order > ALWAYS_EXACT_STATES:
        quick = _in_doubles(gain_by_eigenvectors, pair.A, pair.B, poles)
        if quick is not None and _plainly_places(pair, poles, quick):
            return quick
    if pair.is_small:
        gains = _gains_of_small_pair(pair, poles)
    else:
        gains = [gain for gain in (quick, _in_doubles(gain_by_deflation, pair.A, pair.B, poles)) if gain is not None]
    best = _best_of(pair, poles, gains)
    if best is None or best.miss > _PLAIN_MISS:
        _without_modes(pair, poles, pair.faint_modes)  # refuses a mode that only round-off lets the gain move
    if best is None:
        raise RotpolyError("The gain for these poles is beyond the range of double precision.", Place("poles"))
    if best.miss > 1:
        warnings.warn(
            f"These poles are too sensitive for double precision: the one asked for at {brief(best.asked, 6)}"
            f" lands at {brief(best.found, 6)}. Move the poles less far, or choose the gain by weights.",
            AccuracyWarning,
            stacklevel=3,
        )
    return best.gain
