"""The commands that tune a loop: its parameters for the requirements, or a new PI or PID for an aim."""

from collections.abc import Iterator

from rotpoly_core.commands.change import Change, on_target, request_for, sharing_caution
from rotpoly_core.commands.controller import left_behind, rate_text, sample_time_text
from rotpoly_core.commands.filters import controller_filters
from rotpoly_core.commands.making_loops import in_loop
from rotpoly_core.design.notches import lost_notch
from rotpoly_core.design.sampling.methods import tustin_scale
from rotpoly_core.design.tuning.pid import tuned_pid
from rotpoly_core.design.tuning.pid_form import TunedPid
from rotpoly_core.design.tuning.search import Travel, tune
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.project.additions import with_new_parameters
from rotpoly_core.project.loops import design_parameters
from rotpoly_core.project.products import product_of, times
from rotpoly_core.project.project import Parameter, Project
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
    yield sharing_caution(request.builder.project, tuned.builder.project, request.draft.name)
    if tuned.builder.project.tolerances_of(tuned.draft.name):
        yield "Tuning is for the present values. The card at the right shows what the tolerances make of them."
    if "peak_sensitivity" not in tuned.draft.requirements and not tuned.is_mimo:
        peak = -decibels(margins(tuned.subject.model).least_distance.value)
        if peak > _FRAIL_DB:
            yield f"The peak sensitivity is {brief(peak, 3)} dB, close to instability. Require less, and tune again."


def tune_parameters(request: Request, names: list[str]) -> Change:
    """Move the named parameters until the loop meets its requirements, or refuse and say what was missed."""
    request = on_target(request)
    project, view = request.builder.project, request.view
    foreign = [name for name in names if name not in design_parameters(project, request.draft.name)]
    if foreign and request.draft.slots:
        raise RotpolyError(f"{foreign[0]} is no parameter of the controller alone, so it is not tuned.")
    found = tune(
        lambda values: request.trying(values).loop,
        {name: _travel(project.parameters[name]) for name in names},
        request.subject.draft.requirements,
    )
    missed = [each.texts(view.frequency_unit, view.rad_per_unit) for each in found.findings if not each.is_met]
    if missed:
        listed = "; ".join(f"{wanted} (the nearest try gave: {value})" for wanted, value in missed)
        raise RotpolyError(f"No values were found that meet {listed}. Nothing was changed.")
    caution = " ".join(filter(None, _search_cautions(request, request.trying(found.values))))
    remark = "The loop is stable and meets every requirement."
    return Change(project.with_values(found.values), request.draft.name, remark, caution)


def _gains_in_s(pid: TunedPid, form: str, dt: float | None, prewarp: float | None) -> dict[str, float]:
    """Return the gains in s that the loop's prewarping turns into those which were found for plain Tustin."""
    warp = 1.0 if dt is None else float(tustin_scale(dt, "tustin", prewarp)) * dt / 2
    gains = {"Kp": pid.kp, "Ki": pid.ki * warp}
    if form == "PID":
        gains |= {"Kd": pid.kd / warp, "Tf": pid.tf / warp}
    return {name: float(f"{value:.8g}") for name, value in gains.items()}


def _with_controller(request: Request, project: Project, formula: str, rate: str) -> Request:
    """Return the request for the selected loop with another controller, and a rate."""
    loop = request.draft.with_field("controller", formula).with_field("rate", rate)
    return request_for(request, project.with_draft(loop), loop.name)


def tune_controller(request: Request, form: str, aims: dict[str, float]) -> Change:
    """Put a "PI" or "PID" in the controller's slot, in place of all but its notches and low-pass filters."""
    request, caution = in_loop(request)
    if request.built.shape != (1, 1):
        raise RotpolyError(f"A {form} is tuned for one channel. With several, tune the ticked parameters.")
    name, project = request.draft.name, request.builder.project
    old = request.builder.loop(name)
    kept = product_of(controller_filters(request.builder, request.draft))
    # The gains are found for Tustin's method. Where the loop would not apply that, the formula in the slot does.
    is_in_z = old.controller.sample_time is not None or old.method != "tustin"
    filters = kept
    if old.method != "tustin" and old.controller.sample_time is None and kept != "1":
        filters = f"c2d({kept}, {sample_time_text(request)}, {old.method})"
    # The rate is written out for this trial, since it may come from the controller that is being replaced.
    bare = _with_controller(request, project, filters, rate_text(request))
    plant = bare.subject.model
    pid = tuned_pid(plant, form, request.frequency_text, **aims)

    gains = _gains_in_s(pid, form, old.dt, None if is_in_z else old.prewarp)
    words = ", ".join(f"{bare.builder.project.fresh_name(key)} = {brief(value)}" for key, value in gains.items())
    project, formula = with_new_parameters(bare.builder.project, _PID_FORMULAS[form], gains)
    if is_in_z:
        formula = f"c2d({formula}, {sample_time_text(request)}, tustin)"
    if filters != "1":
        formula = times(formula, filters)
    tuned = _with_controller(request, project, formula, request.draft.fields["rate"])
    # Held data has no poles in z, so the gains for it were found in s.
    if old.dt and not plant.dt and closed_verdict(tuned.subject.model).verdict != "stable":
        raise RotpolyError(f"Once it is sampled, that {form} does not make the loop stable. Raise the sample rate.")

    remark = f"The controller of {name} is now a {form}."
    if is_in_z:
        remark += " It is sampled by Tustin's method, for which its gains were found."
    if kept != "1":
        remark += f" It keeps {kept[:80]}."
    notch = _lost_notch_text(request, tuned)
    if notch and filters == kept:  # a notch that is sampled in the formula has only moved
        caution += f" The controller had a notch at {notch}, which is gone. To keep it, undo, and make it a factor."
    caution += " " + left_behind(request.builder.project, name)
    return Change(tuned.builder.project, name, f"{remark} The loop is stable with {words}.", caution.strip())
