"""The kinds of controller that can be designed, and the shapes in which each gives a phase at a frequency.

A crossover and a phase margin fix the controller's gain and phase at one frequency. That settles a P or a PI. The other
structures have freedom left, so each offers several shapes, the usual one first, for `screening.py` to choose from.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array

Values = dict[str, Array]  # of a formula's parameters, for many controllers at once

# How far a PID's second zero lies above its first, and a derivative's filter above the crossover.
_ZERO_RATIOS = (1, 2, 4, 8, 16, 32, 64)
_FILTER_SPEEDS = (10, 30, 100)
# The share of a lead network's unused phase that its pole takes. A half centres it on the crossover: the K factor rule.
_POLE_SHARES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8)
_MOST_LEAD = 80  # degrees from one zero and pole, which are then 130 times apart


class Shapes(NamedTuple):
    """The ways in which a structure can use its freedom."""

    settings: Array  # a row for each shape
    # The relative fall in peak sensitivity for which a shape is worth its weaker integral action or greater noise.
    prices: Array


class Structure(NamedTuple):
    """A kind of controller."""

    title: str
    formula: str  # with each parameter in braces
    gains: tuple[str, ...]  # the parameters that scale it
    has_integrator: bool
    phases: tuple[float, float]  # the least and greatest, in degrees, that it is given when the aim is out of reach
    easy_phase: float  # the most that it gives with good integral action and moderate noise; a rule of thumb
    shapes: Shapes
    # The parameters for a phase in radians at ω, in a shape. Where that phase cannot be had, some are not positive.
    solve: Callable[..., Values]
    polynomials: Callable[[Mapping[str, Any]], tuple[list[Any], list[Any]]]  # numerator and denominator, falling powers

    def response(self, values: Mapping[str, Any], s: Array) -> Array:
        """Return the controller's value at s. The parameters may be arrays that broadcast against it."""
        numerator, denominator = self.polynomials(values)
        return _horner(numerator, s) / _horner(denominator, s)


def _horner(coefficients: list[Any], s: Array) -> Array:
    total = np.zeros_like(s)
    for coefficient in coefficients:
        total = total * s + coefficient
    return total


def _proportional(phase: Array, _omega: Array) -> Values:
    return {"Kp": np.where(phase == 0, 1.0, np.nan)}


def _pi(phase: Array, omega: Array) -> Values:
    return {"Kp": np.cos(phase), "Ki": -omega * np.sin(phase)}


def _pd(phase: Array, omega: Array, filter_speed: Array) -> Values:
    lag = 1 / (filter_speed * omega)
    numerator = np.exp(1j * phase) * (1 + 1j * omega * lag)  # Kp + (Kd + Kp·Tf)·s
    return {"Kp": numerator.real, "Kd": numerator.imag / omega - numerator.real * lag, "Tf": lag}


def _pid(phase: Array, omega: Array, ratio: Array, filter_speed: Array) -> Values:
    lag = 1 / (filter_speed * omega)
    numerator = np.exp(1j * phase) * 1j * omega * (1 + 1j * omega * lag)  # gain·(s + zero)(s + ratio·zero)
    slope = (1 + ratio) * numerator.real / numerator.imag
    zero = omega * (slope + np.sqrt(slope**2 + 4 * ratio)) / (2 * ratio)
    gain = numerator.imag / ((1 + ratio) * zero * omega)
    ki = gain * ratio * zero * zero
    kp = gain * (1 + ratio) * zero - ki * lag
    return {"Kp": kp, "Ki": ki, "Kd": gain - kp * lag, "Tf": lag}


def _lead(phase: Array, omega: Array, pole_share: Array) -> Values:
    is_possible = (phase > 0) & (phase <= math.radians(_MOST_LEAD) + 1e-9)
    pole_lag = np.where(is_possible, pole_share * (math.pi / 2 - phase), np.nan)
    hertz = omega / math.tau
    return {"K": np.ones_like(phase), "fz": hertz / np.tan(phase + pole_lag), "fp": hertz / np.tan(pole_lag)}


def _type2(phase: Array, omega: Array, pole_share: Array) -> Values:
    return _lead(phase + math.pi / 2, omega, pole_share)


def _type3(phase: Array, omega: Array, pole_share: Array) -> Values:
    return _lead((phase + math.pi / 2) / 2, omega, pole_share)


