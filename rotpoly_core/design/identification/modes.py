"""Kernels for the response of a sum of modes to a held input, which a search works out many hundred times."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.records import Record
from rotpoly_core.numerics.compiler import inlined, kernel, loose_kernel

_SAME_TIME = 1e-13  # as a share of the log's length: the rounding of a time less a dead time
_DIED_AWAY = -40.0  # the exponential of less than this is lost beside 1


@inlined
def _growth(pole: complex, duration: float) -> complex:
    """Return exp(pole·duration) − 1, without cancellation for a short duration."""
    if pole.real * duration < _DIED_AWAY:
        return complex(-1.0, 0.0)
    growth = math.expm1(pole.real * duration)
    if pole.imag == 0:
        return complex(growth, 0.0)
    sine, cosine = math.sin(pole.imag * duration / 2), math.cos(pole.imag * duration / 2)
    return complex(growth - 2 * sine * sine * (growth + 1), 2 * sine * cosine * (growth + 1))


@kernel
def _add_modes(
    poles: Array, numerators: Array, delay: float, time: Array, change_times: Array, levels: Array, responses: Array
) -> float:
    """Add the responses that `modal_responses` describes to `responses`, and return the size of the largest mode."""
    slack = _SAME_TIME * time[-1]
    largest = 0.0
    for index in range(len(poles)):
        pole = poles[index]
        if pole.imag < 0:
            continue  # its mode is the conjugate of another's, which is counted twice
        weight = complex(2.0 if pole.imag > 0 else 1.0, 0.0)
        for other in range(len(poles)):
            if other != index:
                weight *= np.reciprocal(pole - poles[other])  # a division would raise an error for 0
        inverse = np.reciprocal(pole)
        piece = 0
        state = 0j  # the output of 1/(s − pole) as the input takes the level of this piece
        row = 0
        while row < len(time):
            now = time[row] - delay
            passes_change = piece + 1 < len(levels) and change_times[piece + 1] <= now + slack
            duration = max((change_times[piece + 1] if passes_change else now) - change_times[piece], 0.0)
            if pole == 0:
                mode = state + levels[piece] * duration
            else:
                mode = state + (state + levels[piece] * inverse) * _growth(pole, duration)
            if passes_change:
                state = mode
                piece += 1
                continue
            for model in range(len(responses)):
                part = (numerators[model, index] * weight * mode).real
                largest = max(largest, abs(part))
                responses[model, row] += part
            row += 1
    piece = 0
    for row in range(len(time)):
        now = time[row] - delay
        while piece + 1 < len(levels) and change_times[piece + 1] <= now + slack:
            piece += 1
        for model in range(len(responses) if now >= -slack else 0):
            responses[model, row] += numerators[model, len(poles)].real * levels[piece]
    return largest


def modal_responses(poles: ArrayLike, numerators: ArrayLike, delay: float, record: Record) -> tuple[Array, float]:
    """Return the responses of some real models N(s)·exp(−s·delay)/Π(s − pole), and the size of their largest mode.

    The poles must differ. Each row of `numerators` belongs to one model, and holds N at each pole and then the
    model's feedthrough. Each row of the result is one response.
    """
    poles, numerators = np.array(poles, complex), np.array(numerators, complex)
    responses = np.zeros((len(numerators), len(record.time)))
    largest = _add_modes(poles, numerators, float(delay), record.time, record.change_times, record.levels, responses)
    return responses, largest


@loose_kernel
def fit_linearly(responses: Array, residuals: Array, products: Array, weights: Array) -> bool:
    """Take the least-squares combination of the responses and a constant out of `residuals`, whose mean must be 0.

    The responses lose their means, and `products` is room for the normal equations. The result is False, and nothing
    is taken out, if a response is constant or not finite.
    """
    count, rows = responses.shape
    for first in range(count):
        mean = 0.0
        for row in range(rows):
            mean += responses[first, row]
        mean /= rows
        match = 0.0
        for row in range(rows):
            responses[first, row] -= mean
            match += responses[first, row] * residuals[row]
        weights[first] = match
        for second in range(first + 1):
            product = 0.0
            for row in range(rows):
                product += responses[first, row] * responses[second, row]
            products[first, second] = products[second, first] = product
        if not 0 < products[first, first] < np.inf:
            return False
        products[first, first] *= 1 + 1e-13  # so that responses which are alike leave the equations regular
    for pivot in range(count):  # Gauss–Jordan, which needs no exchanges for a positive definite matrix
        for other in range(count):
            if other != pivot:
                ratio = products[other, pivot] / products[pivot, pivot]
                weights[other] -= ratio * weights[pivot]
                for column in range(pivot, count):
                    products[other, column] -= ratio * products[pivot, column]
    for first in range(count):
        weight = weights[first] / products[first, first]
        weights[first] = weight
        for row in range(rows):
            residuals[row] -= weight * responses[first, row]
    return True
