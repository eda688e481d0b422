"""The Markov parameters C·Φᵏ·B of a state-space model at even times, in doubles, with a bound on their error.

Repeated squaring of the transition matrix Φ gives many samples in each product, for all channels at once. No
eigenvectors are needed, so repeated and unstable poles make no difference.

An error E in Φ changes C·Φᵏ·B by Σ C·Φᵃ·E·Φᵇ·B over a + b = k − 1, to first order. The bound therefore follows from
the lengths of the rows C·Φᵃ and of the columns Φᵇ·B, and from the rounding of each power of Φ.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, lengths
from rotpoly_core.limits import EXACT_STATES
from rotpoly_core.numerics.state_space.exponential import exponential as matrix_exponential
from rotpoly_core.simulation.diagonal import ROUNDING

_MILD_NORM = 4.0  # up to it the exponential loses a few roundings at most; further squarings are counted here
_MOST_HALVINGS = 30  # of a step; each doubles the error, so more would leave too few digits
_BATCH = 1 << 15  # entries of an orbit that are handed on together, and still fit the second-level cache
_NEGLIGIBLE = 1e-100  # beside 1. Smaller numbers are dropped, since subnormal ones slow a product a hundredfold.


class Transition(NamedTuple):
    """One step of a model, from x to matrix·x + level·u + ramp·Δu, where Δu is the input's rise over the step."""

    matrix: Array
    level: Array
    ramp: Array
    error: float  # bounds the norm of the matrix's error, and the errors of level and ramp as shares of `reach`
    reach: Array  # the greatest length to which each input of size 1 drives the state within the step


def _squared(matrix: Array) -> Array:
    """Return the square of a matrix, without its negligible entries."""
    square = matrix @ matrix
    square[abs(square) < _NEGLIGIBLE] = 0
    return square


def _squaring_errors(matrices: Array) -> Array:
    """Return a bound on the norm of the rounding in the square of a matrix, or in that of each of several."""
    sizes = abs(matrices)
    ones = np.ones(sizes.shape[-1])
    return ROUNDING * np.maximum((sizes @ ones).max(axis=-1) * (ones @ sizes).max(axis=-1), 1)


def sampled_step(A: Array, B: Array) -> Transition:
    """Return the step of a discrete model, whose only error is the last digit of each entry."""
    return Transition(A, B, np.zeros(B.shape), math.sqrt(ROUNDING * _squaring_errors(A)), lengths(B.T))


def held_step(A: Array, B: Array, C: Array) -> Transition | None:
    """Return one unit of time of x′ = A·x + B·u, or None if it is too stiff. The rows of C must have length 1."""
    order, inputs = B.shape
    norm = float(abs(A).sum(axis=0).max())
    if not norm < _MILD_NORM * 2**_MOST_HALVINGS:
        return None
    halvings = max(math.frexp(norm / _MILD_NORM)[1], 0)
    # Further states hold each input and its rise. They are scaled down so that they add little to the norm.
    small = 1 / 16
    augmented = np.zeros((order + 2 * inputs, order + 2 * inputs))
    augmented[:order, :order] = A
    augmented[:order, order : order + inputs] = small * B
    augmented[order : order + inputs, order + inputs :] = small * np.eye(inputs)
    exponential = matrix_exponential(augmented / 2**halvings)

    error = (1 + norm / 2**halvings) * float(_squaring_errors(exponential[:order, :order]))
    reach, hump = small * lengths(B.T) / 2**halvings, 1.0
    for _ in range(halvings):
        matrix = exponential[:order, :order]
        error = 2 * error + float(_squaring_errors(matrix))
        reach = np.maximum(reach, lengths(exponential[:order, order : order + inputs].T))
        # A state may swell and shrink again within the step, unseen by the samples, and its errors with it.
        hump = max(hump, lengths(C @ matrix).max())
        exponential = _squared(exponential)
    level, ramp = exponential[:order, order : order + inputs] / small, exponential[:order, order + inputs :] / small**2
    reach = np.maximum(reach / small, lengths(level.T))
    return Transition(exponential[:order, :order], level, ramp, error * hump**2, reach)


