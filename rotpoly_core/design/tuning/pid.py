"""PI and PID controllers for a crossover and a phase margin, or for a peak sensitivity."""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import as_real
from rotpoly_core.design.tuning.integral_gain import FILTER_RATIO, greatest_integral_gain
from rotpoly_core.design.tuning.pid_form import TunedPid, warped
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.phase import wrapped
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D

_USUAL_PEAK = 1.4
_USUAL_MARGINS = (60, 50, 70, 45, 80, 40, 35, 30)
_ZERO_RATIOS = (1, 4, 16, 64)  # a double zero is the usual choice, and the others may be stable where it is not

Spelling = Callable[[float], str]  # of a frequency, in the reader's unit


class _Fault(NamedTuple):
    """Why a design is rejected."""

    text: str
    is_instability: bool = False  # the loop is known not to be stable


def _designs(needed: complex, omega: float, has_derivative: bool) -> Iterator[tuple[float, float, float, float]]:
    """Yield the gains (kp, ki, kd, tf), all of one sign, of each PI or PID that has the `needed` value at jω."""
    if not has_derivative:
        if needed.real * needed.imag < 0:
            yield needed.real, -omega * needed.imag, 0.0, 0.0
        return
    for ratio, speed, sign in itertools.product(_ZERO_RATIOS, (FILTER_RATIO, 30, 100), (1, -1)):
        tf = 1 / (speed * omega)
        zeros_give = sign * needed * 1j * omega * (1 + 1j * omega * tf)  # k(s + a)(s + ratio·a)
        if zeros_give.imag > 0:
            slope = (1 + ratio) * zeros_give.real / zeros_give.imag
            a = omega * (slope + math.sqrt(slope**2 + 4 * ratio)) / (2 * ratio)
            k = zeros_give.imag / ((1 + ratio) * a * omega)
            ki = k * ratio * a * a
            kp = k * (1 + ratio) * a - ki * tf
            kd = k - kp * tf
            if min(kp, kd) > 0:
                yield sign * kp, sign * ki, sign * kd, tf


def _fault(loop: Model1D, margin: float, peak: float | None, spelt: Spelling) -> _Fault | None:
    """Return why an open loop is unstable or misses the phase margin or peak sensitivity, or None if it is sound."""
    verdict = closed_verdict(loop).verdict
    if verdict == "unknown":
        return _Fault("the data cannot show that the loop is stable")
    if verdict != "stable":
        return _Fault(f"the loop would be {verdict}", is_instability=True)
    found = margins(loop)
    omega, least = min(found.gain_crossovers, key=lambda pair: abs(pair[1]), default=(0, margin))
    slack = 1e-6 * margin if loop.has_roots else 2  # in data, noise is averaged at a crossing
    if abs(least) < margin - slack:
        return _Fault(f"the phase margin would be only {brief(abs(least), 3)}° at another crossover, {spelt(omega)}")
    if peak is not None and found.least_distance.value * peak < 1:
        return _Fault(f"the peak sensitivity would be {brief(1 / found.least_distance.value)}, above {brief(peak)}")
    return None


def _cause_of_failure(faults: list[_Fault], form: str, needed_phase: float) -> str:
    """Return the most telling reason why no design was accepted. The controller needed that phase, in degrees."""
    for fault in faults:
        if not fault.is_instability:
            return fault.text
    greatest_phase = 0 if form == "PI" else 89
    if faults and -90 < needed_phase < greatest_phase:
        return faults[0].text
    reach = "−90° to 0°" if form == "PI" else "−90° to nearly 90°"
    return f"that needs a phase of {brief(needed_phase, 3)}° there, and a {form} gives {reach}"


def _for_crossover(
    plant: Model1D, form: str, omega: float, margin: float | None, peak: float | None, spelt: Spelling
) -> TunedPid:
    """Return a PI or PID that gives a crossover at `omega` with a phase margin, or raise an error that says why not.

    With no margin it is 60° or, given a peak sensitivity, the first of the usual margins that meets it.
    """
    if not 0 < omega < nyquist_frequency(plant):
        raise RotpolyError(f"The crossover must be positive, and below π/dt in discrete time; it is {spelt(omega)}.")
    if margin is not None and not 0 < margin < 180:
        raise RotpolyError(f"The phase margin must lie between 0° and 180°; it is {brief(margin)}°.")
    value = complex(delayed(plant, np.array([omega])).to_complex()[0])
    if not 1e-200 < abs(value) < 1e200:
        raise RotpolyError(f"The plant has a zero or a pole at {spelt(omega)}, so no gain puts the crossover there.")
    if margin:
        wanted = [margin]
    elif peak:
        wanted = list(_USUAL_MARGINS)
    else:
        wanted = [_USUAL_MARGINS[0]]
    faults = []
    for degrees in wanted:
        needed = -cmath.rect(1, math.radians(degrees)) / value
        for gains in _designs(needed, warped(omega, plant.dt), has_derivative=form == "PID"):
            pid = TunedPid.of(*gains, plant.dt)
            fault = _fault(pid.controller * plant, degrees, peak, spelt)
            if fault is None:
                return pid
            faults.append(fault)
    needed_phase = wrapped(wanted[0] - 180 - math.degrees(cmath.phase(value)))
    cause = _cause_of_failure(faults, form, needed_phase)
    raise RotpolyError(
        f"No {form} gives a phase margin of {brief(wanted[0])}° at a crossover of {spelt(omega)}: {cause}."
    )


def tuned_pid(
    plant: Any,
    form: str,
    spelt: Spelling,
    peak_sensitivity: float | None = None,
    crossover: float | None = None,
    phase_margin: float | None = None,
) -> TunedPid:
    """Check the aims and return the PI or PID that `tune_pid` describes. `spelt` writes the frequencies in errors."""
    plant = single_channel(plant)
    name = str(form).upper()
    if name not in ("PI", "PID"):
        raise RotpolyError(f'The form must be "PI" or "PID"; it is {form!r}.')
    if not plant.is_real:
        raise RotpolyError("A plant with complex coefficients cannot be tuned for.")
    given = {"peak_sensitivity": peak_sensitivity, "crossover": crossover, "phase_margin": phase_margin}
    peak, omega, margin = (None if value is None else as_real(value, key) for key, value in given.items())
    if peak is not None and not peak > 1:
        raise RotpolyError(f"The peak sensitivity must be a ratio above 1, which is 0 dB; it is {brief(peak)}.")
    if omega is not None:
        return _for_crossover(plant, name, omega, margin, peak, spelt)
    if margin is not None:
        raise RotpolyError("A phase margin needs a crossover at which to have it.")
    return greatest_integral_gain(plant, peak or _USUAL_PEAK, name == "PID")


def tune_pid(
    plant: Any,
    form: str = "PI",
    *,
    peak_sensitivity: float | None = None,
    crossover: float | None = None,
    phase_margin: float | None = None,
) -> TunedPid:
    """Return a "PI" or "PID" controller kp + ki/s + kd·s/(tf·s + 1), in Tustin's form for a discrete plant.

    With `crossover` in rad/s it has `phase_margin` in degrees there, by default 60. Otherwise it has the greatest ki
    whose peak sensitivity is within the ratio `peak_sensitivity`, by default 1.4: a PI's is within 0.1 % of the best,
    and a PID has tf = kd/(10·kp). The loop is checked to be stable, and an error says what could not be met.

    >>> round(tune_pid(formula("1/(s+1)^3"), peak_sensitivity=2).ki, 3)
    0.685
    """
    return tuned_pid(plant, form, lambda omega: f"{brief(omega)} rad/s", peak_sensitivity, crossover, phase_margin)
