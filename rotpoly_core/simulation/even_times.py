"""The responses of all channels of a state-space model at even times, from its Markov parameters.

Each function declines where it cannot vouch for its result, and other methods then take over.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, lengths
from rotpoly_core.limits import EXACT_STATES
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.simulation.diagonal import ROUNDING
from rotpoly_core.simulation.difference_equation import MOST_SAMPLES, TOLERANCE
from rotpoly_core.simulation.markov import Markov, Transition, held_step, markov_parameters, sampled_step

# Of the peak in continuous time, for a given input or for more than EXACT_STATES: a hundredth of what is promised.
INPUT_TOLERANCE = 1e-8
_SAFE_RANGE = 1e100  # a row within it, or within its reciprocal, has a length that doubles can work out


class Stepped(NamedTuple):
    """Real matrices that are to be stepped through time."""

    system: Matrices
    dt: float | None
    is_held: bool = False  # they are continuous, and their input is held for `dt` at a time


class Standard(NamedTuple):
    """The step or impulse responses of all channels."""

    values: Array  # [output, input, time]
    is_accurate: Array  # [output, input]


class _Normalised(NamedTuple):
    """A balanced model whose inputs and outputs are scaled to length 1, and whose unit of time is one step."""

    A: Array
    B: Array
    C: Array
    state_scale: Array  # the given states are these multiples of its own
    input_scale: Array
    output_scale: Array
    jitter: float  # the greatest distance of the caller's times from even ones, in steps

    def step(self, given: Stepped, with_inputs: bool = True) -> Transition | None:
        """Return its transition over one step, or None if it is too stiff."""
        if given.dt is not None and not given.is_held:
            return sampled_step(self.A, self.B)
        found = held_step(self.A, self.B if with_inputs else self.B[:, :0], self.C)
        return found._replace(ramp=0 * found.ramp) if found and given.is_held else found

    def error(self, found: Markov, state_bounds: Array) -> Array:
        """Return `Markov.error`, and what the output can move within the jitter."""
        error = found.error(state_bounds)
        if self.jitter:
            error += self.jitter * np.outer(1 + lengths(self.C @ self.A), state_bounds[:, -1])
        return error


def _unit_rows(rows: Array) -> tuple[Array, Array]:
    """Return rows scaled to length 1, and their lengths. A row of zeros stays, and one out of range becomes NaN."""
    sizes = lengths(rows)
    if not 1 / _SAFE_RANGE < sizes.min() <= sizes.max() < _SAFE_RANGE:
        is_in_range = (sizes > 1 / _SAFE_RANGE) & (sizes < _SAFE_RANGE)
        sizes = np.where(is_in_range, sizes, np.where(rows.any(axis=1), math.nan, 1))
    return rows / sizes[:, None], sizes


def _normalised(given: Stepped, times: Array) -> _Normalised | None:
    """Return a model ready to be stepped, or None unless the times are even from 0, or are its own samples."""
    system, dt, is_held = given
    if not len(system.A) or times[0] or not times[-1] > 0 or len(times) * system.D.size > MOST_SAMPLES:
        return None
    step = dt or times[-1] / (len(times) - 1)
    jitter = abs(times / step - np.arange(len(times))).max()
    if not jitter <= 1e-10 + ROUNDING * len(times):
        return None
    A, state_scale = balanced(system.A)
    columns, input_scale = _unit_rows(system.B.T / state_scale)
    C, output_scale = _unit_rows(system.C * state_scale)
    if dt is None or is_held:
        A, input_scale = A * step, input_scale * step
    return _Normalised(A, columns.T, C, state_scale, input_scale, output_scale, 0.0 if dt else jitter)


def _is_accurate(values: Array, errors: Array, tolerance: float) -> Array:
    """Return for each response, whose time is the last axis, whether its error is small beside a finite peak."""
    peaks = abs(values).max(axis=-1)
    return (errors < tolerance * peaks) & (peaks > 1 / _SAFE_RANGE) & (peaks < math.inf)


def _is_linked(system: Matrices) -> Array:
    """Return for each channel whether a chain of entries that are not zero leads from its input to its output."""
    links, reached = (system.A != 0).astype(float), system.B != 0
    while True:
        further = reached | (links @ reached > 0)
        if (further == reached).all():
            return ((system.C != 0) @ reached) | (system.D != 0)
        reached = further


def standard_outputs(given: Stepped, kind: str, times: Array) -> Standard | None:
    """Return a real model's "step" or "impulse" responses, or None if the times or its stiffness rule that out."""
    system, dt, _ = given
    with np.errstate(all="ignore"), few_blas_threads(len(system.A)):
        model = _normalised(given, times)
        is_free = kind == "impulse" and dt is None  # the impulse only sets the state
        transition = model and model.step(given, with_inputs=not is_free)
        if model is None or transition is None:
            return None
        found = markov_parameters(transition, model.C, (model.B if is_free else transition.level).T, len(times))
        scale = model.output_scale[:, None] * model.input_scale
        if kind == "step":
            samples = np.cumsum(found.values, axis=-1)
            state_bounds = transition.reach[:, None] + np.cumsum(found.state_lengths, axis=-1)
        else:
            samples = found.values
            state_bounds = np.maximum.accumulate(found.state_lengths, axis=-1)
            scale /= dt or times[-1] / (len(times) - 1)
        errors = scale * model.error(found, state_bounds)
        values = samples * scale[..., None]
        if not is_free:  # the state answers one sample after the input
            values = np.concatenate([np.zeros((*scale.shape, 1)), values[..., :-1]], axis=-1)
            if kind == "step":
                values += system.D[..., None]
            else:
                values[..., 0] = system.D / dt
        tolerance = INPUT_TOLERANCE if dt is None and len(system.A) > EXACT_STATES else TOLERANCE
        is_accurate = _is_accurate(values, errors, tolerance)
    if not is_accurate.all():
        is_accurate |= ~_is_linked(system) & ~values.any(axis=-1)
    return Standard(values, is_accurate)


