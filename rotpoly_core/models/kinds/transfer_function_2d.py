"""A quotient of polynomials in two variables."""

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.checks import coefficient_matrix
from rotpoly_core.models.contract import Model
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import GridCount, grid_counts
from rotpoly_core.rotation.torus import TorusRatio
from rotpoly_core.rotation.two_variable import GuardedRatio2D


class TransferFunction2D(Model):
    """q(s₁, s₂)/p(s₁, s₂). Rows go with descending powers of s₁, columns with s₂.

    If it is discrete, entry [i, k] multiplies z₁⁻ⁱ z₂⁻ᵏ, and frequencies are in radians a sample.

    >>> print(TransferFunction2D([[1]], [[0, 1], [1, 1]]))
         1
    ───────────
    s₁ + s₂ + 1
    """

    variables = 2
    fields = ("num", "den", "discrete")
    num: Array
    den: Array
    discrete: bool

    def __init__(self, num: ArrayLike, den: ArrayLike, *, discrete: bool = False) -> None:
        if not isinstance(discrete, bool | np.bool_):
            raise RotpolyError(f"discrete must be True or False; it is {discrete!r}.")
        sides = {name: coefficient_matrix(data, name, discrete) for name, data in (("num", num), ("den", den))}
        self._freeze(**sides, discrete=bool(discrete))

    @property
    def descending(self) -> tuple[Array, Array]:
        """The numerator and denominator in falling powers of s₁ and s₂, or of z₁⁻¹ and z₂⁻¹.

        The constant term is at the bottom right.
        """
        return (self.num[::-1, ::-1], self.den[::-1, ::-1]) if self.discrete else (self.num, self.den)

    @per_model
    def evaluator(self) -> GuardedRatio2D:
        """Return the object that computes its response at pairs of frequencies."""
        return (TorusRatio if self.discrete else GuardedRatio2D)(self.num, self.den)

    def grid_counts(self) -> dict[str, GridCount]:
        """Return the arithmetic that a grid of frequency pairs costs, for each method of evaluation."""
        return grid_counts(self.num, self.den, self.evaluator().is_separable, self.discrete)

    def operation_counts(self) -> dict[str, OperationCount]:
        """Return the operations that one point of the response takes, by each method."""
        return {name: count.on_grid(1, 1) for name, count in self.grid_counts().items()}

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        if self.evaluator().is_separable:
            return "Evaluated as a product of its one-variable factors."
        return "Evaluated in two stages, the first once for each ω₁."

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction in the notation of the screen or of LaTeX."""
        sides = self.num, self.den
        if self.discrete and self.den.size == 1 and (self.num / self.den * self.den == self.num).all():
            sides = self.num / self.den, np.ones((1, 1))  # an FIR filter reads best as its taps
        numerator, denominator = (
            notation.separated(m, self.discrete) or notation.polynomial_2d(m, self.discrete) for m in sides
        )
        return notation.fraction(numerator, denominator, 0)