def _orbit(rows: Array, powers: Array, count: int) -> Iterator[Array]:
    """Yield rows·Pᵏ for k from 0 to at least count − 1, or until they die out, given the powers P, P², P⁴ and so on.

    They come in batches, each of which overwrites the one before.
    """
    width = len(rows) << (len(powers) - 1)
    left = (count - 1) >> (len(powers) - 1)  # blocks after the first
    batch = np.empty((min(left + 1, 2 + _BATCH // (width * rows.shape[1])), width, rows.shape[1]))
    block, filled = batch[0], 1
    block[: len(rows)] = rows
    for level, power in enumerate(powers[:-1]):
        known = len(rows) << level
        np.dot(block[:known], power, out=block[known : 2 * known])
    highest = powers[-1]
    while left and not np.vdot(block, block) < _NEGLIGIBLE**2:
        if filled == len(batch):
            yield batch.reshape(-1, rows.shape[1])
            filled = 0
        block = np.dot(block, highest, out=batch[filled])
        left, filled = left - 1, filled + 1
    yield batch[:filled].reshape(-1, rows.shape[1])


def _joined(batches: list[Array], rows: int, count: int) -> Array:
    """Return what was found for the batches of an orbit of so many rows as [k, row, …], with zeros once it has died."""
    joined = np.concatenate(batches).reshape(-1, rows, *batches[0].shape[1:])
    if len(joined) < count:
        joined = np.concatenate([joined, np.zeros((count - len(joined), *joined.shape[1:]))])
    return joined[:count]


def _between_strides(coarse: Array, first_stride: Array, count: int) -> Array:
    """Return lengths at every sample from those at every stride, if they swell within each as they do in the first."""
    fine = lengths(first_stride).reshape(-1, coarse.shape[1])
    swelling = np.fmax(fine / fine[0], 1)
    return (coarse[:, None] * swelling).reshape(-1, coarse.shape[1])[:count]


class Markov(NamedTuple):
    """The samples C·Φᵏ·x for several starting states x, with what a bound on their error needs."""

    values: Array  # [output, start, k]
    state_lengths: Array  # [start, k]
    exposure: Array  # [output, k]: the error that a state of length 1 causes in the output k samples later

    def error(self, state_bounds: Array) -> Array:
        """Return a bound on the error of each output, for each row of rising bounds on the length of the state."""
        return self.exposure @ state_bounds[:, ::-1].T


def markov_parameters(transition: Transition, C: Array, starts: Array, count: int) -> Markov:
    """Return `count` samples of the outputs from each starting state. C and `starts` have rows of modest length."""
    order = len(transition.matrix)
    # A squaring halves the number of products with a few rows, and was measured to pay until about so many are left.
    squarings = ((count - 1) // (4 + order // 12)).bit_length()
    powers = np.empty((squarings + 1, order, order))
    powers[0] = transition.matrix
    for level in range(squarings):
        powers[level + 1] = _squared(powers[level])
    transposed = powers.transpose(0, 2, 1)

    # A large model's states are formed only at every stride-th sample, so its bound is an estimate between those.
    skipped = 0 if order <= EXACT_STATES else min(squarings, count.bit_length() // 2)
    stride = 1 << skipped
    strides = -(-count // stride)
    first_rows = next(_orbit(C, powers[: skipped + 1], stride))
    row_lengths = _joined([lengths(batch) for batch in _orbit(C, powers[skipped:], strides)], len(C), strides)
    outputs, sizes = [], []
    for batch in _orbit(starts, transposed[skipped:], strides):
        outputs.append(batch @ first_rows.T)
        sizes.append(lengths(batch))
    state_lengths = _joined(sizes, len(starts), strides)
    if skipped:
        row_lengths = _between_strides(row_lengths, first_rows, count)
        state_lengths = _between_strides(state_lengths, next(_orbit(starts, transposed[: skipped + 1], stride)), count)
    values = _joined(outputs, len(starts), strides).reshape(strides, len(starts), stride, len(C))

    # The rounding of a power acts once in as many samples as it spans. Summed over those, a row's length exceeds its
    # share of the sum over all samples by no more than its total rise.
    errors = _squaring_errors(powers[:-1]).tolist()
    row_lengths = row_lengths.T.copy()
    rises = row_lengths.copy()
    rises[:, 1:] = np.maximum(row_lengths[:, 1:] - row_lengths[:, :-1], 0)
    exposure = transition.error * row_lengths + ROUNDING * rises
    for level, error in enumerate(errors):
        span = 2 << level
        exposure[:, span:] += error * (row_lengths / span + rises)[:, :-span]
    by_channel = values.transpose(3, 1, 0, 2).reshape(len(C), len(starts), -1)
    return Markov(by_channel[..., :count], state_lengths.T, exposure)
