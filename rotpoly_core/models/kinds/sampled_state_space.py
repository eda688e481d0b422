"""A single-channel state-space model that was sampled, and still knows its poles and zeros exactly."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import Ratio, decimal
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.matrices import Matrices, Sampling
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.root_set import Roots


class SampledStateSpace(StateSpace):
    """Matrices for whatever concerns the states, and the same model's fraction for its response and roots.

    Rounding exp(A·dt) to doubles moves an integrator or an undamped mode off the unit circle, which changes the
    verdict, and a short sample time costs it digits. The fraction has neither fault. It costs far more than the
    matrices, so `find_fraction` is called only when it is first needed. The model's delay replaces the fraction's.
    """

    find_fraction: Callable[[], Factored]
    find_balls: Callable[[], BallMatrices | None]
    source: Sampling | None

    def __init__(
        self,
        matrices: Matrices,
        find_fraction: Callable[[], Factored],
        find_balls: Callable[[], BallMatrices | None],
        *,
        delay: float,
        dt: float | None,
        source: Sampling | None = None,
    ) -> None:
        super().__init__(*matrices, delay=delay, dt=dt)
        self._freeze(find_fraction=find_fraction, find_balls=find_balls, source=source)

    @property
    def fraction(self) -> Factored:
        """The same model as exact factors."""
        if "fraction" not in self.dynamics:
            self.dynamics["fraction"] = self.find_fraction()
        if "fraction" not in self.derived:
            self.derived["fraction"] = self.dynamics["fraction"].replaced(lag=decimal(self.delay))
        return self.derived["fraction"]

    def _rounded(self) -> StateSpace:
        """Return the plain state-space model of its rounded matrices, without the exact fraction."""
        return StateSpace(self.A, self.B, self.C, self.D, delay=self.delay, dt=self.dt)

    def replaced(self, **changes: Any) -> StateSpace:
        return self._rounded().replaced(**changes)

    def without_delay(self) -> StateSpace:
        if not self.delay:
            return self
        undelayed = SampledStateSpace(self.mimo_realization(), self.find_fraction, self.find_balls, delay=0, dt=self.dt)
        undelayed._freeze(dynamics=self.dynamics)  # so that the fraction is found once for both
        return undelayed

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        return self.fraction.evaluator()

    def values_at(self, points: Array) -> Scaled:
        return self.fraction.values_at(points)

    def phase_slope(self, omega: Array) -> Array:
        """Return dφ/dω at each frequency, which is minus the group delay."""
        return self.fraction.phase_slope(omega)

    @per_model
    def pole_set(self) -> Roots:
        """Return the poles, with what is known of their errors."""
        return self.fraction.pole_set()

    @per_model
    def zero_set(self) -> Roots:
        """Return the zeros, with what is known of their errors."""
        return self.fraction.zero_set()

    def pole_count(self) -> PoleCount:
        """Return how many poles are unstable, and how many lie on the stability boundary."""
        return self.fraction.pole_count()

    @property
    def has_exact_form(self) -> bool:
        """Whether the model can be had as a quotient of exact polynomials at a fair cost."""
        return True

    @per_model
    def exact_form(self) -> Ratio:
        """Return the model as a quotient of exact polynomials, with nothing cancelled."""
        return self.fraction.exact_form()

    def own_exact_matrices(self) -> None:
        """Return None, so that exact work starts from the fraction and not from the rounded matrices."""

    def defining_matrices(self) -> None:
        """Return None, as it is the fraction that defines the model."""

    def sampling(self) -> Sampling | None:
        return self.source

    def own_balls(self) -> None:
        """Return None, since the rounded matrices prove nothing."""

    @per_model
    def gain_balls(self) -> BallMatrices | None:
        return self.find_balls()

    def nudged(self, pattern: int) -> Model1D:
        """Return the model with its numbers moved in their last digits, to see whether a verdict hangs on those."""
        return self.fraction.nudged(pattern)

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        return self.fraction.how_evaluated()

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction in the notation of the screen or of LaTeX."""
        return self.fraction.written(notation)

    def __repr__(self) -> str:
        return repr(self._rounded())