def _pd_polynomials(values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    kp, kd, lag = values["Kp"], values["Kd"], values["Tf"]
    return [kd + kp * lag, kp], [lag, 1]


def _pid_polynomials(values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    kp, ki, kd, lag = values["Kp"], values["Ki"], values["Kd"], values["Tf"]
    return [kd + kp * lag, kp + ki * lag, ki], [lag, 1, 0]


def _lead_polynomials(values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    return [values["K"] / (math.tau * values["fz"]), values["K"]], [1 / (math.tau * values["fp"]), 1]


def _type2_polynomials(values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    numerator, denominator = _lead_polynomials(values)
    return numerator, [*denominator, 0]


def _type3_polynomials(values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    gain, lead, lag = values["K"], 1 / (math.tau * values["fz"]), 1 / (math.tau * values["fp"])
    return [gain * lead * lead, 2 * gain * lead, gain], [lag * lag, 2 * lag, 1, 0]


def _shapes() -> tuple[Shapes, Shapes, Shapes, Shapes]:
    """Return the shapes of a structure with no freedom, of a PD, of a PID and of a lead network.

    The prices are rules of thumb: 2 % for each halving of a PID's lower zero against its upper one, 5 % for each
    doubling of a filter's frequency, and about as much for moving a lead network off its centre.
    """
    speeds = np.array(_FILTER_SPEEDS, float)
    pid = np.array([(ratio, speed) for speed in _FILTER_SPEEDS for ratio in _ZERO_RATIOS], float)
    shares = np.array(_POLE_SHARES)
    return (
        Shapes(np.zeros((1, 0)), np.zeros(1)),
        Shapes(speeds[:, None], 0.05 * np.log2(speeds / speeds[0])),
        Shapes(pid, 0.02 * np.log2(pid[:, 0]) + 0.05 * np.log2(pid[:, 1] / speeds[0])),
        Shapes(shares[:, None], 0.2 * abs(shares - 0.5)),
    )


_ONE_SHAPE, _PD_SHAPES, _PID_SHAPES, _LEAD_SHAPES = _shapes()

STRUCTURES = {
    "P": Structure(
        title="P",
        formula="{Kp}",
        gains=("Kp",),
        has_integrator=False,
        phases=(0, 0),
        easy_phase=0,
        shapes=_ONE_SHAPE,
        solve=_proportional,
        polynomials=lambda values: ([values["Kp"]], [1]),
    ),
    "PI": Structure(
        title="PI",
        formula="{Kp} + {Ki}/s",
        gains=("Kp", "Ki"),
        has_integrator=True,
        phases=(-85, -3),
        easy_phase=-20,
        shapes=_ONE_SHAPE,
        solve=_pi,
        polynomials=lambda values: ([values["Kp"], values["Ki"]], [1, 0]),
    ),
    "PD": Structure(
        title="PD",
        formula="{Kp} + {Kd}*s/({Tf}*s + 1)",
        gains=("Kp", "Kd"),
        has_integrator=False,
        phases=(3, 80),
        easy_phase=40,
        shapes=_PD_SHAPES,
        solve=_pd,
        polynomials=_pd_polynomials,
    ),
    "PID": Structure(
        title="PID",
        formula="{Kp} + {Ki}/s + {Kd}*s/({Tf}*s + 1)",
        gains=("Kp", "Ki", "Kd"),
        has_integrator=True,
        phases=(-80, 80),
        easy_phase=20,
        shapes=_PID_SHAPES,
        solve=_pid,
        polynomials=_pid_polynomials,
    ),
    "lead": Structure(
        title="Lead",
        formula="{K}*(1 + s/(2*pi*{fz}))/(1 + s/(2*pi*{fp}))",
        gains=("K",),
        has_integrator=False,
        phases=(3, _MOST_LEAD),
        easy_phase=45,
        shapes=_LEAD_SHAPES,
        solve=_lead,
        polynomials=_lead_polynomials,
    ),
    "type2": Structure(
        title="Type II",
        formula="{K}/s*(1 + s/(2*pi*{fz}))/(1 + s/(2*pi*{fp}))",
        gains=("K",),
        has_integrator=True,
        phases=(-87, _MOST_LEAD - 90),
        easy_phase=-25,
        shapes=_LEAD_SHAPES,
        solve=_type2,
        polynomials=_type2_polynomials,
    ),
    "type3": Structure(
        title="Type III",
        formula="{K}/s*(1 + s/(2*pi*{fz}))^2/(1 + s/(2*pi*{fp}))^2",
        gains=("K",),
        has_integrator=True,
        phases=(-85, 2 * _MOST_LEAD - 90),
        easy_phase=50,
        shapes=_LEAD_SHAPES,
        solve=_type3,
        polynomials=_type3_polynomials,
    ),
}
