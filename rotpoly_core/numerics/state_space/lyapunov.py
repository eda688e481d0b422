"""A proof that a matrix is stable, by a quadratic Lyapunov function whose inequalities allow for round-off."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.enclosure import Enclosure

_MOST_DOUBLINGS = 20  # a million terms; a slower mode is left to other proofs


def _summed(step: Array, first: Array) -> Array:
    """Return roughly the sum of stepᵏ·first·(stepᵀ)ᵏ over all k, by Smith's doubling."""
    total = first
    for _ in range(_MOST_DOUBLINGS):
        total = total + step @ total @ step.T
        step = step @ step
        if not np.vdot(step, step) > 1e-6:
            break
    return (total + total.T) / 2


def is_provably_stable(A: Array, poles: Array, discrete: bool) -> bool:
    """Whether all real matrices that round to A are proved stable. Its computed `poles` only guide the search.

    They are if P is positive definite and AP + PAᵀ, or APAᵀ − P in discrete time, is within less than 1 of −I.
    """
    order, identity = len(A), np.eye(len(A))
    try:
        with np.errstate(all="ignore"):
            exact, transposed = Enclosure.of(A), Enclosure.of(A.T)
            if discrete:
                P = _summed(A, identity)
                weight = Enclosure.of(P)
                change = exact @ weight @ transposed - weight
            else:
                shift = math.sqrt(abs(poles).min() * abs(poles).max())
                inverse = np.linalg.inv(A - shift * identity)
                P = _summed(identity + 2 * shift * inverse, 2 * shift * inverse @ inverse.T)
                half = exact @ Enclosure.of(P)
                change = half - Enclosure(-half.middle.T, half.radius.T)
            miss = change.shifted(1)
            if not (abs(miss.middle) + miss.radius).sum(axis=1).max() < 0.5:
                return False
            # The margin exceeds the backward error of the factorization (Rump, 2006), so its success is a proof.
            np.linalg.cholesky(P - 4 * (order + 1) * UNIT_ROUNDOFF * abs(P.diagonal()).sum() * identity)
    except np.linalg.LinAlgError:
        return False
    return True
