"""Guarded evaluation in two variables. Rows go with s₁, columns with s₂, and the constant is bottom right."""

from functools import cached_property

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.exact.polynomial import ExactPolynomial, J, stored
from rotpoly_core.numerics.compiler import in_parallel
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.rotation import kernels
from rotpoly_core.rotation.guarded import TOLERANCE, GuardedPolynomial, GuardedRatio
from rotpoly_core.rotation.pair_kernels import pair_values


def rank_one_factors(matrix: Array) -> tuple[Array, Array] | None:
    """Return the factors (p₁, p₂) of a separable two-variable polynomial, or None if it is not separable.

    Then matrix = outer(p₁, p₂)/leftover_scale. That must hold exactly, for the decimals that the entries show.
    """
    sizes = abs(matrix)
    row, column = divmod(int(sizes.argmax()), matrix.shape[1])
    pivot = matrix[row, column]
    if pivot == 0:
        return np.zeros(1), np.ones(1)
    with np.errstate(under="ignore", over="ignore"):
        if (abs(matrix[:, column, None] / pivot * matrix[row] - matrix) > 1e-13 * sizes + 1e-300).any():
            return None
    rows = [ExactPolynomial.of(coefficients) for coefficients in matrix]
    power = matrix.shape[1] - 1 - column
    if any(other * rows[row][power] != rows[row] * other[power] for other in rows):
        return None
    # Dividing by the pivot would round the coefficients, so the row and column are kept and the scale is left over.
    return matrix[:, column], matrix[row]


def leftover_scale(factors: tuple[Array, Array]) -> complex:
    """Return what the product of `rank_one_factors` must be divided by, which is the entry that they share."""
    return factors[1][np.argmax(abs(factors[1]))]


class GuardedPolynomial2D:
    """A polynomial in s₁ and s₂ whose values are right to a tolerance."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @cached_property
    def columns(self) -> Array:
        """The kernels' table of each column."""
        return np.array([kernels.make_table(column) for column in self.matrix.T])

    @cached_property
    def _exact_columns(self) -> list[ExactPolynomial]:
        """The exact polynomials in s₁ that multiply the ascending powers of s₂."""
        return [ExactPolynomial.of(column, stored) for column in self.matrix.T[::-1]]

    @cached_property
    def _axis_columns(self) -> list[ExactPolynomial]:
        """The exact polynomials in ω₁ that multiply the ascending powers of s₂, for s₁ = jω₁."""
        return [column.on_axis() for column in self._exact_columns]

    def in_s2(self, s1: complex) -> GuardedPolynomial:
        """Return the polynomial in s₂ that is left when this value of s₁ is substituted exactly."""
        point = ExactPolynomial.of([s1], stored)
        columns = self._exact_columns
        if s1.real == 0:  # on the axis the argument is the real ω₁, which FLINT substitutes directly
            columns = self._axis_columns
            point = point // J
        return GuardedPolynomial(ExactPolynomial.from_constants(column(point) for column in columns))

    def at(self, s1: Array | np.flatiter, s2: Array | np.flatiter) -> Array:
        """Return the polynomial's value at each pair of points (s₁, s₂)."""
        values = np.empty(len(s1), complex)
        parts = np.empty((self.matrix.shape[1], 2, len(self.matrix)))
        parts[:, 0], parts[:, 1] = self.matrix.real.T, self.matrix.imag.T
        for part in chunks(len(s1), 1 << 12):
            first, second = (points[part].astype(complex) for points in (s1, s2))
            pair_values(parts, np.iscomplexobj(self.matrix), first, second, TOLERANCE, values[part])
        for index in np.isnan(values).nonzero()[0]:
            values[index] = self.in_s2(complex(s1[index])).at(s2[index : index + 1]).to_complex()[0]
        return values


class GuardedRatio2D:
    """Computes the quotient of two polynomials in two variables, on grids of the frequency plane."""

    _dt: float | None = None

    def __init__(self, num: Array, den: Array) -> None:
        self._num, self._den = GuardedPolynomial2D(num), GuardedPolynomial2D(den)
        self._factors: tuple[GuardedRatio, GuardedRatio, Scaled] | None = None
        p = rank_one_factors(den)
        q = rank_one_factors(num) if p else None
        if p and q:
            first, second = (GuardedRatio(GuardedPolynomial(q[k]), GuardedPolynomial(p[k]), self._dt) for k in (0, 1))
            scale = Scaled.of(np.array([leftover_scale(p)])) / Scaled.of(np.array([leftover_scale(q)]))
            self._factors = first, second, scale

    @property
    def is_separable(self) -> bool:
        """Whether the quotient is a function of the first variable times one of the second."""
        return self._factors is not None

    def row(self, omega1: float, omega2: Array) -> Scaled:
        """Return the quotient at one ω₁ and every ω₂, in extended range, with ω₁ substituted exactly."""
        return GuardedRatio(self._num.in_s2(1j * omega1), self._den.in_s2(1j * omega1)).scaled(omega2)

    def grid(self, omega1: Array, omega2: Array) -> Array:
        """Return the quotient at every pair of frequencies, with a row for each ω₁."""
        if self._factors is not None:
            first, second, scale = self._factors
            down, across = (first.scaled(omega1) * scale).to_complex(), second.scaled(omega2).to_complex()
            with np.errstate(all="ignore"):
                values = np.outer(down, across)
                # Factors near the ends of the range, zeros and poles take the general way.
                extreme = [~((abs(part) > 1e-150) & (abs(part) < 1e150)) for part in (down, across)]
            for k in np.flatnonzero(extreme[1]):
                values[:, k] = (first.scaled(omega1) * scale * second.scaled(omega2[k : k + 1])).to_complex()
            for i in np.flatnonzero(extreme[0]):
                values[i] = (second.scaled(omega2) * scale * first.scaled(omega1[i : i + 1])).to_complex()
            return values
        return self._coupled_grid(omega1, omega2)

    def _coupled_grid(self, omega1: Array, omega2: Array) -> Array:
        """Return a non-separable quotient on the grid from the kernel, with the points that it rejects redone
        precisely.
        """
        values = np.empty((len(omega1), len(omega2)), complex)
        rejected = np.empty(len(omega1), np.int64)
        q, p = self._num.columns, self._den.columns

        def run(part: slice) -> int:
            """Fill a slice of the rows of `values` and of `rejected`."""
            kernels.surface_ratio(q, p, omega1[part], omega2, TOLERANCE, values[part], rejected[part])
            return 0

        in_parallel(run, len(omega1), len(omega2) * (3 * (len(q) + len(p)) + 40))
        for i in np.flatnonzero(rejected):
            points = np.isnan(values[i].real)
            values[i, points] = self.row(float(omega1[i]), omega2[points]).to_complex()
        return values
