"""Exact complex rational matrices, and the Leverrier–Faddeev recursion on them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, over_common_denominator, to_float
from rotpoly_core.progress import report_progress


def _rational(values: Array) -> fmpq_mat:
    """Return a real matrix in rationals, with each double read as its shortest decimal."""
    rows, columns = values.nonzero()  # a structured model holds mostly zeros
    integers, denominator = over_common_denominator(values[rows, columns].tolist())
    if len(integers) == values.size:
        return fmpq_mat(fmpz_mat(*values.shape, integers)) / denominator
    matrix = fmpz_mat(*values.shape)
    for row, column, integer in zip(rows.tolist(), columns.tolist(), integers, strict=True):
        matrix[row, column] = integer
    return fmpq_mat(matrix) / denominator


@dataclass(frozen=True)
class ExactMatrix:
    """The matrix re + j·im with rational entries. A real one has None for `im`."""

    re: fmpq_mat
    im: fmpq_mat | None = None

    @classmethod
    def of(cls, values: Array) -> ExactMatrix:
        """Return the exact form of a matrix, with each double read as its shortest decimal."""
        return cls(_rational(values.real), _rational(values.imag) if np.iscomplexobj(values) else None)

    @property
    def imag(self) -> fmpq_mat:
        """The imaginary part, as a matrix of zeros if there is none."""
        return fmpq_mat(self.re.nrows(), self.re.ncols()) if self.im is None else self.im

    def __matmul__(self, other: ExactMatrix) -> ExactMatrix:
        if self.im is None and other.im is None:
            return ExactMatrix(self.re * other.re)
        return ExactMatrix(self.re * other.re - self.imag * other.imag, self.re * other.imag + self.imag * other.re)

    def trace(self) -> ExactPolynomial:
        """Return the sum of the diagonal, as a constant polynomial."""
        diagonal = range(self.re.nrows())
        return ExactPolynomial(*(sum((part[k, k] for k in diagonal), fmpq(0)) for part in (self.re, self.imag)))

    def plus_identity_times(self, constant: ExactPolynomial) -> ExactMatrix:
        """Return this matrix plus constant·I."""
        re, im = fmpq_mat(self.re), fmpq_mat(self.imag)
        for k in range(re.nrows()):
            re[k, k] += constant.re[0]
            im[k, k] += constant.im[0]
        return ExactMatrix(re, None if self.im is None and constant.is_real else im)

    def inverse(self) -> ExactMatrix:
        """Return the inverse, or raise ZeroDivisionError if the matrix is singular."""
        if self.im is None:
            return ExactMatrix(self.re.inv())
        adjoint = ExactMatrix(self.re.transpose(), -self.im.transpose())
        # Invert through the real form [[re, −im], [im, re]] of the Hermitian product, whose real part is regular.
        gram = adjoint @ self
        coupling = gram.re.solve(gram.imag)
        re = (gram.re + gram.imag * coupling).inv()
        return ExactMatrix(re, -coupling * re) @ adjoint

    def rounded(self) -> Array:
        """Return the matrix of the nearest doubles."""
        re, im = (np.array([to_float(entry) for entry in part.entries()]) for part in (self.re, self.imag))
        values = re if self.im is None else np.column_stack([re, im]).view(complex)
        return values.reshape(self.re.nrows(), self.re.ncols())


def leverrier_faddeev(A: ExactMatrix) -> Iterator[tuple[ExactMatrix, ExactPolynomial]]:
    """Yield (F_l, p_l) of the Leverrier–Faddeev recursion, for l = 1 … n + 1.

    The p_l are the coefficients of det(sI − A) after its leading 1, and adj(sI − A) = Σ F_l·s^(n−l). The last F is
    zero, which checks the rest.
    """
    order = A.re.nrows()
    F = ExactMatrix(fmpq_mat(order, order)).plus_identity_times(ONE)
    for l in range(1, order + 2):
        report_progress("Leverrier–Faddeev", l / (order + 1))
        AF = A @ F
        p = AF.trace() * fmpq(-1, l)
        yield F, p
        F = AF.plus_identity_times(p)


def characteristic_polynomial(A: ExactMatrix) -> ExactPolynomial:
    """Return det(sI − A)."""
    if A.im is None:  # FLINT gives the same rationals much sooner than n matrix products do
        return ExactPolynomial(A.re.charpoly())
    descending = [ONE, *(p for _, p in leverrier_faddeev(A))][:-1]
    return ExactPolynomial.from_constants(descending[::-1])


def _markov_series(A: ExactMatrix, b: ExactMatrix, c: ExactMatrix, count: int) -> ExactPolynomial:
    """Return the polynomial whose descending coefficients are the first Markov parameters, c·b, c·A·b and so on."""
    markov = []
    if A.im is None and b.im is None and c.im is None:
        # In integers no step has to clear denominators or reduce fractions.
        (step, step_scale), (state, state_scale), (output, output_scale) = (m.re.numer_denom() for m in (A, b, c))
        for k in range(count):
            report_progress("Exact numerator", k / count)
            markov.append((output * state)[0, 0] * step_scale ** (count - k))
            state = step * state
        return ExactPolynomial(fmpq_poly(markov[::-1], state_scale * output_scale * step_scale**count))
    for k in range(count):
        report_progress("Exact numerator", k / count)
        markov.append((c @ b).trace())
        b = A @ b
    return ExactPolynomial.from_constants(markov[::-1])


def adjugate_numerator(A: ExactMatrix, b: ExactMatrix, c: ExactMatrix, p: ExactPolynomial) -> ExactPolynomial:
    """Return the numerator c·adj(sI − A)·b, given A's characteristic polynomial p.

    Its coefficients come from the Markov parameters, as q_k = Σ p_l·c·A^(k−l−1)·b. That equals c·F_k·b of the
    Leverrier–Faddeev recursion, but needs only vectors.
    """
    order = p.degree
    series = p * _markov_series(A, b, c, order)
    return ExactPolynomial(series.re.right_shift(order), series.im.right_shift(order))
