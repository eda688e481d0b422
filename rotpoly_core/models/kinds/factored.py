"""The model that a formula makes: exact factors, kept as they were written."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, Ratio, X, decimal, product, to_float
from rotpoly_core.exact.quasi import NO_DELAY, Quasi
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.nudging import nudged_polynomial
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.roots.counts import PoleCount, polynomial_count
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.rotation.factor_products import FactorProduct, factor_slope
from rotpoly_core.rotation.plane import product_at

_VARIABLE = Quasi.of(X)
_LARGEST_FRACTION = 12  # the order up to which a product with systems is still written as one quotient


def multiplied_out(factors: Mapping[Quasi, int]) -> Quasi:
    """Return the product of the factors, each to its power, as one sum of delayed polynomials."""
    powers: list[Quasi] = []
    for factor, power in factors.items():
        if factor.is_polynomial:
            powers.append(Quasi.of(factor.first if power == 1 else factor.first**power))
        else:
            powers += [factor] * power
    return reduce(Quasi.__mul__, powers) if powers else Quasi.of(ONE)


def total_degree(factors: Mapping[Quasi, int]) -> int:
    """Return the degree of the product of the factors, each to its power."""
    degree = 0
    for factor, power in factors.items():
        degree += factor.degree * power
    return degree


def _monic_factors(polynomials: Iterable[ExactPolynomial]) -> dict[Quasi, int]:
    """Return polynomials as monic factors with their powers. Roots at 0 become a power of the variable."""
    factors: dict[Quasi, int] = {}
    for polynomial in polynomials:
        at_origin = polynomial.origin_order
        if at_origin:
            factors[_VARIABLE] = factors.get(_VARIABLE, 0) + at_origin
            polynomial = polynomial.without_origin_roots()
        if polynomial.degree > 0:
            core = Quasi.of(polynomial.monic())
            factors[core] = factors.get(core, 0) + 1
    return factors


def _leading_product(polynomials: list[ExactPolynomial]) -> ExactPolynomial:
    """Return the product of the polynomials' leading coefficients."""
    if len(polynomials) > 1 and all(polynomial.is_real for polynomial in polynomials):
        return ExactPolynomial(math.prod(polynomial.re.leading_coefficient() for polynomial in polynomials))
    return product(polynomial.leading for polynomial in polynomials)


def copy_of(factors: Mapping[Quasi, int] | None) -> Counter[Quasi]:
    """Return a copy of the factors without those whose power has fallen to 0."""
    # Counter's constructor and its unary + take ten times as long, and every step of a formula comes here twice.
    kept: Counter[Quasi] = Counter.__new__(Counter)
    if factors:
        dict.update(kept, factors)
        if min(kept.values()) <= 0:
            return +kept
    return kept


