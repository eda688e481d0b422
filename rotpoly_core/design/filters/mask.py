"""A filter's specification: its pass and stop bands, and how closely the gain must keep to them.

`held_against` says whether a model meets a mask. `stored_mask` and `with_stored_mask` keep one among the requirements
of a system that was not designed from it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import as_real
from rotpoly_core.design.requirements import Finding
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.frequency.band_extremes import highest_gain, lowest_gain
from rotpoly_core.loops.stability import own_verdict
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.brackets import Extreme

Range = tuple[float, float]  # the lower and the upper end of a band, in rad/s

BAND_TITLES = {"lowpass": "Low-pass", "highpass": "High-pass", "bandpass": "Band-pass", "bandstop": "Band-stop"}
_GREATEST_DB = 1000  # a ratio of 1e50, whose square is still far inside the range of doubles
_EDGE_LIMITS = (1e-100, 1e100)  # rad/s, the range that a sample time has too

# The keys under which a mask is stored among a model's requirements. Upper edges are for a band-pass or -stop.
_PASS_KEYS = ("pass_edge", "upper_pass_edge")
_STOP_KEYS = ("stop_edge", "upper_stop_edge")
_LEVEL_KEYS = ("ripple", "attenuation", "nominal_gain")
MASK_KEYS = (*_PASS_KEYS, *_STOP_KEYS, *_LEVEL_KEYS)


def _checked_edges(edges: object, field: str, title: str) -> tuple[float, ...]:
    """Return one edge or two rising ones as a tuple of floats, and refuse anything else."""
    given = [edges] if isinstance(edges, float | int) else np.asarray(edges, dtype=object).ravel().tolist()
    if len(given) not in (1, 2):
        raise RotpolyError(f"The {title} has one edge or two; {len(given)} were given.", Place(field))
    numbers = tuple([as_real(edge, field) for edge in given])
    if min(numbers) <= 0:
        raise RotpolyError(f"An edge of the {title} must be a positive frequency.", Place(field))
    if min(numbers) < _EDGE_LIMITS[0] or max(numbers) > _EDGE_LIMITS[1]:
        raise RotpolyError(f"An edge of the {title} must lie between 1e-100 and 1e100 rad/s.", Place(field))
    if len(numbers) == 2 and numbers[0] >= numbers[1]:
        raise RotpolyError(f"The {title}'s lower edge must lie below its upper edge.", Place(field))
    return numbers


def checked_decibels(level: object, field: str, title: str) -> float:
    """Return a ripple or an attenuation as a float, and refuse one that is not a positive number of decibels."""
    number = as_real(level, field)
    if not 0 < number <= _GREATEST_DB:
        raise RotpolyError(f"The {title} must be above 0 and at most {_GREATEST_DB} dB.", Place(field))
    return number


@dataclass(frozen=True)
class Mask:
    """What is asked of a filter's gain. Edges are in rad/s, and their order says which type of filter it is.

    In the pass band the gain varies by at most `ripple_db` from peak to peak, and the nominal `gain_db` lies within
    that window. So it may hang below the nominal gain, as a Chebyshev filter's does, or lie about it, as an FIR
    filter's does. In the stop band it is at least `attenuation_db` below the nominal gain. Between the bands it stays
    under `ceiling_db`.
    """

    passband: tuple[float, ...]
    stopband: tuple[float, ...]
    ripple_db: float
    attenuation_db: float
    gain_db: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "passband": _checked_edges(self.passband, "passband", "pass band"),
            "stopband": _checked_edges(self.stopband, "stopband", "stop band"),
            "ripple_db": checked_decibels(self.ripple_db, "ripple_db", "ripple"),
            "attenuation_db": checked_decibels(self.attenuation_db, "attenuation_db", "attenuation"),
            "gain_db": as_real(self.gain_db, "gain_db"),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)
        if abs(self.gain_db) > _GREATEST_DB:
            raise RotpolyError(f"The gain must lie within ±{_GREATEST_DB} dB.", Place("gain_db"))
        if self.attenuation_db <= self.ripple_db:
            raise RotpolyError("The attenuation must be greater than the ripple.", Place("attenuation_db"))
        self._require_bands_apart()

    def _require_bands_apart(self) -> None:
        """Refuse edges that make none of the four types of filter."""
        passband, stopband = self.passband, self.stopband
        if len(passband) != len(stopband):
            raise RotpolyError("The pass band and the stop band need one edge each, or two each.", Place("stopband"))
        if set(passband) & set(stopband):
            raise RotpolyError("A stop edge cannot equal a pass edge: the gain needs room to fall.", Place("stopband"))
        if len(passband) == 2 and (stopband[0] < passband[0]) != (stopband[1] > passband[1]):
            raise RotpolyError(
                "The stop edges must lie on both sides of the pass band, or both between the pass edges.",
                Place("stopband"),
            )

    @property
    def band(self) -> str:
        """The type of filter: "lowpass", "highpass", "bandpass" or "bandstop"."""
        passes_first = self.passband[0] < self.stopband[0]
        if len(self.passband) == 1:
            return "lowpass" if passes_first else "highpass"
        return "bandstop" if passes_first else "bandpass"

    @property
    def ceiling_db(self) -> float:
        """The gain that must not be exceeded at any frequency, between the bands included."""
        return self.gain_db + self.ripple_db

    def require_below_nyquist(self, dt: float | None) -> None:
        """Refuse a sample time at which an edge is not below the Nyquist frequency."""
        if dt is None:
            return
        for field, title in (("passband", "pass band"), ("stopband", "stop band")):
            if getattr(self, field)[-1] >= math.pi / dt:
                raise RotpolyError(f"An edge of the {title} is not below half the sample rate.", Place(field))

    def pass_ranges(self, dt: float | None = None) -> list[Range]:
        """Return the pass bands, rising. The last may end at π/dt, or at infinity in continuous time."""
        return _ranges(self.passband, self.band in ("lowpass", "bandstop"), dt)

    def stop_ranges(self, dt: float | None = None) -> list[Range]:
        """Return the stop bands, rising. The last may end at π/dt, or at infinity in continuous time."""
        return _ranges(self.stopband, self.band in ("highpass", "bandpass"), dt)

    def transition_ranges(self) -> list[Range]:
        """Return the gaps between a pass band and a stop band, rising."""
        return [(min(pair), max(pair)) for pair in zip(self.passband, self.stopband, strict=True)]


def _ranges(edges: tuple[float, ...], starts_at_zero: bool, dt: float | None) -> list[Range]:
    """Return every other stretch between 0, the edges and the top of the axis. What lies above π/dt is left out."""
    top = math.inf if dt is None else math.pi / dt
    ends = [0.0, *edges, top]
    first = 0 if starts_at_zero else 1
    return [(ends[k], min(ends[k + 1], top)) for k in range(first, len(ends) - 1, 2) if ends[k] < top]


def stored_mask(requirements: Mapping[str, float]) -> Mask | None:
    """Return the mask among a model's stored requirements, or None if there is none. A faulty one is refused."""
    if not any(key in requirements for key in MASK_KEYS):
        return None
    for key in ("pass_edge", "stop_edge", "ripple", "attenuation"):
        if key not in requirements:
            raise RotpolyError(f"The mask has no {key.replace('_', ' ')}.")
    return Mask(
        tuple(requirements[key] for key in _PASS_KEYS if key in requirements),
        tuple(requirements[key] for key in _STOP_KEYS if key in requirements),
        requirements["ripple"],
        requirements["attenuation"],
        requirements.get("nominal_gain", 0.0),
    )


