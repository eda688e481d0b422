"""One channel's zeros and closed-loop poles in proved discs, as the eigenvalues of matrices made from A, b, c, d."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, add_product, eliminate, exact_balls, excludes_zero
from rotpoly_core.roots.discs import Discs, FineDiscs, eigenvalue_discs, fine_discs, survey
from rotpoly_core.roots.structure import Stages, stages_of

_TERMS_PER_SUM = 32  # the bound on a sum's round-off grows with the square of this, and widens the zeros' discs


def zero_dynamics(system: Array) -> Array:
    """Return balls round A − b·c/d, whose eigenvalues are the zeros, given balls round [[A, b], [c, d]]."""
    system, last = system.copy(), system.shape[1] - 1
    eliminate(system, last, last)
    return system[:, :-1, :-1]


def _with_feedthrough(system: Array) -> Array | None:
    """Return balls round a smaller [[A, b], [c, d]] that has the same numerator, whose leading coefficient is its d.

    While d is exactly 0, holding the output at 0 fixes one state, and the output's derivative becomes the output. If
    only cancellation makes a d vanish, the balls cannot prove the relative degree, and None is returned.
    """
    while system.shape[1] > 1 and not np.count_nonzero(system[:, -1, -1]):
        order = system.shape[1] - 1
        fixed = int(abs(system[HIGH, order, :order]).argmax())
        if not excludes_zero(system[:, order, fixed]):
            return None
        derivative = np.zeros((3, 1, order + 1))
        for start in range(0, order, _TERMS_PER_SUM):  # the last row meets d, which is 0
            terms = slice(start, start + _TERMS_PER_SUM)
            add_product(derivative, system[:, order:, terms].copy(), np.ascontiguousarray(system[:, terms]))
        system = np.concatenate([system, derivative], axis=1)
        eliminate(system, order, fixed)
        states = [state for state in range(order) if state != fixed]
        system = system.take([*states, order + 1], axis=1).take([*states, order], axis=2)
    return system if excludes_zero(system[:, -1, -1]) else None


class Numerator(NamedTuple):
    """One channel's numerator, as the product of some gains and of the factors s − zero."""

    gains: list[Array]  # balls that exclude 0
    zeros: FineDiscs


def numerator_discs(system: Array) -> Numerator | None:
    """Return the numerator of [[A, b], [c, d]], hidden modes included, or None if its degree or zeros are in doubt."""
    system = np.ascontiguousarray(system)
    is_finite, is_dense = survey(system)
    stages = Stages([system], system[:, :0, :0]) if is_dense else stages_of(system)
    if stages is None or not is_finite:
        return None
    gains, blocks = [], [stages.rest] if stages.rest.size else []
    for stage in stages.systems:
        reduced = _with_feedthrough(stage)
        if reduced is None:
            return None
        gains.append(reduced[:, -1, -1].copy())
        if reduced.shape[1] > 1:
            blocks.append(zero_dynamics(reduced))
    zeros = fine_discs(blocks[0] if len(blocks) == 1 else _block_diagonal(blocks))
    return None if zeros is None else Numerator(gains, zeros)


def _block_diagonal(blocks: list[Array]) -> Array:
    """Return the matrix of balls that has these square blocks on its diagonal."""
    order = sum(block.shape[1] for block in blocks)
    matrix, start = np.zeros((3, order, order)), 0
    for block in blocks:
        end = start + block.shape[1]
        matrix[:, start:end, start:end] = block
        start = end
    return matrix


def zero_discs(system: Array) -> Discs | None:
    """Return discs round the zeros of one channel, hidden modes included, given balls round [[A, b], [c, d]]."""
    found = numerator_discs(system)
    return None if found is None else found.zeros.rounded()


def closed_loop_discs(system: Array) -> Discs | None:
    """Return discs round the poles under negative unity feedback, or None if the loop may be ill-posed."""
    system, one = system.copy(), exact_balls(np.ones((1, 1)))
    return_difference = system[:, -1:, -1:].copy()
    add_product(return_difference, one, one)
    system[:, -1:, -1:] = return_difference
    return eigenvalue_discs(zero_dynamics(system)) if excludes_zero(system[:, -1, -1]) else None
