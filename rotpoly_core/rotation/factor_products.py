"""Products of exact factors, each evaluated by the recurrence, with any delays inside them kept exact."""

from collections.abc import Mapping
from functools import lru_cache, reduce
from itertools import accumulate

import numpy as np
from flint import acb, arb

from rotpoly_core.arrays import CHUNK, Array
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.numerics.double_double import apply_delay
from rotpoly_core.numerics.evaluator import Evaluator, reject_out_of_range
from rotpoly_core.numerics.scaled import INFINITE, Scaled
from rotpoly_core.rotation.guarded import TOLERANCE, UNITY, GuardedPolynomial, GuardedRatio, from_balls
from rotpoly_core.rotation.product_kernel import product_values

# Terms whose sum is under this share of the largest have lost five digits, so they are redone in interval arithmetic.
_CANCELLATION = 1e-5
_CANCELLATION_DB = 100  # the same share
_DIFFERENCE = Quasi.of(X - ONE)


class QuasiEvaluator(Evaluator):
    """Computes Σ p_k(jω)·exp(−jω·τ_k), in interval arithmetic where the terms cancel."""

    def __init__(self, quasi: Quasi) -> None:
        self._quasi = quasi
        self._terms = [(to_float(delay), GuardedRatio(GuardedPolynomial(p), UNITY)) for delay, p in quasi.terms]

    def quick(self, omega: Array, out: Array) -> int:
        """Write the sum to `out`, NaN where a term is in doubt or the terms cancel, and return how many are NaN."""
        out[:] = 0
        largest = np.zeros(len(omega))
        term = np.empty_like(out)
        with np.errstate(all="ignore"):
            for delay, ratio in self._terms:
                ratio.quick(omega, term)
                if delay:
                    apply_delay(term, omega, delay)
                out += term
                largest = np.maximum(largest, abs(term))
            out[~(abs(out) > _CANCELLATION * largest)] = np.nan
        return reject_out_of_range(out)

    def careful(self, omega: Array) -> Scaled:
        """Return the sum at every frequency: exactly at ω = 0, and in interval arithmetic where the terms cancel."""
        terms = [ratio.scaled(omega) for _, ratio in self._terms]
        for term, (delay, _) in zip(terms, self._terms, strict=True):
            apply_delay(term.mantissa, omega, delay)
        total = reduce(Scaled.__add__, terms)
        largest = np.max([term.magnitude_db() for term in terms], axis=0)
        at_origin = omega == 0
        if at_origin.any():
            power, value = self._quasi.lowest_term()
            total[at_origin] = Scaled.of(np.full(at_origin.sum(), 0j if power else complex(value)))
        cancelling = np.flatnonzero((total.magnitude_db() < largest - _CANCELLATION_DB) & ~at_origin)

        def values_at(indices: Array) -> list[acb]:
            """Return the sum as intervals, at those of the cancelling frequencies that the indices choose."""
            balls = [(arb(delay), p.balls()) for delay, p in self._quasi.terms]
            points = (acb(0, float(frequency)) for frequency in omega[cancelling[indices]])
            return [sum(p(s) * (-s * delay).exp() for delay, p in balls) for s in points]

        total[cancelling] = from_balls(values_at, len(cancelling))
        return total


_guarded = lru_cache(maxsize=256)(GuardedPolynomial)


@lru_cache(maxsize=256)
def factor_evaluator(factor: Quasi, dt: float | None) -> Evaluator:
    """Return the cached evaluator of one factor, which is a polynomial or a sum of delayed ones."""
    is_delayed = bool(factor.terms and factor.terms[0][0])
    if factor.is_polynomial and not is_delayed:
        return GuardedRatio(_guarded(factor.first), UNITY, dt)
    return QuasiEvaluator(factor)


