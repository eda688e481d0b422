"""Group delay, −dφ/dω, from derivatives and never from differences."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, X, stored
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.frequency.values import factor_evaluator
from rotpoly_core.models.base import Model1D
from rotpoly_core.models.factored import Factored
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.models.types import TransferFunction
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.rotation.guarded import GuardedPolynomial, GuardedRatio


def _polynomial_slope(p: ExactPolynomial, omega: Array, dt: float | None) -> Array:
    """d(arg p)/dω = Re(p′/p), or dt·Re(z·p′/p), with p′ from the recurrence on (n − l)·c_l."""
    if p.degree < 1:
        return np.zeros(len(omega))
    derivative = p.derivative() if dt is None else p.derivative() * X
    ratio = GuardedRatio(GuardedPolynomial(derivative), GuardedPolynomial(p), dt).scaled(omega).to_complex()
    return np.where(np.isfinite(ratio), ratio.real * (dt or 1), np.nan)


def _factor_slope(factor: Quasi, omega: Array, dt: float | None) -> Array:
    if factor.is_polynomial:
        return _polynomial_slope(factor.first, omega, dt)
    derivative, value = (factor_evaluator(quasi, None).scaled(omega) for quasi in (factor.derivative(), factor))
    return (derivative / value).to_complex().real


def _roots_slope(roots: Roots, omega: Array, dt: float | None) -> Array:
    point = 1j * omega if dt is None else np.exp(1j * omega * dt)
    total = np.full(len(omega), 0.0 if dt is None else roots.count(0) * dt / 2)
    with np.errstate(all="ignore"):
        for root in roots.values[roots.sides != 0]:
            total += (1 / (point - root)).real if dt is None else dt * (point / (point - root)).real
    return total


def group_delay(model: Model1D, omega: Array) -> Array:
    """In seconds. Polynomials use their derivatives; factored and state-space models their zeros and poles."""
    if isinstance(model, TransferFunction):
        q, p = (_polynomial_slope(ExactPolynomial.of(c, stored), omega, model.dt) for c in (model.num, model.den))
        return model.delay + p - q
    if isinstance(model, Factored):
        total = sum((group_delay(system, omega) for system in model.systems), np.full(len(omega), model.delay))
        for sign, factors in ((-1, model.above), (1, model.below)):
            for factor, power in factors.items():
                total = total + sign * power * _factor_slope(factor, omega, model.dt)
        return total
    q, p = (_roots_slope(roots, omega, model.dt) for roots in (zeros_of(model), poles_of(model)))
    return model.delay + p - q
