"""Real matrices in doubles with a rigorous bound on each entry's error, and discs that hold their eigenvalues.

Whatever the bounds cannot decide raises `LinAlgError`. The bounds ignore underflow and overflow, which `Enclosure.of`
rules out for products of a few matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.triangular import balanced

_RANGE = 1e30  # ten factors within this range stay within that of doubles


def _product_roundoff(length: int) -> float:
    """Return a bound on the error of an inner product, real or complex, relative to the sum of its terms' sizes."""
    return 2 * (length + 4) * UNIT_ROUNDOFF


class Discs(NamedTuple):
    """Gershgorin's discs. Each group of k that overlap holds k eigenvalues."""

    centres: Array
    radii: Array


class Eigenvectors(NamedTuple):
    values: Array
    vectors: Array  # columns of length 1
    inverse: Array  # of `vectors`


def eigenvectors(matrix: Array) -> Eigenvectors:
    """Return the eigenvalues and eigenvectors of a matrix, and the inverse of the eigenvectors."""
    values, vectors = np.linalg.eig(matrix)
    return Eigenvectors(values, vectors, np.linalg.inv(vectors))


@dataclass(slots=True)
class Enclosure:
    """All matrices whose entries are within `radius` of those of `middle`."""

    middle: Array
    radius: Array

    @classmethod
    def of(cls, doubles: Array) -> Enclosure:
        """Return the enclosure of all matrices that round to these doubles, their shortest decimals among them."""
        sizes = abs(doubles)
        if ((sizes > _RANGE) | ((sizes < 1 / _RANGE) & (sizes > 0))).any():
            raise np.linalg.LinAlgError("An entry is too large or too small for the bounds.")
        return cls(doubles, 2 * UNIT_ROUNDOFF * sizes)

    def shifted(self, amount: float) -> Enclosure:
        """Return this square matrix plus amount·I."""
        middle, radius = self.middle.copy(), self.radius.copy()
        diagonal = slice(None, None, len(middle) + 1)
        middle.flat[diagonal] += amount
        radius.flat[diagonal] += 2 * UNIT_ROUNDOFF * abs(middle.diagonal())
        return Enclosure(middle, radius)

    def __mul__(self, factor: float) -> Enclosure:
        return Enclosure(self.middle * factor, (self.radius + 4 * UNIT_ROUNDOFF * abs(self.middle)) * abs(factor))

    def __sub__(self, other: Enclosure) -> Enclosure:
        middle = self.middle - other.middle
        return Enclosure(middle, self.radius + other.radius + 2 * UNIT_ROUNDOFF * abs(middle))

    def __matmul__(self, other: Enclosure) -> Enclosure:
        sizes = abs(other.middle)
        spread = other.radius + _product_roundoff(len(sizes)) * sizes
        return Enclosure(self.middle @ other.middle, abs(self.middle) @ spread + self.radius @ (sizes + other.radius))

    def inverse(self) -> Enclosure:
        """Return an enclosure of the inverse, from the Neumann series of a computed inverse's residual."""
        inverse = np.linalg.inv(self.middle)
        product = (Enclosure(inverse, 0 * inverse) @ self).shifted(-1)
        residual = abs(product.middle) + product.radius
        norm = residual.sum(axis=1).max()
        if not norm < 0.5:
            raise np.linalg.LinAlgError("The matrix may be singular.")
        sizes = abs(inverse)
        return Enclosure(inverse, residual @ sizes + 2 * norm**2 * sizes.max(axis=0))

    def eigenvalue_discs(self) -> Discs:
        """Return discs that hold the eigenvalues of every matrix M in the enclosure.

        They are Gershgorin's discs of V⁻¹MV = Λ + V⁻¹(MV − VΛ), where V and Λ are computed from the middle.
        """
        if not np.isfinite(self.middle + self.radius).all():
            raise np.linalg.LinAlgError("The matrix is out of range.")
        matrix, scale = balanced(self.middle)
        values, vectors, inverse = eigenvectors(matrix)
        roundoff = _product_roundoff(len(matrix))
        sizes, inverse_sizes = abs(vectors), abs(inverse)
        row_sums = sizes.sum(axis=1)
        residual = abs(matrix @ vectors - vectors * values).sum(axis=1)
        residual += roundoff * (abs(matrix) @ row_sums + sizes @ abs(values))
        residual += self.radius @ (scale * row_sums) / scale
        # `inverse` is itself only computed, and this is how far it is from inverting the vectors.
        defect = abs(inverse @ vectors - np.eye(len(matrix))).sum(axis=1) + roundoff * (inverse_sizes @ row_sums)
        if not defect.max() < 0.25:
            raise np.linalg.LinAlgError("The eigenvectors may be dependent.")
        radii = inverse_sizes @ residual
        # The factor covers the round-off in the bounds themselves.
        return Discs(values, 1.01 * (radii + 2 * defect.max() * radii.max()))
