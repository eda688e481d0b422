"""State-space matrices for any proper model, and their series, parallel and feedback connections."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.numerics.state_space.matrices import Matrices


class Realisation(NamedTuple):
    """One input and one output: b and c are vectors, d a number. It may have no states."""

    A: Array
    b: Array
    c: Array
    d: complex

    @classmethod
    def static(cls, gain: complex) -> Realisation:
        return cls(np.zeros((0, 0)), np.zeros(0), np.zeros(0), gain.real if gain.imag == 0 else gain)

    @classmethod
    def of(cls, matrices: Matrices) -> Realisation:
        return cls(matrices.A, matrices.B[:, 0], matrices.C[0], matrices.D[0, 0])

    @property
    def matrices(self) -> Matrices:
        return Matrices(self.A, self.b[:, None], self.c[None], np.array([[self.d]]))

    def then(self, other: Realisation) -> Realisation:
        return self.of(self.matrices.then(other.matrices))

    def plus(self, other: Realisation) -> Realisation:
        return self.of(self.matrices.sharing(other.matrices, True, True))

    def closed_by(self, back: Realisation) -> Realisation:
        """Negative feedback through `back`."""
        return self.of(self.matrices.closed_by(back.matrices))


def _groups(roots: Array, real: bool) -> list[Array]:
    """Roots singly or, to keep the arithmetic real, in twos; the twos come first."""
    if not real:
        return list(roots[:, None])
    singles = np.sort(roots[roots.imag == 0])
    pairs = [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    return pairs + [singles[k : k + 2] for k in range(0, len(singles), 2)]


def _section(zeros: Array, poles: Array) -> tuple[Realisation, ExactPolynomial]:
    """Π(s − zero)/Π(s − pole) times the returned scale, which brings its gain near 1."""
    size = float(abs(poles).max()) or 1.0
    den, num = np.poly(poles / size), np.atleast_1d(np.poly(zeros / size))
    peak = float(abs(num).max())
    num = np.r_[np.zeros(len(den) - len(num)), num] / peak
    A, b = np.vstack([-den[1:], np.eye(len(poles))[:-1]]), np.eye(len(poles))[0]
    if not np.isfinite(peak):
        raise RotpolyError("The ratio of a zero to a pole is beyond the range of doubles.")
    # The scale is exact, because it can leave the range of doubles where the model's gain does not.
    scale = ExactPolynomial.of([size], stored) ** (len(poles) - len(zeros)) // ExactPolynomial.of([peak], stored)
    return Realisation(size * A, size * b, num[1:] - num[0] * den[1:], num[0]), scale


def cascade(zeros: Array, poles: Array, gain: ExactPolynomial, real: bool) -> Realisation:
    """A chain of small sections, which unlike a companion matrix keeps the roots' accuracy."""
    if len(zeros) > len(poles):
        raise RotpolyError("The model has more zeros than poles, so it has no state-space form.")
    free = _groups(poles, real)
    matched = []
    for group in _groups(zeros, real):
        fitting = [k for k, candidate in enumerate(free) if len(candidate) >= len(group)]
        matched.append((group, free.pop(min(fitting, key=lambda k: abs(free[k][0] - group[0])))))
    sections = []
    for zero_group, pole_group in matched + [(np.zeros(0), group) for group in free]:
        section, scale = _section(zero_group, pole_group)
        sections.append(section)
        gain = gain // scale
    if not np.isfinite(complex(gain)):
        raise RotpolyError("The model's gain is beyond the range of doubles.")
    chain = [*sections, Realisation.static(complex(gain))]
    while len(chain) > 1:
        chain = [reduce(Realisation.then, chain[k : k + 2]) for k in range(0, len(chain), 2)]
    return chain[0]
