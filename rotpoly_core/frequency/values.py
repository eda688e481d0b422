"""The one way from any model to its values on the frequency axis. Every plot and margin goes through it."""

from collections.abc import Mapping
from functools import lru_cache, reduce

import numpy as np
from flint import acb, arb

from rotpoly_core.arrays import CHUNK, Array, chunks, require_finite
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, cancelled, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.frequency.state_space_route import StateSpaceEvaluator
from rotpoly_core.models.base import Model1D, per_model
from rotpoly_core.models.exact_form import exact_ratio, has_large_system
from rotpoly_core.models.factored import Factored, has_internal_delay
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, ZerosPolesGain
from rotpoly_core.numerics.double_double import apply_delay, at_nyquist, circle_points
from rotpoly_core.numerics.evaluator import Evaluator, reject_out_of_range
from rotpoly_core.numerics.linear_factors import linear_product
from rotpoly_core.numerics.scaled import INFINITE, Scaled
from rotpoly_core.progress import report_progress
from rotpoly_core.rotation.guarded import UNITY, GuardedPolynomial, GuardedRatio, from_balls


class _LinearFactors(Evaluator):
    def __init__(self, model: ZerosPolesGain | TimeConstants) -> None:
        if isinstance(model, ZerosPolesGain):
            above, self._below = ((np.ones(len(roots)), -roots) for roots in (model.zeros, model.poles))
        else:
            above, self._below = ((constants, np.ones(len(constants))) for constants in (model.num, model.den))
        self._above, self._dt = (np.r_[0, above[0]], np.r_[model.gain, above[1]]), model.dt

    def careful(self, omega: Array) -> Scaled:
        points = (1j * omega, np.zeros(len(omega), complex)) if self._dt is None else circle_points(omega, self._dt)
        return linear_product(*self._above, *points) / linear_product(*self._below, *points)


class QuasiEvaluator(Evaluator):
    """Σ p_k(jω)·exp(−jω·τ_k), in interval arithmetic where the terms cancel."""

    def __init__(self, quasi: Quasi) -> None:
        self._quasi = quasi
        self._terms = [(to_float(delay), GuardedRatio(GuardedPolynomial(p), UNITY)) for delay, p in quasi.terms]

    def careful(self, omega: Array) -> Scaled:
        terms = [ratio.scaled(omega) for _, ratio in self._terms]
        for term, (delay, _) in zip(terms, self._terms, strict=True):
            apply_delay(term.mantissa, omega, delay)
        total = reduce(Scaled.__add__, terms)
        largest = np.max([term.magnitude_db() for term in terms], axis=0)
        if (at_origin := omega == 0).any():
            power, value = self._quasi.lowest_term()
            total[at_origin] = Scaled.of(np.full(at_origin.sum(), 0j if power else complex(value)))
        cancelling = np.flatnonzero((total.magnitude_db() < largest - 100) & ~at_origin)

        def values_at(indices: Array) -> list[acb]:
            balls = [(arb(delay), p.balls()) for delay, p in self._quasi.terms]
            points = (acb(0, float(frequency)) for frequency in omega[cancelling[indices]])
            return [sum(p(s) * (-s * delay).exp() for delay, p in balls) for s in points]

        total[cancelling] = from_balls(values_at, len(cancelling))
        return total


@lru_cache(maxsize=256)
def factor_evaluator(factor: Quasi, dt: float | None) -> Evaluator:
    if factor.is_polynomial and not (factor.terms and factor.terms[0][0]):
        return GuardedRatio(GuardedPolynomial(factor.first), UNITY, dt)
    return QuasiEvaluator(factor)


class _Product(Evaluator):
    def __init__(self, model: Factored) -> None:
        def evaluators(factors: Mapping[Quasi, int]) -> list[tuple[Evaluator, int]]:
            return [(factor_evaluator(factor, model.dt), power) for factor, power in factors.items()]

        self._model = model
        self._gain = GuardedPolynomial(model.gain)
        self._quick_gain = complex(model.gain)
        self._above = evaluators(model.above) + [(evaluator_of(system), 1) for system in model.systems]
        self._below = evaluators(model.below)

    def quick(self, omega: Array, out: Array) -> int:
        out[:] = self._quick_gain if abs(self._quick_gain.real) + abs(self._quick_gain.imag) > 1e-300 else np.nan
        values = np.empty_like(out)
        try:
            with np.errstate(over="raise", under="raise", invalid="ignore"):
                for factors, combine in ((self._above, np.multiply), (self._below, np.divide)):
                    for evaluator, power in factors:
                        with np.errstate(over="ignore", under="ignore"):
                            evaluator.quick(omega, values)
                        combine(out, values if power == 1 else values**power, out=out)
        except FloatingPointError:
            out[:] = np.nan
        return reject_out_of_range(out)

    def _at_origin(self) -> Scaled:
        """The limit at s = 0, from each factor's lowest Taylor term."""
        order, value = 0, self._model.gain
        for sign, factors in ((1, self._model.above), (-1, self._model.below)):
            for factor, power in factors.items():
                lowest, coefficient = factor.lowest_term()
                order += sign * power * lowest
                value = value * coefficient**power if sign > 0 else value // coefficient**power
        if order and value:
            return Scaled.of(np.array([0j if order > 0 else INFINITE]))
        return GuardedPolynomial(value).at(np.zeros(1))

    def careful(self, omega: Array) -> Scaled:
        result, elsewhere = Scaled.ones(len(omega)), (omega != 0) | bool(self._model.dt or self._model.systems)
        if not elsewhere.all():
            result[~elsewhere] = self._at_origin()
        if elsewhere.any():
            result[elsewhere] = self._from_factors(omega[elsewhere])
        return result

    def _from_factors(self, omega: Array) -> Scaled:
        above, below = (
            reduce(Scaled.__mul__, (e.scaled(omega) ** power for e, power in side), Scaled.ones(len(omega)))
            for side in (self._above, self._below)
        )
        return above * self._gain.at(np.zeros(1)) / below


