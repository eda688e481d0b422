"""Connections of state-space models in twice the precision of doubles, with a rigorous radius round each entry.

Each connection has the same states, in the same order, as its namesake in `matrices.py`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, RADIUS, add_product, decimal_balls, eliminate, exact_balls, rational_balls
from rotpoly_core.numerics.state_space.ball_products import NEGATION, sum_of
from rotpoly_core.numerics.state_space.matrices import Matrices

_LARGEST_RADIUS = 1e-22  # of an entry, which is a millionth of its last digit


class BallMatrices(NamedTuple):
    """Balls round the entries of the system matrix [[A, B], [C, D]], as `balls.py` lays them out."""

    system: Array
    order: int

    @classmethod
    def of(cls, matrices: Matrices) -> BallMatrices:
        """Return balls round matrices of rationals, or round the shortest decimals of real doubles."""
        A, B, C, D = matrices
        n = len(A)
        is_rational = "O" in (A.dtype.kind, B.dtype.kind, C.dtype.kind, D.dtype.kind)
        system = np.empty((n + len(D), n + D.shape[1]), object if is_rational else float)
        system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:] = matrices
        return cls(rational_balls(system) if is_rational else decimal_balls(system), n)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.system.shape[1] - self.order, self.system.shape[2] - self.order

    def blocks(self) -> Matrices:
        """Return views of the balls round A, B, C and D."""
        system, n = self
        return Matrices(system[:, :n, :n], system[:, :n, n:], system[:, n:, :n], system[:, n:, n:])

    def nearest(self) -> Matrices | None:
        """Return the matrices in doubles, or None unless every entry is known to its last digit."""
        high, n = self.system[HIGH], self.order
        sizes = abs(high)
        is_sharp = (sizes < np.inf) & (self.system[RADIUS] <= _LARGEST_RADIUS * sizes)
        if np.count_nonzero(is_sharp) < sizes.size:
            # Among thousands of entries a few cancel by chance. It is enough that each such ball rounds to one double.
            value, low, radius = abs(self.system[:, ~is_sharp])
            if not (np.isfinite(value).all() and (low + radius < (value - np.nextafter(value, 0)) / 2).all()):
                return None
        return Matrices(high[:n, :n], high[:n, n:], high[n:, :n], high[n:, n:])

    def part(self, outputs: list[int], inputs: list[int]) -> BallMatrices:
        """Return the model from the chosen inputs to the chosen outputs, with all of its states."""
        if outputs == inputs == [0]:
            return BallMatrices(self.system[:, : self.order + 1, : self.order + 1].copy(), self.order)
        rows, columns = ([*range(self.order), *(self.order + k for k in chosen)] for chosen in (outputs, inputs))
        return BallMatrices(self.system.take(rows, axis=1).take(columns, axis=2), self.order)

    def repeated(self, count: int) -> BallMatrices:
        """Return a diagonal of so many copies of a SISO model."""
        n = self.order
        copies = BallMatrices(np.zeros((3, count * (n + 1), count * (n + 1))), count * n)
        if not n:
            copies.system.reshape(3, -1)[:, :: count + 1] = self.system[:, 0]
            return copies
        A, B, C, D = copies.blocks()
        own = self.blocks()
        for copy in range(count):
            states, signal = slice(copy * n, (copy + 1) * n), slice(copy, copy + 1)
            A[:, states, states], B[:, states, signal], C[:, signal, states], D[:, signal, signal] = own
        return copies

    def plus(self, other: BallMatrices) -> BallMatrices:
        """Return the parallel connection, with all the states of both."""
        n, total = self.order, self.order + other.order
        outputs, inputs = self.shape
        joined = BallMatrices(np.zeros((3, total + outputs, total + inputs)), total)
        A, B, C, D = joined.blocks()
        A[:, :n, :n], B[:, :n], C[:, :, :n], first = self.blocks()
        A[:, n:, n:], B[:, n:], C[:, :, n:], second = other.blocks()
        D[:] = sum_of(first, second)
        return joined

    def _output_rows(self, states: int) -> Array:
        """Return [C, 0, D], with columns of zeros for the further states of a model that has so many in all."""
        n = self.order
        outputs, inputs = self.shape
        rows = np.zeros((3, outputs, states + inputs))
        rows[:, :, :n], rows[:, :, states:] = self.system[:, n:, :n], self.system[:, n:, n:]
        return rows

    def then(self, other: BallMatrices) -> BallMatrices:
        """Return the series connection in which this model's output drives the other."""
        n, total = self.order, self.order + other.order
        system = np.zeros((3, total + other.shape[0], total + self.shape[1]))
        system[:, :n, :n], system[:, :n, total:] = self.system[:, :n, :n], self.system[:, :n, n:]
        system[:, n:, n:total] = other.system[:, :, : other.order]
        driven = np.zeros((3, system.shape[1], self.shape[0]))
        driven[:, n:] = other.system[:, :, other.order :]
        add_product(system, driven, self._output_rows(total))
        return BallMatrices(system, total)

    def closed_by(self, back: BallMatrices) -> BallMatrices:
        """Return the loop with negative feedback through `back`. Its radii are not finite if it may be ill-posed.

        The error e, which drives this model, is eliminated by the equations 0 = C·x + (I + D)·e − r, where C and D are
        those of the open loop. They are the last rows of a larger system matrix, whose columns are x, e and r.
        """
        n = self.order
        if not back.order and not np.count_nonzero(self.system[:, n:, n:]):  # only A changes, to A − B·K·C
            gains = np.zeros((3, back.shape[0], self.system.shape[2]))
            add_product(gains, back.system * NEGATION, self.system[:, n:].copy())
            system = self.system.copy()
            add_product(system, self.system[:, :, n:].copy(), gains)
            return BallMatrices(system, n)
        loop = self.then(back)
        n, (outputs, inputs) = loop.order, self.shape
        identity, first_equation = np.eye(inputs), n + outputs
        system = np.zeros((3, first_equation + inputs, n + 2 * inputs))
        system[:, :n, : n + inputs] = loop.system[:, :n]
        system[:, n:first_equation, : n + inputs] = self._output_rows(n)
        system[:, first_equation:, :n] = loop.system[:, n:, :n]
        system[:, first_equation:, n : n + inputs] = sum_of(exact_balls(identity), loop.system[:, n:, n:])
        system[HIGH, first_equation:, n + inputs :] = -identity
        for signal in range(inputs):
            eliminate(system, first_equation + signal, n + signal)
        kept = system[:, :first_equation]
        return BallMatrices(np.concatenate([kept[:, :, :n], kept[:, :, n + inputs :]], axis=2), n)
