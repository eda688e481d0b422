"""How long a response takes to show what it does."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, to_float
from rotpoly_core.loops.delayed_roots import all_poles
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.root_set import Roots, in_s_plane


def rounded_integrators(model: Model1D) -> Array:
    """Poles that lie within rounding of z = 1 and not on it, as discretising an integrator in doubles leaves them."""
    poles = model.pole_set().values
    if model.dt is None or not (abs(poles - 1) < 1e-3).any():
        return poles[:0]
    poles = poles[np.argsort(abs(poles - 1))]
    distances = np.r_[abs(poles - 1), 1]
    is_expanded = model.is_provable and _vanishes_to_rounding(model.exact_form().den)
    for count in range(min(len(poles), 4), 0, -1):
        near = poles[:count]
        # Rounding parts a repeated root widely, but hardly moves its mean.
        is_parted = abs((near - 1).sum()) < 1e-13 and distances[:count].prod() < 1e-13
        if distances[count - 1] < 1e-3 ** (1 / count) * distances[count] and (
            is_parted or (is_expanded and distances[:count].prod() < 1e-7)
        ):
            return near[near != 1]
    return poles[:0]


def _vanishes_to_rounding(polynomial: ExactPolynomial) -> bool:
    """Whether its coefficients are doubles, whose sum is no more than their last digits."""
    doubles = polynomial.rounded()
    if not np.isfinite(doubles).all() or ExactPolynomial.of(doubles) != polynomial:
        return False
    return abs(complex(polynomial(ONE))) <= 8 * UNIT_ROUNDOFF * abs(doubles).sum()


def has_rounded_zero_at_dc(model: Model1D) -> bool:
    return model.dt is not None and model.is_provable and _vanishes_to_rounding(model.exact_form().num)


def _modes(model: Model1D) -> Array:
    if model.delayed_factors():
        modes = all_poles(model).rightmost(2)
        return np.where(abs(modes.real) < 1e-9 * abs(modes), 1j * modes.imag, modes)
    poles = model.pole_set()
    is_rounded = np.isin(poles.values, rounded_integrators(model))
    return in_s_plane(Roots(np.where(is_rounded, 1, poles.values), np.where(is_rounded, 0, poles.sides)), model.dt)


def horizon(model: Model1D) -> float:
    """Several of its slowest time constants or, if it does not settle, long enough to show how. Without its delay."""
    modes = _modes(model)
    passing = sum(to_float(factor.terms[-1][0]) * abs(power) for factor, power in model.delayed_factors())
    if model.dt is not None:
        passing = (len(model.pole_set()) - len(modes)) * model.dt
    if (growing := modes[modes.real > 0]).size:
        span = min(4 / growing.real.max(), 200 / abs(growing).min())
    elif (ringing := modes[(modes.real == 0) & (modes != 0)]).size:
        span = max(
            20 / abs(ringing).min(),
            min(4 / abs(modes.real[modes.real < 0]).min(initial=np.inf), 1000 / abs(ringing).min()),
        )
    elif modes.any():
        span = (10 + min(len(modes), 30) * bool(modes.all())) / -modes.real[modes != 0].max()
    else:
        span = (
            10 * (model.dt or passing or model.delay or 1.0)
            if modes.size
            else passing or model.dt or model.delay or 1.0
        )
    return float(min(max(span, 10 * (model.dt or 0)) + passing, 1e300))
