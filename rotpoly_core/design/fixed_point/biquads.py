"""A model as integer biquads in direct form I, with one shift for all stages, as CMSIS-DSP runs them."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fixed_point.scales import FullScales, chain_gains, checked_scales, decays, fraction_bits
from rotpoly_core.design.sections import roots_for_sections, unscaled_sections
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.models.contract import Model1D

_FILL = 0.9  # of full scale, that the worst input reaches between two stages; the rest is left for rounding
_LEAST_FRACTION = 2  # bits of a coefficient; with fewer, CMSIS-DSP's Q15 result could wrap before it saturates


class Biquads(NamedTuple):
    """Each stage gives (b0·x + b1·x₁ + b2·x₂ − a1·y₁ − a2·y₂) / 2^(bits − post_shift), rounded down."""

    integers: Array  # rows of b0, b1, b2, −a1, −a2
    post_shift: int
    bits: int

    @property
    def sections(self) -> Array:
        """The rows b0 b1 b2 1 a1 a2 that the integers stand for, with input and output as shares of full scale."""
        values = self.integers * 2.0 ** (self.post_shift - self.bits)
        return np.c_[values[:, :3], np.ones(len(values)), -values[:, 3:]] + 0.0


def _scaled_sections(zeros: Array, poles: Array, gain: float) -> Array:
    """Return sections between which no input can overflow. Those that do not decay come last, and share the gain."""
    sections = np.array(sorted(unscaled_sections(zeros, poles), key=lambda row: not decays(row)))
    inner = min(sum(map(decays, sections)), len(sections) - 1)
    levels = np.r_[1.0, _FILL / chain_gains(sections[:inner]).worst]
    sections[:inner, :3] *= (levels[1:] / levels[:-1])[:, None]
    last = sections[inner:, :3]
    sizes = abs(last).max(axis=1)
    last *= ((abs(gain) / levels[-1] * sizes.prod()) ** (1 / len(last)) / sizes)[:, None]
    last[-1] *= np.sign(gain)
    return sections


def _rounded_numerator(wanted: Array) -> Array:
    """Return a numerator as integers. One such as 1, 2, 1 keeps its proportions, so that its zeros do not move."""
    if not wanted.any():
        return wanted
    first = wanted[np.flatnonzero(wanted)[0]]
    shape = wanted / first
    if abs(shape).max() <= 2 and abs(shape - np.round(shape)).max() < 1e-12:
        return np.round(shape) * np.round(first)
    return np.round(wanted)


def _rounded_stages(sections: Array, one: float) -> Array:
    """Return the sections as multiples of 1/one. Each stage makes up for the gain that rounding gave the one before."""
    rows, correction = [], 1.0
    for section in sections:
        wanted = section[:3] * one * correction
        numerator = _rounded_numerator(wanted)
        correction = float(wanted @ wanted / (wanted @ numerator)) if numerator.any() else 1.0
        rows.append([*numerator, *np.round(-section[4:] * one)])
    return np.array(rows)


def scaled_biquads(model: Model1D, precision: str, full_scales: FullScales) -> Biquads:
    """Return a discrete model as integer biquads, with the smallest shift at which all coefficients fit."""
    bits = fraction_bits(precision)
    input_scale, output_scale = checked_scales(full_scales, 0)
    zeros, poles, gain = roots_for_sections(model)
    sections = _scaled_sections(zeros, poles, gain * input_scale / output_scale)
    for post_shift in range(bits - _LEAST_FRACTION + 1):
        integers = _rounded_stages(sections, 2.0 ** (bits - post_shift))
        # The second condition keeps the sum of five products within 64 bits.
        if abs(integers).max() < 2**bits and abs(integers).sum(axis=1).max() < 2.0 ** (63 - bits):
            break
    else:
        raise RotpolyError(
            f"With these full scales a coefficient is {brief(abs(sections).max(), 3)}, which {precision.upper()} "
            "cannot hold. Raise the output's full scale, or lower the input's.",
            Place("full_scales"),
        )
    vanished = np.flatnonzero(~integers[:, :3].any(axis=1))
    if gain and vanished.size:
        raise _vanishing_error(sections, int(vanished[0]), 2.0 ** (post_shift - bits), precision)
    return Biquads(integers.astype(np.int64), post_shift, bits)


def _vanishing_error(sections: Array, stage: int, step: float, precision: str) -> RotpolyError:
    """Return the refusal of a stage whose numerator rounds to zero, with the cause that can be removed."""
    if abs(sections[:, :3]).max() > 8:  # beyond what a stage with a gain near 1 needs, so it has set the shift
        cause = "A high gain makes the steps coarse: raise the output's full scale"
    elif abs(sections[stage, 3:].sum()) < 8 * step:
        cause = "Its poles are too slow for the sample rate: lower that"
    else:
        cause = "The output would be far below its full scale: lower that"
    return RotpolyError(
        f"In {precision.upper()} the numerator of stage {stage + 1} rounds to zero: it is "
        f"{brief(abs(sections[stage, :3]).max(), 2)}, and coefficients have steps of {brief(step, 2)}. "
        f"{cause}, or use {'Q31' if precision == 'q15' else 'double'}.",
        Place("precision"),
    )
