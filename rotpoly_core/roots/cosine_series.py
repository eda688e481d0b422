"""The real roots in [−1, 1] of a polynomial of high degree, isolated in doubles on its Chebyshev series.

With x = cos θ the polynomial is a sum of cosines, and FFTs give its Taylor series at every point of a fine grid. Each
series shows that the sum either keeps its sign or is monotonic up to the next point, so no root can hide.
Where it shows neither, the step is halved.
"""

import math

import numpy as np
from flint import fmpq, fmpq_poly, fmpz_poly
from numpy.polynomial.polynomial import polyder, polyval

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF

# No cosine turns by more than π/16 in a step, so twelve terms leave under 1e-17 of it, and under 1e-16 of its slope.
_STEPS_A_DEGREE, _TERMS = 16, 12
_OFFSET = 0.382  # of the grid, in steps, so that no halving ends on x = 0, which is often a root
_MOST_HALVINGS = 24  # roots that are closer still are lost in the error anyway
# The error of all the terms, or of their slopes, relative to the sum of the cosines' sizes. An FFT of length n errs by
# at most 7u·log₂n of that sum, the terms' weights add up to 1.3, and the rest is for all other roundings.
_ERROR = 400 * UNIT_ROUNDOFF
# These turn a series on [0, 1] into those on its two halves.
_LEFT = np.diag(0.5 ** np.arange(_TERMS))
_RIGHT = np.array([[math.comb(k, j) / 2**k for k in range(_TERMS)] for j in range(_TERMS)])


def _chebyshev_series(polynomial: fmpq_poly) -> Array:
    """Return a multiple of the weights of cos 0, cos θ, cos 2θ and so on, each rounded once."""
    ascending = polynomial(fmpq_poly([0, fmpq(1, 2)])).numer().coeffs()
    in_z = fmpz_poly()  # Horner's rule in z + 1/z, which is 2·cos θ, times a power of z
    for done, coefficient in enumerate(reversed(ascending)):
        in_z += in_z.left_shift(2)
        in_z[done] += coefficient
    scale = 1 << in_z.height_bits()
    weights = np.array([int(weight) / scale for weight in in_z.coeffs()[polynomial.degree() :]])
    weights[1:] *= 2
    return weights


def _simple_roots(series: Array) -> Array:
    """Return the root of each column's series, which is monotonic and changes its sign in [0, 1]."""
    roots, slopes = np.full(series.shape[1], 0.5), polyder(series)
    for _ in range(8):
        roots = np.clip(roots - polyval(roots, series, tensor=False) / polyval(roots, slopes, tensor=False), 0, 1)
    return roots


def isolated_cosines(polynomial: fmpq_poly) -> Array | None:
    """Return a close guess at each root in [−1, 1], falling, or None unless they are proved simple and all found.

    Some roots just outside may be among them, since the interval is widened to keep its ends from being special.
    """
    degree = polynomial.degree()
    stretch = 1 + fmpq(1, 4 ** degree.bit_length())
    weights = _chebyshev_series(polynomial(fmpq_poly([0, stretch])))
    count = _STEPS_A_DEGREE * 2 ** degree.bit_length()
    step = math.pi / count
    turns = 1j * step * np.arange(degree + 1)
    spectra = np.array([weights * np.exp(turns * _OFFSET) * turns**k / math.factorial(k) for k in range(_TERMS)])
    spectra[:, 0] *= 2  # the inverse real FFT counts every other entry twice
    series = np.fft.irfft(spectra, 2 * count)[:, : count - 1] * count  # a column for each step
    starts, width = np.arange(count - 1) + _OFFSET, 1.0  # of the steps, as multiples of the first
    error, found = _ERROR * abs(weights).sum(), []
    for _ in range(_MOST_HALVINGS):
        sizes, at_end = abs(series), series.sum(axis=0)
        if not (np.minimum(sizes[0], abs(at_end)) > error).all():
            return None
        keeps_sign = sizes[0] > 1.01 * sizes[1:].sum(axis=0) + error
        is_monotonic = sizes[1] > 1.01 * np.arange(2, _TERMS) @ sizes[2:] + error * width
        has_root = is_monotonic & ((series[0] > 0) != (at_end > 0))
        if has_root.any():
            found += (starts[has_root] + width * _simple_roots(series[:, has_root])).tolist()
        is_open = ~(keeps_sign | is_monotonic)
        if not is_open.any():
            return float(stretch) * np.cos(step * np.sort(found))
        width /= 2
        series = np.hstack([_LEFT @ series[:, is_open], _RIGHT @ series[:, is_open]])
        starts = np.append(starts[is_open], starts[is_open] + width)
    return None
