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
from rotpoly_core.simulation.entrywise import free_outputs, step_with_inputs
from rotpoly_core.simulation.markov import Markov, Transition, held_step, markov_parameters, sampled_step

# Of the peak in continuous time, for a given input or for more than EXACT_STATES: a hundredth of what is promised.
INPUT_TOLERANCE = 1e-8
_SAFE_RANGE = 1e100  # a row within it, or within its reciprocal, has a length that doubles can work out
_MOST_PRODUCTS = 4e8  # in direct convolutions, which then take about a tenth of a second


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

    def entrywise(self, given: Stepped, starts: Array, count: int, is_ramped: bool) -> tuple[Array, Array] | None:
        """Return `free_outputs` from some rows [x, this input, next input], with the jitter in their errors."""
        is_discrete = given.dt is not None and not given.is_held
        step = step_with_inputs(self.A, self.B, is_discrete, is_ramped, count)
        if step is None:
            return None
        C = np.hstack([self.C, np.zeros((len(self.C), 2 * self.B.shape[1]))])
        slopes = abs(self.C) @ abs(np.hstack([self.A, self.B, self.B]))
        return free_outputs(step, C, self.jitter * slopes, starts, count)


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


def _standard_by_lengths(given: Stepped, model: _Normalised, kind: str, count: int) -> tuple[Array, Array] | None:
    """Return the normalised responses without feedthrough, and errors that are bounded by the lengths of the states."""
    is_free = kind == "impulse" and given.dt is None  # the impulse only sets the state
    transition = model.step(given, with_inputs=not is_free)
    if transition is None:
        return None
    found = markov_parameters(transition, model.C, (model.B if is_free else transition.level).T, count)
    if kind == "step":
        samples = np.cumsum(found.values, axis=-1)
        state_bounds = transition.reach[:, None] + np.cumsum(found.state_lengths, axis=-1)
    else:
        samples = found.values
        state_bounds = np.maximum.accumulate(found.state_lengths, axis=-1)
    if not is_free:  # the state answers one sample after the input
        samples = np.concatenate([np.zeros((*samples.shape[:2], 1)), samples[..., :-1]], axis=-1)
    return samples, model.error(found, state_bounds)


def _standard_by_entries(given: Stepped, model: _Normalised, kind: str, count: int) -> tuple[Array, Array] | None:
    """Return the normalised responses without feedthrough, and errors that are bounded entry by entry."""
    order, inputs = model.B.shape
    starts = np.zeros((inputs, order + 2 * inputs))
    if kind == "impulse" and given.dt is None:
        starts[:, :order] = model.B.T
    else:
        starts[:, order : order + inputs] = np.eye(inputs)
    found = model.entrywise(given, starts, count, is_ramped=False)
    if found is None:
        return None
    samples, errors = found
    if kind == "impulse":
        return samples, errors.max(axis=-1)
    samples = np.cumsum(samples, axis=-1)
    return samples, (errors + ROUNDING * abs(samples)).sum(axis=-1)


def standard_outputs(given: Stepped, kind: str, times: Array) -> Standard | None:
    """Return a real model's "step" or "impulse" responses, or None if the times or its stiffness rule that out."""
    system, dt, _ = given
    tolerance = INPUT_TOLERANCE if dt is None and len(system.A) > EXACT_STATES else TOLERANCE
    best = None
    with np.errstate(all="ignore"), few_blas_threads(len(system.A), wakes_sooner=True):
        model = _normalised(given, times)
        if model is None:
            return None
        scale = model.output_scale[:, None] * model.input_scale
        if kind == "impulse":
            scale /= dt or times[-1] / (len(times) - 1)
        for method in (_standard_by_lengths, _standard_by_entries):
            found = method(given, model, kind, len(times))
            if found is None:
                break
            samples, errors = found
            values = samples * scale[..., None]
            if kind == "step":
                values += system.D[..., None]
            elif dt is not None:
                values[..., 0] = system.D / dt
            is_accurate = _is_accurate(values, scale * errors, tolerance)
            if best is not None:
                values[best.is_accurate] = best.values[best.is_accurate]
                is_accurate |= best.is_accurate
            elif not values.any(axis=-1).all():
                is_accurate |= ~_is_linked(system) & ~values.any(axis=-1)
            best = Standard(values, is_accurate)
            if is_accurate.all():
                break
    return best


def convolved(pulses: Array, inputs: Array, growth: float) -> tuple[Array, Array]:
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


