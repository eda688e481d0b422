"""What shapes a model's response: its roots as seen from the frequency axis, and its two ends."""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.models.base import Model1D, per_model
from rotpoly_core.models.exact_form import exact_ratio, has_large_system
from rotpoly_core.models.factored import Factored, has_internal_delay
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.types import TransferFunction
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots, boundary_frequencies, in_s_plane
from rotpoly_core.rotation.guarded import UNITY, GuardedPolynomial, GuardedRatio


class RoundingEffect(NamedTuple):
    """The largest relative change that rounding the coefficients to doubles can make, and where."""

    size: float
    omega: float


def nyquist_frequency(model: Model1D) -> float:
    return math.inf if model.dt is None else math.pi / model.dt


def delayed_factors(model: Model1D) -> list[tuple[Quasi, int]]:
    """Factors with an internal delay, with negative powers for those below the line."""
    if not isinstance(model, Factored):
        return []
    signed = [*model.above.items(), *((factor, -power) for factor, power in model.below.items())]
    return [(factor, power) for factor, power in signed if not factor.is_polynomial]


def longest_internal_delay(model: Model1D) -> float:
    return max((to_float(factor.terms[-1][0]) for factor, _ in delayed_factors(model)), default=0.0)


def _span(model: Model1D, roots: Array) -> tuple[float, float]:
    # A pole that rounding has moved 1e-16 from z = 1 is an integrator, not a corner sixteen decades down.
    corners = abs(roots[abs(roots) > (0 if model.dt is None else 1e-12 / model.dt)]).tolist()
    corners += [1 / delay for delay in (model.delay, longest_internal_delay(model)) if delay]
    if model.dt is not None:
        return min([*corners, 0.3 * nyquist_frequency(model)]), nyquist_frequency(model)
    low, high = np.clip([min(corners, default=1.0), max(corners, default=1.0)], 1e-280, 1e280).tolist()
    return low, high


@per_model
def rounding_effect(model: Model1D) -> RoundingEffect | None:
    """Set when the last digit of a polynomial model's coefficients visibly moves its plot."""
    if not isinstance(model, TransferFunction) or model.order < 3:
        return None
    low, high = _span(model, in_s_plane(Roots.joined([zeros_of(model), poles_of(model)]), model.dt))
    omega = np.geomspace(low / 3.1, min(high * 3.3, 0.99 * nyquist_frequency(model)), 400)
    omega = omega if model.is_real else np.r_[-omega, omega]
    worst = np.full(len(omega), -np.inf)
    for coefficients in (model.num, model.den):
        rounded = np.where((coefficients == np.round(coefficients)) & (abs(coefficients) < 2**53), 0, abs(coefficients))
        if rounded.any():
            terms = GuardedPolynomial(rounded).at(abs(omega) if model.dt is None else np.ones(len(omega)))
            values = GuardedRatio(GuardedPolynomial(coefficients), UNITY, model.dt).scaled(omega)
            worst = np.maximum(worst, (terms / values).magnitude_db())
    # One or two points may sit in a true notch; a stretch of them is rounding.
    third = np.argsort(worst)[-3]
    size = UNIT_ROUNDOFF * 10 ** min(float(worst[third]) / 20, 300)
    return RoundingEffect(size, float(omega[third])) if size > 1e-3 else None


@per_model
def plotted_roots(model: Model1D) -> tuple[Roots, Roots]:
    """Zeros and poles of what is evaluated: of the stored doubles, where those differ visibly from the decimals."""
    zeros, poles = zeros_of(model), poles_of(model)
    if isinstance(model, TransferFunction) and rounding_effect(model):
        zeros, poles = (
            roots
            if roots.values[roots.sides == 0].any()
            else polynomial_roots(ExactPolynomial.of(coefficients, stored), model.dt is not None)
            for roots, coefficients in ((zeros, model.num), (poles, model.den))
        )
    return zeros, poles


@per_model
def features(model: Model1D) -> Array:
    """Points of the s-plane near which the response changes quickly."""
    roots = list(plotted_roots(model))
    for factor, _ in delayed_factors(model):
        polynomials = [p for _, p in factor.terms] + [factor.first + p for _, p in factor.terms[1:]]
        roots += [polynomial_roots(p) for p in polynomials]
    return in_s_plane(Roots.joined(roots), model.dt)


@per_model
def corner_span(model: Model1D) -> tuple[float, float]:
    """The lowest and highest corner frequency."""
    return _span(model, features(model))


@per_model
def axis_orders(model: Model1D) -> dict[float, int]:
    """Frequencies at which the response is zero (positive order) or infinite (negative order)."""
    zeros, poles = plotted_roots(model)
    orders = boundary_frequencies(zeros, model.dt)
    orders.subtract(boundary_frequencies(poles, model.dt))
    for factor, power in delayed_factors(model):
        orders[0.0] += power * factor.lowest_term()[0]
    found = in_s_plane(Roots.joined([zeros, poles]), model.dt)
    unrounded = {float(f"{frequency:.9e}"): frequency for frequency in found.imag[found.real == 0].tolist()}
    return {unrounded.get(frequency, frequency): order for frequency, order in sorted(orders.items()) if order}


def probe_frequencies(model: Model1D) -> Array:
    """A few frequencies among the dynamics, unlikely to be special."""
    low, high = corner_span(model)
    return np.geomspace(0.2347 * low, 0.8731 * high, 9)


@per_model
def is_zero(model: Model1D) -> bool:
    omega = np.array([0.2347, 0.8731]) / (model.dt or 1)
    values = undelayed(model, omega)
    return not (values.mantissa.any() or values.doubtful.any())


def excess_of_zeros(model: Model1D) -> int:
    """Degree of the numerator less that of the denominator."""
    delayed = sum(power * factor.degree for factor, power in delayed_factors(model))
    return len(zeros_of(model)) - len(poles_of(model)) + delayed


@per_model
def value_at_infinity(model: Model1D) -> complex:
    """The limit of the model without its overall delay. With internal delays, an upper bound on its size."""
    excess = excess_of_zeros(model)
    if is_zero(model) or excess:
        return 0j if is_zero(model) or excess < 0 else complex(math.inf)
    if isinstance(model, Factored) and has_internal_delay(model):
        size = abs(complex(model.gain)) * math.prod(abs(value_at_infinity(system)) for system in model.systems)
        for factor, power in delayed_factors(model):
            leading = [abs(complex(p[factor.degree])) for _, p in factor.terms]
            extreme = sum(leading) if power > 0 else max(2 * max(leading) - sum(leading), 1e-30)
            size *= extreme**power
        return complex(size)
    if has_large_system(model):
        if isinstance(model, Factored):
            return math.prod((system.D[0, 0] for system in model.systems), start=complex(model.gain)) or complex(
                undelayed(model, np.array([1e6 * corner_span(model)[1]])).to_complex()[0].real
            )
        return complex(model.D[0, 0])  # type: ignore[attr-defined]
    num, den = exact_ratio(model)
    return complex(num.leading // den.leading)


def dc_gain(model: Model1D) -> complex:
    """The response at ω = 0."""
    order, value = axis_orders(model).get(0.0, 0), undelayed(model, np.zeros(1))
    # A large model's roots are only known to round-off, so a value that can be trusted overrules them.
    if is_zero(model) or (order and (value.doubtful[0] or not has_large_system(model))):
        return complex(math.inf) if order < 0 and not is_zero(model) else 0j
    result = complex(value.to_complex()[0])
    return complex(result.real) if model.is_real else result