def with_stored_mask(requirements: Mapping[str, float], mask: Mask | None) -> dict[str, float]:
    """Return a model's requirements with this mask in place of any other. Those on it as a loop stay."""
    stored = {key: limit for key, limit in requirements.items() if key not in MASK_KEYS}
    if mask is not None:
        stored.update(zip(_PASS_KEYS, mask.passband, strict=False))
        stored.update(zip(_STOP_KEYS, mask.stopband, strict=False))
        stored.update(zip(_LEVEL_KEYS, (mask.ripple_db, mask.attenuation_db, mask.gain_db), strict=True))
    return stored


class Held(NamedTuple):
    """How a model fares against a mask. Each extreme is a frequency and the gain in dB there.

    An extreme that cannot be had is NaN, and `reason` says why.
    """

    mask: Mask
    pass_lowest: Extreme
    pass_highest: Extreme
    stop_highest: Extreme
    transition_highest: Extreme
    reason: str = ""

    @property
    def ripple_db(self) -> float:
        """The variation of the gain over the pass bands, from peak to peak."""
        if self.pass_lowest.value == -math.inf:
            return math.inf
        return self.pass_highest.value - self.pass_lowest.value

    @property
    def attenuation_db(self) -> float:
        """The least amount by which the gain in the stop bands lies below the nominal gain."""
        return self.mask.gain_db - self.stop_highest.value

    @property
    def gain_error_db(self) -> float:
        """The greatest distance of the gain in the pass bands from the nominal gain."""
        nominal = self.mask.gain_db
        return float(np.max([self.pass_highest.value - nominal, nominal - self.pass_lowest.value]))

    @property
    def transition_peak_db(self) -> float:
        """The most by which the gain between the bands rises above the nominal gain. It is usually negative."""
        return self.transition_highest.value - self.mask.gain_db

    @property
    def findings(self) -> list[Finding]:
        """Whether each of the four things that the mask asks is met."""
        mask = self.mask
        rows = [
            ("ripple", mask.ripple_db, self.ripple_db),
            ("attenuation", mask.attenuation_db, self.attenuation_db),
            ("gain_error", mask.ripple_db, self.gain_error_db),
            ("transition_peak", mask.ripple_db, self.transition_peak_db),
        ]
        return [Finding(key, limit, value, self.reason if math.isnan(value) else "") for key, limit, value in rows]

    @property
    def is_met(self) -> bool:
        """Whether the whole mask is met."""
        return all(finding.is_met for finding in self.findings)


