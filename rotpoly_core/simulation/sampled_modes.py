"""The step or impulse response of a sampled state-space model, from the modes of its continuous matrices.

Each continuous mode is sampled in closed form, which needs neither the rounded matrices nor the exact fraction.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.simulation.diagonal import FINAL_TOLERANCE, MOST_COUPLING, ROUNDING, Diagonal, diagonalized
from rotpoly_core.simulation.modal import Modal, decaying_modes


class _Samples(NamedTuple):
    """How each mode x′ = pole·x + u is sampled. After a step it is (share·exp(rate·k) − 1)/pole at sample k."""

    rates: Array
    shares: Array
    memories: Array  # the sum of the sizes of its response to a pulse of 1
    pulse_peaks: Array  # the greatest of those sizes


def _held(poles: Array, step: float) -> _Samples | None:
    """Return the modes behind a zero-order hold, or None if two might turn so fast that their samples agree."""
    if not abs(poles.imag).max() * step < math.pi:
        return None
    # A change in the matrices acts between the samples too, so the memories and peaks are the continuous ones.
    memories = 1 / -poles.real
    return _Samples(poles * step, np.ones(len(poles)), memories, np.minimum(step, memories))


def _substituted(poles: Array, step: float, weight: float) -> _Samples | None:
    """Return the modes under a rule of integration, or None if it makes one unstable or ends it after one sample."""
    shares = 1 / (1 - weight * step * poles)
    rises = step * poles * shares  # z − 1, which keeps its digits however short the step is
    sizes = abs(1 + rises)
    log_sizes = np.where(sizes < 0.5, np.log(sizes), np.log1p(2 * rises.real + abs(rises) ** 2) / 2)
    if not log_sizes.max() < 0 or sizes.min() < 1e-3:  # nearer to z = 0 a pole has lost its last digits
        return None
    first, second = weight * step * abs(shares), step * abs(shares) ** 2
    memories = first + second / -np.expm1(log_sizes)
    return _Samples(log_sizes + 1j * np.angle(1 + rises), shares, memories, np.maximum(first, second))


def _response(modes: Diagonal, samples: _Samples, dt: float, is_impulse: bool) -> Modal | None:
    """Return the step or impulse response of sampled modes with its error bound, or None if they may not decay."""
    if not (modes.coupling.sum(axis=1) * samples.memories < MOST_COUPLING).all():
        return None
    amplitudes = modes.c * modes.real_weights() * modes.b / modes.poles
    weights = amplitudes * samples.shares
    first = modes.d + float((amplitudes * (samples.shares - 1)).sum().real)
    if is_impulse:
        weights = -weights * np.expm1(-samples.rates) / dt
        error = modes.output_error(samples.memories, abs(modes.b) * samples.pulse_peaks, 0.0)
        error += float(abs(modes.c) * samples.pulse_peaks @ modes.b_errors)
        error = (error + ROUNDING * float(abs(amplitudes) @ (samples.shares != 1))) / dt
        first, final = first / dt, 0.0
    else:
        state_peaks = abs(modes.b / modes.poles) * (1 + abs(samples.shares))
        error = modes.output_error(samples.memories, state_peaks, 1.0) + ROUNDING * abs(modes.d)
        final = modes.d - float(amplitudes.sum().real)
    # A rate is off by a few roundings of itself, which act for as long as its mode lives.
    error += 4 * ROUNDING * float(abs(weights) @ (abs(samples.rates) / -samples.rates.real))
    if not is_impulse and not error < FINAL_TOLERANCE * abs(final):
        return None
    return decaying_modes(samples.rates, weights, final, error, dt, np.array([first]))


def sampled_modes(model: Model1D, is_impulse: bool) -> Modal | None:
    """Return a real, sampled model's step or impulse response, or None unless its continuous modes surely decay."""
    sampling = model.sampling()
    if sampling is None or model.dt is None or not model.is_real:
        return None
    modes = diagonalized(model, Realization.of(sampling.continuous))
    if modes is None or not modes.poles.real.max() < 0:
        return None
    if sampling.weight is None:
        samples = _held(modes.poles, sampling.step)
    else:
        samples = _substituted(modes.poles, sampling.step, sampling.weight)
    return None if samples is None else _response(modes, samples, model.dt, is_impulse)
