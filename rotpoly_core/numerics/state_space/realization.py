"""State-space matrices for any proper model, and their series, parallel and feedback connections."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.numerics.state_space.matrices import Matrices


class Realization(NamedTuple):
    """A SISO state-space model, in which b and c are vectors and d is a number. It may have no states."""

    A: Array
    b: Array
    c: Array
    d: complex

    @classmethod
    def static(cls, gain: complex) -> Realization:
        """Return the model that has no states, and this gain as its feedthrough."""
        return cls(np.zeros((0, 0)), np.zeros(0), np.zeros(0), gain.real if gain.imag == 0 else gain)

    @classmethod
    def of(cls, matrices: Matrices) -> Realization:
        """Return the channel from the first input to the first output."""
        return cls(matrices.A, matrices.B[:, 0], matrices.C[0], matrices.D[0, 0])

    @property
    def matrices(self) -> Matrices:
        """The same model with b, c and d as matrices."""
        return Matrices(self.A, self.b[:, None], self.c[None], np.array([[self.d]]))

    def then(self, other: Realization) -> Realization:
        """Return the series connection in which this model's output drives the other."""
        return self.of(self.matrices.then(other.matrices))

    def plus(self, other: Realization) -> Realization:
        """Return the parallel connection, whose response is the sum of the two."""
        return self.of(self.matrices.sharing(other.matrices, input=True, output=True))

    def closed_by(self, back: Realization) -> Realization:
        """Return the closed loop of this model with negative feedback through `back`."""
        return self.of(self.matrices.closed_by(back.matrices))


def _groups(roots: Array, real: bool) -> list[list[complex]]:
    """Group the roots for sections: singly or, to keep a real model's arithmetic real, in twos, which come first.

    The groups are lists, since arrays of two numbers take several times as long.
    """
    listed = roots.tolist()
    if not real:
        return [[root] for root in listed]
    singles = sorted(root.real for root in listed if not root.imag)
    pairs = [[root, root.conjugate()] for root in listed if root.imag > 0]
    return pairs + [singles[k : k + 2] for k in range(0, len(singles), 2)]


def _monic(roots: list[complex], size: float) -> list[complex]:
    """Return the descending coefficients that have up to two roots over `size`, as real numbers if they all are."""
    coefficients: list[complex] = [1.0]
    if len(roots) == 1:
        coefficients.append(-roots[0] / size)
    elif roots:
        first, second = roots[0] / size, roots[1] / size
        coefficients += [-first - second, first * second]
    return coefficients if any(c.imag for c in coefficients) else [c.real for c in coefficients]


def _section(zeros: list[complex], poles: list[complex]) -> tuple[Realization, fmpq]:
    """Return a realization of scale·Π(s − zero)/Π(s − pole), and the scale, which brings its gain near 1."""
    size = max(map(abs, poles)) or 1.0
    den, num = _monic(poles, size), [0.0] * (len(poles) - len(zeros)) + _monic(zeros, size)
    if not all(map(cmath.isfinite, num)):
        raise RotpolyError("The ratio of a zero to a pole is beyond the range of doubles.")
    peak = max(map(abs, num))
    direct = num[0] / peak
    feedback = [-size * coefficient for coefficient in den[1:]]
    A = np.array([feedback, [size, 0.0]] if len(poles) > 1 else [feedback])
    b = np.array([size, 0.0][: len(poles)])
    c = np.array([top / peak - direct * bottom for top, bottom in zip(num[1:], den[1:], strict=True)])
    # The scale is exact, because it can leave the range of doubles where the model's gain does not.
    scale = stored(size) ** (len(poles) - len(zeros)) / stored(peak)
    return Realization(A, b, c, direct), scale


def _in_series(sections: list[Realization], gain: complex) -> Realization:
    """Return the series connection of the sections, with the first at the input, followed by a gain."""
    last = Realization.static(gain)
    order = sum(len(section.b) for section in sections)
    A = np.zeros((order, order), np.result_type(float, *{part.dtype for each in sections for part in (each.A, each.c)}))
    b: Array = np.zeros(order, A.dtype)
    c: Array = np.zeros(order, A.dtype)
    d, start = A.dtype.type(1), 0
    for section in sections:  # c and d give the output of those before it
        own = slice(start, start + len(section.b))
        A[own] = section.b[:, None] * c
        A[own, own], b[own] = section.A, section.b * d
        c, d, start = section.d * c, section.d * d, own.stop
        c[own] = section.c
    return Realization(A, b, last.d * c, last.d * d)


def cascade(zeros: Array, poles: Array, gain: ExactPolynomial, real: bool) -> Realization:
    """Return a realization of the zeros, poles and gain as a series of first- and second-order sections.

    Unlike a companion matrix, that keeps the roots' accuracy. Each group of zeros joins the nearest free poles.
    """
    if len(zeros) > len(poles):
        raise RotpolyError("The model has more zeros than poles, so it has no state-space form.")
    free = _groups(poles, real)
    matched = []
    for group in _groups(zeros, real):
        fitting = [k for k, candidate in enumerate(free) if len(candidate) >= len(group)]
        nearest = min(fitting, key=lambda k: abs(free[k][0] - group[0]))
        matched.append((group, free.pop(nearest)))
    sections = []
    for zero_group, pole_group in matched + [([], group) for group in free]:
        section, scale = _section(zero_group, pole_group)
        sections.append(section)
        gain = gain * (1 / scale)
    if not np.isfinite(complex(gain)):
        raise RotpolyError("The model's gain is beyond the range of doubles.")
    return _in_series(sections, complex(gain))
