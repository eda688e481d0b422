"""The local model of each narrow band: output = response·input + transient, with both as quadratics over a pole."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import inlined, loose_kernel

TERMS = 3  # of a quadratic
_UNKNOWNS = 2 * TERMS
_RIGHT_SIDE = _UNKNOWNS + 1  # its column in the equations, which leave room for a pole as one more unknown
_UNRESOLVED = 1e-4  # the share of a value that may be lost to nearly singular equations
_CLEARLY_BETTER = 3  # a pole must divide the residual power by this, which chance seldom does


class BandFit(NamedTuple):
    values: Array
    noise: Array  # the residual power at one frequency
    input_power: Array  # summed over the band, as far as it comes from the excitation and fixes the value


@inlined
def _power(value: complex) -> float:
    """Return the square of a number's magnitude."""
    return value.real * value.real + value.imag * value.imag


@inlined
def _times(value: complex, factor: float) -> complex:
    """Return a complex number times a real one, which numba would first make complex."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def _eliminate(equations: Array, count: int) -> None:
    """Solve the first `count` equations in place for all right-hand sides, by Gauss–Jordan with partial pivoting."""
    for pivot in range(count):
        best = pivot
        for row in range(pivot + 1, count):
            if _power(equations[row, pivot]) > _power(equations[best, pivot]):
                best = row
        scale = _times(equations[best, pivot].conjugate(), 1 / _power(equations[best, pivot]))
        for column in range(pivot, equations.shape[1]):
            entry = equations[best, column] * scale
            equations[best, column] = equations[pivot, column]
            equations[pivot, column] = entry
        for row in range(count):
            ratio = equations[row, pivot]
            for column in range(pivot, equations.shape[1] if row != pivot else 0):
                equations[row, column] -= ratio * equations[pivot, column]


@loose_kernel
def _fit_bands(
    drive: Array,
    input: Array,
    output: Array,
    position: Array,
    inverse_poles: Array,
    count: int,
    factors: Array,
    moments: Array,
    equations: Array,
    results: Array,
) -> None:
    """Fit `count` unknowns in each band. `factors`, `moments` and `equations` are room to work in.

    Each column of a band's equations is a power of the position times one of three factors: the input over the pole,
    1 over the pole, and the output. So the normal equations consist of the moments of products of two factors.
    A column of `results` gets the value, the last unknown, the residual power, the value's variance for a noise of 1,
    and the share of the value that the band fixes.
    """
    width = len(position)
    for band in range(len(output)):
        for k in range(width):
            denominator = 1 - inverse_poles[band] * position[k]
            shape = _times(denominator.conjugate(), 1 / _power(denominator))
            factors[0, k] = input[band, k] * shape
            factors[1, k] = shape
            factors[2, k] = output[band, k]
            factors[3, k] = drive[band, k] * shape  # the instrument that stands in for the first
        for left in range((count + TERMS - 1) // TERMS):
            instrument = left if left else 3
            for right in range(3):
                zeroth = first = second = third = fourth = 0j
                for k in range(width):
                    product = factors[instrument, k].conjugate() * factors[right, k]
                    x = position[k]
                    zeroth += product
                    first += _times(product, x)
                    second += _times(product, x * x)
                    third += _times(product, x * x * x)
                    fourth += _times(product, x * x * x * x)
                for power, moment in enumerate((zeroth, first, second, third, fourth)):
                    moments[left, right, power] = moment
        for row in range(count):
            row_power = row % TERMS + (row == _UNKNOWNS)  # the pole's column is the position times the output
            for column in range(count):
                power = row_power + column % TERMS + (column == _UNKNOWNS)
                equations[row, column] = moments[row // TERMS, column // TERMS, power]
            equations[row, row] += 1e-13 * equations[row, row] + 1e-100  # a singular matrix gets a huge inverse
            equations[row, _RIGHT_SIDE] = moments[row // TERMS, 2, row_power]
            for column in range(_UNKNOWNS):
                equations[row, _RIGHT_SIDE + 1 + column] = 1.0 * (row == column)
        _eliminate(equations, count)
        residual_power, variance, fixed_share = 0.0, 0.0, 0j
        for k in range(width if count == _UNKNOWNS else 0):
            x = position[k]
            response = transient = by_drive = by_shape = 0j
            for term in range(TERMS - 1, -1, -1):
                response = _times(response, x) + equations[term, _RIGHT_SIDE]
                transient = _times(transient, x) + equations[TERMS + term, _RIGHT_SIDE]
                by_drive = _times(by_drive, x) + equations[0, _RIGHT_SIDE + 1 + term]
                by_shape = _times(by_shape, x) + equations[0, _RIGHT_SIDE + 1 + TERMS + term]
            residual_power += _power(factors[2, k] - response * factors[0, k] - transient * factors[1, k])
            weight = by_drive * factors[3, k].conjugate() + by_shape * factors[1, k].conjugate()  # in the value
            variance += _power(weight)
            fixed_share += weight * factors[0, k]
        results[0, band] = equations[0, _RIGHT_SIDE]
        results[1, band] = equations[count - 1, _RIGHT_SIDE]
        results[2, band] = residual_power
        results[3, band] = variance
        results[4, band] = fixed_share


def best_fit(drive: Array, input: Array, output: Array) -> BandFit:
    """Return each band's fit by quadratics, or by quadratics over a pole where a resonance or the like calls for it.

    The spectra have a row for each band. Output and input are each correlated with the excitation (an instrumental
    variable), so that noise which a controller feeds back into the input does not bias the result.
    """
    bands, width = output.shape
    position = np.arange(1 - width, width, 2) / (width - 1)
    factors, moments = np.empty((4, width), complex), np.empty((3, 3, 2 * TERMS - 1), complex)
    room = factors, moments, np.empty((_UNKNOWNS + 1, _RIGHT_SIDE + 1 + _UNKNOWNS), complex)
    plain, linearised, rational = np.empty((3, 5, bands), complex)
    no_poles = np.zeros(bands, complex)
    _fit_bands(drive, input, output, position, no_poles, _UNKNOWNS, *room, plain)
    _fit_bands(input, input, output, position, no_poles, _UNKNOWNS + 1, *room, linearised)
    _fit_bands(drive, input, output, position, linearised[1], _UNKNOWNS, *room, rational)
    is_better = _CLEARLY_BETTER * rational[2].real < plain[2].real
    values, _, residual_power, variance, fixed_share = np.where(is_better, rational, plain)
    # A band that holds one or two lines of a multisine does not fix a quadratic, and so has no value at its centre.
    is_fixed = abs(fixed_share - 1) < _UNRESOLVED
    input_power = np.divide(1, variance.real, out=np.zeros(bands), where=is_fixed)
    return BandFit(values, residual_power.real / (width - _UNKNOWNS), input_power)
