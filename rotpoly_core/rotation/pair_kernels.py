"""Compiled evaluation of a polynomial in two variables at pairs of points (s₁, s₂) that form no grid."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, kernel, leaf_kernel
from rotpoly_core.rotation.kernels import FLOOR

_LEAST_RADIUS = 1e-145  # added to |s| in the bound, since the square of a smaller one is near underflow


@leaf_kernel
def _load(s: Array, point: Array) -> None:
    """Write a, b, a² + b² and the radius of each s = a + jb to the rows of `point`."""
    for k in range(len(s)):
        a, b = s[k].real, s[k].imag
        point[0, k], point[1, k], point[2, k] = a, b, a * a + b * b
        point[3, k] = math.sqrt(a * a + b * b) + _LEAST_RADIUS


@leaf_kernel
def _run_column(coefficients: Array, point: Array, z0: Array, z1: Array) -> None:
    """Run the recurrence on real coefficients at a block of points, and leave the value's parts in `z0` and `z1`."""
    a, b, radius2 = point[0], point[1], point[2]
    for k in range(len(z0)):
        z0[k], z1[k] = 0.0, coefficients[0]
    for c in coefficients[1:]:
        for k in range(len(z0)):
            z0[k], z1[k] = z1[k], 2 * a[k] * z1[k] + (c - radius2[k] * z0[k])
    for k in range(len(z0)):
        z0[k], z1[k] = z1[k] - a[k] * z0[k], b[k] * z0[k]


@leaf_kernel
def _advance(coefficients: Array, point: Array, z0: Array, z1: Array) -> None:
    """Take one step of the recurrence at a block of points, each of which has its own real coefficient."""
    a, radius2 = point[0], point[2]
    for k in range(len(coefficients)):
        z0[k], z1[k] = z1[k], 2 * a[k] * z1[k] + (coefficients[k] - radius2[k] * z0[k])


@leaf_kernel
def _by_horner(columns: Array, s1: complex, s2: complex) -> complex:
    """Return the value at one pair of points by Horner's rule in each variable."""
    value = 0j
    for column in range(len(columns)):
        inner = 0j
        for row in range(columns.shape[2]):
            inner = inner * s1 + complex(columns[column, 0, row], columns[column, 1, row])
        value = value * s2 + inner
    return value


@kernel
def pair_values(columns: Array, is_complex: bool, s1: Array, s2: Array, tolerance: float, values: Array) -> None:
    """Write the value at each pair of points to `values`, or NaN where it may miss the tolerance.

    `columns[k]` holds the real and the imaginary parts of the polynomial in s₁ that goes with the kth power of s₂, both
    in descending powers.
    """
    count, _, rows = columns.shape
    # Near the real axis the states of a degree-n recurrence reach n times the terms, at each of n steps. Horner's rule
    # is slower, but errs by less than four roundings a step, so it settles most points that are near a root.
    recurrence_error = 16 * (rows**2 + count**2) * UNIT_ROUNDOFF
    horner_error = 8 * (rows + count) * UNIT_ROUNDOFF
    first, second, work = np.empty((4, BLOCK)), np.empty((4, BLOCK)), np.empty((10, BLOCK))
    for start in range(0, len(values), BLOCK):
        lanes = min(BLOCK, len(values) - start)
        _load(s1[start : start + lanes], first)
        _load(s2[start : start + lanes], second)
        re, im, beta_re, beta_im = work[0, :lanes], work[1, :lanes], work[2, :lanes], work[3, :lanes]
        re0, re1, im0, im1, weight, size = work[4], work[5], work[6], work[7], work[8], work[9]
        for k in range(lanes):
            re0[k], re1[k], im0[k], im1[k], size[k] = 0.0, 0.0, 0.0, 0.0, 0.0
        for column in range(count):
            _run_column(columns[column, 0], first, re, im)
            if is_complex:
                _run_column(columns[column, 1], first, beta_re, beta_im)
                for k in range(lanes):
                    re[k], im[k] = re[k] - beta_im[k], im[k] + beta_re[k]
            _advance(re, second, re0, re1)
            _advance(im, second, im0, im1)
            for k in range(lanes):
                weight[k] = 0.0
            for row in range(rows):
                term = abs(columns[column, 0, row]) + abs(columns[column, 1, row]) + FLOOR
                for k in range(lanes):
                    weight[k] = weight[k] * first[3, k] + term
            for k in range(lanes):
                size[k] = size[k] * second[3, k] + weight[k]
        for k in range(lanes):
            a, b = second[0, k], second[1, k]
            value = complex(re1[k] - a * re0[k] - b * im0[k], b * re0[k] + (im1[k] - a * im0[k]))
            margin = tolerance * (abs(value.real) + abs(value.imag)) / math.sqrt(2)
            if not recurrence_error * size[k] < margin < math.inf:
                value = _by_horner(columns, s1[start + k], s2[start + k])
                if not horner_error * size[k] < tolerance * abs(value) < math.inf:
                    value = complex(math.nan)
            values[start + k] = value