_UNKNOWN = Extreme(math.nan, math.nan)


def _obstacle(model: Model1D, mask: Mask) -> str:
    """Return why a model can meet no part of a mask, or an empty text."""
    edges = mask.passband + mask.stopband
    if not model.has_roots:
        if model.sweep().unstable_poles:
            return "the system is unstable"
        low, high = model.band
        # The ends of the data may be the edges themselves, but for a conversion from Hz.
        is_covered = low <= min(edges) * (1 + 1e-12) and max(edges) <= high * (1 + 1e-12)
        return "" if is_covered else "the data does not reach every edge"
    if max(edges) >= model.band[1]:
        return "an edge is not below half the sample rate"
    verdict = own_verdict(model).verdict
    if verdict == "stable":
        return ""
    return "no verdict on stability" if verdict == "unknown" else f"the system is {verdict}"


def held_against(model: Model1D, mask: Mask) -> Held:
    """Return the extremes of a single channel's gain in and between the bands of a mask, and whether they meet it.

    A model that is not stable meets nothing. Measured data is judged as far as it reaches, and a model with complex
    coefficients at positive frequencies.
    """
    obstacle = _obstacle(model, mask)
    if obstacle:
        return Held(mask, _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, obstacle)
    reasons = []

    def over(ranges: list[Range], find: Callable[..., Extreme], choose: Callable[..., Extreme]) -> Extreme:
        """Return the extreme over several bands, or note why there is none."""
        try:
            found = [find(model, *np.clip(ends, *model.band).tolist()) for ends in ranges]
        except RotpolyError as error:
            reasons.append(str(error))
            return _UNKNOWN
        return choose(found, key=lambda extreme: extreme.value)

    pass_lowest = over(mask.pass_ranges(), lowest_gain, min)
    pass_highest = over(mask.pass_ranges(), highest_gain, max)
    stop_highest = over(mask.stop_ranges(), highest_gain, max)
    transition_highest = over(mask.transition_ranges(), highest_gain, max)
    return Held(mask, pass_lowest, pass_highest, stop_highest, transition_highest, reasons[0] if reasons else "")
