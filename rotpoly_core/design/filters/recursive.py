"""Butterworth, Chebyshev, elliptic and Bessel filters, analogue or digital, in zeros and poles.

The roots of a low-pass prototype are moved here. The gain is found in logarithms, since the products overflow for high
orders and GHz edges even where the gain itself is in range.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.filters import prototypes
from rotpoly_core.design.filters.mask import Mask, held_against
from rotpoly_core.design.filters.prototypes import Prototype
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel

MOST_POLES = 500  # far beyond any filter that is built
MOST_BESSEL_POLES = 80  # of the prototype; scipy's search for its poles fails from 85
_SPARE = (0, 1e-4, 1e-2)  # shares of the ripple and the attenuation; so little seldom costs an order
_LARGEST_EXPONENT = 300  # of a gain, which leaves a little room within the range of doubles
_SLACK = 2.5e-7  # of the ripple. A mask allows 1e-6 for rounding, and a peak and a trough may each use two of these.
_POLE_ROUNDING_DB = 4 * UNIT_ROUNDOFF * 20 / math.log(10)  # the gain's change when a factor is off by four roundings


def poles_per_prototype_pole(band: str) -> int:
    """Return how many poles a filter of this type has for each pole of its low-pass prototype."""
    return 2 if band in ("bandpass", "bandstop") else 1


def _warped(edges: Sequence[float], dt: float | None) -> list[float]:
    """Return the analogue frequencies that z = (1 + s)/(1 − s) takes to the edges; without dt, the edges."""
    return list(edges) if dt is None else [math.tan(edge * dt / 2) for edge in edges]


def _symmetric_edges(mask: Mask, dt: float | None) -> tuple[list[float], list[float]]:
    """Return warped pass and stop edges that are as strict as the mask's and have one geometric mean.

    A band filter is symmetric about that mean. The order is least when the inner band is kept as it is, and the
    farther edge of the outer band is moved in.
    """
    passband, stopband = _warped(mask.passband, dt), _warped(mask.stopband, dt)
    if len(passband) == 1:
        return passband, stopband
    inner, (low, high) = (passband, stopband) if mask.band == "bandpass" else (stopband, passband)
    outer = [max(low, inner[0] * (inner[1] / high)), min(high, inner[1] * (inner[0] / low))]
    return (inner, outer) if mask.band == "bandpass" else (outer, inner)


def _prototype_order(family: str, mask: Mask, dt: float | None) -> tuple[int, float]:
    """Return the least order of the low-pass prototype, and its corner as a multiple of its pass edge."""
    narrow, wide = sorted(edges[1] - edges[0] if len(edges) == 2 else edges[0] for edges in _symmetric_edges(mask, dt))
    if not wide > narrow > 0:
        raise RotpolyError("The edges are too close together to be told apart in double precision.", Place("stopband"))
    if 10 ** (mask.ripple_db / 10) == 1:
        raise RotpolyError("The ripple is too small for double precision.", Place("ripple_db"))
    try:
        return prototypes.least_order(family, wide / narrow, mask.ripple_db, mask.attenuation_db)
    except (ArithmeticError, ValueError):
        raise RotpolyError("This ripple and attenuation are beyond double precision.", Place("ripple_db")) from None


def least_order(family: str, mask: Mask, dt: float | None) -> int:
    """Return the least number of poles with which a family meets a mask."""
    return _prototype_order(family, mask, dt)[0] * poles_per_prototype_pole(mask.band)


def to_mask(family: str, mask: Mask, dt: float | None) -> ZerosPolesGain:
    """Return the filter of least order that meets a mask, or raise an error if round-off spoils it.

    The design just meets the pass edge, as scipy's does, so rounding a pole that is very near the axis can push it
    over. Its extremes are then searched for, and if need be it is designed again with a little to spare.
    """
    band = mask.band
    passband, _ = _symmetric_edges(mask, dt)
    for spare in _SPARE:
        aim = mask
        if spare:
            aim = replace(
                mask, ripple_db=mask.ripple_db * (1 - spare), attenuation_db=mask.attenuation_db * (1 + spare)
            )
        lowpass = _least_prototype(family, aim, dt)
        model = _transformed(lowpass, band, passband, dt)
        if _keeps_to_prototype(model, lowpass, passband, mask):
            return model
        held = held_against(model, mask)
        if held.is_met:
            return model
    found = held.reason or f"its ripple is {held.ripple_db:.4g} dB and its attenuation {held.attenuation_db:.4g} dB"
    raise RotpolyError(
        f"In double precision the filter of order {model.order} does not meet the specification: {found}. Widen the "
        "bands or the gap between them, or allow more ripple.",
        Place("family"),
    )


def _least_prototype(family: str, mask: Mask, dt: float | None) -> Prototype:
    """Return the prototype of least order for a mask, with its pass edge at 1 rad/s and the mask's nominal gain."""
    order, corner = _prototype_order(family, mask, dt)
    poles = order * poles_per_prototype_pole(mask.band)
    if poles > MOST_POLES:
        raise RotpolyError(
            f"This filter needs order {poles}, and the limit is {MOST_POLES}. Widen the gap between the bands, or "
            "choose a steeper family, such as the elliptic.",
            Place("family"),
        )
    lowpass = _prototype(family, order, mask.ripple_db, mask.attenuation_db)
    return Prototype(
        [zero * corner for zero in lowpass.zeros],
        [pole * corner for pole in lowpass.poles],
        lowpass.dc_gain * 10 ** (mask.gain_db / 20),
        [(omega * corner, level + mask.gain_db) for omega, level in lowpass.turns],
    )


