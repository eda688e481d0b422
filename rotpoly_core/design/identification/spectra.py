"""A frequency response with its coherence, from a logged chirp, noise, binary sequence or multisine."""

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_vector
from rotpoly_core.design.identification.even_samples import even_samples
from rotpoly_core.design.identification.spectral_bands import NARROWEST, in_bands
from rotpoly_core.design.identification.spectral_lines import Estimate, at_lines, period_of, while_running
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.numerics.blas_threads import one_blas_thread

# Shares of the sample rate. The sampler folds the hold's images back onto the response. At the first they are 3 % of a
# response that falls by 40 dB a decade, and at the second 3 % of one that falls by 20.
_HIGHEST, _HIGHEST_FOR_ONE_LAG = 0.25, 0.1
_FEWEST_ROWS = round(2 * NARROWEST / _HIGHEST) + 4  # for two bands
_CLEAR = 9  # a value's power over its variance, from which it stands clear of the noise: three standard deviations
_NEIGHBOURS = 5  # points of which most must be clear, since among hundreds a single one may be so by chance
_FEWEST_TO_CUT = 12  # points that a fit needs to tell noise from shape
_FEWEST_SWINGS = 40  # ten times up and down is still a series of steps; this is twice as many


def _checked_signals(time: ArrayLike, **signals: ArrayLike) -> list[Array]:
    """Return the time and then the signals as arrays, or refuse them with the reason."""
    arrays = {name: as_vector(values, name) for name, values in {"time": time, **signals}.items()}
    times = arrays["time"]
    for name, values in arrays.items():
        if np.iscomplexobj(values):
            raise RotpolyError(f"The {name} must be real.", Place(name))
        if len(values) != len(times):
            raise RotpolyError(f"The {name} has {len(values):,} values for {len(times):,} times.", Place(name))
    if len(times) < _FEWEST_ROWS:
        raise RotpolyError(f"A frequency response needs {_FEWEST_ROWS} rows or more; the log has {len(times)}.")
    falls = np.flatnonzero(times[1:] < times[:-1])
    if falls.size:
        raise RotpolyError(f"The time goes backwards at row {falls[0] + 2:,}.", Place("time"))
    for name, values in arrays.items():
        if values.min() == values.max():
            raise RotpolyError(f"The {name} never changes, so the log shows no response.", Place(name))
    return list(arrays.values())


def _selected(estimate: Estimate, which: Array | slice) -> Estimate:
    """Return some of an estimate's points."""
    return Estimate(*(column[which] for column in estimate))


def _without_drowned_ends(estimate: Estimate) -> Estimate:
    """Return the points from the first to the last that stand clear of the noise, which may be none."""
    is_clear = estimate.signal * estimate.averages > _CLEAR * estimate.noise
    length = min(_NEIGHBOURS, len(is_clear))
    runs = np.flatnonzero(np.convolve(is_clear, np.ones(length), "valid") >= max(length - 1, 2))
    if not runs.size:
        return _selected(estimate, slice(0))
    clear = runs[0] + np.flatnonzero(is_clear[runs[0] : runs[-1] + length])
    return _selected(estimate, slice(clear[0], clear[-1] + 1))


def _free_of_aliases(shares: Array, values: Array) -> Array:
    """Return which points to keep, given their frequencies as shares of the sample rate.

    The top is dropped if it shows nothing but a fall of about 20 dB a decade, which aliases would bend.
    """
    is_low = shares <= _HIGHEST_FOR_ONE_LAG
    if is_low.sum() >= _FEWEST_TO_CUT and (~is_low).sum() >= 3:
        x, y = np.log(shares[~is_low]), np.log(abs(values[~is_low]))
        slope, level = np.polyfit(x, y, 1)
        errors = y - slope * x - level
        has_feature = errors[1:] @ errors[:-1] > max(0.5 * errors @ errors, 0.05**2 * len(errors))  # smooth, over 5 %
        if -1.4 < slope < -0.5 and not has_feature:
            return is_low
    return np.ones(len(shares), bool)