class Factored(Model1D):
    """gain · Π numerator / Π denominator · Π systems · exp(−s·lag).

    Each factor maps to its power; it is monic and undelayed in its first term. `systems` are models that
    join in one piece, such as state-space channels, and go on answering for themselves.
    """

    fields = ("gain", "numerator", "denominator", "systems", "lag", "dt")
    gain: ExactPolynomial
    numerator: Counter[Quasi]
    denominator: Counter[Quasi]
    systems: tuple[Model1D, ...]
    lag: fmpq

    def __init__(
        self,
        gain: ExactPolynomial = ONE,
        numerator: Mapping[Quasi, int] | None = None,
        denominator: Mapping[Quasi, int] | None = None,
        systems: Iterable[Model1D] = (),
        lag: fmpq | int = NO_DELAY,
        dt: float | None = None,
    ) -> None:
        lag = lag if isinstance(lag, fmpq) else fmpq(lag)
        self._freeze(
            gain=gain,
            numerator=copy_of(numerator if gain else None),
            denominator=copy_of(denominator),
            systems=tuple(systems),
            lag=lag,
            delay=to_float(lag) if lag else 0.0,
            dt=dt,
        )

    @classmethod
    def of(cls, quasi: Quasi, dt: float | None = None) -> Factored:
        """Return a sum of delayed polynomials as a model without a denominator.

        Powers of the variable, and a polynomial that all terms share, become factors of their own.
        """
        if not quasi.terms:
            return cls(quasi.first, dt=dt)
        lag = quasi.terms[0][0]
        gain = quasi.first.leading
        common = quasi.common_factor()
        factors = _monic_factors([common])
        if not quasi.is_polynomial:
            factors[Quasi(tuple((delay - lag, p // (common * gain)) for delay, p in quasi.terms))] = 1
        return cls(gain, factors, lag=lag, dt=dt)

    @classmethod
    def quotient(
        cls, numerator: list[ExactPolynomial], denominator: list[ExactPolynomial], dt: float | None
    ) -> Factored:
        """Return the product of some polynomials over that of others, with each kept as a factor."""
        gain = _leading_product(numerator) // _leading_product(denominator)
        return cls(gain, _monic_factors(numerator), _monic_factors(denominator), dt=dt)

    @classmethod
    def of_monic(
        cls,
        gain: ExactPolynomial,
        numerator: list[ExactPolynomial],
        denominator: list[ExactPolynomial],
        dt: float | None,
    ) -> Factored:
        """Return `quotient` times a gain, in half the time, for factors that are known to be monic and not constant."""
        if not (gain and all(factor.degree == 1 or factor.re.numer()[0] for factor in (*numerator, *denominator))):
            return cls.quotient([gain, *numerator], denominator, dt)
        return cls(gain, Counter(map(Quasi.of, numerator)), Counter(map(Quasi.of, denominator)), dt=dt)

    def __eq__(self, other: object) -> bool:
        """Compare the fields directly. None is an array, and caches of sampled parts compare many models."""
        if not isinstance(other, Factored) or self.gain != other.gain:
            return False
        return all(getattr(self, name) == getattr(other, name) for name in self.fields)

    def __hash__(self) -> int:
        return hash((self.gain, frozenset(self.numerator), frozenset(self.denominator)))

    @property
    def is_constant(self) -> bool:
        """Whether it is a plain number: a gain without factors, systems or delay."""
        return not (self.numerator or self.denominator or self.systems or self.lag)

    def exact_constant(self) -> ExactPolynomial | None:
        return self.gain if self.is_constant else None

    @property
    def has_internal_delay(self) -> bool:
        """Whether a delay stands inside one of its factors, as it does after a loop is closed round one."""
        return not all(factor.is_polynomial for factor in (*self.numerator, *self.denominator))

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees of the numerator and of the denominator, without the systems."""
        if "degrees" not in self.derived:
            self.derived["degrees"] = total_degree(self.numerator), total_degree(self.denominator)
        return self.derived["degrees"]

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros."""
        return max(self.degrees) + self.states

    @property
    def states(self) -> int:
        """The number of states in its systems."""
        return sum(system.order for system in self.systems) if self.systems else 0

    @property
    @per_model
    def is_real(self) -> bool:
        """Whether its coefficients are real once its complex factors are multiplied out."""
        if not all(system.is_real for system in self.systems):
            return False
        if self.gain.is_real and all(factor.is_real for factor in (*self.numerator, *self.denominator)):
            return True
        numerator, denominator = (
            {f: n for f, n in side.items() if not f.is_real} for side in (self.numerator, self.denominator)
        )
        return (multiplied_out(numerator) * Quasi.of(self.gain)).is_real and multiplied_out(denominator).is_real

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the verdicts should know about how the model was put together."""
        return tuple(dict.fromkeys(note for system in self.systems for note in system.notes))

    def without_delay(self) -> Factored:
        return self.replaced(lag=0)

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        others = [system.evaluator() for system in self.systems]
        return FactorProduct(self.gain, self.numerator, self.denominator, others, self.dt)

    def values_at(self, points: Array) -> Scaled:
        values = product_at([(Quasi.of(self.gain), 1), *self.numerator.items()], points)
        for system in self.systems:
            values = values * system.values_at(points)
        return values / product_at(list(self.denominator.items()), points)

    def _signed_factors(self) -> list[tuple[Quasi, int]]:
        """Return every factor with its power, which is negative in the denominator."""
        return [*self.numerator.items(), *((factor, -power) for factor, power in self.denominator.items())]

    def phase_slope(self, omega: Array) -> Array:
        """Return dφ/dω at each frequency, which is minus the group delay."""
        slopes = [power * factor_slope(factor, omega, self.dt) for factor, power in self._signed_factors()]
        return sum(slopes + [system.phase_slope(omega) for system in self.systems], np.zeros(len(omega)))

    def limit_at_infinity(self) -> complex:
        """Return the limit as the variable grows: the gain times each system's leading coefficient."""
        if self.has_exact_form:
            return super().limit_at_infinity()
        gain = complex(self.gain)
        for system in self.systems:
            if system.has_exact_form:
                gain *= complex(system.exact_form().num.leading // system.exact_form().den.leading)
            else:  # its first Markov parameter that is not zero
                A, b, c, feedthrough = system.realization()
                relative_degree = len(system.pole_set()) - len(system.zero_set())
                gain *= complex(
                    c @ np.linalg.matrix_power(A, relative_degree - 1) @ b if relative_degree else feedthrough
                )
        return gain

    def _roots(self, side: Mapping[Quasi, int]) -> list[Roots]:
        """Return the roots of each factor of one side that has no delay inside, repeated by its power."""
        discrete = self.dt is not None
        return [polynomial_roots(f.first, discrete).repeated(power) for f, power in side.items() if f.is_polynomial]

    @per_model
    def pole_set(self) -> Roots:
        """Return the poles, with what is known of their errors."""
        return Roots.joined(self._roots(self.denominator) + [system.pole_set() for system in self.systems])

    @per_model
    def zero_set(self) -> Roots:
        """Return the zeros, with what is known of their errors."""
        return Roots.joined(self._roots(self.numerator) + [system.zero_set() for system in self.systems])

    @per_model
    def plotted_roots(self) -> tuple[Roots, Roots]:
        """Return the zeros and poles. A long filter's zeros count as on the circle if only rounding moved them off."""
        zeros = self.zero_set()
        if self.dt is not None and any(factor.degree > EXACT_DEGREE for factor in self.numerator):
            is_on = abs(abs(zeros.values) - 1) < 1e-14  # as near as `polynomial_roots` tells for a longer one still
            zeros = replace(zeros, sides=np.where(is_on, 0, zeros.sides))
        return zeros, self.pole_set()

    def pole_count(self) -> PoleCount:
        """Return how many poles are unstable, and how many lie on the stability boundary."""
        own = [
            (polynomial_count(f.first, self.dt is not None), n) for f, n in self.denominator.items() if f.is_polynomial
        ]
        return PoleCount.of_product(own + [(system.pole_count(), 1) for system in self.systems])

    @per_model
    def delayed_factors(self) -> list[tuple[Quasi, int]]:
        """Return the factors with a delay inside, each with its power, which is negative in the denominator."""
        return [(factor, power) for factor, power in self._signed_factors() if not factor.is_polynomial]

    @property
    def has_large_system(self) -> bool:
        """Whether one of its systems has no exact form, usually because it has too many states."""
        return bool(self.systems) and not all(system.has_exact_form for system in self.systems)

    @property
    def has_exact_form(self) -> bool:
        """Whether the model can be had as a quotient of exact polynomials at a fair cost."""
        return not (self.has_large_system or self.has_internal_delay)

    def _require_rational(self, consequence: str) -> None:
        """Refuse a model with a delay inside a factor. `consequence` ends the error's sentence."""
        if self.has_internal_delay:
            raise RotpolyError(f"The model has a delay inside a sum or a loop, so {consequence}.")

    @per_model
    def exact_form(self) -> Ratio:
        """Return the model as a quotient of exact polynomials, with nothing cancelled."""
        self._require_rational("it is no quotient of polynomials")
        systems = [system.exact_form() for system in self.systems]
        return Ratio(
            product([self.gain, multiplied_out(self.numerator).first, *(system.num for system in systems)]),
            product([multiplied_out(self.denominator).first, *(system.den for system in systems)]),
        )

    def nudged(self, pattern: int) -> Factored:
        """Return the model with its numbers moved in their last digits, to see whether a verdict hangs on those."""

        def nudged_side(side: Mapping[Quasi, int]) -> dict[Quasi, int]:
            """Return the factors with each plain polynomial nudged, and those with a delay inside as they are."""
            return {
                Quasi.of(nudged_polynomial(factor.first, pattern)) if factor.is_polynomial else factor: power
                for factor, power in side.items()
            }

        return self.replaced(
            gain=nudged_polynomial(self.gain, pattern),
            numerator=nudged_side(self.numerator),
            denominator=nudged_side(self.denominator),
            systems=[system.nudged(pattern) for system in self.systems],
        )

    def realization(self) -> Realization:
        """Return state-space matrices of the model's one channel."""
        if self.is_constant and np.isfinite(complex(self.gain)):
            return Realization.static(complex(self.gain))
        if not self.has_large_system:
            return super().realization()
        parts = [self.replaced(systems=()), *self.systems]
        return reduce(Realization.then, (part.realization() for part in parts))

    def counted_coefficients(self) -> tuple[Array, Array]:
        """Return a numerator and a denominator of the size and kind for which operations are counted."""
        self._require_rational("it has no polynomial form to count")
        return super().counted_coefficients()

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        source = "its factors, each by its own route" if self.systems else "the rotation recurrence on each factor"
        return f"Plotted from {source}; the counts are for its polynomial form."

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction of its factors, followed by its systems unless they can be multiplied in."""
        if self.systems and self.order <= _LARGEST_FRACTION:
            with suppress(RotpolyError):  # out of range, or with a delay inside: its parts still describe it
                return notation.quotient(*self.exact_form().rounded(), self.dt, self.delay)
        sides = [Counter[str](), Counter[str]()]
        for texts, factors in zip(sides, (self.numerator, self.denominator), strict=True):
            for factor, power in factors.items():
                texts[notation.factor(factor, self.dt)] += power
        own = notation.fraction(
            notation.product(complex(self.gain), sides[0]), notation.product(1, sides[1]), self.delay
        )
        parts = [system.written(notation) for system in self.systems]
        if own == Fraction("1") and len(parts) == 1:
            return parts[0]
        return own._replace(after=own.after + "".join(f"({notation.inline(part)})" for part in parts))

    def __repr__(self) -> str:
        timing = "" if self.dt is None else f", dt = {self.dt!r}"
        return f"<model {Notation().inline(self.written(Notation()))}{timing}>"


def as_factored(model: Model1D) -> Factored:
    """Return a single-channel model as the `Factored` that formulas work with."""
    return model if isinstance(model, Factored) else _factored(model)


@per_model
def _factored(model: Model1D) -> Factored:
    """Convert another kind of model to a `Factored`, by its exact factors or else in one piece."""
    factors = model.exact_factors()
    if factors is None:
        core = Factored(systems=[model.without_delay()], dt=model.dt)
    else:
        core = Factored.quotient(*factors, model.dt)
    return core.replaced(lag=decimal(model.delay)) if model.delay else core