def _convolved(pulses: Array, inputs: Array, growth: float) -> tuple[Array, Array]:
    """Return the outputs whose responses to a pulse are [output, input, k], and a bound on the error of each.

    The FFT would spread the rounding of a growing response's end over its start, so `growth` is first divided out.
    """
    count = inputs.shape[1]
    size = 1 << (2 * count - 1).bit_length()
    if 3 * size // 4 >= 2 * count:
        size = 3 * size // 4
    envelope = np.exp(np.arange(count) * (math.log(growth) / count))
    pulses, inputs = pulses / envelope, inputs / envelope
    spectra = np.einsum("oik,ik->ok", np.fft.rfft(pulses, size), np.fft.rfft(inputs, size))
    outputs = np.fft.irfft(spectra, size)[:, :count] * envelope
    outputs[:, : inputs.any(axis=0).argmax()] = 0  # nothing comes out before it has gone in
    roundings = ROUNDING * (math.log2(size) + math.log(growth))
    return outputs, roundings * growth * (np.linalg.norm(pulses, axis=-1) @ lengths(inputs))


def driven_outputs(given: Stepped, times: Array, inputs: Array, state: Array) -> Array | None:
    """Return a real model's outputs from a state, for straight lines through each input's row, or None."""
    system = given.system
    with np.errstate(all="ignore"), few_blas_threads(len(system.A)):
        model = _normalised(given, times)
        transition = model and model.step(given)
        if model is None or transition is None:
            return None
        scaled_inputs = inputs * model.input_scale[:, None]
        # With x − ramp·u as the state, a step needs only its first input.
        drive = transition.level - transition.ramp + transition.matrix @ transition.ramp
        start, start_length = _unit_rows((state / model.state_scale - transition.ramp @ scaled_inputs[:, 0])[None])
        found = markov_parameters(transition, model.C, np.concatenate([drive.T, start]), len(times))
        pulses = np.concatenate([(model.C @ transition.ramp)[..., None], found.values[:, :-1, :-1]], axis=-1)
        growth = np.fmax(found.state_lengths[:-1, -1].max() / found.state_lengths[:-1, 0].max(), 1)
        outputs, errors = _convolved(pulses, scaled_inputs, growth)
        outputs += start_length * found.values[:, -1]

        input_peaks = abs(scaled_inputs).max(axis=1)
        state_bounds = input_peaks @ (3 * transition.reach[:, None] + np.cumsum(found.state_lengths[:-1], axis=-1))
        if start.any():
            state_bounds += start_length * np.maximum.accumulate(found.state_lengths[-1])
        errors += model.error(found, state_bounds[None])[:, 0]
        errors += 2 * model.jitter * (abs(pulses).sum(axis=-1) @ input_peaks)  # the input's corners are moved too

        outputs *= model.output_scale[:, None]
        outputs[:, 0] = system.C @ state
        outputs += system.D @ inputs
        tolerance = INPUT_TOLERANCE if given.dt is None else TOLERANCE
        is_accurate = _is_accurate(outputs, errors * model.output_scale, tolerance)
    return outputs if is_accurate.all() else None


def stepped_matrices(model: Model1D) -> Stepped | None:
    """Return the matrices by which a real model without a delay is given, or else None."""
    sampling = model.sampling()
    held = sampling.continuous if sampling and sampling.weight is None else None
    system = held or model.defining_matrices()
    if system is None or not model.is_real or model.delay:
        return None
    return Stepped(system, model.dt, held is not None)
