"""Zeros of a single-channel state-space model that is too large for exact arithmetic."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.evaluation.compiler import UNIT_ROUNDOFF
from rotpoly_core.evaluation.triangular import balanced


def zero_dynamics(A: Array, b: Array, c: Array, d: complex) -> Array:
    """The matrix whose eigenvalues are the zeros, hidden modes included; empty if there are none.

    In Hessenberg coordinates the input enters the first state and works its way down. The states above the first
    that the output sees only add to the relative degree, so dropping them leaves no false zeros near infinity.
    """
    from scipy.linalg import hessenberg

    A, scale = balanced(A)
    H = hessenberg(np.block([[np.array([[d]]), (c * scale)[None]], [(b / scale)[:, None], A]]))
    output = H[0]
    noise = 16 * len(A) * UNIT_ROUNDOFF
    seen = abs(output) > noise * np.linalg.norm(output[1:])
    seen[0] = d != 0
    first = int(np.argmax(seen))
    if not seen.any() or first == len(A):
        return np.zeros((0, 0))
    dynamics = H[first + 1 :, first + 1 :].copy()
    dynamics[0] -= H[first + 1, first] * output[first + 1 :] / output[first]
    return dynamics
