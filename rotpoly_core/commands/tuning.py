"""The commands that tune a loop: its parameters for the requirements, or a new PI or PID for an aim."""

from collections.abc import Iterator

from rotpoly_core.commands.change import Change, on_target, request_for
from rotpoly_core.commands.controller import sample_time_text, with_rate_stated
from rotpoly_core.commands.filters import controller_filters
from rotpoly_core.commands.making_loops import in_loop
from rotpoly_core.design.notches import lost_notch
from rotpoly_core.design.pid import tuned_pid
from rotpoly_core.design.pid_form import TunedPid
from rotpoly_core.design.sampling.methods import tustin_scale
from rotpoly_core.design.tuning import Travel, tune
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.project.additions import with_new_parameters
from rotpoly_core.project.products import product_of, times
from rotpoly_core.project.project import Parameter
from rotpoly_core.views.gains import tunable_model
from rotpoly_core.views.request import Request

_FRAIL_DB = 10  # of peak sensitivity: a gain margin of under 3.3 dB may be all that is left
_PID_FORMULAS = {"PI": "{Kp} + {Ki}/s", "PID": "{Kp} + {Ki}/s + {Kd}*s/({Tf}*s + 1)"}


def _travel(parameter: Parameter) -> Travel:
    """Return how far a search may move a parameter: along its slider, and two decades either way if logarithmic."""
    value, low, high = parameter.value, parameter.low, parameter.high
    if parameter.logarithmic and value > 0:
        return Travel(value, min(low, value / 100), max(high, value * 100), True)
    return Travel(value, min(low, value), max(high, value), False)


def _lost_notch_text(before: Request, after: Request) -> str:
    """Return the frequency of a notch that the controller no longer has, or an empty text."""
    omega = lost_notch(*(tunable_model(each.builder, each.draft.name) for each in (before, after)))
    return before.frequency_text(omega) if omega else ""


def _search_cautions(request: Request, tuned: Request) -> Iterator[str]:
    """Yield what a search has spoilt or left out. It takes the first values that meet what was asked."""
    notch = _lost_notch_text(request, tuned)
    if notch:
        yield f"Tuning has moved the notch away from {notch}. To keep it, undo and untick it."
    if tuned.builder.project.tolerances_of(tuned.draft.name):
        yield "Tuning is for the present values. The card at the right shows what the tolerances make of them."
    if "peak_sensitivity" not in tuned.draft.requirements and not tuned.is_whole:
        peak = -decibels(margins(tuned.subject.model).least_distance.value)
        if peak > _FRAIL_DB:
            yield f"The peak sensitivity is {brief(peak, 3)} dB, close to instability. Require less, and tune again."


def tune_parameters(request: Request, names: list[str]) -> Change:
    """Move the named parameters until the loop meets its requirements, or refuse and say what was missed."""
    request = on_target(request)
    project, view = request.builder.project, request.view
    found = tune(
        lambda values: request.trying(values).judged,
        {name: _travel(project.parameters[name]) for name in names},
        request.subject.draft.requirements,
    )
    missed = [each.texts(view.frequency_unit, view.rad_per_unit) for each in found.findings if not each.is_met]
    if missed:
        listed = "; ".join(f"{wanted} (the nearest try gave: {value})" for wanted, value in missed)
        raise RotpolyError(f"No values were found that meet {listed}. Nothing was changed.")
    caution = " ".join(_search_cautions(request, request.trying(found.values)))
    remark = "The loop is stable and meets every requirement."
    return Change(project.with_values(found.values), request.draft.name, remark, caution)


def _gains_in_s(pid: TunedPid, form: str, dt: float | None, prewarp: float | None) -> dict[str, float]:
    """Return the gains in s that the loop's prewarping turns into those which were found for plain Tustin."""
    warp = 1.0 if dt is None else float(tustin_scale(dt, "tustin", prewarp)) * dt / 2
    gains = {"Kp": pid.kp, "Ki": pid.ki * warp}
    if form == "PID":
        gains |= {"Kd": pid.kd / warp, "Tf": pid.tf / warp}
    return {name: float(f"{value:.8g}") for name, value in gains.items()}


def tune_controller(request: Request, form: str, aims: dict[str, float]) -> Change:
    """Put a "PI" or "PID" in the controller's slot, in place of all but its notches and low-pass filters."""
    request, caution = in_loop(request)
    name, old = request.draft.name, request.builder.loop(request.draft.name)
    if request.built.shape != (1, 1):
        raise RotpolyError(f"A {form} is tuned for one channel. With several, tune the ticked parameters.")
    draft = with_rate_stated(request)
    filters = product_of(controller_filters(request.builder, draft))
    if old.dt is not None:
        draft = draft.with_field("method", "tustin")  # for which the gains are found
    bare = request_for(request, request.builder.project.with_draft(draft.with_field("controller", filters)), name)
    plant = bare.subject.model
    pid = tuned_pid(plant, form, request.frequency_text, **aims)
    # Beside filters in z the PID is sampled in the formula, and the loop's prewarping does not reach it.
    is_in_z = bare.builder.slot(name, "controller").sample_time is not None
    gains = _gains_in_s(pid, form, old.dt, None if is_in_z else bare.builder.loop(name).prewarp)
    words = ", ".join(f"{bare.builder.project.fresh_name(key)} = {brief(value)}" for key, value in gains.items())
    project, formula = with_new_parameters(bare.builder.project, _PID_FORMULAS[form], gains)
    if is_in_z:
        formula = f"c2d({formula}, {sample_time_text(bare)}, tustin)"
    if filters != "1":
        formula = times(formula, filters)
    tuned = request_for(request, project.with_draft(draft.with_field("controller", formula)), name)
    # Held data has no poles in z, so the gains for it were found in s.
    if old.dt and not plant.dt and closed_verdict(tuned.subject.model).verdict != "stable":
        raise RotpolyError(f"Once it is sampled, that {form} does not make the loop stable. Raise the sample rate.")
    remark = f"The controller of {name} is now a {form}"
    if old.dt is not None and old.method != "tustin":
        remark += ", which is sampled by Tustin's method"
    if filters != "1":
        remark += f". It keeps {filters[:80]}"
    notch = _lost_notch_text(request, tuned)
    if notch:
        caution += f" The controller had a notch at {notch}, which is gone. To keep it, undo, and make it a factor."
    return Change(tuned.builder.project, name, f"{remark}. The loop is stable with {words}.", caution.strip())
