"""PI and PID controllers for a crossover and a phase margin, or for a peak sensitivity."""

from typing import Any

import numpy as np

from rotpoly_core.arrays import as_real
from rotpoly_core.design.tuning.aims import first_aim
from rotpoly_core.design.tuning.designs import Design, Designer, cause_of_miss, design_for, in_rad_per_second
from rotpoly_core.design.tuning.integral_gain import greatest_integral_gain
from rotpoly_core.design.tuning.pid_form import TunedPid
from rotpoly_core.design.tuning.screening import needed_phase, require_tunable, values_at
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D

_USUAL_PEAK = 1.4
_FRAIL_PEAK = 4  # no design above it is offered unasked: its phase margin may be under 15°
_USUAL_MARGINS = (60, 50, 70, 45, 80, 40, 35, 30)


def _as_pid(design: Design, plant: Model1D) -> TunedPid:
    """Return a PI or PID design as gains and a controller."""
    kp, ki, kd, tf = (design.values.get(name, 0.0) for name in ("Kp", "Ki", "Kd", "Tf"))
    return TunedPid.of(kp, ki, kd, tf, plant.sample_time)


def _cause_of_failure(designer: Designer, omega: float, peak: float | None) -> str:
    """Return the most telling reason why no design has just the designer's margin at ω, within the peak."""
    tried = list(designer.exact_designs(omega))
    peaks = [design.peak_sensitivity for design in tried if design.is_met]
    if peaks and peak:
        return f"the peak sensitivity would be {brief(min(peaks))}, above {brief(peak)}"
    needed = float(needed_phase(values_at(designer.plant, np.array([omega])), designer.margin, 1)[0])
    stable = [design for design in tried if design.is_stable]
    greatest = 0 if designer.key == "PI" else 89
    if stable or (tried and -90 < needed < greatest):
        return cause_of_miss(designer, (stable or tried)[0], 0.0, in_rad_per_second)
    reach = "−90° to 0°" if designer.key == "PI" else "−90° to nearly 90°"
    return f"that needs a phase of {brief(needed, 3)}° there, and a {designer.key} gives {reach}"


def _for_crossover(plant: Model1D, form: str, omega: float, margin: float | None, peak: float | None) -> TunedPid:
    """Return the most robust PI or PID with just a phase margin at `omega`, or raise an error that says why none has.

    With no margin it is 60° or, given a peak sensitivity, the first of the usual margins that meets it.
    """
    spelt = in_rad_per_second(omega)
    if omega <= 0 or (plant.sample_time and omega >= np.pi / plant.sample_time):
        raise RotpolyError(f"The crossover must be positive, and below π/dt in discrete time; it is {spelt}.")
    if margin is not None:
        wanted = [margin]
    elif peak:
        wanted = list(_USUAL_MARGINS)
    else:
        wanted = [_USUAL_MARGINS[0]]
    designers = [Designer(plant, form, degrees) for degrees in wanted]
    if np.isnan(values_at(plant, np.array([omega]))[0]):
        raise RotpolyError(f"The plant has a zero or a pole at {spelt}, so no gain puts the crossover there.")
    for designer in designers:
        for design in designer.exact_designs(omega):
            if design.is_met and (peak is None or design.peak_sensitivity <= peak):
                return _as_pid(design, plant)
    cause = _cause_of_failure(designers[0], omega, peak)
    raise RotpolyError(f"No {form} gives a phase margin of {brief(wanted[0])}° at a crossover of {spelt}: {cause}.")


def _without_aim(plant: Model1D, form: str) -> TunedPid:
    """Return the PI or PID with the greatest ki at the usual peak sensitivity or, if there is none, a first design."""
    try:
        return greatest_integral_gain(plant, _USUAL_PEAK, form == "PID")
    except RotpolyError:
        aim = first_aim(plant, form)
        design = design_for(plant, form, aim.crossover, aim.phase_margin)
        if design.is_stable and design.peak_sensitivity <= _FRAIL_PEAK:
            return _as_pid(design, plant)
        raise


def tune_pid(
    plant: Any,
    form: str = "PI",
    *,
    peak_sensitivity: float | None = None,
    crossover: float | None = None,
    phase_margin: float | None = None,
) -> TunedPid:
    """Return a "PI" or "PID" controller kp + ki/s + kd·s/(tf·s + 1), in Tustin's form for a discrete plant.

    With `crossover` in rad/s it has `phase_margin` in degrees there, by default 60, and a PID is shaped for a low peak
    sensitivity. Otherwise it has the greatest ki whose peak sensitivity is within the ratio `peak_sensitivity`, by
    default 1.4: a PI's is within 0.1 % of the best, and a PID has tf = kd/(10·kp). If no aim is given and there is no
    such greatest ki, it gets a crossover that suits the plant, with about 60° of margin and a peak of at most 4. The
    loop is checked to be stable, and an error says what could not be met.

    >>> round(tune_pid(formula("1/(s+1)^3"), peak_sensitivity=2).ki, 3)
    0.685
    """
    plant = single_channel(plant)
    name = str(form).upper()
    if name not in ("PI", "PID"):
        raise RotpolyError(f'The form must be "PI" or "PID"; it is {form!r}.')
    require_tunable(plant)
    given = {"peak_sensitivity": peak_sensitivity, "crossover": crossover, "phase_margin": phase_margin}
    peak, omega, margin = (None if value is None else as_real(value, key) for key, value in given.items())
    if peak is not None and not peak > 1:
        raise RotpolyError(f"The peak sensitivity must be a ratio above 1, which is 0 dB; it is {brief(peak)}.")
    if omega is not None:
        return _for_crossover(plant, name, omega, margin, peak)
    if margin is not None:
        raise RotpolyError("A phase margin needs a crossover at which to have it.")
    if peak is None:
        return _without_aim(plant, name)
    return greatest_integral_gain(plant, peak, name == "PID")
