"""A loop's control laws with integer gains, for signals that are shares of their full scales.

Only what enters and leaves a law is in Q15 or Q31. Inside it every signal has 64 bits, and every gain has 31 bits and a
shift of its own. So an integral moves by steps far below one count of the output, and a slow one does not stall.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fixed_point.scales import FullScales, chain_gains, checked_scales, decays, fraction_bits
from rotpoly_core.design.loop.loop import Loop, paths_of
from rotpoly_core.design.loop.running.control_law import ControlLaw
from rotpoly_core.design.loop.running.simulating import law_of, levels_of
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import brief

WIDE_BITS = 59  # inner signals saturate at ±2⁵⁹, so that fifteen of them add up within 64 bits
_SPARE_BITS = 4  # above the greatest term, for the differences and sums inside filters and resonators
_GREATEST_TERM = 2.0**20  # in full scales; this leaves four bits below a count of Q31
_GREATEST_SHIFT = 94  # the product of a signal and a mantissa has no more bits
_SHORTEST_MEMORY = 1e-3  # taken for 1 − |pole| of a derivative that rings for ever, which no scale can hold


class Gain(NamedTuple):
    """The number mantissa / 2^shift."""

    mantissa: int
    shift: int

    @property
    def value(self) -> float:
        return math.ldexp(self.mantissa, -self.shift)


Table = tuple[tuple[Gain, ...], ...]


class ScaledLaw(NamedTuple):
    """A control law in integers. A gain that would do nothing is left out of `gains`."""

    law: ControlLaw  # as it was designed, in the signals' own units
    input_scale: float
    output_scale: float
    bits: int  # of the input and the output, after the binary point
    wide_bits: int  # of an inner signal, after the binary point
    gains: dict[str, Gain]  # kp, leak, d_gain, d_pole, p_weight, d_weight, reference_gain, tracking
    integrals: tuple[Gain, ...]  # ki·dt/2, ki₂·(dt/2)² and so on
    prefilter: Table
    filters: Table
    resonators: Table
    limits: tuple[int, int]  # in counts of the output

    def value_of(self, gain: str) -> float:
        """Return a named gain as it is rounded, or 0 if the law has none."""
        return self.gains[gain].value if gain in self.gains else 0.0

    @property
    def least_integrated_error(self) -> float:
        """The smallest constant error, as a share of full scale, that moves an integral. Needs an integrator."""
        greatest = max(abs(gain.value) for gain in self.integrals)
        return 2.0 ** -(self.wide_bits + 1) / greatest if greatest else math.inf


def integer_gain(value: float) -> Gain:
    """Return the nearest gain with a mantissa of 31 bits. One too small to change any signal is zero."""
    shift = 31 - math.frexp(value)[1]
    if abs(round(math.ldexp(value, shift))) == 2**31:
        shift -= 1
    if shift < 1:
        raise RotpolyError(f"A gain of {brief(value, 3)} full scales is too large for integers.", Place("controller"))
    if not value or shift > _GREATEST_SHIFT:
        return Gain(0, 1)
    return Gain(round(math.ldexp(value, shift)), shift)


def _table(rows: Iterable[Iterable[float]]) -> Table:
    return tuple(tuple(map(integer_gain, row)) for row in rows)


def values_of(table: Table) -> list[list[float]]:
    """Return the numbers that a table of gains stands for."""
    return [[gain.value for gain in row] for row in table]


def sections_of(filters: Iterable[Iterable[float]]) -> Array:
    """Return the filters of a control law as rows b0 b1 b2 1 a1 a2."""
    rows = [[dc + c0, dc * a1 + c1 - c0, dc * a2 - c1, 1, a1, a2] for dc, c0, c1, a1, a2 in filters]
    return np.array(rows, float).reshape(-1, 6)


def _greatest_gain(filters: Table, slot: str) -> float:
    """Return the most by which any signal in a chain of filters can exceed its input."""
    sections = sections_of(values_of(filters))
    if not all(map(decays, sections)):
        raise RotpolyError(
            f"A filter in the {slot} is so slow for the sample rate that rounding makes it unstable. "
            "Lower the sample rate, or use double.",
            Place(slot),
        )
    return float(chain_gains(sections).worst.max(initial=1))


def _wide_bits(law: ControlLaw, ratio: float, prefilter: Table, filters: Table) -> int:
    """Return how many bits an inner signal can have after the point, if full-scale inputs are not to saturate it."""
    reference = _greatest_gain(prefilter, "prefilter") * max(1, abs(law.reference_gain)) * max(1, *np.abs(law.weights))
    error = (reference + 1) * _greatest_gain(filters, "controller")
    pole = law.derivative_pole
    derivative = abs(law.derivative_gain) * (1 + (1 - pole) / max(1 - abs(pole), _SHORTEST_MEMORY))
    integrals = sum(abs(gain) * law.dt**power for power, gain in enumerate(law.ki, 1))
    resonators = sum(abs(each.b1) + abs(each.b2) for each in law.resonators)
    greatest = max(error, 1 + error * ratio * (abs(law.kp) + derivative + integrals + resonators))
    if greatest > _GREATEST_TERM:
        raise RotpolyError(
            f"A full-scale input drives the controller to {brief(greatest, 2)} times its output's full scale, and "
            f"its integers hold {brief(_GREATEST_TERM, 2)}. Lower the input's full scale, or the gain.",
            Place("full_scales"),
        )
    return WIDE_BITS - _SPARE_BITS - math.ceil(math.log2(greatest))


def _limits_in_counts(limits: tuple[float, float], scale: float, bits: int) -> tuple[int, int]:
    """Return limits rounded inwards. Where there is none, the full scale is the limit."""
    for limit in filter(math.isfinite, limits):
        if abs(limit) > scale:
            raise RotpolyError(
                f"The limit {brief(limit)} lies beyond {brief(scale)}, the full scale of the signal that it limits.",
                Place("full_scales"),
            )
    low = math.ceil(max(limits[0] / scale, -1) * 2**bits)
    high = min(math.floor(min(limits[1] / scale, 1) * 2**bits), 2**bits - 1)
    if low >= high:
        raise RotpolyError(
            f"The limits leave the output no room in steps of {brief(scale / 2**bits, 2)}. Lower its full scale.",
            Place("full_scales"),
        )
    return low, high


def _named_gains(law: ControlLaw, ratio: float) -> dict[str, Gain]:
    values = {"kp": law.kp * ratio, "leak": law.leak, "tracking": law.tracking}
    values = {word: value for word, value in values.items() if value}
    if law.kd:
        values |= {"d_gain": law.derivative_gain * ratio, "d_pole": law.derivative_pole}
    for word, term, weight in zip(("p_weight", "d_weight"), (law.kp, law.kd), law.weights, strict=True):
        if term and weight not in (0, 1):
            values[word] = weight
    if law.reference_gain != 1:
        values["reference_gain"] = law.reference_gain
    return {word: integer_gain(value) for word, value in values.items()}


def _scaled_law(law: ControlLaw, input_scale: float, output_scale: float, bits: int) -> ScaledLaw:
    ratio = input_scale / output_scale
    prefilter, filters = _table(law.prefilter), _table(law.filters)
    scaled = ScaledLaw(
        law,
        input_scale,
        output_scale,
        bits,
        _wide_bits(law, ratio, prefilter, filters),
        _named_gains(law, ratio),
        tuple(integer_gain(gain * ratio * (law.dt / 2) ** power) for power, gain in enumerate(law.ki, 1)),
        prefilter,
        filters,
        _table(each._replace(b1=each.b1 * ratio, b2=each.b2 * ratio) for each in law.resonators),
        _limits_in_counts(law.limits, output_scale, bits),
    )
    if law.ki and scaled.least_integrated_error > 1:
        raise RotpolyError(
            "The integral gain is so small that not even a full-scale error would move the integral in a sample. "
            "Lower the output's full scale, or the sample rate.",
            Place("full_scales"),
        )
    return scaled


def scaled_laws(loop: Loop, precision: str, full_scales: FullScales) -> list[ScaledLaw]:
    """Return the laws of a loop or a cascade in integers. An outer law's output has the next law's input scale."""
    if loop.dt is None or loop.open.shape != (1, 1):
        raise RotpolyError("Only a loop with a sample rate and with one channel can run in fixed point.")
    laws = [law_of(level) for level in levels_of(paths_of(loop)) if level.dt is not None]
    bits, scales = fraction_bits(precision), checked_scales(full_scales, len(laws) - 1)
    return [_scaled_law(law, scales[k], scales[k + 1], bits) for k, law in enumerate(laws)]
