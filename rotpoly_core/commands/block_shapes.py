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


def resonance_of(loop: Model1D, crossover: float) -> tuple[float, float] | None:
    """The frequency and damping of the highest sharp peak, above the crossover if there is one."""
    from scipy.signal import find_peaks

    omega = frequency_grid(loop, *automatic_range(loop))
    level = np.nan_to_num(delayed(loop, omega).magnitude_db(), posinf=1e4, neginf=-1e4)
    places, shapes = find_peaks(level, prominence=1)
    peaks = [
        k
        for k, rise in zip(places, shapes["prominences"], strict=True)
        if loop.has_roots or rise > 7 * noise_near(level, k)
    ]
    if not peaks:
        return None
    top = max(peaks, key=lambda k: (omega[k] > crossover, level[k]))
    if loop.has_roots and (poles := in_s_plane(loop.pole_set(), loop.dt)).imag.any():
        pole = poles[np.argmin(abs(poles - 1j * omega[top]))]
        return abs(pole), abs(pole.real / abs(pole))
    beyond = omega[top:][level[top:] < level[top] - 3]
    return omega[top], beyond[0] / omega[top] - 1 if beyond.size else 0.05


def block_formula(key: str, starts: Mapping[str, float], view: ViewSettings, dt: str) -> tuple[str, dict[str, float]]:
    """A template in the window's frequency unit, and its values. A discrete controller gets Tustin's form."""
    template, in_hz = BLOCKS[key].template, view.frequency_unit == "Hz"
    if dt and "s" in re.sub(r"[\[{]\w+[\]}]", "", template):
        template = f"c2d({template}, {dt}, tustin{', [_notch]' * (key == 'notch')})"
    values = {}
    for name, value in starts.items():
        if f"[{name}]" in template:
            spelt, value = ("f" if in_hz else "w") + name, value / view.rad_per_unit
            template, name = template.replace(f"[{name}]", f"(2pi*{{{spelt}}})" if in_hz else f"{{{spelt}}}"), spelt
        values[name] = float(f"{value:.{4 if key == 'notch' else 3}g}")
    return template, values


def starting_values(key: str, loop: Model1D, crossover: float) -> tuple[dict[str, float], bool]:
    """And whether it stands where it should: a notch may find no resonance."""
    starts = BLOCKS[key].starts(crossover)
    if key == "notch" and (found := resonance_of(loop, crossover)):
        return starts | {
            "_notch": found[0],
            "depth": float(f"{min(max(found[1] / _NOTCH_WIDTH, 0.01), 0.5):.2g}"),
        }, True
    if key == "notch":
        starts["_notch"] = min(starts["_notch"], 0.7 * nyquist_frequency(loop))
    return starts, key != "notch"
