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
    if matrix.dtype != object:
        if not equilibrated_condition(matrix) < 1e15:
            raise RotpolyError(ILL_POSED)
        return np.linalg.inv(matrix)
    rows = np.hstack([matrix, np.eye(size := len(matrix), dtype=int).astype(object)])
    for column in range(size):
        if (pivot := next((row for row in range(column, size) if rows[row, column]), None)) is None:
            raise RotpolyError(ILL_POSED)
        rows[[column, pivot]] = rows[[pivot, column]]
        if rows[column, column] != 1:
            rows[column] = rows[column] / rows[column, column]
        others = np.arange(size) != column
        rows[others] -= np.outer(rows[others, column], rows[column])
    return rows[:, size:]


def _diagonal(first: Array, second: Array) -> Array:
    joined = np.zeros(np.add(first.shape, second.shape), np.result_type(first, second))
    joined[: len(first), : first.shape[1]], joined[len(first) :, first.shape[1] :] = first, second
    return joined


class Matrices(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def static(cls, gains: Array) -> Matrices:
        (outputs, inputs), kind = gains.shape, gains.dtype
        return cls(np.zeros((0, 0), kind), np.zeros((0, inputs), kind), np.zeros((outputs, 0), kind), gains)

    @classmethod
    def companion(cls, num: list[Any], den: list[Any]) -> Matrices:
        """From exact descending coefficients, as many above as below."""
        top, bottom = (np.array([c / den[0] for c in side], object) for side in (num, den))
        shift = np.eye(order := len(den) - 1, dtype=int).astype(object)
        A = np.vstack([-bottom[None, 1:], shift])[:order]
        return cls(A, shift[:, :1].reshape(order, 1), (top - bottom * top[0])[None, 1:], top[None, :1])

    def mapped(self, change: Callable[[Any], Any], kind: type = object) -> Matrices:
        return Matrices(*(np.array(list(map(change, m.ravel().tolist())), kind).reshape(m.shape) for m in self))

    def response_at(self, point: complex) -> Array:
        """Return the transfer matrix at one value of s or z, in doubles."""
        return self.C @ np.linalg.solve(point * np.eye(len(self.A)) - self.A, self.B) + self.D

    def part(self, outputs: list[int], inputs: list[int]) -> Matrices:
        return Matrices(self.A, self.B[:, inputs], self.C[outputs], self.D[np.ix_(outputs, inputs)])

    def beside(self, other: Matrices) -> Matrices:
        """On the diagonal, with no connection."""
        return Matrices(*map(_diagonal, self, other))

    def sharing(self, other: Matrices, input: bool, output: bool) -> Matrices:
        """Driven by one input, or summed into one output, or both."""
        A, B, C, D = self.beside(other)
        outputs, inputs = self.D.shape
        if input:
            B, D = (matrix[:, :inputs] + matrix[:, inputs:] for matrix in (B, D))
        if output:
            C, D = (matrix[:outputs] + matrix[outputs:] for matrix in (C, D))
        return Matrices(A, B, C, D)

    def then(self, other: Matrices) -> Matrices:
        coupling = other.B @ self.C
        A = _diagonal(self.A, other.A).astype(np.result_type(self.A, other.A, coupling))
        A[len(self.A) :, : len(self.A)] = coupling
        return Matrices(
            A, np.vstack([self.B, other.B @ self.D]), np.hstack([other.D @ self.C, other.C]), other.D @ self.D
        )

    def closed_by(self, back: Matrices) -> Matrices:
        """Negative feedback through `back`."""
        A, B, C, D = self.then(back)
        scale = inverse_of(D + np.eye(len(D), dtype=int).astype(D.dtype))
        output = np.hstack([self.C, np.zeros((len(self.C), len(back.A)), C.dtype)]) - self.D @ scale @ C
        return Matrices(A - B @ scale @ C, B @ scale, output, self.D @ scale)

    def bilinear(self) -> Matrices:
        """The continuous model for z = (1 + s)/(1 − s). It has the same Gramians."""
        identity = np.eye(len(self.A))
        inverse = np.linalg.inv(self.A + identity)
        B, C = math.sqrt(2) * inverse @ self.B, math.sqrt(2) * self.C @ inverse
        return Matrices(inverse @ (self.A - identity), B, C, self.D - self.C @ inverse @ self.B)

    def scaled(self) -> Matrices:
        """With states whose rows and columns, inputs and outputs included, are of like size."""
        if not (order := len(self.A)):
            return self
        reach, sight = (abs(matrix).max(axis=axis) for matrix, axis in ((self.B, 1), (self.C, 0)))
        size = float(abs(self.A).max()) or 1.0
        edges = [part / (part.max() or 1) * size for part in (reach, sight)]
        whole = np.block([[abs(self.A) * (1 - np.eye(order)), edges[0][:, None]], [edges[1][None], np.zeros((1, 1))]])
        scale = balanced(whole)[1][:order]
        return Matrices(self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D)
