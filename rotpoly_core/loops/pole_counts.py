"""How many poles of the open and of the closed loop are unstable or on the boundary."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotpoly_core.exact.polynomial import ExactPolynomial, decimal
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.exact.root_counts import count_roots
from rotpoly_core.frequency.corners import excess_of_zeros, is_zero, value_at_infinity
from rotpoly_core.frequency.crossovers import THROUGH_MINUS_ONE, gain_crossovers, has_delay
from rotpoly_core.frequency.phase import clockwise_encirclements, ends_outside_unit_circle, split_at_first_term
from rotpoly_core.frequency.unit_gain import unit_gain_frequencies
from rotpoly_core.limits import EXACT_DEGREE, MAX_CONVERTED_STATES
from rotpoly_core.models import algebra
from rotpoly_core.models.base import Model1D, per_model
from rotpoly_core.models.exact_form import exact_ratio, has_large_system, suits_exact_analysis
from rotpoly_core.models.factored import Factored, has_internal_delay
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.realisation import Realisation, realise
from rotpoly_core.models.types import StateSpace, TransferFunction
from rotpoly_core.numerics.triangular import TriangularForm
from rotpoly_core.roots.eigenvalues import eigenvalue_roots
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots, boundary_frequencies


class PoleCount(NamedTuple):
    unstable: float  # a whole number, or infinite
    marginal: bool  # some pole is on the boundary
    proved: bool

    @property
    def verdict(self) -> str:
        return "unstable" if self.unstable else "marginal" if self.marginal else "stable"


def _from_roots(roots: Roots, proved: bool) -> PoleCount:
    return PoleCount(roots.count(1), roots.count(0) > 0, proved)


@lru_cache(maxsize=512)
def polynomial_count(polynomial: ExactPolynomial, discrete: bool) -> PoleCount:
    if polynomial.without_origin_roots().degree > EXACT_DEGREE:
        return _from_roots(polynomial_roots(polynomial, discrete), False)
    unstable, boundary = count_roots(polynomial, discrete)
    return PoleCount(unstable, boundary > 0, True)


def _factor_count(factor: Quasi, discrete: bool) -> PoleCount:
    if factor.is_polynomial:
        return polynomial_count(factor.first, discrete)
    return _contour_count(split_at_first_term(factor).loop)


@per_model
def open_loop_count(model: Model1D) -> PoleCount:
    discrete = model.dt is not None
    if isinstance(model, Factored):
        counts = [(_factor_count(factor, discrete), power) for factor, power in model.below.items()]
        counts += [(open_loop_count(system), 1) for system in model.systems]
        return PoleCount(
            sum(count.unstable * power for count, power in counts),
            any(count.marginal for count, _ in counts),
            all(count.proved for count, _ in counts),
        )
    if isinstance(model, TransferFunction | StateSpace) and not has_large_system(model):
        return polynomial_count(exact_ratio(model).den, discrete)
    return _from_roots(poles_of(model), not has_large_system(model))


def poles_at_infinity(loop: Model1D) -> int:
    """A discrete model that is not causal has poles at z = ∞, which the unit circle counts as outside."""
    return 0 if loop.dt is None else max(excess_of_zeros(loop) - round(loop.delay / loop.dt), 0)


def passes_through_minus_one(loop: Model1D) -> bool:
    return any(abs(margin) < THROUGH_MINUS_ONE for _, margin in gain_crossovers(loop))


def _contour_count(loop: Model1D) -> PoleCount:
    """Z = N + P."""
    opened = open_loop_count(loop)
    if is_zero(loop):
        return opened
    at_infinity = abs(value_at_infinity(loop)) if loop.dt is None and has_delay(loop) else 0
    if at_infinity > 1 or (at_infinity == 1 and ends_outside_unit_circle(loop)):
        return PoleCount(math.inf, False, False)
    touching = passes_through_minus_one(loop)
    # A pole on the axis is not unstable, and one of two slightly changed gains moves it to the left.
    tried = [algebra.scaled_by(loop, 1 + change) for change in (-1e-7, 1e-7)] if touching else [loop]
    encirclements = min(clockwise_encirclements(nearby) for nearby in tried)
    hidden = boundary_frequencies(poles_of(loop), loop.dt) & boundary_frequencies(zeros_of(loop), loop.dt)
    marginal = touching or bool(hidden) or at_infinity == 1 or (unit_gain_frequencies(loop) is None and has_delay(loop))
    return PoleCount(max(encirclements + opened.unstable + poles_at_infinity(loop), 0), marginal, False)


@per_model
def with_whole_samples(model: Model1D) -> Model1D:
    """A discrete model's delay rounded up to whole samples, and turned into poles if the order stays small."""
    if model.dt is None or not model.delay:
        return model
    whole = algebra.delay_in_samples(model)
    samples = math.ceil(model.delay / model.dt) if whole is None else whole
    if model.order + samples <= EXACT_DEGREE:
        return algebra.with_delay_as_poles(algebra.as_factored(model), samples)
    return algebra.as_factored(model).replaced(lag=decimal(model.dt) * samples) if whole is None else model


