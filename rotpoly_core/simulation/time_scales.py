"""How long a response takes to show what it does."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import total_delay
from rotpoly_core.loops.poles.delayed_roots import all_poles
from rotpoly_core.loops.poles.rounded_roots import rounded_integrators
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.near_kernels import near_kernels
from rotpoly_core.roots.root_set import Roots, in_s_plane

_ROUNDINGS = 1e-14  # of the norm of A: a few dozen roundings, as forming a model's matrices leaves in them


@per_model
def nearly_integrating(model: Model1D) -> Array:
    """Return the poles that lie within rounding of z = 1, or within the rounding of a model's matrices of s = 0.

    The stiffnesses of a free body seldom add up to exactly 0 in doubles. Its poles then only show after years.
    """
    matrices = model.defining_matrices()
    if matrices is None or not model.is_real or not model.order:
        return rounded_integrators(model)
    poles = model.pole_set().values
    if model.dt is not None:  # a pole may be so near to z = 1 that no double tells them apart
        return np.append(rounded_integrators(model), poles[(poles == 1) & (model.pole_set().sides != 0)])
    poles, A = poles[np.argsort(abs(poles))], balanced(matrices.A)[0]
    norm = abs(A).sum(axis=0).max()
    kernels = near_kernels(A, False) if ((poles != 0) & (abs(poles) < _ROUNDINGS**0.25 * norm)).any() else []
    if not kernels:
        return poles[:0]
    near = poles[: len(kernels[-1].pivots)]
    # Rounding parts a repeated pole widely, but hardly moves its mean.
    offset = max(abs(near.sum()) / norm, (abs(near[-1]) / norm) ** len(kernels))
    return near[near != 0] if offset < _ROUNDINGS else poles[:0]


def _modes(model: Model1D) -> Array:
    """Return the poles in the s-plane that set a model's time scale. One that nearly integrates is an integrator."""
    if model.delayed_factors():
        return all_poles(model).rightmost(2)
    poles = model.pole_set()
    is_rounded = np.isin(poles.values, nearly_integrating(model))
    values = np.where(is_rounded, int(model.dt is not None), poles.values)
    return in_s_plane(Roots(values, np.where(is_rounded, 0, poles.sides)), model.dt)


def _span_of_modes(modes: Array) -> float:
    """Return the seconds that show the modes, of which not all are at s = 0. The factors only suit the eye."""
    growing = modes[modes.real > 0]
    if growing.size:
        return min(4 / growing.real.max(), 200 / abs(growing).min())
    ringing = modes[(modes.real == 0) & (modes != 0)]
    if ringing.size:
        slowest_ringing = abs(ringing).min()
        slowest_decay = abs(modes.real[modes.real < 0]).min(initial=np.inf)
        return max(20 / slowest_ringing, min(4 / slowest_decay, 1000 / slowest_ringing))
    # Each lag in a chain adds about one time constant. Behind an integrator that hardly shows.
    time_constants = 10 + min(len(modes), 30) if modes.all() else 10
    return time_constants / -modes.real[modes != 0].max()


def horizon(model: Model1D, modes: Array | None = None) -> float:
    """Return how many seconds of a model's response to show, without its overall delay.

    That is several of its slowest time constants or, if it does not settle, long enough to show how.
    """
    modes = _modes(model) if modes is None else modes
    passing = total_delay(model) - model.delay  # the time that a signal takes through the inner delays
    if model.dt is not None:
        passing = (len(model.pole_set()) - len(modes)) * model.dt
    if modes.any():
        span = _span_of_modes(modes)
    elif modes.size:  # only integrators
        span = 10 * (model.dt or passing or model.delay or 1.0)
    else:
        span = passing or model.dt or model.delay or 1.0
    return float(min(max(span, 10 * (model.dt or 0)) + passing, 1e300))


def driven_horizon(span: float, kind: str, omega: float, is_stable: bool) -> float:
    """Return how many seconds of a ramp or sine response to show, given the span of the step response.

    Either shows its course sooner than a step settles, but a sine needs a few periods.
    """
    span = span / 3 if is_stable else span
    return float(np.clip(span, 3 * math.tau / omega, 40 * math.tau / omega)) if kind == "sine" else span
