"""A rational model's output at the caller's own times, by a recurrence in doubles from each time to the next.

Each function returns None where it cannot vouch for its result, and the general methods then take over.
"""

import cmath
import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import as_factored
from rotpoly_core.numerics.compiler import as_bits, from_bits, kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.simulation.diagonal import (
    ROUNDING,
    Diagonal,
    diagonalized,
    plain_realization,
    scaled_realization,
)
from rotpoly_core.simulation.difference_equation import is_within_tolerance, moved_by_roundings, state_recursion
from rotpoly_core.simulation.even_times import INPUT_TOLERANCE, Stepped, convolved, standard_outputs
from rotpoly_core.simulation.methods import held_plant, most_samples, samples_in_doubles, settling_signal_in_doubles
from rotpoly_core.simulation.pieces import SAME_TIME, Pieces
from rotpoly_core.simulation.sections import read_only

_MOST_GROWTH = math.log(1e6)  # a mode that grows more could raise an unseen rounding of the model above the tolerance
_LARGEST_CASCADE = 40  # the order up to which forming a realization costs less than it saves


@kernel
def _unevenness(times: Array, step: float) -> float:
    """Return the greatest distance of the times from 0, step, 2·step and so on."""
    worst = 0  # doubles that are not negative are ordered as their bits, and integers are compared many at a time
    for k in range(len(times)):
        worst = max(worst, as_bits(abs(times[k] - k * step)))
    return from_bits(worst)


def _even_step(times: Array) -> float:
    """Return the step between times that start at 0 and are even but for their rounding, or else 0."""
    step = times[-1] / (len(times) - 1)
    return step if _unevenness(times, step) <= 1e-10 * step + ROUNDING * times[-1] else 0.0


@kernel
def _hold_weights(pole: complex, step: float) -> tuple[complex, complex, complex]:
    """Return the weights of the state, the first input and the last input in one step of x′ = pole·x + u."""
    z = pole * step
    if z.real**2 + z.imag**2 < 0.01:  # the closed forms cancel here, and ten terms of the series give all digits
        ramp = 1.0 + 0j
        for k in range(11, 2, -1):
            ramp = 1 + ramp * z * (1 / k)
        ramp *= 0.5
        level = 1 + z * ramp
        growth = 1 + z * level
    else:
        growth = cmath.exp(z)
        level = (growth - 1) / z
        ramp = (level - 1) / z
    return growth, step * (level - ramp), step * ramp


@kernel
def _run_modes(poles: Array, weights: Array, times: Array, inputs: Array, even_step: float) -> tuple[Array, Array]:
    """Return the real part of Σ weight·x, where x′ = pole·x + u, and a bound on the size of each x at these times."""
    output, peaks = np.zeros(len(times)), np.zeros(len(poles))
    states, holds = np.zeros(len(poles), np.complex128), np.empty((len(poles), 3), np.complex128)
    for k in range(1, len(times)):
        if k == 1 or not even_step:
            for i in range(len(poles)):
                holds[i, 0], holds[i, 1], holds[i, 2] = _hold_weights(poles[i], even_step or times[k] - times[k - 1])
        total = 0.0
        for i in range(len(poles)):
            state = holds[i, 0] * states[i] + (holds[i, 1] * inputs[k - 1] + holds[i, 2] * inputs[k])
            states[i] = state
            peaks[i] = max(peaks[i], abs(state.real) + abs(state.imag))
            total += (weights[i] * state).real
        output[k] = total
    return output, peaks


def _by_modes(modes: Diagonal, times: Array, inputs: Array, even_step: float) -> tuple[Array, float]:
    """Return the output without feedthrough, from one recurrence for each mode, and a bound on its error."""
    counts = modes.real_weights()
    kept = counts > 0
    output, kept_peaks = _run_modes(modes.poles[kept], (counts * modes.b * modes.c)[kept], times, inputs, even_step)
    peaks = np.zeros(len(kept))
    peaks[kept] = kept_peaks
    peaks[~kept] = peaks[modes.poles.imag > 0]  # LAPACK lists each pole just before its conjugate

    duration, input_peak = times[-1], float(abs(inputs).max())
    rates = np.where(modes.poles.real == 0, -1e-100, modes.poles.real)
    memories = np.expm1(rates * duration) / rates
    steps = np.array([even_step]) if even_step else np.diff(times)
    # Between two times a state can exceed its size at them, by what the input adds in one step.
    state_peaks = abs(modes.b) * (peaks + input_peak * np.minimum(steps.max(), memories))
    error = modes.output_error(memories, state_peaks, input_peak)

    # Each step's rounding lasts for the mode's memory. The closed forms of the weights lose up to 200 roundings.
    most_steps = len(times) * np.maximum(memories / duration, 1)
    remembered_steps = np.minimum(most_steps, memories / steps[steps > 0].min())
    shares = ROUNDING * (50 + remembered_steps)
    if even_step:
        shares += _unevenness(times, even_step) * (abs(modes.poles.imag) + 2 / even_step)
    return output, error + float((abs(modes.c) * state_peaks) @ shares)


