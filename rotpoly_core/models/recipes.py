"""The exact matrices of a state-space model that was made from others, worked out when a proof first needs them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

from rotpoly_core.models.contract import Factors
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.matrices import Matrices


class Recipe:
    """A way to work out exact matrices, and balls that hold them and are enough for most questions.

    `work_out` is sent between processes with the model, so it may be a `partial` but no local function. `depth` counts
    the recipes that it may have to work out in turn, itself included. A single channel may have `find_factors`, for the
    exact factors of its numerator and denominator.
    """

    def __init__(
        self,
        work_out: Callable[[], Matrices],
        balls: BallMatrices | None = None,
        depth: int = 0,
        find_factors: Callable[[], Factors] | None = None,
    ) -> None:
        self._work_out = work_out
        self._balls = balls
        self.depth = depth
        self.find_factors = find_factors

    @classmethod
    def known(cls, exact: Matrices) -> Recipe:
        """Return the recipe of exact matrices that are at hand."""
        return cls(partial(Matrices, *exact))

    @cached_property
    def exact(self) -> Matrices:
        """The matrices as rationals."""
        return self._work_out()

    @property
    def balls(self) -> BallMatrices:
        """Balls that hold the exact matrices."""
        if self._balls is None:
            self._balls = BallMatrices.of(self.exact)
        return self._balls

    def _exact_part(self, outputs: list[int], inputs: list[int]) -> Matrices:
        """Return the exact matrices from these inputs to these outputs."""
        return self.exact.part(outputs, inputs)

    def part(self, outputs: list[int], inputs: list[int]) -> Recipe:
        """Return the recipe of the model that keeps only these outputs and inputs."""
        balls = None if self._balls is None else self._balls.part(outputs, inputs)
        return Recipe(partial(self._exact_part, outputs, inputs), balls, self.depth + 1)
