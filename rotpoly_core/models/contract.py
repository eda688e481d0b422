"""What every kind of model answers. Analyses and views ask these questions, and never which class they hold.

A kind that cannot answer raises a RotpolyError, whose sentence any view can show.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, Ratio, product
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.models.checks import require_channel
from rotpoly_core.models.frozen import Frozen, per_model
from rotpoly_core.models.notation import BriefLatex, Fraction, Notation
from rotpoly_core.models.operators import Operand
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.nudging import nudged_numbers
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.realisation import Realisation, cascade
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import ratio_counts

Factors = tuple[list[ExactPolynomial], list[ExactPolynomial]]  # above and below the line


class RoundingEffect(NamedTuple):
    """The largest relative change that rounding the coefficients to doubles can make, and where."""

    size: float
    omega: float


class Model(Operand, Frozen):
    """In one variable or in two."""

    variables: ClassVar[int]

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return 1, 1

    def channel(self, output: int, input: int) -> Self:
        """The model from one input to one output, both counted from 0."""
        require_channel(self.shape, output, input)
        return self

    @abstractmethod
    def written(self, notation: Notation) -> Fraction: ...

    @abstractmethod
    def operation_counts(self) -> dict[str, OperationCount]:
        """For one point, by method."""

    def how_evaluated(self) -> str | None:
        """A remark to stand beside the counts, unless they describe just what is done."""
        return None

    def __str__(self) -> str:
        return Notation().displayed(self.written(Notation()), getattr(self, "dt", None))

    def _repr_latex_(self) -> str:
        return f"$${BriefLatex().displayed(self.written(BriefLatex()), getattr(self, 'dt', None))}$$"


class StandsForModel(Operand, Frozen):
    """Something that is taken wherever a model is, as a loop stands for its open loop."""

    @property
    @abstractmethod
    def open(self) -> Model1D:
        """The model that it stands for."""


class Model1D(Model):
    """A system in s or, with a sample time dt in seconds, in z, times exp(−s·delay).

    The answers are for one channel, and leave that overall delay out.
    """

    variables = 1
    has_phase: ClassVar[bool] = True
    delay: float
    dt: float | None

    @property
    @abstractmethod
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros, leaving delays aside."""

    @property
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        return not any(np.iscomplexobj(getattr(self, name)) for name in self.fields)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of its verdicts should know about how it was put together."""
        return ()

    @property
    def sample_time(self) -> float | None:
        """The period at which it is sampled, if it is. Unlike `dt`, measured data behind a hold has one too."""
        return self.dt

    def without_delay(self) -> Model1D:
        return self.replaced(delay=0)

    # Its values on the frequency axis

    @abstractmethod
    def evaluator(self) -> Evaluator: ...

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies between which it has values."""
        return 0.0, math.inf if self.dt is None else math.pi / self.dt

    def sweep(self) -> Sweep:
        """Return the tabulated gain and phase that analyses work from where `has_roots` is false."""
        raise RotpolyError("This needs measured data, and the model has poles and zeros.")

    def measured_frequencies(self, low: float = 0.0, high: float = math.inf) -> Array:
        """Return the frequencies from `low` to `high` at which it was measured. Most models have none."""
        return np.zeros(0)

    def search_evaluator(self) -> Evaluator:
        """One for which a root that the decimals put on the axis stays on it."""
        return self.evaluator()

    def phase_slope(self, omega: Array) -> Array:
        """dφ/dω, from derivatives and never from differences."""
        return self.zero_set().phase_slope(omega, self.dt) - self.pole_set().phase_slope(omega, self.dt)

    def limit_at_infinity(self) -> complex:
        """Asked only of a model with as many zeros as poles. The leading terms of `delayed_factors` are left out."""
        num, den = self.exact_form()
        return complex(num.leading // den.leading)

    # Its poles and zeros

    has_roots: ClassVar[bool] = True  # otherwise it is known only at some frequencies, and has a `sweep`

    @per_model
    def pole_set(self) -> Roots:
        return polynomial_roots(self.exact_form().den, self.dt is not None)

    @per_model
    def zero_set(self) -> Roots:
        return polynomial_roots(self.exact_form().num, self.dt is not None)

    def pole_count(self) -> PoleCount:
        """Of those in `pole_set`."""
        return PoleCount.among(self.pole_set(), self.pole_set().exact)

    def plotted_roots(self) -> tuple[Roots, Roots]:
        """Zeros and poles of what `evaluator` evaluates."""
        return self.zero_set(), self.pole_set()

    def delayed_factors(self) -> list[tuple[Quasi, int]]:
        """Factors with a delay inside, and their powers, negative below the line. The sets leave their roots out."""
        return []

    # Its exact form, with each double read as its shortest decimal

    @property
    def has_exact_form(self) -> bool:
        """Whether `exact_form` is on offer at a fair cost."""
        return True

    @property
    def is_provable(self) -> bool:
        """Whether verdicts and crossovers come from exact arithmetic."""
        return self.order <= EXACT_DEGREE and self.has_exact_form

    @per_model
    def exact_form(self) -> Ratio:
        """With nothing cancelled, at whatever cost. A kind gives this, or `exact_factors`, or both."""
        if (factors := self.exact_factors()) is None:
            raise RotpolyError("This model is no quotient of polynomials.")
        return Ratio(*map(product, factors))

    def exact_factors(self) -> Factors | None:
        """How it joins a formula. With None it joins whole, and goes on answering for itself."""
        return None

    def coefficients(self) -> tuple[Array, Array] | None:
        """Numerator and denominator, if those doubles are what is evaluated."""
        return None

    def rounding_effect(self) -> RoundingEffect | None:
        """Set when the last digit of the model's numbers visibly moves its plot."""
        return None

    def nudged(self, pattern: int) -> Model1D:
        """With its numbers moved in their last digits."""
        numbers = {name: getattr(self, name) for name in self.fields if name not in ("delay", "dt")}
        return self.replaced(**{n: nudged_numbers(np.asarray(v), pattern) for n, v in numbers.items() if v is not None})

    # A realisation, and its cost

    def realisation(self) -> Realisation:
        num, den = self.exact_form()
        zeros = self.zero_set().values if num else np.zeros(0)
        return cascade(zeros, self.pole_set().values, num.leading // den.leading, self.is_real)

    def mimo_realisation(self) -> Matrices:
        """Of all channels."""
        return self.realisation().matrices

    def own_exact_matrices(self) -> Matrices | None:
        """Return its matrices as exact rationals, if it is real and is given by matrices."""
        return None

    def released_from(self, state: Array) -> Model1D:
        """The model whose response to an impulse, or to a unit pulse, is this one's motion from a state."""
        raise RotpolyError("Only a state-space model has states to start from. Convert this one to state space.")

    def counted_coefficients(self) -> tuple[Array, Array]:
        """Counts depend only on the number and kind of coefficients, so ones can stand in for them."""
        one = 1.0 if self.is_real else 1j
        return self.coefficients() or (np.full(len(self.zero_set()) + 1, one), np.full(len(self.pole_set()) + 1, one))

    def operation_counts(self) -> dict[str, OperationCount]:
        return ratio_counts(*self.counted_coefficients(), self.dt is not None)