def _driven_by_lengths(given: Stepped, model: _Normalised, inputs: Array, state: Array) -> tuple[Array, Array] | None:
    """Return the normalised outputs without feedthrough, and errors that are bounded by the lengths of the states."""
    transition = model.step(given)
    if transition is None:
        return None
    # With x − ramp·u as the state, a step needs only its first input.
    drive = transition.level - transition.ramp + transition.matrix @ transition.ramp
    start, start_length = _unit_rows((state - transition.ramp @ inputs[:, 0])[None])
    found = markov_parameters(transition, model.C, np.concatenate([drive.T, start]), inputs.shape[1])
    pulses = np.concatenate([(model.C @ transition.ramp)[..., None], found.values[:, :-1, :-1]], axis=-1)
    growth = np.fmax(found.state_lengths[:-1, -1].max() / found.state_lengths[:-1, 0].max(), 1)
    outputs, errors = convolved(pulses, inputs, growth)
    outputs += start_length * found.values[:, -1]

    input_peaks = abs(inputs).max(axis=1)
    driven_lengths, rounding = convolved(found.state_lengths[None, :-1], abs(inputs), growth)
    roundings = rounding * growth ** np.linspace(-1, 0, inputs.shape[1])  # they grow as the response does
    state_bounds = np.maximum.accumulate(driven_lengths[0]) + roundings + 3 * input_peaks @ transition.reach
    if start.any():
        state_bounds += start_length * np.maximum.accumulate(found.state_lengths[-1])
    errors += model.error(found, state_bounds[None])[:, 0]
    errors += 2 * model.jitter * (abs(pulses).sum(axis=-1) @ input_peaks)  # the input's corners are moved too
    return outputs, errors


def _driven_by_entries(given: Stepped, model: _Normalised, inputs: Array, state: Array) -> tuple[Array, Array] | None:
    """Return the normalised outputs without feedthrough, and errors that are bounded entry by entry."""
    width, count = inputs.shape
    if len(model.C) * width * count**2 > _MOST_PRODUCTS:
        return None
    # The last start is the state with the first input. Each later input enters as the next one, a sample early.
    starts = np.eye(width + 1, len(state) + 2 * width, len(state) + width)
    starts[-1, : len(state) + width] = np.append(state, inputs[:, 0])
    starts, sizes = _unit_rows(starts)
    found = model.entrywise(given, starts, count, is_ramped=given.dt is None)
    if found is None:
        return None
    samples, sample_errors = found
    outputs, errors = sizes[-1] * samples[:, -1], sizes[-1] * sample_errors[:, -1].max(axis=-1)
    pulses = samples[:, :-1, 1:]
    for output, input in np.ndindex(len(outputs), width):  # the FFT would spread the late pulses' rounding over all
        outputs[output, 1:] += np.convolve(pulses[output, input], inputs[input, 1:])[: count - 1]
    # With errors that only rise, no sample's error exceeds the last one's.
    pulse_errors = sample_errors[:, :-1, 1:] + (ROUNDING + 2 * model.jitter) * abs(pulses)
    pulse_errors = np.maximum.accumulate(pulse_errors, axis=-1)
    return outputs, errors + np.einsum("oik,ik->o", pulse_errors[..., ::-1], abs(inputs[:, 1:]))


def driven_outputs(given: Stepped, times: Array, inputs: Array, state: Array) -> Array | None:
    """Return a real model's outputs from a state, for straight lines through each input's row, or None."""
    system = given.system
    tolerance = INPUT_TOLERANCE if given.dt is None else TOLERANCE
    with np.errstate(all="ignore"), few_blas_threads(len(system.A), wakes_sooner=True):
        model = _normalised(given, times)
        if model is None:
            return None
        for method in (_driven_by_lengths, _driven_by_entries):
            found = method(given, model, inputs * model.input_scale[:, None], state / model.state_scale)
            if found is None:
                break
            outputs, errors = found
            outputs *= model.output_scale[:, None]
            outputs[:, 0] = system.C @ state
            outputs += system.D @ inputs
            if _is_accurate(outputs, errors * model.output_scale, tolerance).all():
                return outputs
    return None


def stepped_matrices(model: Model1D) -> Stepped | None:
    """Return the matrices by which a real model without a delay is given, or else None."""
    sampling = model.sampling()
    held = sampling.continuous if sampling and sampling.weight is None else None
    system = held or model.defining_matrices()
    if system is None or not model.is_real or model.delay:
        return None
    return Stepped(system, model.dt, held is not None)
