"""Balanced truncation of a real, plainly stable model by matrix products, with no Schur form and no responses.

With the resolvent R = (pI − A)⁻¹ on the stability boundary, Lyapunov's equation gives ‖RB‖² ≤ 2‖P‖‖R‖ for the
controllability Gramian P, and ‖CR‖² ≤ 2‖Q‖‖R‖ likewise. So the Gramians also bound what round-off can do to the
response, at all frequencies at once.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.gramians import balanced_by_factors
from rotpoly_core.numerics.state_space.lyapunov import MOST_DOUBLINGS, SmithSeries, mean_pole_size
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced

_MOST_GROWTH = 100  # of the series' powers; squaring ones that grow more is far less accurate than a Schur form


class QuickTruncation(NamedTuple):
    matrices: Matrices
    hankel_values: Array  # of the original, falling
    round_off: float  # how far round-off can move the difference of the two responses


def _effect_of_round_off(A: Array, rate: float | None, series: SmithSeries, gramian_size: float) -> float:
    """Return a first-order bound on the response's change when pI − A moves by 16 + 4n roundings of its norm.

    The like change in B or C does no more. `gramian_size` is at least √(‖P‖‖Q‖). The result is infinite unless A is
    proved stable.
    """
    size = math.sqrt(np.vdot(A, A)) + (1 if rate is None else rate)  # of pI − A, where the response is not yet small
    noise = (16 + 4 * len(A)) * UNIT_ROUNDOFF * series.growth
    return noise * size * 2 * series.resolvent_bound() * gramian_size


def truncation_by_factors(
    model: Matrices, driven: Array, seen: Array, order: int, rate: float | None, round_off: float
) -> QuickTruncation | None:
    """Return a stable model's first balanced states from its Gramians' factors, or None unless those prove stable too.

    `rate` is as for `SmithSeries`. `round_off` is the allowance for the model, to which the result's own is added.
    """
    try:
        reduced, values = balanced_by_factors(model, driven, seen, order)
        if not len(reduced.A):
            return None
        series = SmithSeries(reduced.A, rate, 0.01)  # enough to prove it stable
    except (ValueError, OverflowError):  # LinAlgError is a ValueError, and so is the refusal of an overflow
        return None
    round_off += _effect_of_round_off(reduced.A, rate, series, float(values[0]))
    if not 1e-150 < round_off < 1e150:  # the ends of the range of doubles are left to the general method
        return None
    round_off += 4 * UNIT_ROUNDOFF * math.hypot(*model.D.ravel().tolist())
    return QuickTruncation(reduced, np.concatenate([values, np.zeros(len(model.A) - len(values))]), round_off)


def truncation_by_series(
    model: Matrices, order: int, discrete: bool, most_doublings: int = MOST_DOUBLINGS
) -> QuickTruncation | None:
    """Return the model's first balanced states, or None if the series does not converge briskly for both models."""
    from scipy.linalg.blas import dnrm2  # which squares nothing that could underflow

    A, scale = balanced(model.A)
    with np.errstate(all="ignore"):
        B, C = model.B / scale[:, None], model.C * scale
        try:
            rate = None if discrete else mean_pole_size(A)
            series = SmithSeries(A, rate, UNIT_ROUNDOFF**2, most_doublings)
            if series.growth > _MOST_GROWTH:
                return None
            driven, seen = series.factor(B), series.factor(C.T, transposed=True)
        except (ValueError, OverflowError):  # LinAlgError is a ValueError
            return None
        round_off = _effect_of_round_off(A, rate, series, dnrm2(driven.T.ravel()) * dnrm2(seen.T.ravel()))
        return truncation_by_factors(Matrices(A, B, C, model.D), driven, seen, order, rate, round_off)
