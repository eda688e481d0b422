"""The rotation recurrence in plain arithmetic.

It runs on any kind of number: the kernels compile the two steps, the operation counter feeds in counting
numbers, and the inspector shows the states. Coefficients are in descending powers.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from rotpoly_core.arrays import Array

Number: TypeAlias = Any
Numbers: TypeAlias = Sequence[Number] | Array
Pair: TypeAlias = tuple[Number, Number]


def step(z0: Number, z1: Number, c: Number, twice_a: Number, radius2: Number) -> Pair:
    """Return the state after one step z ← R_c·z + (0, c) of the recurrence at s = a + jb, with radius2 = a² + b²."""
    return z1, twice_a * z1 + (c - radius2 * z0)


def axis_step(z0: Number, z1: Number, c: Number, omega2: Number) -> Pair:
    """Return the state after one step of the recurrence at s = jω, which takes a single multiplication."""
    return z1, c - omega2 * z0


class Rotation:
    """The rotation recurrence at the point s = a + jb. With a = None the point is known to lie on the axis."""

    def __init__(self, a: Number | None, b: Number) -> None:
        self.a, self.b = a, b
        self.radius2 = b * b if a is None else a * a + b * b
        self.twice_a = None if a is None else a + a

    def states(self, coefficients: Numbers) -> Iterator[Pair]:
        """Yield the state (z₀, z₁) after each real coefficient. Products with the zero start state are left out."""
        z0, z1 = 0.0, coefficients[0]
        yield z0, z1
        for index, c in enumerate(coefficients[1:]):
            if index == 0:
                z0, z1 = z1, c if self.a is None else self.twice_a * z1 + c
            elif self.a is None:
                z0, z1 = axis_step(z0, z1, c, self.radius2)
            else:
                z0, z1 = step(z0, z1, c, self.twice_a, self.radius2)
            yield z0, z1

    def read_out(self, state: Pair) -> Pair:
        """Return (Re p, Im p) from the final state."""
        z0, z1 = state
        return (z1 if self.a is None else z1 - self.a * z0), self.b * z0

    def evaluate(self, alpha: Numbers, beta: Numbers | None = None) -> Pair:
        """Return (Re p, Im p) for the descending coefficients α + jβ."""
        if len(alpha) == 1:
            return alpha[0], 0.0 if beta is None else beta[0]
        *_, final = self.states(alpha)
        re, im = self.read_out(final)
        if beta is None:
            return re, im
        beta_re, beta_im = self.evaluate(beta)
        return re - beta_im, im + beta_re


def derivative_coefficients(coefficients: Numbers) -> list[Number]:
    """Return the descending coefficients of the polynomial's derivative."""
    degree = len(coefficients) - 1
    return [(degree - l) * c for l, c in enumerate(coefficients[:-1])] or [0.0]


def multiply(left: Pair, right: Pair) -> Pair:
    """Return the product of two complex numbers, each given as (real part, imaginary part)."""
    return left[0] * right[0] - left[1] * right[1], left[0] * right[1] + left[1] * right[0]


def divide(q: Pair, p: Pair) -> Pair:
    """Return the complex quotient q/p = q·p̄/|p|², with each number as (real part, imaginary part)."""
    norm = p[0] * p[0] + p[1] * p[1]
    return (q[0] * p[0] + q[1] * p[1]) / norm, (q[1] * p[0] - q[0] * p[1]) / norm