@per_model
def evaluator_of(model: Model1D) -> Evaluator:
    if isinstance(model, TransferFunction):
        return GuardedRatio(GuardedPolynomial(model.num), GuardedPolynomial(model.den), model.dt)
    if isinstance(model, StateSpace):
        return StateSpaceEvaluator(model)
    if isinstance(model, Factored):
        return _Product(model)
    assert isinstance(model, ZerosPolesGain | TimeConstants)
    return _LinearFactors(model)


def _limit_at_common_root(model: Model1D, omega: Array) -> Scaled:
    """The value where a zero and a pole meet on the axis, which evaluates as 0/0."""
    if has_large_system(model) or has_internal_delay(model):
        return Scaled.of(np.full(len(omega), complex(np.nan)), doubtful=np.ones(len(omega), bool))
    num, den = exact_ratio(model)
    num, den = cancelled(num, den) if num else (ExactPolynomial(), ONE)
    return GuardedRatio(GuardedPolynomial(num), GuardedPolynomial(den), model.dt).careful(omega)


def _limit_at_hidden_mode(model: Model1D, end: float) -> Scaled | None:
    """At ω = 0 or π/dt a large model's matrix can be singular although its response is smooth."""
    poles = poles_of(model).values - (0 if model.dt is None else -1 if end else 1)
    reach = 1e-7 * abs(poles[poles != 0]).min(initial=1.0) / (model.dt or 1)
    beside = evaluator_of(model).scaled(end + reach * np.array([1.0, 2.0]))
    near, further = beside.to_complex()
    if beside.doubtful.any() or not abs(near - further) < 1e-4 * abs(near):
        return None
    return Scaled.of(np.array([complex(near.real) if model.is_real else 2 * near - further]))


def _with_limits(model: Model1D, omega: Array, result: Scaled) -> Scaled:
    if result.doubtful.any():
        for index in np.flatnonzero(result.doubtful & ((omega == 0) | at_nyquist(omega, model.dt or 0.0))):
            if (limit := _limit_at_hidden_mode(model, float(omega[index]))) is not None:
                result[np.array([index])] = limit
    if (undefined := np.isnan(result.mantissa)).any():
        result[undefined] = _limit_at_common_root(model, omega[undefined])
    return result


def stored_response(model: Model1D, omega: Array) -> Scaled:
    """The response of the stored doubles without the overall delay, at any magnitude."""
    return _with_limits(model, omega, evaluator_of(model).scaled(omega))


@per_model
def _evaluator_for_searches(model: Model1D) -> Evaluator:
    if isinstance(model, TransferFunction):
        sides = ((zeros_of(model), model.num), (poles_of(model), model.den))
        num, den = (
            GuardedPolynomial(
                ExactPolynomial.of(coefficients) if roots.values[roots.sides == 0].any() else coefficients
            )
            for roots, coefficients in sides
        )
        return GuardedRatio(num, den, model.dt)
    return evaluator_of(model)


def undelayed(model: Model1D, omega: Array) -> Scaled:
    """As stored_response, but roots that the decimals put on the axis stay on it.

    Rounding moves them off by 1e-16, and a search would find crossovers in the tiny loops that this makes.
    """
    return _with_limits(model, omega, _evaluator_for_searches(model).scaled(omega))


def delayed(model: Model1D, omega: Array) -> Scaled:
    """The whole response, at any magnitude."""
    result = undelayed(model, omega)
    if model.delay:
        apply_delay(result.mantissa, omega, model.delay)
    return result


def response_values(model: Model1D, omega: Array) -> tuple[Array, list[int]]:
    """The response as doubles, and the indices of doubtful points. Memory beyond the output stays bounded."""
    evaluator, values = evaluator_of(model), np.empty(len(omega), complex)
    if type(model) is TransferFunction and model.dt is None:
        # This kernel needs no temporaries and rejects what is not finite, so it takes the array unchecked and whole.
        any_rejected = evaluator.quick(omega, values)
    else:
        any_rejected = 0
        for part in chunks(len(omega), CHUNK if model.order < 300 else 512):
            report_progress("Evaluating", part.start / len(omega))
            _require_finite_frequencies(omega, part)
            any_rejected += evaluator.quick(omega[part], values[part])
    doubtful: list[int] = []
    for part in chunks(len(omega)) if any_rejected else ():
        _require_finite_frequencies(omega, part)
        if (rejected := part.start + np.flatnonzero(np.isnan(values[part].real))).size:
            repaired = _with_limits(model, omega[rejected], evaluator.careful(omega[rejected]))
            values[rejected] = repaired.to_complex()
            doubtful += rejected[repaired.doubtful].tolist()
    if model.delay and omega.size:
        if max(float(omega.max()), -float(omega.min())) * model.delay > 1e300:
            raise RotpolyError("The delay's phase, omega × delay, is beyond the range of doubles.")
        apply_delay(values, omega, model.delay)
    return values, doubtful


def _require_finite_frequencies(omega: Array, part: slice) -> None:
    if not np.isfinite(omega[part]).all():
        require_finite(omega, "omega")


def route_description(model: Model1D) -> str:
    if isinstance(model, TransferFunction):
        return "the rotation recurrence"
    if isinstance(model, StateSpace):
        return "its balanced triangular form"
    if isinstance(model, Factored):
        return "its factors, each by its own route" if model.systems else "the rotation recurrence on each factor"
    return "its factors"
