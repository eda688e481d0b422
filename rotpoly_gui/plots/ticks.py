"""Where an axis has ticks, and what they say."""

import math
from functools import partial

import numpy as np

from rotpoly_core.formatting import brief, raised

_MULTIPLES = {"degrees": (15, 30, 45, 90, 180, 360, 720), "decibels": (20, 40, 60, 100)}


def _even(low: float, high: float, count: float, scale: str) -> list[float]:
    wanted = (high - low) / max(count, 1.5)
    if not 1e-305 < wanted < 1e305:
        return []
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= wanted * 0.999)
    if scale in _MULTIPLES and wanted > 10:
        step = next(
            (s for s in _MULTIPLES[scale] if s >= wanted), 360 * math.ceil(wanted / 360) if scale == "degrees" else step
        )
    return [step * k for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)][:200]


def _logarithmic(low: float, high: float, count: float) -> tuple[list[float], list[float]]:
    if high - low < 0.9 and max(abs(low), abs(high)) < 300:
        return [math.log10(value) for value in _even(10**low, 10**high, count * 0.8, "linear") if value > 0], []
    stride = math.ceil((high - low) / max(count, 2))
    major = [float(k) for k in range(stride * math.ceil(low / stride - 1e-9), math.floor(high + 1e-9) + 1, stride)]
    if stride > 1:
        return major, [
            float(k) for k in range(math.ceil(low), math.floor(high) + 1) if k % stride
        ] if stride < 6 else []
    between = [(k + math.log10(m), m) for k in range(math.floor(low), math.ceil(high)) for m in range(2, 10)]
    named = (2, 5) if high - low < count / 4 else ()
    within = [(place, m) for place, m in between if low <= place <= high]
    return major + [place for place, m in within if m in named], [place for place, m in within if m not in named]


def _radii(low: float, high: float, count: float) -> list[float]:
    """Whole decades, on an axis that shows log₂(1 + r)."""
    reach = max(abs(low), abs(high)) * math.log10(2)
    decades = np.arange(0, reach + 1, max(1, math.ceil(2 * reach / max(count, 2))))
    places = np.logaddexp2(0, decades * math.log2(10)).tolist()
    return [place for place in (0.0, *places, *(-p for p in places)) if low <= place <= high]


def ticks(scale: str, low: float, high: float, count: float) -> tuple[list[float], list[float]]:
    """About `count` labelled places, and unlabelled ones between them."""
    if not (math.isfinite(high - low) and high > low):
        return [], []
    if scale == "log":
        return _logarithmic(low, high, count)
    return _radii(low, high, count) if scale == "radius" else _even(low, high, count, scale), []


def _power_of_ten(exponent: float, digits: int) -> str:
    if -3.01 < exponent < 4.99 or (abs(exponent - round(exponent)) > 1e-12 and abs(exponent) < 300):
        return brief(10**exponent, digits)
    return "10" + raised(round(exponent))


def tick_texts(scale: str, places: list[float]) -> list[str]:
    """With as many digits as it takes to say exactly where each is."""
    if scale == "radius":
        exponents = [round(math.log10(2) * (abs(p) + math.log2(1 - 2 ** -abs(p)))) if p else 0 for p in places]
        return ["−" * (p < 0) + _power_of_ten(e, 5) if p else "0" for p, e in zip(places, exponents, strict=True)]
    if scale == "log":
        return [_power_of_ten(place, 12) for place in places]
    is_plain = 1e-3 <= max(map(abs, places), default=1) < 1e6
    write = (
        partial(np.format_float_positional, fractional=False)
        if is_plain
        else partial(np.format_float_scientific, exp_digits=1)
    )
    texts = [write(place, precision=12, trim="-") if place else "0" for place in places]
    # numpy leaves a bare point where rounding removed every decimal, as in 3.e-4.
    return [text.replace(".e", "e").replace("e+", "e").replace("-", "−") for text in texts]
