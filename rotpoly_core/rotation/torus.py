"""Guarded evaluation of a discrete two-variable quotient, as polynomials in z₁⁻¹ and z₂⁻¹."""

import numpy as np
from flint import acb_poly, ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.formatting import decibels
from rotpoly_core.numerics.compiler import in_parallel
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.rotation import kernels
from rotpoly_core.rotation.circle_kernels import torus_ratio
from rotpoly_core.rotation.guarded import TOLERANCE, UNITY, GuardedPolynomial, GuardedRatio, circle_ball
from rotpoly_core.rotation.two_variable import GuardedRatio2D

_BITS = 600
_FLOOR_DB = -3000  # beside the largest coefficient; only the round-off of a true zero is so small


def _along(matrix: Array, fixed: float, omega: Array) -> Scaled:
    """Return a two-variable polynomial's values on the unit circles, along a line on which one frequency is fixed.

    The matrix's rows go with the fixed frequency, which is substituted first and in many digits.
    """
    with ctx.workprec(_BITS):
        point = circle_ball(fixed, 1.0)
        stage = [acb_poly(column[::-1].tolist())(point).mid() for column in matrix.T[::-1]]
    exact = ExactPolynomial(fmpq_poly([c.real.fmpq() for c in stage]), fmpq_poly([c.imag.fmpq() for c in stage]))
    values = GuardedRatio(GuardedPolynomial(exact), UNITY, 1.0).scaled(omega)
    values.mantissa[values.magnitude_db() < _FLOOR_DB + decibels(abs(matrix).max())] = 0
    return values


class TorusRatio(GuardedRatio2D):
    """Computes a discrete two-variable quotient, whose entries [i, k] multiply z₁⁻ⁱ z₂⁻ᵏ.

    That is the flipped matrices' quotient at exp(−jω), so `row` and `grid` negate the frequencies.
    """

    _dt = 1.0

    def __init__(self, num: Array, den: Array) -> None:
        super().__init__(num[::-1, ::-1], den[::-1, ::-1])

    def _line(self, fixed: float, omega: Array, is_column: bool) -> Scaled:
        """Return the quotient along one line of the grid: at a fixed ω₂ if `is_column`, and otherwise at a fixed ω₁."""
        q, p = (_along(side.matrix.T if is_column else side.matrix, fixed, omega) for side in (self._num, self._den))
        return q / p

    def row(self, omega1: float, omega2: Array) -> Scaled:
        """Return the quotient at one ω₁ and every ω₂, in extended range."""
        return self._line(-omega1, -omega2, False)

    def grid(self, omega1: Array, omega2: Array) -> Array:
        """Return the quotient at every pair of frequencies, with a row for each ω₁."""
        return super().grid(-omega1, -omega2)

    def _coupled_grid(self, omega1: Array, omega2: Array) -> Array:
        """Return a non-separable quotient on the grid from the kernel, with the points that it rejects redone
        precisely.
        """
        values = np.empty((len(omega1), len(omega2)), complex)
        q, p = self._num.columns, self._den.columns

        def run(part: slice) -> int:
            """Fill a slice of the rows, and return how many points were rejected."""
            tables = [kernels.make_table(np.ones(len(columns))) for columns in (q, p)]
            return torus_ratio(q, p, tables[0], tables[1], omega1[part], omega2, 2 * TOLERANCE, values[part])

        if in_parallel(run, len(omega1), len(omega2) * (5 * (len(q) + len(p)) + 40)):
            rejected = np.isnan(values.real)
            # A zero all along ω₂ = π would otherwise make every row be done again.
            if len(omega1) > 8:
                for k in np.flatnonzero(rejected.sum(axis=0) > 0.9 * len(omega1)):
                    values[:, k] = self._line(float(omega2[k]), omega1, is_column=True).to_complex()
                    rejected[:, k] = False
            for i in np.flatnonzero(rejected.any(axis=1)):
                values[i, rejected[i]] = self._line(float(omega1[i]), omega2[rejected[i]], False).to_complex()
        return values
