"""Markov parameters whose error is bounded entry by entry, for an output that the response has hardly reached yet.

At the far end of a long chain or rod the output is at first many orders of magnitude below the states near the input.
A bound on the length of the state's error then says nothing, although each entry of the state is right to its last
digits. Here every matrix comes with an envelope, and each entry's error is a small share of the envelope's entry.
The bounds are of first order in that share.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.simulation.diagonal import ROUNDING

_TERMS = 16  # of Taylor's series, whose rest is far below a rounding up to a norm of 1
_COEFFICIENTS = np.array([1 / math.factorial(power) for power in range(1, _TERMS + 1)]).reshape(4, 4)
_MOST_HALVINGS = 8  # of a step; with more, the envelope is too wide to be of use
_MOST_WIDENING = 3.0  # squaring an envelope whose typical row has a greater sum would cost the bound many digits
_MOST_STRIDES = 400  # more would take longer than the other methods do
_FLOOR = 1e-150  # smaller entries count as errors, so that no product of two is subnormal and slow


class Enveloped(NamedTuple):
    """A transition matrix. The envelope is at least as large as it and as I, entry by entry."""

    matrix: Array
    envelope: Array
    share: float  # of the envelope, which bounds the error of each entry

    def squared(self) -> "Enveloped":
        """Return the transition over twice as many steps. Its envelope covers all fewer steps too."""
        return _enveloped(self.matrix @ self.matrix, self.envelope @ self.envelope, 2 * self.share + ROUNDING)


def _enveloped(matrix: Array, envelope: Array, share: float) -> Enveloped:
    """Return a transition without its negligible entries, which its envelope is raised to cover."""
    return Enveloped(np.where(abs(matrix) < _FLOOR, 0, matrix), np.maximum(envelope, _FLOOR / share), share)


def _series(matrix: Array) -> tuple[Array, Array]:
    """Return Taylor's series of a matrix's exponential, grouped as by Paterson and Stockmeyer, and its fourth power."""
    square = matrix @ matrix
    powers = np.array([matrix, square, square @ matrix, square @ square])
    groups = _COEFFICIENTS.dot(powers.reshape(4, -1)).reshape(powers.shape)
    total = groups[-1]
    for group in groups[-2::-1]:
        total = group + total @ powers[-1]
    return total + np.eye(len(matrix)), powers[-1]


def _exponential(matrix: Array, count: int) -> Enveloped | None:
    """Return the exponential of a matrix that is to be applied `count` times, or None if it is too stiff."""
    # One series passes along no more links of a chain than it has terms, so there must be enough series in all.
    parts = max(float(abs(matrix).sum(axis=0).max()), 2 * len(matrix) / count, 1)
    if not parts <= 2**_MOST_HALVINGS:
        return None
    halvings = math.ceil(math.log2(parts))
    part = matrix / 2**halvings
    total, _ = _series(part)
    sizes, fourth_power = _series(abs(part))
    share = 2 * ROUNDING
    # The roundings of a term grow with its power, and the rest of the series is below its last term times the sum.
    last_term = np.linalg.matrix_power(fourth_power, _TERMS // 4) / math.factorial(_TERMS)
    found = _enveloped(total, sizes + (abs(part) / 2 + last_term / share) @ sizes, share)
    for _ in range(halvings):
        found = found.squared()
    return found


def step_with_inputs(A: Array, B: Array, is_discrete: bool, is_ramped: bool, count: int) -> Enveloped | None:
    """Return one step of the state [x, this input, next input], after which the next input is 0, or None if too stiff.

    A continuous model's step takes one unit of time, in which its input runs straight to the next if `is_ramped`.
    """
    order, inputs = B.shape
    this, following = slice(order, order + inputs), slice(order + inputs, None)
    augmented = np.zeros((order + 2 * inputs, order + 2 * inputs))
    augmented[:order, :order], augmented[:order, this] = A, B
    if is_discrete:
        found = _enveloped(augmented, np.maximum(abs(augmented), np.eye(len(augmented))), ROUNDING / 2)
    else:
        # The last states hold the input's rise for now. B is scaled down so that it does not raise the norm.
        shrink = 2 ** (order.bit_length() // 2 + 1)
        augmented[:order, this] /= shrink
        augmented[this, following] = np.eye(inputs) if is_ramped else 0
        exponential = _exponential(augmented, count)
        if exponential is None:
            return None
        found = exponential._replace(share=exponential.share + ROUNDING / 4)  # for the subtraction below
        for part, sign in ((found.matrix, -1), (found.envelope, 1)):
            part[:order, order:] *= shrink
            part[:order, this] += sign * part[:order, following]
    found.matrix[order:] = 0
    found.matrix[this, following] = found.envelope[this, following] = np.eye(inputs)
    return found


def _orbit(rows: Array, matrix: Array, count: int) -> Array:
    """Return rows·matrixᵏ for k from 0 to count − 1, as [k, row, column]."""
    orbit = np.empty((count, *rows.shape))
    orbit[0] = rows
    for k in range(1, count):
        np.dot(orbit[k - 1], matrix, out=orbit[k])
    return orbit


def free_outputs(step: Enveloped, C: Array, C_errors: Array, starts: Array, count: int) -> tuple[Array, Array] | None:
    """Return C·Φᵏ·start as [output, start, k] and a bound on the error of each, or None if that would take long.

    The state is formed only once in a stride of many steps, and the rows C·Φᵏ give the samples in between.
    """
    first_rows, stride = C, 1
    # A short stride keeps the envelope tight, and costs more products with the state.
    while 4 * stride**2 < count and np.median(step.envelope.sum(axis=1)) < _MOST_WIDENING:
        first_rows = np.concatenate([first_rows, first_rows @ step.matrix])
        step, stride = step.squared(), 2 * stride
    strides = -(-count // stride)
    if strides > _MOST_STRIDES:
        return None
    states, rows = _orbit(starts, step.matrix.T, strides), _orbit(C, step.matrix, strides)
    values = (states.reshape(-1, C.shape[1]) @ first_rows.T).reshape(strides, len(starts), stride, len(C))

    # An error made in stride i reaches the output in stride i + 1 + j through the row j.
    share = step.share + ROUNDING
    state_bounds = abs(states).transpose(1, 0, 2) @ step.envelope.T
    row_bounds = abs(rows).transpose(1, 0, 2) @ step.envelope
    errors = (state_bounds @ (share * abs(C) + C_errors).T).transpose(2, 0, 1)
    arrivals = np.add.outer(np.arange(1, strides + 1), np.arange(strides)).ravel()
    for output, start in np.ndindex(len(C), len(starts)):
        passed_on = row_bounds[output] @ state_bounds[start].T
        errors[output, start] += share * np.bincount(arrivals, passed_on.ravel())[:strides]
    by_channel = values.transpose(3, 1, 0, 2).reshape(len(C), len(starts), -1)
    return by_channel[..., :count], errors.repeat(stride, axis=-1)[..., :count]