def is_ill_posed(loop: Model1D) -> bool:
    """L(∞) = −1: the closed loop loses a pole to infinity."""
    loop = with_whole_samples(loop)
    if has_delay(loop):
        return False
    if not suits_exact_analysis(loop):
        return value_at_infinity(loop) == -1
    num, den = exact_ratio(loop)
    return (num + den).degree < den.degree


@per_model
def closed_loop_poles(model: Model1D) -> Roots | None:
    """None if there are infinitely many, or too many to find from factors."""
    loop, discrete = with_whole_samples(model), model.dt is not None
    if has_delay(loop):
        return None
    is_proper = not isinstance(loop, Factored) or loop.degrees[0] <= loop.degrees[1]
    if has_large_system(loop) and is_proper and not is_ill_posed(loop):
        return eigenvalue_roots(TriangularForm(realise(loop).closed_by(Realisation.static(1.0)).A), discrete)
    # The contour cannot count for a curve that ends at −1 or runs along the unit circle.
    if (
        suits_exact_analysis(loop)
        or isinstance(loop, TransferFunction)
        or (loop.order <= MAX_CONVERTED_STATES and (is_ill_posed(loop) or unit_gain_frequencies(loop) is None))
    ):
        num, den = exact_ratio(loop)
        return polynomial_roots(num + den, discrete)
    return None


@per_model
def closed_loop_count(model: Model1D) -> PoleCount:
    """Under negative unity feedback. Modes that cancel in the open loop stay, and count."""
    loop, discrete = with_whole_samples(model), model.dt is not None
    if isinstance(loop, Factored) and has_internal_delay(loop):
        characteristic = algebra.closed_loop_characteristic(loop)
        count = open_loop_count(Factored(below=characteristic.above))
        return PoleCount(count.unstable, count.marginal or not characteristic.gain, False)
    if not loop.delay and suits_exact_analysis(loop):
        num, den = exact_ratio(loop)
        count = polynomial_count(num + den, discrete)
    elif (poles := closed_loop_poles(model)) is not None:
        count = _from_roots(poles, False)
    else:
        count = _contour_count(loop)
    rounded_delay = discrete and algebra.delay_in_samples(model) is None
    return PoleCount(count.unstable, count.marginal or is_ill_posed(model), count.proved and not rounded_delay)


def cancelled_unstable_poles(model: Model1D) -> list[complex]:
    """Poles on or beyond the boundary that a zero hides from the response."""
    if open_loop_count(model).verdict == "stable" or is_zero(model):
        return []
    poles, zeros = poles_of(model), zeros_of(model).values
    hidden = [p for p in poles.values[poles.sides >= 0].tolist() if (abs(zeros - p) <= 1e-10 * abs(p)).any()]
    return np.unique(hidden).tolist()