@kernel
def _levels_db(zeros: Array, poles: Array, warped: Array, is_discrete: bool) -> Array:
    """Return the gain in dB of Π(x − zero)/Π(x − pole) at warped frequencies. The zeros are no more than the poles."""
    levels = np.zeros(len(warped))
    for k in range(len(warped)):
        real, imag = 0.0, warped[k]
        if is_discrete:
            real, imag = (1 - imag) * (1 + imag) / (1 + imag * imag), 2 * imag / (1 + imag * imag)
        above, below = 1.0, 1.0
        for i in range(len(poles)):
            if i < len(zeros):
                above *= (real - zeros[i].real) ** 2 + (imag - zeros[i].imag) ** 2
            below *= (real - poles[i].real) ** 2 + (imag - poles[i].imag) ** 2
            if i == len(poles) - 1 or not (1e-50 < above < 1e50 and 1e-50 < below < 1e50):
                levels[k] += 10 * (math.log10(above) - math.log10(below))
                above, below = 1.0, 1.0
    return levels


def _keeps_to_prototype(model: ZerosPolesGain, lowpass: Prototype, passband: list[float], mask: Mask) -> bool:
    """Return whether a design surely meets its mask, without a search. `passband` holds its own warped pass edges.

    The gain of the rounded roots must be what it should at every peak and trough, and within the mask at its edges.
    Between those the ideal gain is monotonic, and the poles must be too far from the axis for rounding to change that.
    """
    slack = _SLACK * mask.ripple_db
    poles = model.poles.tolist()
    if model.dt is None:
        sensitivity = sum([abs(pole) / -pole.real for pole in poles])
    else:
        sensitivity = sum([1 / (1 - abs(pole)) for pole in poles])
    if sensitivity * _POLE_ROUNDING_DB > slack:
        return False

    frequencies = [omega for omega, _ in lowpass.turns]
    wanted = [level for _, level in lowpass.turns] * len(passband)
    if mask.band in ("highpass", "bandstop"):
        frequencies = [1 / omega for omega in frequencies]
    if len(passband) == 1:
        frequencies = [omega * passband[0] for omega in frequencies]
    else:
        low, high = passband
        centre = math.sqrt(low) * math.sqrt(high)
        halves = [omega * (high - low) / (2 * centre) for omega in frequencies]
        ratios = [half + math.hypot(half, 1) for half in halves]
        frequencies = [centre * ratio for ratio in ratios] + [centre / ratio for ratio in ratios]
    frequencies += _warped(mask.passband + mask.stopband, model.dt)

    roots = model.zeros.astype(complex), model.poles.astype(complex)
    factor_db = 20 * math.log10(model.gain.real)
    levels = (factor_db + _levels_db(*roots, np.array(frequencies), model.dt is not None)).tolist()
    at_edges = [level - mask.gain_db for level in levels[len(wanted) :]]
    return (
        all(abs(level - ideal) <= slack for level, ideal in zip(levels, wanted, strict=False))
        and all(-mask.ripple_db - slack <= level <= slack for level in at_edges[: len(passband)])
        and all(level <= slack - mask.attenuation_db for level in at_edges[len(passband) :])
    )


