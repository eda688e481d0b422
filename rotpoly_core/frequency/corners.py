"""What shapes a model's response: its roots as seen from the frequency axis, and its two ends."""

import math

import numpy as np

from rotpoly_core.arrays import Array, in_a_row, log_spaced
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots, boundary_frequencies, corner_range, in_s_plane


def nyquist_frequency(model: Model1D) -> float:
    return math.inf if model.dt is None else math.pi / model.dt


def longest_internal_delay(model: Model1D) -> float:
    return max((to_float(factor.terms[-1][0]) for factor, _ in model.delayed_factors()), default=0.0)


def total_delay(model: Model1D) -> float:
    """Return the longest delay on any path, which sets how closely the model's endless roots are spaced."""
    return model.delay + sum(to_float(factor.terms[-1][0]) * abs(power) for factor, power in model.delayed_factors())


@per_model
def features(model: Model1D) -> Array:
    """Return the points of the s-plane near which the response changes quickly."""
    roots = list(model.plotted_roots())
    for factor, _ in model.delayed_factors():
        polynomials = [p for _, p in factor.terms] + [factor.first + p for _, p in factor.terms[1:]]
        roots += [polynomial_roots(p) for p in polynomials]
    points = in_s_plane(Roots.joined(roots), model.dt)
    for removed in removable_points(model):
        if removed:
            points = points[abs(points - removed) > 1e-9 * abs(removed)]
    return in_a_row(points, [abs(removed) for removed in removable_points(model) if removed])


@per_model
def corner_span(model: Model1D) -> tuple[float, float]:
    """Return the model's lowest and highest corner frequency."""
    return corner_range(features(model), model.dt, (model.delay, longest_internal_delay(model)))


@per_model
def axis_orders(model: Model1D) -> dict[float, int]:
    """Return {frequency: order} for where the response is zero (positive order) or infinite (negative order).

    Frequencies are matched to ten digits, so that a zero meets the pole that it cancels.
    """
    zeros, poles = model.plotted_roots()
    orders = boundary_frequencies(zeros, model.dt)
    orders.subtract(boundary_frequencies(poles, model.dt))
    for factor, power in model.delayed_factors():
        orders[0.0] += power * factor.lowest_term()[0]
    for point in removable_points(model).tolist():
        frequency = float(f"{point.imag:.9e}")
        if point and orders.get(frequency) and abs(point.real) <= 1e-9 * abs(point):
            orders[frequency] -= int(np.sign(orders[frequency]))
    found = in_s_plane(Roots.joined([zeros, poles]), model.dt)
    unrounded = {float(f"{frequency:.9e}"): frequency for frequency in found.imag[found.real == 0].tolist()}
    return {unrounded.get(frequency, frequency): order for frequency, order in sorted(orders.items()) if order}


def probe_frequencies(model: Model1D) -> Array:
    """Return a few frequencies among the model's corners that are unlikely to fall on a root."""
    low, high = corner_span(model)
    return log_spaced(0.2347 * low, 0.8731 * high, 9)


@per_model
def is_zero(model: Model1D) -> bool:
    """Whether the response is 0 at every frequency."""
    if model.is_provable:
        return model.has_zero_numerator()
    omega = np.array([0.2347, 0.8731]) / (model.dt or 1)
    values = undelayed(model, omega)
    return not (values.mantissa.any() or values.doubtful.any())


def excess_of_zeros(model: Model1D) -> int:
    """Return the degree of the numerator less that of the denominator."""
    delayed = sum(power * factor.degree for factor, power in model.delayed_factors())
    zeros, poles = model.coefficients() or (model.zero_set(), model.pole_set())
    return len(zeros) - len(poles) + delayed


@per_model
def value_at_infinity(model: Model1D) -> complex:
    """Return the limit as s → ∞ of the model without its overall delay.

    With an internal delay there may be none; see at_infinity.py.
    """
    if model.is_always_proper:
        return model.limit_at_infinity()
    excess = excess_of_zeros(model)
    if is_zero(model) or excess < 0:
        return 0j
    if excess > 0:
        return complex(math.inf)
    return model.limit_at_infinity()


@per_model
def dc_gain(model: Model1D) -> complex:
    """Return the response at ω = 0."""
    order = axis_orders(model).get(0.0, 0)
    by_roots = complex(math.inf) if order < 0 and not is_zero(model) else 0j
    if is_zero(model) or (order and model.pole_set().exact):
        return by_roots
    # A large model's roots are only known to round-off, so a value that can be trusted overrules them.
    value = undelayed(model, np.zeros(1))
    if order and value.doubtful[0]:
        return by_roots
    result = complex(value.to_complex()[0])
    return complex(result.real) if model.is_real else result