def is_broadband(time: ArrayLike, input: ArrayLike) -> bool:
    """Return whether an input looks like a chirp, noise or a multisine, as opposed to steps or one square wave."""
    values = as_vector(input, "input").real
    if len(values) < _FEWEST_ROWS:
        return False
    # A swing goes from one side of the mean to the other, by enough that noise on a step makes none.
    offsets = values - values.mean()
    rows = np.flatnonzero(abs(offsets) > np.ptp(values) / 8)
    swings = rows[1:][np.diff(offsets[rows] > 0)]
    if len(swings) < _FEWEST_SWINGS:
        return False
    cycles = np.diff(as_vector(time, "time").real[swings[::2]])
    return bool(cycles.std() > 0.1 * cycles.mean())


def estimate_response(
    time: ArrayLike, input: ArrayLike, output: ArrayLike, *, excitation: ArrayLike | None = None
) -> Measured:
    """Return the frequency response from `input` to `output` as measured data, with its `.coherence`.

    The input is taken to be held between samples. The hold's lag of half a sample is taken out, so the data is that of
    the continuous plant. It has the frequencies that were excited, up to a quarter of the sample rate. For a test
    inside a closed loop, `excitation` is the signal that was injected; without it the result tends to −1/controller.

    >>> import numpy as np
    >>> time = np.arange(2000) / 100
    >>> input = np.random.default_rng(0).normal(size=2000)
    >>> data = estimate_response(time, input, np.cumsum(np.r_[0, input[:-1]]) / 100)  # an integrator
    >>> round(float(abs(data.values[3] * data.omega[3])), 2), round(float(data.coherence[3]), 2)
    (1.0, 1.0)
    """
    injected = {} if excitation is None else {"excitation": excitation}
    times, outputs, *held = _checked_signals(time, output=output, input=input, **injected)
    output_range, ranges = np.ptp(outputs), [np.ptp(signal) for signal in held]
    gain = output_range / ranges[0]
    even = even_samples(times, outputs / output_range, list(map(np.divide, held, ranges)))
    inputs, drive = even.held[0], even.held[-1]
    highest = _HIGHEST * even.step / even.logged_step
    if highest * len(inputs) < 2 * NARROWEST:
        raise RotpolyError(f"A frequency response needs {_FEWEST_ROWS} different times or more.", Place("time"))
    with one_blas_thread(), np.errstate(all="ignore"):
        running = while_running(drive)
        period = period_of(drive[running])
        if period is None:
            estimate = in_bands(drive, inputs, even.output, highest)
        else:
            estimate = at_lines(drive[running], inputs[running], even.output[running], period)
    estimate = _selected(estimate, (estimate.cycles <= highest) & np.isfinite(estimate.values) & (estimate.signal > 0))
    name = "input" if excitation is None else "excitation"
    if len(estimate.cycles) < 2:
        raise RotpolyError(
            f"The {name} excites fewer than two frequencies below a quarter of the sample rate. "
            "Use a chirp, noise or two periods of a multisine, or identify a model from steps.",
            Place(name),
        )
    estimate = _without_drowned_ends(estimate)
    if not len(estimate.cycles):
        advice = "Check which signals were chosen, or test for longer or with a larger input."
        if not is_broadband(times, held[-1]):
            advice = f"The {name} changes too seldom for a spectrum. Identify a model from its steps instead."
        raise RotpolyError(f"The output does not follow the {name} at any frequency. {advice}")
    hold = np.exp(-1j * np.pi * estimate.cycles) * np.sinc(estimate.cycles)
    values = gain * estimate.values / hold
    # Noise adds its variance to the power of every estimate, which would make few averages look coherent.
    signal = np.maximum(estimate.signal - estimate.noise / estimate.averages, 0)
    coherence = signal / (signal + estimate.noise)
    frequencies = estimate.cycles / even.step
    kept = _free_of_aliases(frequencies * even.logged_step, values)
    return Measured(2 * np.pi * frequencies[kept], values[kept], coherence=coherence[kept])