def with_corners(
    family: str, band: str, order: int, corners: Sequence[float], ripple: float, attenuation: float, dt: float | None
) -> ZerosPolesGain:
    """Return the filter with `order` poles and the given corners. The ripple and the attenuation are in dB."""
    multiple = poles_per_prototype_pole(band)
    if order % multiple:
        raise RotpolyError(
            "The order of a band-pass or band-stop filter must be even: it is twice that of its low-pass prototype.",
            Place("order"),
        )
    most = MOST_BESSEL_POLES * multiple if family == "bessel" else MOST_POLES
    if order > most:
        raise RotpolyError(f"The order of this filter can be at most {most}; it is {order}.", Place("order"))
    return _transformed(_prototype(family, order // multiple, ripple, attenuation), band, _warped(corners, dt), dt)


def _prototype(family: str, order: int, ripple_db: float, attenuation_db: float) -> Prototype:
    """Return the analogue low-pass filter whose corner is 1 rad/s, or refuse levels that doubles cannot hold."""
    try:
        return prototypes.prototype(family, order, ripple_db, attenuation_db)
    except (ArithmeticError, ValueError):
        raise RotpolyError("This ripple and attenuation are beyond double precision.", Place("ripple_db")) from None


def _band_roots(roots: list[complex], low: float, high: float) -> list[complex]:
    """Return the roots s of s² − root·(high − low)·s + low·high for each root, without cancellation.

    Of each complex pair only one is given, and only one is returned.
    """
    centre = math.sqrt(low) * math.sqrt(high)
    larger, smaller = [], []
    for root in roots:
        half = root * (high - low) / (2 * centre)
        offset = cmath.sqrt(half * half - 1)
        ratio = half + offset if abs(half + offset) >= abs(half - offset) else half - offset
        larger.append(centre * ratio)
        if root.imag or not ratio.imag:  # otherwise the other root is this one's conjugate
            smaller.append(centre / ratio)
    return larger + smaller


def _count(roots: list[complex]) -> int:
    """Return how many roots there are, if only one of each complex pair is listed."""
    return sum([2 if root.imag else 1 for root in roots])


def _with_conjugates(roots: list[complex]) -> Array:
    """Return the real roots and then each complex one with its exact conjugate, so that the model is real."""
    complete = [root for root in roots if not root.imag]
    for root in roots:
        if root.imag:
            complete += (root, root.conjugate()) if root.imag > 0 else (root.conjugate(), root)
    return np.array(complete, complex)


def _transformed(lowpass: Prototype, band: str, edges: list[float], dt: float | None) -> ZerosPolesGain:
    """Return the filter that a prototype becomes when its frequency 1 is moved to the warped edges."""
    zeros, poles = lowpass.zeros, lowpass.poles
    at_infinity = _count(poles) - _count(zeros)
    if band in ("highpass", "bandstop"):
        zeros = [1 / zero for zero in zeros] + [0j] * at_infinity
        poles = [1 / pole for pole in poles]
        at_infinity = 0
    if len(edges) == 1:
        zeros, poles = [zero * edges[0] for zero in zeros], [pole * edges[0] for pole in poles]
    else:
        zeros, poles = _band_roots(zeros, *edges) + [0j] * at_infinity, _band_roots(poles, *edges)
    # Every family has its zeros on the axis, and round-off must not move them off it.
    zeros = [complex(0, zero.imag) for zero in zeros]
    if dt is None:
        is_stable = all(pole.real < 0 for pole in poles)
    else:
        zeros = [(1 + zero) / (1 - zero) for zero in zeros] + [-1 + 0j] * at_infinity
        poles = [(1 + pole) / (1 - pole) for pole in poles]
        is_stable = all(abs(pole) < 1 for pole in poles)
    if not is_stable:
        raise RotpolyError("The poles of this filter are too near the stability boundary for double precision.")
    all_zeros, all_poles = _with_conjugates(zeros), _with_conjugates(poles)

    # The gain is set at the frequency to which the prototype's DC has gone. At s = ∞ the factors cancel.
    exponent = math.log10(lowpass.dc_gain)
    if band != "highpass" or dt is not None:
        centre = math.sqrt(edges[0]) * math.sqrt(edges[-1])
        omega = {"highpass": 1e100, "bandpass": centre}.get(band, 0.0)  # the first is z = −1
        exponent -= _levels_db(all_zeros, all_poles, np.array([omega]), dt is not None).item() / 20
    if not abs(exponent) < _LARGEST_EXPONENT:
        raise RotpolyError(
            f"At order {len(all_poles)} the gain factor of this filter is about 1e{exponent:.0f}, which is beyond "
            "double precision. A Chebyshev II or elliptic filter has no such factor, and a lower order has a milder "
            "one.",
            Place("family"),
        )
    return ZerosPolesGain(all_zeros, all_poles, 10**exponent, dt=dt)
