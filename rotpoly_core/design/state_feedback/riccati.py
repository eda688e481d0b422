"""Finds the gain that minimises a quadratic cost: in doubles if they plainly suffice, or else in higher precision."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import arb_mat, ctx, fmpq, fmpq_mat

from rotpoly_core.arrays import Array
from rotpoly_core.design.state_feedback.doubling import LongMatrix, doubled_cost, gain_of, summed_cost
from rotpoly_core.design.state_feedback.pairs import Pair, modes_text
from rotpoly_core.errors import AccuracyWarning, Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix
from rotpoly_core.formatting import plural
from rotpoly_core.numerics.state_space.lyapunov import inverse, mean_pole_size
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.root_set import excess_over_boundary

_SETTLED = 1e-10  # a step of Newton's method that changes the gain by this share, or less, ends it
_ROUGH = 1e-6  # a large model's gain that is less certain than this comes with a warning
_DEFINITE = 1e-8  # a ratio of Q's eigenvalues that is far above round-off, and above what makes a mode faint
_CROWDED = 1e10  # a Gramian's condition number from which, in trials, doubles began to fail
_NEWTON_STEPS = 6  # each doubles the digits, until round-off stops it
# A closed loop that takes over 2²⁴ steps to settle may owe its stability to round-off, so a small one is looked at
# exactly. A large one is given as many steps as doubles can count.
_PLAIN_DOUBLINGS, _MOST_DOUBLINGS = 24, 46
_PRECISIONS = (192, 384, 768, 1536)  # bits, which are tried until two give the same doubles


class Weights(NamedTuple):
    """The symmetric weights of the cost, with a way to the exact Q, where rounding it would matter."""

    Q: Array
    R: Array
    find_exact_Q: Callable[[], fmpq_mat]


class _Estimate(NamedTuple):
    """A stabilising gain, and the share of it by which Newton's method last changed it."""

    gain: Array
    error: float


def _shift(pair: Pair, weights: Weights) -> float | None:
    """Return a rate near the geometric mean of the optimal poles, from which doubling is quickest; None if discrete."""
    if pair.discrete:
        return None
    order = pair.order
    hamiltonian = np.empty((2 * order, 2 * order))
    hamiltonian[:order, :order], hamiltonian[:order, order:] = pair.A, pair.B.dot(inverse(weights.R)).dot(pair.B.T)
    hamiltonian[order:, :order], hamiltonian[order:, order:] = weights.Q, -pair.A.T
    mean = mean_pole_size(hamiltonian)
    if not 0 < mean < math.inf:
        mean = 1.0
    return mean * 2**0.25  # the factor keeps it off the poles of a model with round numbers


def _refined(problem: tuple[Array, ...], cost: Array, shift: float | None, doublings: int) -> _Estimate | None:
    """Return the gain that Newton's method reaches from this solution, or None if its loop does not settle."""
    A, B, Q, R = problem
    gain = gain_of(A, B, R, cost, shift is None)
    error = math.inf
    for _ in range(_NEWTON_STEPS):
        closed = A - B.dot(gain)
        half = closed.T.dot(cost)
        change = half.dot(closed) - cost if shift is None else half + half.T
        correction = summed_cost(closed, change + Q + gain.T.dot(R).dot(gain), shift, doublings)
        if correction is None:
            return None
        cost = cost + correction
        previous, gain = gain, gain_of(A, B, R, cost, shift is None)
        last_error = error
        error = (abs(gain - previous).max(axis=1) / np.maximum(abs(gain).max(axis=1), 1e-300)).max()
        is_stuck = max(last_error / 2, 10 * _SETTLED) < error < _ROUGH  # at the level of round-off
        if error <= _SETTLED or is_stuck:
            break
    return _Estimate(gain, error) if math.isfinite(error) else None


def _in_doubles(pair: Pair, weights: Weights, shift: float | None) -> _Estimate | None:
    """Return the optimal gain as doubles find it, or None if they find no stabilising one."""
    A, scale = balanced(pair.A)
    problem = A, pair.B / scale[:, None], weights.Q * scale * scale[:, None], weights.R
    doublings = _PLAIN_DOUBLINGS if pair.is_small else _MOST_DOUBLINGS
    found = None
    with suppress(np.linalg.LinAlgError):
        cost = doubled_cost(*problem, shift, negligible=1e-8)  # the error of the cost is the square of that
        found = None if cost is None else _refined(problem, cost, shift, doublings)
    if found is None:  # doubling overlooks an unstable mode that Q does not weigh
        from scipy.linalg import solve_continuous_are, solve_discrete_are

        with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
            cost = solve_discrete_are(*problem) if pair.discrete else solve_continuous_are(*problem)
            found = _refined(problem, cost, shift, doublings)
    return None if found is None else found._replace(gain=found.gain / scale)


