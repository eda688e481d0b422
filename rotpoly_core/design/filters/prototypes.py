"""The analogue low-pass filters from which the recursive ones are made, each with its corner at 1 rad/s.

Their roots, their least orders and the frequencies at which their ripples turn all have closed forms. A design has few
roots, so these are worked out in plain Python numbers, which is several times quicker than in arrays.
"""

import cmath
import math
from typing import NamedTuple

_NEAR_DC = 1e-17  # stands for the frequency 0, whose reciprocal is needed too; no gain in doubles tells them apart
_NEGLIGIBLE_MODULUS = 1e-30  # its elliptic functions are circular ones to the last digit, even far from the real axis


class Prototype(NamedTuple):
    """A low-pass filter. Of each complex pair of roots only one is listed."""

    zeros: list[complex]
    poles: list[complex]
    dc_gain: float
    # The frequency and the gain in dB at DC, and at each peak and trough. Between them and the zeros it is monotonic.
    turns: list[tuple[float, float]]


def ripple_factor(decibels: float) -> float:
    """Return the ε for which a gain of 1/√(1 + ε²) lies so many decibels below 1."""
    return math.sqrt(math.expm1(decibels * math.log(10) / 10))


def _complement(modulus: float) -> float:
    """Return the complementary modulus √(1 − k²)."""
    return math.sqrt((1 - modulus) * (1 + modulus))


def _landen_moduli(modulus: float, complement: float) -> list[float]:
    """Return the falling moduli that Landen's transformation makes of one, whose complement is given in full."""
    moduli: list[float] = []
    while not moduli or modulus > _NEGLIGIBLE_MODULUS:
        modulus, complement = (modulus / (1 + complement)) ** 2, 2 * math.sqrt(complement) / (1 + complement)
        moduli.append(modulus)
        if not complement:
            raise ArithmeticError("the modulus is 1")
    return moduli


def _period_ratio(modulus: float) -> float:
    """Return K′/K, the ratio of the complete elliptic integrals of a modulus's complement and of itself."""
    complement = _complement(modulus)
    ratio = 1.0
    for falling in _landen_moduli(complement, modulus):
        ratio *= 1 + falling
    for falling in _landen_moduli(modulus, complement):
        ratio /= 1 + falling
    return ratio


def _modulus_for(period_ratio: float) -> tuple[float, float]:
    """Return the modulus whose K′/K is given, and its complement."""
    if period_ratio < 1:
        complement, modulus = _modulus_for(1 / period_ratio)
        return modulus, complement
    # The nome is at most exp(−π), so these terms of Jacobi's theta functions give all digits.
    nome = math.exp(-math.pi * period_ratio)
    thetas = (1 + nome**2 + nome**6 + nome**12) / (1 + 2 * (nome + nome**4 + nome**9))
    modulus = 4 * math.exp(-math.pi * period_ratio / 2) * thetas**2
    return modulus, _complement(modulus)


def least_order(family: str, selectivity: float, ripple_db: float, attenuation_db: float) -> tuple[int, float]:
    """Return the least order for a stop edge at `selectivity` times the pass edge, and the corner in pass edges."""
    in_pass = ripple_factor(ripple_db)
    discrimination = ripple_factor(attenuation_db) / in_pass
    if family == "butterworth":
        needed = math.log(discrimination) / math.log(selectivity)
    elif family == "elliptic":
        needed = _period_ratio(1 / discrimination) / _period_ratio(1 / selectivity)
    else:
        needed = math.acosh(discrimination) / math.acosh(selectivity)
    order = max(math.ceil(needed), 1)
    if family == "butterworth":
        return order, in_pass ** (-1 / order)
    if family == "chebyshev2":
        return order, math.cosh(math.acosh(discrimination) / order)
    return order, 1.0


def _on_ellipse(order: int, width: float, height: float) -> list[complex]:
    """Return poles at even angles on the left half of an ellipse with these half-axes, from the real axis upwards."""
    angles = [step * math.pi / (2 * order) for step in range(1 - order % 2, order, 2)]
    return [complex(-width * math.cos(angle), height * math.sin(angle)) for angle in angles]