def _by_exponential(system: Realization, step: float, inputs: Array) -> Array:
    """Return the output without feedthrough at even times, from the matrix exponential of one step."""
    from scipy.linalg import expm

    order = len(system.b)
    size = abs(system.b).max()
    # Two more states hold the input and its rise over the step.
    augmented = np.zeros((order + 2, order + 2))
    augmented[:order, :order] = system.A * step
    augmented[:order, order] = system.b / size
    augmented[order, order + 1] = 1
    exponential = expm(augmented)[:order]
    transition, level, ramp = exponential[:, :order], exponential[:, order], exponential[:, order + 1]
    # With x − ramp·u as the state, a step needs only its first input.
    c = system.c * (size * step)
    drive = level - ramp + transition @ ramp
    return state_recursion(transition.T.copy(), drive, c, float(c @ ramp), inputs, -ramp * inputs[0])[0]


def _by_matrices(system: Realization, step: float, inputs: Array) -> tuple[Array, float]:
    """Return `_by_exponential`, which repeated poles do not trouble, and an estimate of its error.

    The estimate is ten times the difference from a twin, whose A is moved by some roundings and whose states are in the
    opposite order.
    """
    A, b, c, d = system
    moved = moved_by_roundings(A, 0)
    output = _by_exponential(system, step, inputs)
    twin = _by_exponential(Realization(moved[::-1, ::-1], b[::-1], c[::-1], d), step, inputs)
    return output, 10 * float(abs(output - twin).max())


def _state_output(
    model: Model1D, system: Realization, times: Array, inputs: Array, wanted: Array | slice
) -> Array | None:
    """Return a continuous model's output without feedthrough, at the `wanted` ones of the times, or None."""
    times, inputs = read_only(times), read_only(inputs)
    even_step = _even_step(times)
    modes = diagonalized(model, system)
    if modes is not None:
        if modes.poles.real.max() * times[-1] > _MOST_GROWTH:
            return None
        output, error = _by_modes(modes, times, inputs, even_step)
        if error < INPUT_TOLERANCE * abs(output[wanted]).max():
            return output[wanted]
    return _by_matrices_if_accurate(system, times, inputs, wanted)


def _by_matrices_if_accurate(system: Realization, times: Array, inputs: Array, wanted: Array | slice) -> Array | None:
    """Return the wanted samples of `_by_matrices`, or None if the times are uneven or its error is not small."""
    even_step, scaled = _even_step(times), scaled_realization(system)
    if not even_step or scaled is None or np.linalg.eigvals(scaled.A).real.max() * times[-1] > _MOST_GROWTH:
        return None
    output, error = _by_matrices(scaled, even_step, inputs)
    return output[wanted] if error < INPUT_TOLERANCE * abs(output[wanted]).max() else None


def _realization(model: Model1D) -> Realization | None:
    """Return a realization of a real, proper, rational model if one is cheap to form, or else None."""
    system = plain_realization(model)
    if system is not None or not model.has_exact_form or model.order > _LARGEST_CASCADE:
        return system
    if as_factored(model).systems:  # their realization would take exact arithmetic, or solving with E
        return None
    try:
        return model.realization()
    except RotpolyError:  # it is improper or out of range, which the general method reports in its own words
        return None


