"""What every kind of model answers. Analyses and views ask these questions, and never which class they hold.

A kind that cannot answer raises a RotpolyError, whose sentence any view can show.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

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
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.matrices import Matrices, Sampling
from rotpoly_core.numerics.state_space.realization import Realization, cascade
from rotpoly_core.numerics.sweeps import Sweep
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.discs import Discs
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.rotation.method_counts import ratio_counts
from rotpoly_core.rotation.plane import product_at

Factors = tuple[list[ExactPolynomial], list[ExactPolynomial]]  # of the numerator and of the denominator


class RoundingEffect(NamedTuple):
    """The largest relative change that rounding the coefficients to doubles can make, and where."""

    size: float
    omega: float


class Model(Operand, Frozen):
    """A model in one variable or in two. It cannot change, and joins others by the arithmetic operators."""

    variables: ClassVar[int]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return 1, 1

    def channel(self, output: int, input: int) -> Self:
        """Return the model from one input to one output, both counted from 0."""
        require_channel(self.shape, output, input)
        return self

    @abstractmethod
    def written(self, notation: Notation) -> Fraction:
        """Return the model as the texts of a fraction, in plain or LaTeX notation."""

    @abstractmethod
    def operation_counts(self) -> dict[str, OperationCount]:
        """Return the arithmetic that one frequency point costs, for each method of evaluation."""

    def how_evaluated(self) -> str | None:
        """Return a remark to show beside the operation counts, or None if they describe just what is done."""
        return None

    def __str__(self) -> str:
        return Notation().displayed(self.written(Notation()), getattr(self, "dt", None))

    def _repr_latex_(self) -> str:
        """Return the LaTeX that a notebook shows for the model."""
        return f"$${BriefLatex().displayed(self.written(BriefLatex()), getattr(self, 'dt', None))}$$"


class StandsForModel(Operand, Frozen):
    """Something that is taken wherever a model is, as a loop stands for its open loop."""

    @property
    @abstractmethod
    def open(self) -> Model1D:
        """The model that it stands for."""


class FormulaValue:
    """What a formula asks of its intermediate values: models in one variable, and quotients in two."""

    variables: ClassVar[int]
    has_roots: ClassVar[bool] = False

    @property
    def is_mimo(self) -> bool:
        """Whether it has more than one input or output."""
        return False

    def exact_constant(self) -> ExactPolynomial | None:
        """Return the exact number that it is, or None unless it is written as a plain number."""
        return None


class Model1D(Model, FormulaValue):
    """A system in s or, with a sample time dt in seconds, in z, times exp(−s·delay).

    The answers are for one channel, and leave that overall delay out.
    """

    variables = 1
    has_phase: ClassVar[bool] = True
    is_always_proper: ClassVar[bool] = False  # whether its form rules out more zeros than poles
    delay: float
    dt: float | None

    @property
    @abstractmethod
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros, leaving delays aside."""

    @property
    def is_mimo(self) -> bool:
        return self.shape != (1, 1)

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
        """Return the same model without its overall delay."""
        return self.replaced(delay=0)

    # Its values on the frequency axis

    @abstractmethod
    def evaluator(self) -> Evaluator:
        """Return the object that computes its response at given frequencies."""

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency, in rad/s, at which it has a response."""
        return 0.0, math.inf if self.dt is None else math.pi / self.dt

    def sweep(self) -> Sweep:
        """Return the tabulated gain and phase that analyses work from where `has_roots` is false."""
        raise RotpolyError("This needs measured data, and the model has poles and zeros.")

    def measured_frequencies(self, low: float = 0.0, high: float = math.inf) -> Array:
        """Return the frequencies from `low` to `high` at which it was measured. Most models have none."""
        return np.zeros(0)

    def coherence_at(self, omega: Array) -> Array | None:
        """Return the coherence of its measurement at these frequencies. Most models have none."""
        return None

    def search_evaluator(self) -> Evaluator:
        """Return the evaluator to use when searching for crossovers and peaks.

        A root that the typed decimals put on the frequency axis stays on it, even if rounding to doubles would move it
        off.
        """
        return self.evaluator()

    def phase_slope(self, omega: Array) -> Array:
        """Return dφ/dω at each frequency, from derivatives and never from differences."""
        return self.zero_set().phase_slope(omega, self.dt) - self.pole_set().phase_slope(omega, self.dt)

    def limit_at_infinity(self) -> complex:
        """Return the limit of the response as the variable grows without bound.

        It is asked only of a model that has as many zeros as poles, or `is_always_proper`. The leading terms of
        `delayed_factors` are left out.
        """
        num, den = self.exact_form()
        return complex(num.leading // den.leading)

    # Its values anywhere else

    def values_at(self, points: Array) -> Scaled:
        """Return its values at complex s or z off the frequency axis, with NaN where a zero and a pole meet."""
        sides = self.exact_factors() or self.factored_form()
        num, den = (product_at([(Quasi.of(factor), 1) for factor in side], points) for side in sides)
        return num / den

    # Its poles and zeros

    has_roots: ClassVar[bool] = True  # otherwise it is known only at some frequencies, and has a `sweep`

    @per_model
    def pole_set(self) -> Roots:
        """Return its poles, with what is proved about where they lie."""
        return polynomial_roots(self.exact_form().den, self.dt is not None)

    @per_model
    def zero_set(self) -> Roots:
        """Return its zeros, with what is proved about where they lie."""
        return polynomial_roots(self.exact_form().num, self.dt is not None)

    def pole_count(self) -> PoleCount:
        """Count the poles in `pole_set` that are unstable or on the stability boundary."""
        return PoleCount.among(self.pole_set(), self.pole_set().exact)

    def sided_discs(self) -> Discs | None:
        """Return discs round its poles that prove each one's side of the boundary, if it is given by small matrices."""
        return None

    def firm_discs(self, closed: bool) -> Discs | None:
        """Return discs that hold its poles and those of every `nudged` copy, if doubles can give such discs.

        With `closed` they are the poles under negative unity feedback, and discs also prove the loop well-posed.
        """
        return None

    def firm_count(self, closed: bool) -> PoleCount | None:
        """Return the count of unstable and marginal poles that `firm_discs` prove, if they do."""
        if ("firm count", closed) not in self.derived:
            discs = self.firm_discs(closed)
            self.derived["firm count", closed] = discs.pole_count(self.dt is not None) if discs else None
        return self.derived["firm count", closed]

    def plotted_roots(self) -> tuple[Roots, Roots]:
        """Return the zeros and the poles of what `evaluator` evaluates, which rounding may have moved."""
        return self.zero_set(), self.pole_set()

    def delayed_factors(self) -> list[tuple[Quasi, int]]:
        """Return the factors that have a delay inside, each with its power, negative in the denominator.

        `pole_set` and `zero_set` leave their roots out.
        """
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
        """Return the exact numerator and denominator, with nothing cancelled and at whatever cost.

        A kind overrides this, or `exact_factors`, or both.
        """
        factors = self.exact_factors()
        if factors is None:
            raise RotpolyError("This model is no quotient of polynomials.")
        numerator, denominator = factors
        return Ratio(product(numerator), product(denominator))

    def rounded_form(self) -> tuple[Array, Array]:
        """Return the descending coefficients of `exact_form`, each rounded once, with the denominator monic."""
        return self.exact_form().rounded()

    def has_zero_numerator(self) -> bool:
        """Whether the numerator of `exact_form` is 0."""
        return not self.exact_form().num

    def exact_factors(self) -> Factors | None:
        """Return the exact factors of its numerator and denominator, as which it joins a formula.

        With None it joins a formula in one piece, and goes on answering for itself.
        """
        return None

    def factored_form(self) -> Factors:
        """Return `exact_form` as the factors in which a model that joined a formula in one piece is multiplied out."""
        num, den = self.exact_form()
        return [num], [den]

    def coefficients(self) -> tuple[Array, Array] | None:
        """Return the coefficients of its numerator and denominator if those are what is evaluated, or else None."""
        return None

    def given_roots(self) -> tuple[Array, Array, complex] | None:
        """Return its zeros, poles and gain if those are the numbers that define it, or else None."""
        return None

    def rounding_effect(self) -> RoundingEffect | None:
        """Return how far the last digit of its numbers can move its plot, or None if that is not visible."""
        return None

    def nudged(self, pattern: int) -> Model1D:
        """Return a copy with its numbers moved in their last digits, to test how sensitive a result is.

        `pattern` chooses which way each number moves.
        """
        changes = {}
        for name in self.fields:
            numbers = getattr(self, name)
            if name not in ("delay", "dt") and numbers is not None:
                changes[name] = nudged_numbers(np.asarray(numbers), pattern)
        return self.replaced(**changes)

    # A realization, and its cost

    def realization(self) -> Realization:
        """Return a state-space realization of one channel. By default it is a cascade of sections."""
        num, den = self.exact_form()
        zeros = self.zero_set().values if num else np.zeros(0)
        return cascade(zeros, self.pole_set().values, num.leading // den.leading, self.is_real)

    def mimo_realization(self) -> Matrices:
        """Return the state-space matrices of all its channels together."""
        return self.realization().matrices

    def matrices(self) -> dict[str, Array]:
        """Return A, B, C, D and any E by name if the model is in state space, and otherwise nothing."""
        return {}

    def defining_matrices(self) -> Matrices | None:
        """Return A, B, C and D in doubles if they define the model, each entry to its last digit, or else None."""
        return None

    def sampling(self) -> Sampling | None:
        """Return a continuous model's `defining_matrices` if this is no more than that model, held or substituted."""
        return None

    def shared_by_channels(self) -> dict[Any, Any]:
        """Return the cache for what follows from the A of its `defining_matrices` alone."""
        return self.derived

    def own_balls(self) -> BallMatrices | None:
        """Return balls round its exact matrices, if it is real and is given by matrices."""
        return None

    def gain_balls(self) -> BallMatrices | None:
        """Return balls round matrices that have its response but for a delay, and all its poles but that delay's."""
        return self.own_balls()

    def own_exact_matrices(self) -> Matrices | None:
        """Return its matrices as exact rationals, if it is real and is given by matrices."""
        return None

    def released_from(self, state: Array) -> Model1D:
        """Return the model whose response to an impulse, or unit pulse, is this one's free motion from `state`."""
        raise RotpolyError("Only a state-space model has states to start from. Convert this one to state space.")

    def counted_coefficients(self) -> tuple[Array, Array]:
        """Return the numerator and denominator coefficients for which operations are counted.

        Counts depend only on the number and kind of coefficients, so ones can stand in for them.
        """
        one = 1.0 if self.is_real else 1j
        return self.coefficients() or (np.full(len(self.zero_set()) + 1, one), np.full(len(self.pole_set()) + 1, one))

    def operation_counts(self) -> dict[str, OperationCount]:
        return ratio_counts(*self.counted_coefficients(), self.dt is not None)
