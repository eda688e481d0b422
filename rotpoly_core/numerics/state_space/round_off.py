"""How far round-off in a model's matrices can move its frequency response, to first order.

The points are on the frequency axis, as s or z, and it is the greatest change over them that is returned.
"""

import math
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import TriangularForm

# A double and its shortest decimal differ by one rounding, and making the double took another. The rest is room for
# a peak that lies between two points, and for terms of second order.
_LAST_DIGIT = 4 * UNIT_ROUNDOFF
_BATCH = 20_000  # entries of resolvents that are worked on together, and fit the second-level cache


def entrywise_effect(model: Matrices, points: Array) -> float:
    """Return the response's greatest change at the points when each matrix entry moves in its last digit.

    It is infinite if such a move could put a pole on a point.
    """
    A, B, C, D = model.scaled()
    sizes = Matrices(abs(A), abs(B), abs(C), abs(D))
    greatest, identity = 0.0, np.eye(len(A))
    for part in chunks(len(points), max(_BATCH // A.size, 1)) if len(A) else ():
        try:
            resolvents = np.linalg.inv(points[part, None, None] * identity - A)
        except np.linalg.LinAlgError:
            return math.inf
        if not _LAST_DIGIT * (abs(resolvents) * sizes.A.T).sum(axis=(1, 2)).max() < 1:
            return math.inf
        driven, seen = abs(resolvents @ B), abs(C @ resolvents)
        changes = seen @ sizes.A @ driven + seen @ sizes.B + sizes.C @ driven
        norms = np.hypot.reduce(changes.reshape(len(changes), -1), axis=1)
        greatest = max(greatest, *norms.tolist())
    return _LAST_DIGIT * (greatest + math.hypot(*sizes.D.ravel()))


def companion_effect(numerator: Array, denominator: Array, points: Array) -> float:
    """Return `entrywise_effect` of a proper fraction's companion form, from its descending coefficients.

    The states are sᵏ/denominator, so no resolvent is needed. Moving the 1 that links two of them scales all the higher
    powers, which gives the partial sums.
    """
    order = len(denominator) - 1
    den, num = denominator / denominator[0], np.zeros(order + 1, np.result_type(numerator, denominator))
    num[order + 1 - len(numerator) :] = numerator / denominator[0]
    direct, remainder = num[0], num - num[0] * den
    # Outside the unit circle each power is divided by the highest, so that none overflows.
    is_outside = abs(points) > 1
    states = np.vander(np.divide(1, points, out=points.astype(complex), where=is_outside), order + 1)
    states[is_outside] = states[is_outside, ::-1]
    with np.errstate(all="ignore"):
        states /= (states @ den)[:, None]
        fed_back, seen = states[:, 1:] * den[1:], states[:, 1:] * remainder[1:]
        values, feedback_size = seen.sum(axis=1), abs(fed_back).sum(axis=1)
        later_feedback, later_seen = (terms[:, :0:-1].cumsum(axis=1) for terms in (fed_back, seen))
        if not _LAST_DIGIT * (feedback_size + abs(later_feedback).sum(axis=1)).max(initial=0) < 1:
            return math.inf
        links = abs(later_seen - values[:, None] * later_feedback).sum(axis=1)
        changes = abs(values) * (feedback_size + 1) + links + abs(seen).sum(axis=1)
    return _LAST_DIGIT * float(changes.max(initial=0) + abs(direct))


class Response(NamedTuple):
    values: Array  # [point, output, input]
    round_off: float


class TriangularModel:
    """A model with the triangular form of its A, which gives its response and the round-off in that."""

    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.form = TriangularForm(matrices.A) if len(matrices.A) else None
        self.poles = np.zeros(0) if self.form is None else self.form.eigenvalues

    @cached_property
    def input_and_output(self) -> tuple[Array, Array]:
        """B and C in the coordinates of the triangular form, for a model that has states."""
        assert self.form is not None
        scale, U = self.form.basis
        return (self.matrices.B.T / scale @ U.conj()).T, (self.matrices.C * scale) @ U

    def response(self, points: Array) -> Response:
        """Return the response at the points, and its greatest change when each matrix moves by the form's error.

        That error is taken as 16 + 4n roundings of the norm. Three fixed mixtures of inputs and outputs stand for them
        all in that estimate.
        """
        D = self.matrices.D
        values = np.zeros((len(points), *D.shape), complex)
        if self.form is None:
            return Response(values + D, 0.0)
        B, C = self.input_and_output
        for output, input in product(range(len(C)), range(B.shape[1])):
            values[:, output, input], changes = self.form.response(B[:, input], C[output], points)
        if D.size > 1:
            changes = np.zeros(len(points))
            for mixture in (1, 2, 3):
                outputs, inputs = (np.exp(1j * mixture * np.arange(count) ** 2) for count in D.shape)
                changes = np.maximum(changes, self.form.response(B @ inputs, outputs @ C, points)[1])
        greatest = float(changes.max(initial=0))
        round_off = math.inf if math.isnan(greatest) else (16 + 4 * len(B)) * UNIT_ROUNDOFF * greatest
        return Response(values + D, round_off)


@kernel
def _telling_frequencies(rates: Array, discrete: bool) -> Array:
    """Return the frequencies of `telling_points`, unsorted, for poles in s or the logarithms of poles in z."""
    least, greatest, resonances = math.inf, 0.0, 0
    for rate in rates:
        if rate != 0:
            least, greatest = min(least, abs(rate)), max(greatest, abs(rate))
        resonances += abs(rate.imag) > abs(rate.real)
    if discrete or greatest == 0:
        least, greatest = min(least, math.pi), max(greatest, math.pi)
    low, high = math.log10(least) - 2, math.log10(min(greatest, 1e306)) + 2
    intervals = max(int(5 * (high - low)), 1)
    frequencies = np.zeros(2 * (intervals + 1) + 5 * resonances + 1)  # the last stays 0
    for k in range(intervals + 1):
        frequencies[2 * k] = 10 ** (low + (high - low) / intervals * k)
        frequencies[2 * k + 1] = -frequencies[2 * k]
    filled = 2 * (intervals + 1)
    for rate in rates:
        if abs(rate.imag) > abs(rate.real):
            for offset in (-1.0, -0.4, 0.0, 0.4, 1.0):
                frequencies[filled] = rate.imag + rate.real * offset
                filled += 1
    return frequencies


def telling_points(poles: Array, discrete: bool, is_real: bool) -> Array:
    """Return points of the frequency axis near which any response with these poles has its peaks.

    They are zero frequency, five points a decade over the corners, and five points across each resonance. A real model
    needs none at negative frequencies.
    """
    rates = np.log(poles[poles != 0] + 0j) if discrete else poles.astype(complex)
    frequencies = _telling_frequencies(rates, discrete)
    if is_real:
        frequencies = frequencies[frequencies >= 0]
    if discrete:
        frequencies = np.minimum(np.maximum(frequencies, -math.pi), math.pi)
    points = 1j * np.array(sorted(set(frequencies.tolist())))  # at these sizes np.unique is slower
    return np.exp(points) if discrete else points
