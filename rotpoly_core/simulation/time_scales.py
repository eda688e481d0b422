"""How long a response takes to show what it does."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import total_delay
from rotpoly_core.loops.poles.delayed_roots import all_poles
from rotpoly_core.loops.poles.rounded_roots import rounded_integrators
from rotpoly_core.models.contract import Model1D
from rotpoly_core.roots.root_set import Roots, in_s_plane


def _modes(model: Model1D) -> Array:
    if model.delayed_factors():
        return all_poles(model).rightmost(2)
    poles = model.pole_set()
    is_rounded = np.isin(poles.values, rounded_integrators(model))
    return in_s_plane(Roots(np.where(is_rounded, 1, poles.values), np.where(is_rounded, 0, poles.sides)), model.dt)


def horizon(model: Model1D, modes: Array | None = None) -> float:
    """Several of its slowest time constants or, if it does not settle, long enough to show how. Without its delay."""
    modes = _modes(model) if modes is None else modes
    passing = total_delay(model) - model.delay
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


def driven_horizon(span: float, kind: str, omega: float, is_stable: bool) -> float:
    """A ramp or a sine shows its course sooner than a step settles, but a sine needs a few periods."""
    span = span / 3 if is_stable else span
    return float(np.clip(span, 3 * math.tau / omega, 40 * math.tau / omega)) if kind == "sine" else span