class FactorProduct(Evaluator):
    """Computes gain · Π numerator · Π others / Π denominator. The two sides map each factor to its power."""

    def __init__(
        self,
        gain: ExactPolynomial,
        numerator: Mapping[Quasi, int],
        denominator: Mapping[Quasi, int],
        others: list[Evaluator],
        dt: float | None,
    ) -> None:
        def evaluators(factors: Mapping[Quasi, int]) -> list[tuple[Evaluator, int]]:
            """Return each factor's evaluator, with its power."""
            return [(factor_evaluator(factor, dt), power) for factor, power in factors.items()]

        self._sides = (1, numerator), (-1, denominator)
        self._knows_origin = dt is None and not others
        self._gain = GuardedPolynomial(gain)
        self._quick_gain = complex(gain)
        self._numerator = evaluators(numerator) + [(other, 1) for other in others]
        self._denominator = evaluators(denominator)
        self._dt = dt
        # The quick pass gives all polynomials to one kernel, packed end to end, and evaluates the others one by one.
        self._others = [(other, 1) for other in others]
        signed = [(factor, sign * power) for sign, side in self._sides for factor, power in side.items()]
        self._others += [(factor_evaluator(factor, dt), power) for factor, power in signed if not factor.is_polynomial]
        tables = [(_guarded(factor.first).table.ravel(), power) for factor, power in signed if factor.is_polynomial]
        self._packed = (
            np.concatenate([np.zeros(0), *(table for table, _ in tables)]),
            np.array([0, *accumulate(len(table) for table, _ in tables)]),
            np.array([power for _, power in tables], np.int64),
        )
        self._is_difference = np.array([factor == _DIFFERENCE for factor, _ in signed if factor.is_polynomial], bool)
        self.points_at_once = min([CHUNK, *(other.points_at_once for other in others)])

    def _by_kernel(self, packed: tuple[Array, Array, Array], omega: Array, out: Array) -> int:
        """Write the gain times the packed polynomials to `out`, NaN where in doubt, and return how many are NaN."""
        gain_is_in_range = abs(self._quick_gain.real) + abs(self._quick_gain.imag) > 1e-280
        gain = self._quick_gain if gain_is_in_range else complex(np.nan)
        return product_values(*packed, gain, np.ascontiguousarray(omega), self._dt, TOLERANCE, out)

    def quick(self, omega: Array, out: Array) -> int:
        """Write the product to `out`, NaN where a factor is in doubt or out of range, and return how many are NaN."""
        rejected = self._by_kernel(self._packed, omega, out)
        if not self._others:
            return rejected
        values = np.empty_like(out)
        try:
            with np.errstate(over="raise", under="raise", invalid="ignore"):
                for evaluator, power in self._others:
                    with np.errstate(over="ignore", under="ignore"):
                        evaluator.quick(omega, values)
                    if power > 0:
                        out *= values**power
                    else:
                        out /= values ** abs(power)
        except FloatingPointError:
            out[:] = np.nan
        return reject_out_of_range(out)

    def _at_origin(self) -> Scaled:
        """Return the product's limit at s = 0, from each factor's lowest Taylor term."""
        order = 0
        value = self._gain.exact
        for sign, factors in self._sides:
            for factor, power in factors.items():
                lowest, coefficient = factor.lowest_term()
                order += sign * power * lowest
                value = value * coefficient**power if sign > 0 else value // coefficient**power
        if order and value:
            return Scaled.of(np.array([0j if order > 0 else INFINITE]))
        return GuardedPolynomial(value).at(np.zeros(1))

    def careful(self, omega: Array) -> Scaled:
        """Return the product at every frequency, as its exact limit at s = 0 where that is known."""
        result = self._with_differences_apart(omega)
        if result is not None:
            return result
        result = Scaled.ones(len(omega))
        elsewhere = (omega != 0) | (not self._knows_origin)
        if not elsewhere.all():
            result[~elsewhere] = self._at_origin()
        if elsewhere.any():
            result[elsewhere] = self._from_factors(omega[elsewhere])
        return result

    def _with_differences_apart(self, omega: Array) -> Scaled | None:
        """Return a discrete product with its factors z − 1 in closed form, or None if that does not settle it.

        These are a sampled loop's integrators. Near z = 1 the recurrence loses their digits, and mostly no others.
        """
        if self._dt is None or self._others or not self._is_difference.any():
            return None
        angle = omega * self._dt
        # Further out the rounding of the angle would matter, and further in its underflow.
        if not ((abs(angle) < 1) & ((abs(angle) > 1e-290) | (omega == 0))).all():
            return None
        tables, starts, powers = self._packed
        rest = np.empty(len(omega), complex)
        if self._by_kernel((tables, starts, np.where(self._is_difference, 0, powers)), omega, rest):
            return None
        difference = Scaled.of(2j * np.sin(angle / 2) * np.exp(0.5j * angle))
        numerator, denominator = (difference ** side.get(_DIFFERENCE, 0) for _, side in self._sides)
        return Scaled.of(rest) * numerator / denominator

    def _from_factors(self, omega: Array) -> Scaled:
        """Return the product in extended range, with each factor evaluated on its own."""
        numerator, denominator = (
            reduce(Scaled.__mul__, (e.scaled(omega) ** power for e, power in side), Scaled.ones(len(omega)))
            for side in (self._numerator, self._denominator)
        )
        return numerator * self._gain.at(np.zeros(1)) / denominator


def polynomial_slope(p: ExactPolynomial, omega: Array, dt: float | None) -> Array:
    """Return the slope d(arg p)/dω of a polynomial's phase, which is NaN at its roots.

    It is Re(p′/p), or dt·Re(z·p′/p) in discrete time, with p′ from the recurrence on (n − l)·c_l.
    """
    if p.degree < 1:
        return np.zeros(len(omega))
    derivative = p.derivative() if dt is None else p.derivative() * X
    ratio = GuardedRatio(GuardedPolynomial(derivative), GuardedPolynomial(p), dt).scaled(omega).to_complex()
    return np.where(np.isfinite(ratio), ratio.real * (dt or 1), np.nan)


def factor_slope(factor: Quasi, omega: Array, dt: float | None) -> Array:
    """Return the slope of a factor's phase against ω, in radians per rad/s. The factor may hold delays."""
    if factor.is_polynomial:
        return polynomial_slope(factor.first, omega, dt)
    derivative, value = (factor_evaluator(quasi, None).scaled(omega) for quasi in (factor.derivative(), factor))
    return (derivative / value).to_complex().real
