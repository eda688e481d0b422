"""The frequency response of a one-variable model."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import CHUNK, Array, as_frequencies, chunks
from rotpoly_core.errors import AccuracyWarning
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.channel_values import undelayed_channels
from rotpoly_core.frequency.phase import continuous_phase, phase_of
from rotpoly_core.frequency.plot_frequencies import automatic_grid
from rotpoly_core.frequency.values import completed_values, response_values, stored_response
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.channels import common_grid, for_each_channel, notes_by_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.compiler import kernel
from rotpoly_core.numerics.double_double import apply_delay

ROUND_OFF_NOTE = "Part of the response is below this state-space model's round-off floor, and is unreliable."


def rounding_note(model: Model1D) -> str | None:
    """Return a warning if rounding the coefficients to doubles can visibly change the response, or else None."""
    effect = model.rounding_effect()
    if effect is None:
        return None
    amount = f"{brief(100 * effect.size, 2)} %" if effect.size < 1 else "more than its own size"
    return (
        f"Rounding the coefficients to doubles can change the response by {amount} near {brief(effect.omega, 3)} "
        "rad/s, so their last digits decide the plot. Enter the system in factored form, as zeros and poles."
    )


@kernel
def _squared_sizes(values: Array, out: Array) -> int:
    """Write |value|² into `out`, or NaN where that leaves the range of doubles, and return how many do."""
    parts, extreme = values.view(np.float64), 0
    for i in range(len(out)):
        square = parts[2 * i] ** 2 + parts[2 * i + 1] ** 2
        is_in_range = (square > 1e-300) & (square < 1e300)
        out[i] = square if is_in_range else np.nan
        extreme += not is_in_range
    return extreme


def _has_all_digits(values: Array) -> Array:
    """Return for each value whether it is well within the range of doubles, although its square may not be."""
    with np.errstate(over="ignore"):
        sizes = abs(values)
    return (sizes > 1e-280) & (sizes < 1e280)


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """A model's response, with `values[k]` at `omega[k]`. The rest is worked out when first asked for."""

    model: Model1D
    omega: Array
    values: Array
    _doubtful: list[int]

    @cached_property
    def magnitude_db(self) -> Array:
        """The magnitude in dB, which is right even where `values` has underflowed to 0 or overflowed."""
        level = np.empty(len(self.omega))
        any_extreme = _squared_sizes(self.values, level)
        np.log10(level, out=level)
        level *= 10
        if any_extreme:
            for part in chunks(len(level)):
                is_held = np.isnan(level[part]) & _has_all_digits(self.values[part])
                level[part][is_held] = 20 * np.log10(abs(self.values[part][is_held]))
                extreme = np.isnan(level[part])
                if extreme.any():
                    level[part][extreme] = stored_response(self.model, self.omega[part][extreme]).magnitude_db()
        return level

    @cached_property
    def phase_deg(self) -> Array:
        """The continuous phase in degrees, which is on the same branch whatever frequencies are asked for."""
        phase = np.empty(len(self.omega))
        for part in chunks(len(phase), CHUNK // 4):
            omega, values, angles = self.omega[part], self.values[part], phase[part]
            if self.model.delay:
                values = values.copy()
                apply_delay(values, omega, -self.model.delay)
            if self._doubtful or (_squared_sizes(values, angles) and not _has_all_digits(values).all()):
                angles[:] = phase_of(self.model, omega, stored_response(self.model, omega))
            else:
                np.arctan2(values.imag + 0.0, values.real.copy(), out=angles)
                angles *= 180 / np.pi
                angles[:] = continuous_phase(self.model, omega, angles)
        return phase

    @cached_property
    def unreliable(self) -> Array:
        """True where a large state-space model's response is lost in round-off."""
        mask = np.zeros(len(self.omega), bool)
        mask[self._doubtful] = True
        return mask

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the accuracy of the response."""
        notes = []
        rounding = rounding_note(self.model)
        if rounding:
            notes.append(rounding)
        if self._doubtful:
            notes.append(ROUND_OFF_NOTE)
        return tuple(notes)


@dataclass(frozen=True, eq=False)
class MimoFrequencyResponse:
    """The responses of all channels, with `values[output, input, k]` at `omega[k]`, and the other arrays likewise."""

    model: Model1D
    omega: Array
    _channels: list[list[FrequencyResponse]]

    @cached_property
    def values(self) -> Array:
        return np.array([[channel.values for channel in row] for row in self._channels])

    @cached_property
    def magnitude_db(self) -> Array:
        return np.array([[channel.magnitude_db for channel in row] for row in self._channels])

    @cached_property
    def phase_deg(self) -> Array:
        return np.array([[channel.phase_deg for channel in row] for row in self._channels])

    @cached_property
    def unreliable(self) -> Array:
        return np.array([[channel.unreliable for channel in row] for row in self._channels])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return notes_by_channel([[channel.notes for channel in row] for row in self._channels])


def _automatic_frequencies(model: Model1D) -> Array:
    """Return frequencies that show the features of every channel."""
    if not model.is_mimo:
        return automatic_grid(model)
    omega, _ = common_grid(grid for row in for_each_channel(model, automatic_grid) for grid in row)
    return omega


def _channel_responses(model: Model1D, omega: Array) -> list[list[FrequencyResponse]]:
    """Return the response of each channel, in a row for each output."""
    together = undelayed_channels(model, omega)

    def response_of(output: int, input: int) -> FrequencyResponse:
        channel = model.channel(output, input)
        if together is None:
            return FrequencyResponse(channel, omega, *response_values(channel, omega))
        return FrequencyResponse(channel, omega, *completed_values(channel, omega, together[output, input]))

    outputs, inputs = model.shape
    return [[response_of(output, input) for input in range(inputs)] for output in range(outputs)]


def frequency_response(model: Model1D, omega: ArrayLike | None = None) -> FrequencyResponse | MimoFrequencyResponse:
    """Return the response at s = jω, or z = exp(jω·dt), for ω in rad/s; by default on a grid that suits the model.

    A polynomial model's values are within 1e-9 of the true ones for its stored doubles. An `omega` of more than
    65,536 points is kept without a copy, so leave it unchanged while the result is in use. With several channels the
    arrays are indexed [output, input, frequency], as python-control's are.

    >>> frequency_response(TransferFunction([1], [1, 1]), [0, 1]).phase_deg.round(9).tolist()
    [0.0, -45.0]
    """
    model = one_variable(model)
    frequencies = _automatic_frequencies(model) if omega is None else as_frequencies(omega)
    if len(frequencies) <= CHUNK:
        frequencies = frequencies.copy()
    channels = _channel_responses(model, frequencies)
    if any(channel._doubtful for row in channels for channel in row):
        warnings.warn(f"{ROUND_OFF_NOTE} See .unreliable.", AccuracyWarning, stacklevel=2)
    return MimoFrequencyResponse(model, frequencies, channels) if model.is_mimo else channels[0][0]