def _continuous_output(model: Model1D, times: Array, inputs: Array) -> Array | None:
    """Return a continuous model's output for straight lines through the inputs, or None."""
    system = _realization(model)
    shifted = times - model.delay
    waiting = int(np.searchsorted(shifted, -SAME_TIME * model.delay))  # the times before the delay has passed
    if system is None or shifted[-1] <= 0:
        return None
    shifted = np.maximum(shifted[waiting:], 0)
    seen_inputs = inputs
    if model.delay or (times[1:] == times[:-1]).any():
        # At a jump the output is that after it, also at the last time.
        seen_inputs = Pieces.through(np.append(times, 2 * times[-1]), np.append(inputs, inputs[-1])).at(shifted)
    if abs(shifted - times[: len(shifted)]).max() <= 2 * ROUNDING * times[-1]:
        output = _state_output(model, system, times, inputs, slice(len(shifted)))
    else:
        places = np.searchsorted(times, shifted, "right")
        all_times = np.insert(times, places, shifted)
        all_inputs = np.insert(inputs, places, np.interp(shifted, times, inputs))
        output = _state_output(model, system, all_times, all_inputs, places + np.arange(len(places)))
    if output is None:
        return None
    total = output + system.d.real * seen_inputs
    # Where the feedthrough cancels the rest, an error that was small beside that rest may not be small any more.
    if not abs(output).max() <= 10 * abs(total).max() < math.inf:
        return None
    return np.concatenate([np.zeros(waiting), total])


def _by_pulse_response(model: Model1D, dt: float, inputs: Array) -> Array | None:
    """Return a stable discrete model's output as a convolution with its modes, or None if that may be inaccurate."""
    signal = settling_signal_in_doubles(model, "impulse")
    if signal is None:
        return None
    outputs, roundings = convolved(dt * signal.samples(len(inputs), 1)[None, None], inputs[None], 1.0)
    error = roundings[0] + dt * signal.error * signal.peak * abs(inputs).sum()
    return outputs[0] if is_within_tolerance(outputs[0], error) else None


def _discrete_output(model: Model1D, dt: float, times: Array, inputs: Array) -> Array | None:
    """Return a discrete model's output if the times are its samples and its delay is whole samples, or None."""
    lag = round(model.delay / dt)
    if abs(model.delay - lag * dt) > ROUNDING * model.delay or not lag < len(times) <= most_samples(model):
        return None
    if _unevenness(read_only(times), dt) > 1e-9 * dt + ROUNDING * times[-1]:
        return None
    inputs = inputs[: len(inputs) - lag]
    output = _by_pulse_response(model, dt, inputs) if held_plant(model) is not None else None
    if output is None:
        output = samples_in_doubles(model, inputs)
    return np.concatenate([np.zeros(lag), output]) if lag and output is not None else output


def impulse_at_even_times(model: Model1D, times: Array) -> Array | None:
    """Return a continuous model's impulse response at even times from 0, or None. Any impulse in it is left out."""
    system = _realization(model) if model.has_roots and model.is_real and not model.delayed_factors() else None
    if system is None or model.delay:
        return None
    A, b, c, d = system
    found = standard_outputs(Stepped(Matrices(A, b[:, None], c[None], np.array([[d.real]])), None), "impulse", times)
    if found is not None and found.is_accurate.all():
        return found.values[0, 0]
    if model.has_exact_form or c @ b:
        return None
    # That bound is on the whole state, and says nothing while a long chain has passed little on to its output. The
    # impulse response is then the step response of its derivative, whose error is judged by the output alone.
    with np.errstate(all="ignore"):
        ones = read_only(np.ones(len(times)))
        return _by_matrices_if_accurate(system._replace(b=A @ b), read_only(times), ones, slice(None))


def output_in_doubles(model: Model1D, times: Array, inputs: Array) -> Array | None:
    """Return the output for straight lines through the inputs, at their own times, which start at 0, or None."""
    if not model.has_roots or not model.is_real or model.delayed_factors() or not times[-1] > 0:
        return None
    with np.errstate(all="ignore"):
        if model.dt is None:
            return _continuous_output(model, times, inputs)
        return _discrete_output(model, model.dt, times, inputs)


def standard_in_doubles(model: Model1D, kind: str, times: Array) -> Array | None:
    """Return a "step" or "impulse" response at times from 0, or None. The model need not be stable."""
    if times[0]:
        return None
    if kind == "step":
        return output_in_doubles(model, times, np.ones(len(times)))
    if model.dt is None:
        return impulse_at_even_times(model, times)
    return output_in_doubles(model, times, np.eye(1, len(times))[0] / model.dt)
