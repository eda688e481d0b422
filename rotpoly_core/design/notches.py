"""Notches and low-pass filters, told by their roots: tuning must keep them, and sampling must not move them."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.models.contract import Model1D
from rotpoly_core.roots.root_set import in_s_plane

_SHARP = 0.3  # the greatest damping of a notch's zeros; above it the dip is under 5 dB
_NEAR = 0.02  # relative; a lightly damped resonance is about this wide, so a notch that moves further misses it


def is_filter(model: Model1D, needs_zeros: bool = False) -> bool:
    """Return whether a model is a notch or a low-pass filter, as opposed to an integrator, a lead or a lag.

    Its poles are stable, and its zeros are complex and lie no more than an octave below its slowest pole.
    """
    if model.shape != (1, 1) or not model.has_roots or not model.order:
        return False
    zeros = in_s_plane(model.zero_set(), model.dt)
    poles = in_s_plane(model.pole_set(), model.dt)
    is_proper = model.zero_set().values.size <= model.pole_set().values.size  # roots at z = 0 count too
    if not is_proper or zeros.size > poles.size or (needs_zeros and not zeros.size):
        return False
    gives_no_lead = zeros.imag.all() and (abs(zeros) >= abs(poles).min(initial=np.inf) / 2).all()
    return bool(gives_no_lead and (poles.real < 0).all())


def notch_frequencies(model: Model1D) -> Array:
    """Return the frequencies of a model's lightly damped zeros in rad/s, rising."""
    if model.shape != (1, 1) or not model.has_roots or model.delayed_factors():
        return np.zeros(0)
    zeros = in_s_plane(model.zero_set(), model.dt)
    is_in_band = (zeros.imag > 0) & (zeros.imag < 0.999 * nyquist_frequency(model))
    is_sharp = abs(zeros.real) < _SHARP * abs(zeros)
    return np.sort(abs(zeros[is_in_band & is_sharp]))


def lost_notch(before: Model1D, after: Model1D) -> float | None:
    """Return the frequency of the first notch that one model has and the other lacks, or None if all are kept."""
    kept = notch_frequencies(after)
    for omega in notch_frequencies(before).tolist():
        if not (abs(kept / omega - 1) < _NEAR).any():
            return omega
    return None
