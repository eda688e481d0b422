"""What the integers of Q15 and Q31 stand for, and how large a signal can grow in a chain of sections."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import Place, RotpolyError

FRACTION_BITS = {"q15": 15, "q31": 31}

_ON_CIRCLE = 1e-12  # a pole this near the unit circle does not decay
_TIME_CONSTANTS = 20  # after which less than a millionth of an impulse response is left
_MOST_SAMPLES = 2**21  # of an impulse response; a section takes about 20 ms for these


class FullScales(NamedTuple):
    """The values, in the signals' own units, for which the integer 2¹⁵ stands in Q15, and 2³¹ in Q31."""

    input: float  # a model's input, or both the reference and the measurement of a loop
    output: float  # a model's output, or the effort that the actuator gets
    inner: tuple[float, ...] = ()  # the reference and the measurement of each inner loop, the outermost first


class ChainGains(NamedTuple):
    """The greatest gains from the input of a chain to the end of each of its sections."""

    sine: Array
    worst: Array  # for any input: the sum of the impulse response's magnitudes
    is_complete: bool  # the response died away within the samples that were added up; otherwise `worst` is too low


def fraction_bits(precision: str) -> int:
    """Return the number of bits after the binary point in "q15" or "q31"."""
    if not isinstance(precision, str) or precision not in FRACTION_BITS:
        raise RotpolyError(f'A fixed-point format is "q15" or "q31"; this is {precision!r}.', Place("precision"))
    return FRACTION_BITS[precision]


def checked_scales(scales: FullScales, inner_loops: int) -> list[float]:
    """Return the full scales in the order of the signal's way: the input, those of any inner loops, the output."""
    if len(scales.inner) != inner_loops:
        raise RotpolyError(
            f"Each sampled inner loop needs the full scale of its measurement: {inner_loops} in all, "
            f"and not {len(scales.inner)}.",
            Place("full_scales"),
        )
    values = [scales.input, *scales.inner, scales.output]
    for value in values:
        if not isinstance(value, Real) or not 1e-100 < float(value) < 1e100:  # so that their ratios are doubles
            raise RotpolyError(f"A full scale must be a finite positive number; one is {value}.", Place("full_scales"))
    return [float(value) for value in values]


def pole_radius(section: Array) -> float:
    """Return the magnitude of the slower pole of a section b0 b1 b2 1 a1 a2."""
    a1, a2 = section[4:]
    if abs(1 + a2 - abs(a1)) < 1e-15:  # a pole at ±1, which a root finder would blur if it is double
        return max(1.0, abs(a2))
    return float(abs(np.roots(section[3:])).max())


def decays(section: Array) -> bool:
    """Whether both poles of a section lie inside the unit circle."""
    return pole_radius(section) < 1 - _ON_CIRCLE


def chain_gains(sections: Array) -> ChainGains:
    """Return the greatest gains up to each of some sections, all of which decay."""
    from scipy.signal import lfilter

    radius = max(map(pole_radius, sections), default=0.0)
    needed = 2 * len(sections) + 1 + int((_TIME_CONSTANTS + 2 * len(sections)) / (1 - radius))
    impulse = np.zeros(min(needed, _MOST_SAMPLES))
    impulse[0] = 1
    # A resonance peaks within its own width of its pole, so the grid is dense there.
    grids = [np.linspace(0, np.pi, 1024 + 32 * len(sections)), np.geomspace(1e-9, np.pi, 512)]
    for row in sections:
        grids += [abs(np.angle(pole)) + (1 - abs(pole)) * np.linspace(-3, 3, 97) for pole in np.roots(row[3:])]
    powers = np.exp(-1j * np.outer(np.arange(3), np.concatenate(grids)))
    response, sine, worst = np.ones(powers.shape[1]), [], []
    for row in sections:
        response = response * abs(row[:3] @ powers) / abs(row[3:] @ powers)
        impulse = lfilter(row[:3], row[3:], impulse)
        sine.append(response.max())
        worst.append(max(abs(impulse).sum(), sine[-1]))
    return ChainGains(np.array(sine), np.array(worst), needed <= _MOST_SAMPLES)
