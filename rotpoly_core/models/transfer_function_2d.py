"""A quotient of polynomials in two variables."""

from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.models.checks import coefficient_matrix
from rotpoly_core.models.contract import Model
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import GridCount, grid_counts
from rotpoly_core.rotation.two_variable import GuardedRatio2D


class TransferFunction2D(Model):
    """q(s₁, s₂)/p(s₁, s₂). Rows go with descending powers of s₁, columns with s₂.

    >>> print(TransferFunction2D([[1]], [[0, 1], [1, 1]]))
         1
    ───────────
    s₁ + s₂ + 1
    """

    variables = 2
    fields = ("num", "den")
    num: Array
    den: Array

    def __init__(self, num: ArrayLike, den: ArrayLike) -> None:
        self._freeze(num=coefficient_matrix(num, "num"), den=coefficient_matrix(den, "den"))

    @per_model
    def evaluator(self) -> GuardedRatio2D:
        return GuardedRatio2D(self.num, self.den)

    def grid_counts(self) -> dict[str, GridCount]:
        return grid_counts(self.num, self.den, self.evaluator().is_separable)

    def operation_counts(self) -> dict[str, OperationCount]:
        return {name: count.on_grid(1, 1) for name, count in self.grid_counts().items()}

    def how_evaluated(self) -> str:
        if self.evaluator().is_separable:
            return "Evaluated as a product of its one-variable factors."
        return "Evaluated in two stages, the first once for each ω₁."

    def written(self, notation: Notation) -> Fraction:
        return Fraction(*(notation.separated(m) or notation.polynomial_2d(m) for m in (self.num, self.den)))
