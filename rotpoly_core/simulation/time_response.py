"""Step and impulse responses, stepped with the exact matrix exponential."""

import math
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import cancelled
from rotpoly_core.frequency.corners import dc_gain, excess_of_zeros, is_zero
from rotpoly_core.limits import MAX_CONVERTED_STATES, require_at_most
from rotpoly_core.models import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.realisation import Realisation
from rotpoly_core.numerics.triangular import balanced
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.root_set import in_s_plane

SETTLING_BAND = 0.02
_DECAYS = 14  # time constants after which a mode no longer shows
_TOO_STIFF = "The model's time scales or gains are too far apart to simulate in doubles."


@dataclass(frozen=True)
class StepFigures:
    final_value: float
    rise_time: float  # from 10 % to 90 %
    overshoot: float  # per cent
    settling_time: float  # into a band of 2 %; infinite if it has not by the end of the run


@dataclass(frozen=True)
class TimeResponse:
    time: Array
    values: Array
    figures: StepFigures | None  # for a step response that settles at a value other than 0
    settles: bool
    notes: tuple[str, ...]


def _without_hidden_modes(model: Model1D) -> Model1D:
    """They do not show in the output, but an unstable one would blow round-off up."""
    if model.is_provable and not is_zero(model):
        num, den = cancelled(*model.exact_form())
        if den.degree < model.exact_form().den.degree:
            return algebra.divide(*(algebra.from_polynomial(p, model.dt) for p in (num, den)))
    return model


def _duration(modes: Array, model: Model1D) -> float:
    growth, decay = modes.real[modes.real > 0], -modes.real[modes.real < 0]
    if growth.size:
        return min(4 / growth.max(), 200 / abs(modes[modes.real > 0]).min())
    if (modes.real == 0).any():
        return 20 / abs(modes[modes != 0]).min() if modes.any() else 10 * (model.dt or model.delay or 1.0)
    return (_DECAYS + min(len(modes), 30)) / decay.min() if decay.size else 2 * (model.dt or model.delay or 0.5)


def _schedule(modes: Array, duration: float, dt: float | None, budget: int) -> list[tuple[float, int]]:
    """(step, count) pairs. Steps double once the modes that needed them short have died away."""
    for radians in 0.02 * 2.0 ** np.arange(200):
        step = min(radians / max(abs(modes).max(initial=0), 1e-300), duration / 2000) if dt is None else dt
        plan: list[tuple[float, int]] = []
        now = 0.0
        while now < duration and sum(count for _, count in plan) <= budget:
            fastest = abs(modes[modes.real * now > -_DECAYS - 10]).max(initial=0)
            while 2 * step * fastest <= radians and 2 * step <= max(now / 200, duration / 2000 * (dt is None)):
                step *= 2
            count = min(200, math.ceil((duration - now) / step))
            plan.append((step, count))
            now += step * count
        if now >= duration:
            return plan
    raise RotpolyError(_TOO_STIFF)


def _simulate(system: Realisation, plan: list[tuple[float, int]], dt: float | None, step: bool) -> tuple[Array, Array]:
    from scipy.linalg import expm

    order = len(system.A)
    A, scale = balanced(system.A) if order else (system.A, np.ones(0))
    # The input joins the state: it stays at 1 for a step, and a discrete pulse lasts one sample.
    augmented = np.block([[A, (system.b / scale)[:, None]], [np.zeros((1, order)), float(step and dt is not None)]])
    output = np.r_[system.c * scale, system.d]
    if step:
        state = np.r_[np.zeros(order), 1]
    elif dt is None:
        state = np.r_[system.b / scale, 0]
    else:
        state = np.r_[np.zeros(order), 1 / dt]
    values, transitions = [output @ state], {}
    for index, (length, count) in enumerate(plan):
        report_progress("Simulating", index / len(plan))
        if length not in transitions:
            power = expm(augmented * length) if dt is None else np.linalg.matrix_power(augmented, round(length / dt))
            transitions = {length: power}
        transition = transitions[length]
        for _ in range(count):
            state = transition @ state
            values.append(output @ state)
    return np.r_[0.0, np.cumsum(np.repeat([length for length, _ in plan], [count for _, count in plan]))], np.array(
        values
    ).real


def _figures(time: Array, values: Array, final: float, sampled: bool) -> StepFigures:
    relative = values / final

    def crossing(index: int, level: float) -> float:
        if sampled or index == 0:
            return float(time[index])
        fraction = (level - relative[index - 1]) / (relative[index] - relative[index - 1])
        return float(time[index - 1] + fraction * (time[index] - time[index - 1]))

    start, end = (crossing(int(np.argmax(relative >= level)), level) for level in (0.1, 0.9))
    outside = np.flatnonzero(abs(relative - 1) > SETTLING_BAND)
    if not outside.size:
        settling = float(time[0])
    elif outside[-1] + 1 == len(time):
        settling = math.inf
    else:
        settling = crossing(outside[-1] + 1, 1 + math.copysign(SETTLING_BAND, relative[outside[-1]] - 1))
    overshoot = 100 * (float(relative.max()) - 1)
    rise = end - start if relative.max() >= 0.9 else math.inf
    return StepFigures(final, rise, overshoot if overshoot > 1e-7 else 0.0, settling)


def time_response(model: Model1D, step: bool, until: float = 0.0) -> TimeResponse:
    """It runs until it has settled, or at least `until`. The model's overall delay shifts the time exactly."""
    if not model.is_real:
        raise RotpolyError("A model with complex coefficients has a complex time response, which is not drawn.")
    if model.has_exact_form:
        require_at_most(model.order, MAX_CONVERTED_STATES, "The order of a time response")
    visible = _without_hidden_modes(model)
    if not is_zero(model) and excess_of_zeros(model) > 0:
        cause = "it would answer before its input" if model.dt else "its response holds impulses that cannot be drawn"
        raise RotpolyError(f"The model has more zeros than poles: {cause}.")
    system = visible.realisation()
    poles = visible.pole_set()
    modes = in_s_plane(poles, model.dt)
    duration = max(until, _duration(modes, model) + (len(poles) - len(modes)) * (model.dt or 0))
    plan = _schedule(modes, duration, model.dt, int(np.clip(4e9 / max(len(poles), 1) ** 2, 4000, 60_000)))
    with np.errstate(all="ignore"):
        time, values = _simulate(system, plan, model.dt, step)
    time, notes, figures = time + model.delay, [], None
    settles = not (poles.sides >= 0).any()
    final = dc_gain(visible).real if step and settles else 0.0
    if not np.isfinite(values).all() or (settles and abs(values[-1] - final) > 0.01 * abs(values).max() and len(modes)):
        raise RotpolyError(_TOO_STIFF)
    if settles:
        if final:
            figures = _figures(time, values, final, model.dt is not None)
        departure = abs(values - final)
        last = np.flatnonzero(departure >= 0.003 * min(departure.max(), abs(final) or math.inf))[-1]
        end = max(np.searchsorted(time, max(until, 1.25 * time[last])) + 1, min(len(time), 12))
        time, values = time[:end], values[:end]
    else:
        notes.append("The response does not settle: the system is " + ("unstable." if poles.count(1) else "marginal."))
    if not step and model.dt is None and system.d:
        notes.append(f"An impulse of weight {system.d:.4g} at the start is not drawn.")
    if model.delay:
        time, values = np.r_[0.0, model.delay, time], np.r_[0.0, 0.0, values]
    return TimeResponse(time, values, figures, settles, tuple(notes))