def _in_high_precision(pair: Pair, weights: Weights, shift: float | None) -> Array | None:
    """Return the optimal gain to its last digits, or None if rising precisions do not agree on one."""
    Q = weights.find_exact_Q()
    R = ExactMatrix.of(weights.R).re
    identity = ExactMatrix.of(np.eye(pair.order)).re
    previous = None
    for bits in _PRECISIONS:
        # A vanishing weight on every state makes doubling stabilise the modes that Q does not weigh.
        exact = *pair.exact, Q + identity * fmpq(1, 2 ** (bits // 2)), R
        with ctx.workprec(bits), suppress(ZeroDivisionError):
            problem = [LongMatrix(arb_mat(matrix).mid()) for matrix in exact]
            cost = doubled_cost(problem[0], problem[1], problem[2], problem[3], shift, negligible=1e-30)
            if cost is None:
                continue
            gain = np.asarray(gain_of(problem[0], problem[1], problem[3], cost, pair.discrete))
            if previous is not None:
                is_zero = abs(gain) < 1e-10 * abs(previous)  # it vanishes with the added weight
                if (is_zero | (abs(gain - previous) <= 1e-14 * abs(gain))).all():
                    return np.where(is_zero, 0.0, gain)
            previous = gain
    return None


def _require_solution(pair: Pair, weights: Weights) -> None:
    """Refuse a problem that no stabilising gain solves, and name the modes that are the cause."""
    for modes in (pair.fixed_modes, pair.faint_modes):
        if (modes.sides >= 0).any():
            quality = "detectable" if pair.is_observer else "stabilizable"
            cause = pair.hidden_text(modes, modes.sides >= 0)
            raise RotpolyError(f"The model is not {quality}: {cause}, and such a mode does not decay by itself.")
    strengths = np.linalg.eigvalsh(weights.Q)
    if strengths[0] > _DEFINITE * strengths[-1]:  # then Q weighs every mode
        return
    weighed = Pair(pair.A.T, weights.Q, pair.discrete, lambda: (pair.exact[0].transpose(), weights.find_exact_Q()))
    for modes in (weighed.fixed_modes, weighed.faint_modes):
        if (modes.sides == 0).any():
            lack = "puts no noise on" if pair.is_observer else "gives no weight to"
            raise RotpolyError(
                f"Q {lack} {modes_text(modes.values[modes.sides == 0])}, on the stability boundary, so the optimal "
                "gain would leave it there. Raise Q for a state that takes part in it.",
                Place("Q"),
            )


def _cause_of_failure(pair: Pair) -> str:
    """Return a sentence that says why no gain was found, though no mode that needs one is hidden.

    Whatever the weights, the cost is at least the inverse of the unstable modes' Gramian. Scaled to a unit diagonal,
    that Gramian shows how well the inputs can move each mode apart from the others.
    """
    modes, vectors = np.linalg.eig(pair.A.T)
    is_unstable = excess_over_boundary(modes, pair.discrete) > 0
    modes, vectors = modes[is_unstable], vectors[:, is_unstable]
    couplings = vectors.T @ pair.B
    gaps = np.outer(modes, modes.conj()) - 1 if pair.discrete else np.add.outer(modes, modes.conj())
    gramian = couplings @ couplings.conj().T / gaps
    sizes = np.sqrt(abs(gramian.diagonal()))
    gramian /= np.outer(sizes, sizes)
    are_many = len(modes) > pair.B.shape[1] and np.isfinite(gramian).all()
    # The dependent eigenvectors of a repeated pole make the Gramian ill-conditioned by themselves.
    if are_many and np.linalg.cond(gramian) > _CROWDED * np.linalg.cond(vectors) ** 2:
        signal = "output" if pair.is_observer else "input"
        return (
            f"With {plural(pair.B.shape[1], signal)}, the {len(modes)} unstable poles can hardly be told apart, so "
            f"the solution needs more than double precision, whatever the weights. More {signal}s would help."
        )
    return "The weights are too far apart for double precision, or a mode that does not decay is all but hidden."


def optimal_gain(pair: Pair, weights: Weights) -> Array:
    """Return the stabilising gain K that minimises the integral, or the sum, of xᵀQx + uᵀRu."""
    with np.errstate(all="ignore"):
        shift = _shift(pair, weights)
        estimate = _in_doubles(pair, weights, shift)
        if estimate is not None and estimate.error <= _SETTLED:
            return estimate.gain
        _require_solution(pair, weights)
        gain = _in_high_precision(pair, weights, shift) if pair.is_small else None
    doubt = None
    if gain is not None:
        if (pair.closed_poles(gain).sides >= 0).any():
            doubt = "The optimal loop is so sensitive that rounding its gain to double precision makes it unstable."
    elif estimate is not None:
        gain = estimate.gain
        if estimate.error > _ROUGH:
            doubt = f"The Riccati equation is ill-conditioned: the gain may be off by {estimate.error:.0e} of its size."
    else:
        raise RotpolyError(f"No stabilising solution of the Riccati equation was found. {_cause_of_failure(pair)}")
    if doubt:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return gain
