"""The blocks that a controller is built from, and where each starts."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.plot_frequencies import automatic_range, frequency_grid
from rotpoly_core.frequency.values import delayed
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.sweeps import noise_near
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.roots.root_set import in_s_plane

_LEAD = 3.0  # its zero and its pole lie this far to each side of the crossover, which gives 53°
_NOTCH_WIDTH = 0.5


class Block(NamedTuple):
    title: str
    name: str
    template: str  # [x] is a frequency and {x} any other parameter
    starts: Callable[[float], dict[str, float]]  # from the crossover, in rad/s


BLOCKS = {
    "gain": Block("Gain", "Gain", "{gain}", lambda _: {"gain": 1}),
    "integrator": Block("Integrator", "Integrator", "1 + [_int]/s", lambda w: {"_int": w / 10}),
    "lead": Block(
        "Lead", "Lead", "(1 + s/[z_lead])/(1 + s/[p_lead])", lambda w: {"z_lead": w / _LEAD, "p_lead": w * _LEAD}
    ),
    "lag": Block("Lag", "Lag", "(s + [z_lag])/(s + [p_lag])", lambda w: {"z_lag": w / 10, "p_lag": w / 100}),
    "notch": Block(
        "Notch",
        "Notch",
        "(s^2 + 2*{depth}*{width}*[_notch]*s + [_notch]^2)/(s^2 + 2*{width}*[_notch]*s + [_notch]^2)",
        lambda w: {"_notch": 5 * w, "depth": 0.1, "width": _NOTCH_WIDTH},
    ),
    "low_pass": Block(
        "Low-pass",
        "Lowpass",
        "1/(1 + 2*{zeta_low}*s/[_low] + (s/[_low])^2)",
        lambda w: {"_low": 10 * w, "zeta_low": 0.7},
    ),
    "pid": Block(
        "PID",
        "PID",
        "(1 + [i_pid]/s)(1 + s/[d_pid])/(1 + s/[f_pid])",
        lambda w: {"i_pid": w / 5, "d_pid": w / _LEAD, "f_pid": 5 * w},
    ),
}


class Resonance(NamedTuple):
    omega: float
    damping: float


class StartingValues(NamedTuple):
    values: dict[str, float]
    is_placed: bool  # false for a notch that found no resonance


def resonance_of(loop: Model1D, crossover: float) -> Resonance | None:
    """Return the frequency and damping of a loop's highest sharp peak, preferring those above the crossover."""
    from scipy.signal import find_peaks

    omega = frequency_grid(loop, *automatic_range(loop))
    level = np.nan_to_num(delayed(loop, omega).magnitude_db(), posinf=1e4, neginf=-1e4)
    places, shapes = find_peaks(level, prominence=1)
    # In measured data a peak must stand well out of the noise, or the highest of many noisy points would count.
    peaks = [
        k
        for k, rise in zip(places, shapes["prominences"], strict=True)
        if loop.has_roots or rise > 7 * noise_near(level, k)
    ]
    if not peaks:
        return None
    top = max(peaks, key=lambda k: (omega[k] > crossover, level[k]))
    poles = in_s_plane(loop.pole_set(), loop.dt) if loop.has_roots else np.zeros(0)
    if poles.imag.any():
        pole = poles[np.argmin(abs(poles - 1j * omega[top]))]
        return Resonance(abs(pole), abs(pole.real / abs(pole)))
    # The damping is about the relative distance from the peak to where it has fallen by 3 dB.
    beyond = omega[top:][level[top:] < level[top] - 3]
    return Resonance(omega[top], beyond[0] / omega[top] - 1 if beyond.size else 0.05)


def block_formula(key: str, starts: Mapping[str, float], view: ViewSettings, dt: str) -> tuple[str, dict[str, float]]:
    """Return a block's formula template in the window's frequency unit, and its parameters' rounded values.

    Given a sample time `dt`, as a formula, the block is in Tustin's form.
    """
    template = BLOCKS[key].template
    in_hz = view.frequency_unit == "Hz"
    without_parameters = re.sub(r"[\[{]\w+[\]}]", "", template)
    if dt and "s" in without_parameters:
        prewarp = ", [_notch]" if key == "notch" else ""
        template = f"c2d({template}, {dt}, tustin{prewarp})"
    digits = 4 if key == "notch" else 3
    values = {}
    for name, value in starts.items():
        placeholder = f"[{name}]"
        if placeholder in template:  # it is a frequency
            name = ("f" if in_hz else "w") + name
            value = value / view.rad_per_unit
            template = template.replace(placeholder, f"(2pi*{{{name}}})" if in_hz else f"{{{name}}}")
        values[name] = float(f"{value:.{digits}g}")
    return template, values


def starting_values(key: str, loop: Model1D, crossover: float) -> StartingValues:
    """Return the first values of a new block's parameters, placed about the crossover or on a resonance."""
    starts = BLOCKS[key].starts(crossover)
    if key != "notch":
        return StartingValues(starts, is_placed=True)
    resonance = resonance_of(loop, crossover)
    if resonance is None:
        starts["_notch"] = min(starts["_notch"], 0.7 * nyquist_frequency(loop))
        return StartingValues(starts, is_placed=False)
    depth = min(max(resonance.damping / _NOTCH_WIDTH, 0.01), 0.5)
    return StartingValues(starts | {"_notch": resonance.omega, "depth": float(f"{depth:.2g}")}, is_placed=True)
