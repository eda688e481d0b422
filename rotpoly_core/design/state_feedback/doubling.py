"""Solves Riccati equations by structure-preserving doubling (Chu, Fan and Lin, 2005), in any precision.

Each step doubles the horizon of the optimal control problem, with nothing but products and one inverse. The matrices
are numpy arrays or `LongMatrix`. Products are written with `dot`, which for a small array takes half as long as `@`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb_mat

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.state_space.lyapunov import inverse
from rotpoly_core.progress import report_progress

_MOST_DOUBLINGS = 100  # a horizon of 2¹⁰⁰ steps outlasts any pole that doubles can tell from the stability boundary


@dataclass(frozen=True)
class LongMatrix:
    """A matrix of floating-point numbers with FLINT's working precision, written as numpy's arrays are."""

    entries: arb_mat

    def __add__(self, other: LongMatrix) -> LongMatrix:
        return LongMatrix((self.entries + other.entries).mid())

    def __mul__(self, factor: float) -> LongMatrix:
        return LongMatrix((self.entries * factor).mid())

    def dot(self, other: LongMatrix) -> LongMatrix:
        """Return the matrix product."""
        return LongMatrix((self.entries * other.entries).mid())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array([float(entry) for entry in self.entries.entries()]).reshape(self.entries.nrows(), -1)

    def transpose(self) -> LongMatrix:
        """Return the transpose."""
        return LongMatrix(self.entries.transpose())


def _identity_like(matrix: Any) -> Any:
    """Return the identity matrix of the same size and precision."""
    if isinstance(matrix, LongMatrix):
        return LongMatrix(matrix.entries**0)
    return np.eye(len(matrix))


def _inverse(matrix: Any) -> Any:
    """Return the inverse. A singular matrix raises numpy's LinAlgError, or ZeroDivisionError."""
    if isinstance(matrix, LongMatrix):
        return LongMatrix(matrix.entries.solve(matrix.entries**0, algorithm="approx").mid())
    return inverse(matrix)


def gain_of(A: Any, B: Any, R: Any, cost: Any, discrete: bool) -> Any:
    """Return the gain that goes with a solution of the Riccati equation."""
    weighted = B.transpose().dot(cost)
    if discrete:
        return _inverse(R + weighted.dot(B)).dot(weighted.dot(A))
    return _inverse(R).dot(weighted)


def doubled_cost(A: Any, B: Any, Q: Any, R: Any, shift: float | None, negligible: float) -> Any:
    """Return the Riccati equation's solution, or None if the closed loop's motion never falls to `negligible`.

    In continuous time `shift` is the rate, in 1/s, of the Cayley transform that makes the problem discrete. In discrete
    time it is None.
    """
    identity = _identity_like(A)
    reach = B.dot(_inverse(R)).dot(B.transpose())
    motion, cost = A, Q
    if shift is not None:
        shifted = A + identity * -shift
        resolvent = _inverse(shifted)
        reach = reach.dot(resolvent.transpose())
        factor = _inverse(shifted + reach.dot(Q)) * (2 * shift)
        motion, reach, cost = identity + factor, factor.dot(reach), factor.transpose().dot(Q).dot(resolvent)
    for step in range(_MOST_DOUBLINGS):
        doubles = np.asarray(motion)
        size = math.sqrt(np.vdot(doubles, doubles))
        if size <= negligible:
            return (cost + cost.transpose()) * 0.5
        if not math.isfinite(size) and not np.isfinite(doubles).all():
            break
        report_progress("Solving the Riccati equation", step / _MOST_DOUBLINGS)
        factor = _inverse(identity + reach.dot(cost))
        damped, transpose = factor.dot(motion), motion.transpose()
        reach = reach + motion.dot(factor.dot(reach)).dot(transpose)
        cost = cost + transpose.dot(cost).dot(damped)
        motion = motion.dot(damped)
    return None


def summed_cost(closed: Array, weight: Array, shift: float | None, doublings: int) -> Array | None:
    """Return the solution of a closed loop's Lyapunov equation, or None unless it settles within 2^doublings steps."""
    if shift is not None:
        identity = np.eye(len(closed))
        resolvent = inverse(closed - shift * identity)
        closed = identity + 2 * shift * resolvent
        weight = 2 * shift * resolvent.T.dot(weight).dot(resolvent)
    for _ in range(doublings):
        weight = weight + closed.T.dot(weight).dot(closed)
        closed = closed.dot(closed)
        if np.vdot(closed, closed) < 1e-8:  # the share of the sum that is left; Newton's method needs few digits
            return (weight + weight.T) / 2
    return None