def _chebyshev_poles(order: int, factor: float) -> list[complex]:
    """Return the poles of the Chebyshev I filter whose ripple factor is given."""
    spread = math.asinh(1 / factor) / order
    return _on_ellipse(order, math.sinh(spread), math.cosh(spread))


def _chebyshev_turns(order: int) -> list[float]:
    """Return the frequencies from 1 down to DC at which a Chebyshev polynomial is ±1 and 0 in turn."""
    return [math.cos(step * math.pi / (2 * order)) for step in range(order)] + [_NEAR_DC]


def _rippling(zeros: list[complex], poles: list[complex], frequencies: list[float], ripple_db: float) -> Prototype:
    """Return a filter whose pass band has a trough and a peak in turn at these frequencies, from its edge to DC."""
    turns = [(omega, 0.0 if step % 2 else -ripple_db) for step, omega in enumerate(frequencies)]
    return Prototype(zeros, poles, 10 ** (turns[-1][1] / 20), turns)


def _chebyshev2(order: int, attenuation_db: float) -> Prototype:
    """Return the Chebyshev II filter, whose stop band begins at 1 rad/s."""
    frequencies = _chebyshev_turns(order)
    zeros = [1j / omega for omega in reversed(frequencies[1:-1:2])]
    poles = [1 / pole for pole in _chebyshev_poles(order, 1 / ripple_factor(attenuation_db))]
    return Prototype(
        zeros, poles, 1.0, [(_NEAR_DC, 0.0), *((1 / omega, -attenuation_db) for omega in frequencies[::2])]
    )


def _elliptic(order: int, ripple_db: float, attenuation_db: float) -> Prototype:
    """Return the elliptic filter whose pass band ends at 1 rad/s. Its stop band begins as soon as its order allows."""
    in_pass = ripple_factor(ripple_db)
    level_modulus = in_pass / ripple_factor(attenuation_db)
    modulus, complement = _modulus_for(_period_ratio(level_modulus) / order)

    # Landen's transformation takes the filter down to a Chebyshev one with this reciprocal of its ripple factor.
    height = 1 / in_pass
    for falling in _landen_moduli(level_modulus, _complement(level_modulus)):
        height *= 2 / ((1 + falling) * (1 + math.hypot(1, level_modulus * height)))
        level_modulus = falling
    poles, frequencies = _chebyshev_poles(order, 1 / height), _chebyshev_turns(order)

    # Going up again turns that filter's circular functions into elliptic ones.
    for rising in reversed(_landen_moduli(modulus, complement)):
        poles = [(1 + rising) * pole / (1 - rising * pole * pole) for pole in poles]
        frequencies = [(1 + rising) * omega / (1 + rising * omega * omega) for omega in frequencies]

    # The stop band mirrors the pass band: a peak there is a zero here, and a trough there a peak here.
    zeros = [1j / (modulus * omega) for omega in reversed(frequencies[1:-1:2])]
    passing = _rippling(zeros, poles, frequencies, ripple_db)
    passing.turns.extend((1 / (modulus * omega), -attenuation_db) for omega in frequencies[::2])
    return passing


def _bessel(order: int) -> Prototype:
    """Return the Bessel filter whose gain is −3.01 dB at 1 rad/s."""
    from scipy.signal import besselap

    poles = besselap(order, norm="mag")[1].tolist()
    return Prototype([], [pole for pole in poles if pole.imag >= 0], 1.0, [(_NEAR_DC, 0.0)])


def prototype(family: str, order: int, ripple_db: float, attenuation_db: float) -> Prototype:
    """Return a family's low-pass filter, or raise an `ArithmeticError` if the levels are beyond double precision."""
    if family == "butterworth":
        found = Prototype([], _on_ellipse(order, 1, 1), 1.0, [(_NEAR_DC, 0.0)])
    elif family == "chebyshev1":
        found = _rippling([], _chebyshev_poles(order, ripple_factor(ripple_db)), _chebyshev_turns(order), ripple_db)
    elif family == "chebyshev2":
        found = _chebyshev2(order, attenuation_db)
    elif family == "elliptic":
        found = _elliptic(order, ripple_db, attenuation_db)
    else:
        found = _bessel(order)
    if not cmath.isfinite(sum(found.zeros) + sum(found.poles)):
        raise OverflowError("a root is beyond the range of doubles")
    return found
