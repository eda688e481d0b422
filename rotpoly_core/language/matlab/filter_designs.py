"""MATLAB's functions that design a filter, with its conventions. scipy.signal does the work."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.matlab.filter_arguments import Argument, checked_edges, count_of, positive, sorted_arguments
from rotpoly_core.limits import MAX_DEGREE
from rotpoly_core.roots.root_set import in_exact_pairs

# By MATLAB's name: scipy's name of the family, and the levels in dB that stand between the order and the frequency.
IIR_DESIGNS = {
    "butter": ("butter", ()),
    "cheby1": ("cheby1", ("Rp",)),
    "cheby2": ("cheby2", ("Rs",)),
    "ellip": ("ellip", ("Rp", "Rs")),
    "besself": ("bessel_phase", ()),  # at high frequencies it falls like the Butterworth filter of the same corner
}
FIR_DESIGNS = ("fir1", "firpm")
# By MATLAB's name: scipy's name, and the default of the number that follows the length, if one may.
WINDOWS: dict[str, tuple[str, float | None]] = {
    **{name: (name, None) for name in ("hamming", "hann", "blackman", "blackmanharris", "bartlett", "triang")},
    **dict.fromkeys(("rectwin", "boxcar"), ("boxcar", None)),
    "hanning": ("hann", None),
    "kaiser": ("kaiser", 0.5),
    "chebwin": ("chebwin", 100),
    "gausswin": ("gaussian", 2.5),
    "tukeywin": ("tukey", 0.5),
}
_BANDS = {"low": "lowpass", "high": "highpass", "bandpass": "bandpass", "stop": "bandstop"}
_HIGHEST_IIR_ORDER = 500  # as in MATLAB
_HIGHEST_BESSEL_ORDER = 80  # a little above this, scipy no longer finds the poles
# A gain between the bands that is over twice the power of the highest in them is no ripple, but a resonance.
_WILD_PEAK_DB = 3
_GRID_DENSITY = 16  # MATLAB's and scipy's default, in points for each extremum of the error


class Roots(NamedTuple):
    """A designed IIR filter."""

    zeros: Array
    poles: Array
    gain: float


def is_analogue(name: str, arguments: Sequence[object]) -> bool:
    """Return whether a call of a design function gives a filter in s."""
    return name == "besself" or any(isinstance(word, str) and word.lower() == "s" for word in arguments)


def _band(words: set[str], edges: Array) -> str:
    """Return scipy's name of the band that a call's words and its one or two frequencies choose."""
    chosen = [word for word in _BANDS if word in words] or ["low" if edges.size == 1 else "bandpass"]
    if len(chosen) > 1 or edges.size != (1 if chosen[0] in ("low", "high") else 2):
        raise RotpolyError(
            "Give one frequency with 'low' or 'high', or two, as in [0.2 0.4], with 'bandpass' or 'stop'."
        )
    return _BANDS[chosen[0]]


def iir_design(name: str, arguments: Sequence[Argument]) -> Roots:
    """Return the filter that butter, cheby1, cheby2, ellip or besself designs. Two frequencies double the order."""
    from scipy import signal

    family, level_names = IIR_DESIGNS[name]
    usage = f"{name}({', '.join(['n', *level_names, 'Wn'])})"
    rows, words = sorted_arguments(arguments, [len(level_names) + 2], [*_BANDS, "s"], usage)
    order = count_of(rows[0], "The order", _HIGHEST_BESSEL_ORDER if name == "besself" else _HIGHEST_IIR_ORDER)
    levels = {
        level.lower(): positive(row, f"{level}, in dB,") for level, row in zip(level_names, rows[1:-1], strict=True)
    }
    if levels.get("rp", 0) >= levels.get("rs", math.inf):
        raise RotpolyError("The attenuation Rs must be larger than the ripple Rp.")
    analogue = is_analogue(name, arguments)
    edges = checked_edges(rows[-1], analogue)
    band = _band(words, edges)
    beyond_doubles = RotpolyError(f"This {name} filter is beyond the precision of doubles. Lower its order.")
    try:
        with np.errstate(all="ignore"):
            zeros, poles, gain = signal.iirfilter(
                order, edges.squeeze(), btype=band, analog=analogue, ftype=family, output="zpk", **levels
            )
    except (ArithmeticError, ValueError):
        raise beyond_doubles from None
    is_stable = (poles.real < 0).all() if analogue else (abs(poles) < 1).all()
    if not (is_stable and np.isfinite(zeros).all() and np.finfo(float).tiny < abs(gain) < math.inf):
        raise beyond_doubles
    zeros, poles = (np.array(in_exact_pairs(roots.tolist()), roots.dtype) for roots in (zeros, poles))
    return Roots(zeros, poles, float(gain))


def window(name: str, arguments: Sequence[Argument]) -> Array:
    """Return the symmetric window that a call such as hamming(31) or kaiser(31, 5) gives."""
    from scipy.signal import get_window

    kind, default = WINDOWS[name]
    rows, _ = sorted_arguments(arguments, [1] if default is None else [1, 2], ["symmetric"], f"{name}(n + 1)")
    length = count_of(rows[0], "A window's length", MAX_DEGREE + 1)
    if name == "hanning":  # it is hann without the zeros at its ends
        return get_window(kind, length + 2, fftbins=False)[1:-1]
    if default is None:
        return get_window(kind, length, fftbins=False)
    shape = rows[1] if rows[1:] else np.array([default])
    if shape.size != 1 or shape[0] < 0:
        raise RotpolyError(f"The second argument of {name} must be one number that is not negative.")
    with warnings.catch_warnings(action="ignore"):  # scipy's advice on chebwin concerns spectral analysis
        number = (length - 1) / (2 * shape[0]) if name == "gausswin" else shape[0]
        return get_window((kind, number), length, fftbins=False)


def _fir1(arguments: Sequence[Argument]) -> Array:
    """Return the taps of fir1: the ideal response times a window, scaled to 1 in the first passband."""
    from scipy import signal

    options = [*_BANDS, "dc-0", "dc-1", "scale", "noscale"]
    rows, words = sorted_arguments(arguments, [2, 3], options, "fir1(n, Wn) or fir1(n, Wn, window)")
    order = count_of(rows[0], "The order", MAX_DEGREE)
    edges = checked_edges(rows[1], is_analogue=False)
    if words & {"dc-0", "dc-1"} or (edges.size > 2 and words.isdisjoint(_BANDS)):
        passes_zero = "dc-1" in words
    else:
        passes_zero = _band(words, edges) in ("lowpass", "bandstop")
    passes_nyquist = passes_zero == (edges.size % 2 == 0)
    if passes_nyquist and order % 2:  # an odd order has a zero at Nyquist, so MATLAB takes the next one
        order += 1
    weights = rows[2] if rows[2:] and rows[2].size else np.hamming(order + 1)
    if weights.size != order + 1:
        raise RotpolyError(f"The order is {order}, so the window needs {order + 1} points, and has {weights.size}.")
    taps = weights * signal.firwin(order + 1, edges, window="boxcar", pass_zero=passes_zero, scale=False)
    # Where the sinc or the window is zero, round-off would leave a tap that puts a zero of the filter near 1e15.
    taps[abs(taps) < np.finfo(float).eps * abs(taps).max()] = 0
    if not (np.isfinite(taps).all() and taps.any()):
        raise RotpolyError("This window leaves no taps.")
    if "noscale" in words:
        return taps
    centre = 0.0 if passes_zero else 1.0 if edges.size == 1 else edges[:2].mean()
    return taps / abs(np.polyval(taps, np.exp(1j * np.pi * centre)))


def _amplitude(taps: Array, frequencies: Array) -> Array:
    """Return the response of symmetric taps without their delay, which is real, at fractions of Nyquist."""
    angles = np.pi * frequencies
    return (np.polyval(taps, np.exp(1j * angles)) * np.exp(-0.5j * (taps.size - 1) * angles)).real


def _require_equiripple(taps: Array, bands: Array, levels: Array, weights: Array) -> None:
    """Raise unless the taps are near the best for their bands, and have no wild peak between those."""
    grid = np.union1d(np.linspace(0, 1, 16 * taps.size), np.linspace(bands[:, 0], bands[:, 1], 64))
    amplitude = _amplitude(taps, grid)
    inside = [(low <= grid) & (grid <= high) for low, high in bands]
    errors = np.concatenate([w * (amplitude[k] - level) for k, level, w in zip(inside, levels, weights, strict=True)])
    highest = max(abs(amplitude[k]).max() for k in inside)
    peak = abs(amplitude).argmax()
    if abs(amplitude[peak]) > highest * 10 ** (_WILD_PEAK_DB / 20):
        raise RotpolyError(
            f"firpm gives a peak of {20 * math.log10(abs(amplitude[peak])):+.1f} dB outside its bands, at "
            f"{grid[peak]:.3g} of the Nyquist frequency. Make the gaps equally wide, or lower the order."
        )
    # By de la Vallée Poussin's theorem, an error that alternates this often at half its peak is within twice the best.
    signs = np.sign(errors[abs(errors) >= abs(errors).max() / 2])
    if np.count_nonzero(np.diff(signs)) + 1 < (taps.size - 1) // 2 + 2:
        raise _not_converged()


def _not_converged() -> RotpolyError:
    """Return the error for a Remez exchange that has not found the equiripple filter."""
    return RotpolyError(
        "firpm does not converge to an equiripple filter. Lower the order, or narrow the gaps between the bands."
    )


def _firpm(arguments: Sequence[Argument]) -> Array:
    """Return the taps of firpm, for bands that each have one level."""
    from scipy import signal

    rows, _ = sorted_arguments(arguments, [3, 4], [], "firpm(n, f, a) or firpm(n, f, a, w)")
    order = count_of(rows[0], "The order", MAX_DEGREE)
    edges, amplitudes = rows[1:3]
    if order < 3:
        raise RotpolyError("firpm needs an order of at least 3.")
    if not edges.size or edges.size % 2 or edges[0] < 0 or edges[-1] > 1 or (np.diff(edges) <= 0).any():
        raise RotpolyError("firpm takes two edges for each band, rising from 0 to at most 1, the Nyquist frequency.")
    if amplitudes.size != edges.size:
        raise RotpolyError("firpm takes one amplitude for each edge, as in firpm(30, [0 0.2 0.3 1], [1 1 0 0]).")
    levels = amplitudes[::2]
    if (levels != amplitudes[1::2]).any():
        raise RotpolyError("firpm is read only for flat bands, with the same amplitude at both edges.")
    weights = rows[3] if rows[3:] else np.ones(levels.size)
    if weights.size != levels.size or (weights <= 0).any():
        raise RotpolyError("firpm takes one positive weight for each band.")
    if order % 2 and edges[-1] == 1 and levels[-1]:  # as in fir1
        order += 1
    bands = edges.reshape(-1, 2)
    # scipy spreads its grid over all frequencies, so bands that cover few of them need it finer. Bands that cover
    # under a thousandth would need more points than is reasonable.
    covered = np.diff(bands).sum()
    if covered < 1e-3:
        raise _not_converged()
    density = max(_GRID_DENSITY, math.ceil(4 / covered))
    try:
        taps = signal.remez(order + 1, edges, levels, weight=weights, fs=2, maxiter=250, grid_density=density)
    except ValueError:
        raise _not_converged() from None
    if not np.isfinite(taps).all():
        raise _not_converged()
    _require_equiripple(taps, bands, levels, weights)
    return taps


def fir_design(name: str, arguments: Sequence[Argument]) -> Array:
    """Return the taps that fir1 or firpm designs."""
    return _fir1(arguments) if name == "fir1" else _firpm(arguments)
