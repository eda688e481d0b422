"""What the method reads straight from the final states z_α and z_β, without first forming p."""

from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.rotation.recurrence import Rotation, derivative_coefficients


def rotation_matrices(s: complex) -> tuple[Array, Array, Array]:
    """Return, for s = a + jb, the matrix R = aI + bJ, its companion form R_c, and T with R·T = T·R_c."""
    a, b = s.real, s.imag
    return np.array([[a, b], [-b, a]]), np.array([[0, 1], [-(a * a + b * b), 2 * a]]), np.array([[-a, 1], [-b, 0]])


@dataclass(frozen=True)
class StateReadings:
    """A polynomial's value p at one point, and the related quantities that the recurrence gives."""

    value: complex
    conjugate: complex
    norm: float  # |p|²
    reciprocal: complex
    plus_conjugate: float
    minus_conjugate: complex
    derivative: complex


def read_final_states(coefficients: Array, s: complex) -> StateReadings:
    """Run the recurrence at s, and return p, p̄, |p|², 1/p, p ± p̄ and p′, as its final states give them."""
    a, b = s.real, s.imag
    point = Rotation(a or None, b)
    parts = coefficients.real.tolist(), coefficients.imag.tolist()
    with np.errstate(all="ignore"):
        alpha, beta = (np.array(list(point.states(part))[-1]) for part in parts)
        A, B = np.array([[a * a + b * b, -a], [-a, 1]]), np.array([[0, b], [-b, 0]])
        norm = np.r_[alpha, beta] @ np.block([[A, B], [-B, A]]) @ np.r_[alpha, beta]
        plus, minus = 2 * (A @ alpha + B @ beta)[1], 2 * (A @ beta - B @ alpha)[1]
        conjugate = complex(plus / 2, -minus / 2)
        reciprocal = complex(plus / 2 / norm, -minus / 2 / norm)
    derivative = complex(*point.evaluate(*map(derivative_coefficients, parts)))
    value = complex(*point.evaluate(*parts))
    return StateReadings(value, conjugate, float(norm), reciprocal, float(plus), complex(0, minus), derivative)
