"""Connections of state-space models with any number of inputs and outputs.

The entries may be doubles, or objects with exact arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.numerics.state_space.triangular import balanced, equilibrated_condition

ILL_POSED = "The loop is ill-posed: at infinite frequency 1 + L has no inverse."


def inverse_of(matrix: Array) -> Array:
    """Return the inverse of a loop's I + D, in doubles or exactly, or raise an error that the loop is ill-posed.

    Exact entries go through Gauss–Jordan elimination. Doubles count as singular from a condition number of 1e15, which
    leaves them about one digit.
    """
    if matrix.dtype != object:
        if not equilibrated_condition(matrix) < 1e15:
            raise RotpolyError(ILL_POSED)
        return np.linalg.inv(matrix)
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=int).astype(object)])
    for column in range(size):
        pivot = next((row for row in range(column, size) if rows[row, column]), None)
        if pivot is None:
            raise RotpolyError(ILL_POSED)
        rows[[column, pivot]] = rows[[pivot, column]]
        if rows[column, column] != 1:
            rows[column] = rows[column] / rows[column, column]
        others = np.arange(size) != column
        rows[others] -= np.outer(rows[others, column], rows[column])
    return rows[:, size:]


def _diagonal(first: Array, second: Array) -> Array:
    """Return the block diagonal matrix of two matrices."""
    joined = np.zeros((len(first) + len(second), first.shape[1] + second.shape[1]), np.result_type(first, second))
    joined[: len(first), : first.shape[1]] = first
    joined[len(first) :, first.shape[1] :] = second
    return joined


class Matrices(NamedTuple):
    """The matrices of a state-space model with any number of inputs and outputs."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def static(cls, gains: Array) -> Matrices:
        """Return the model that has no states, and these gains as its feedthrough."""
        outputs, inputs = gains.shape
        kind = gains.dtype
        return cls(np.zeros((0, 0), kind), np.zeros((0, inputs), kind), np.zeros((outputs, 0), kind), gains)

    @classmethod
    def companion(cls, num: list[Any], den: list[Any]) -> Matrices:
        """Return the controllable canonical form of num/den, from two equally long lists of exact descending
        coefficients.
        """
        numerator, denominator = (np.array([c / den[0] for c in side], object) for side in (num, den))
        order = len(den) - 1
        shift = np.eye(order, dtype=int).astype(object)
        A = np.vstack([-denominator[None, 1:], shift])[:order]
        B = shift[:, :1].reshape(order, 1)
        C = (numerator - denominator * numerator[0])[None, 1:]
        return cls(A, B, C, numerator[None, :1])

    def mapped(self, change: Callable[[Any], Any], kind: type = object) -> Matrices:
        """Return the matrices with `change` applied to every entry, as arrays of the type `kind`."""
        return Matrices(*(np.array(list(map(change, m.ravel().tolist())), kind).reshape(m.shape) for m in self))

    def response_at(self, point: complex) -> Array:
        """Return the transfer matrix at one value of s or z, in doubles."""
        return self.C @ np.linalg.solve(point * np.eye(len(self.A)) - self.A, self.B) + self.D

    def part(self, outputs: list[int], inputs: list[int]) -> Matrices:
        """Return the model from the chosen inputs to the chosen outputs, with all of its states."""
        return Matrices(self.A, self.B[:, inputs], self.C[outputs], self.D[np.ix_(outputs, inputs)])

    def beside(self, other: Matrices) -> Matrices:
        """Return the two models side by side and unconnected, each with its own inputs and outputs."""
        return Matrices(*map(_diagonal, self, other))

    def sharing(self, other: Matrices, input: bool, output: bool) -> Matrices:
        """Return the two models driven by the same input, or summed into one output, or both, which is in parallel."""
        A, B, C, D = self.beside(other)
        outputs, inputs = self.D.shape
        if input:
            B, D = (matrix[:, :inputs] + matrix[:, inputs:] for matrix in (B, D))
        if output:
            C, D = (matrix[:outputs] + matrix[outputs:] for matrix in (C, D))
        return Matrices(A, B, C, D)

    def then(self, other: Matrices) -> Matrices:
        """Return the series connection in which this model's output drives the other."""
        coupling = other.B @ self.C
        A = _diagonal(self.A, other.A).astype(np.result_type(self.A, other.A, coupling), copy=False)
        A[len(self.A) :, : len(self.A)] = coupling
        return Matrices(
            A, np.vstack([self.B, other.B @ self.D]), np.hstack([other.D @ self.C, other.C]), other.D @ self.D
        )

    def closed_by(self, back: Matrices) -> Matrices:
        """Return the closed loop of this model with negative feedback through `back`."""
        if self.D.dtype != object and not len(back.A) and not self.D.any():  # no states to add, and no loop to solve
            return self._replace(A=self.A - self.B @ (back.D @ self.C))
        A, B, C, D = self.then(back)
        scale = inverse_of(D + np.eye(len(D), dtype=int).astype(D.dtype))
        output = np.hstack([self.C, np.zeros((len(self.C), len(back.A)), C.dtype)]) - self.D @ scale @ C
        return Matrices(A - B @ scale @ C, B @ scale, output, self.D @ scale)

    def bilinear(self) -> Matrices:
        """Return the continuous model that z = (1 + s)/(1 − s) makes of this discrete one. It has the same Gramians."""
        identity = np.eye(len(self.A))
        inverse = np.linalg.inv(self.A + identity)
        B, C = math.sqrt(2) * inverse @ self.B, math.sqrt(2) * self.C @ inverse
        return Matrices(inverse @ (self.A - identity), B, C, self.D - self.C @ inverse @ self.B)

    def with_states_divided(self, scale: Array) -> Matrices:
        """Return the model with each state divided by a power of 2. That rounds nothing, so they may be balls too."""
        return Matrices(self.A * (scale / scale[:, None]), self.B / scale[:, None], self.C * scale, self.D)

    def scaled(self) -> Matrices:
        """Return the model with states scaled so that their rows and columns, B and C included, are of like size."""
        order = len(self.A)
        if not order:
            return self
        size = float(abs(self.A).max()) or 1.0
        input_sizes, output_sizes = abs(self.B).max(axis=1), abs(self.C).max(axis=0)
        column, row = (part / (part.max() or 1) * size for part in (input_sizes, output_sizes))
        bordered = np.empty((order + 1, order + 1))
        bordered[:order, :order], bordered[:order, order], bordered[order, :order] = abs(self.A), column, row
        np.fill_diagonal(bordered, 0)
        scale = balanced(bordered)[1][:order]
        return Matrices(self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D)


class Sampling(NamedTuple):
    """Continuous matrices, and how a discrete model is made of them.

    With a weight, s = (z − 1) / (step·(weight·z + 1 − weight)). Without one, they are behind a zero-order hold.
    """

    continuous: Matrices
    step: float
    weight: float | None = None
