"""The commands of the Design menu. Each takes the whole project, and gives it back changed."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.design.damping import gain_for_damping, least_damping
from rotpoly_core.design.pid import tune_pid
from rotpoly_core.design.tuning import Travel, tune
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, exact_text
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.plot_frequencies import automatic_range
from rotpoly_core.frequency.values import delayed
from rotpoly_core.language.names import as_written
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.measured_loops import gain_for_crossover
from rotpoly_core.loops.pole_counts import with_delay_as_poles
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.algebra import scaled_by
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.loop_edits import (
    designed_model,
    with_controller,
    with_factor,
    with_new_parameters,
    with_pulled,
)
from rotpoly_core.project.loop_parts import FILTER_NAMES, loop_round, with_controller_named, with_formula
from rotpoly_core.project.products import as_factor, without_factor
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.sampled_loops import by_tustin, sampled_twin
from rotpoly_core.project.signals import channel_name
from rotpoly_core.views.designing.blocks import BLOCKS, block_formula, starting_values
from rotpoly_core.views.designing.parts import gain_pulls, tunable_model
from rotpoly_core.views.request import Request

_FRAIL_DB = 10  # of peak sensitivity
_PID_FORMULAS = {"PI": "{Kp} + {Ki}/s", "PID": "{Kp} + {Ki}/s + {Kd}*s/({Tf}*s + 1)"}


class Change(NamedTuple):
    project: Project
    selected: str
    remark: str
    caution: str = ""  # stays on show until the next edit


def _at(request: Request, project: Project, selected: str) -> Request:
    return Request(request.builder.of(project), replace(request.view, selected=selected))


def _with_parts(request: Request) -> Request:
    if not request.is_loop:
        return request
    return _at(request, with_controller_named(request.builder.project, request.draft.name), request.draft.name)


def _in_loop(request: Request) -> Request:
    """For the loop that the selected model belongs to, which is made if there is none."""
    project, name = _with_parts(request).builder.project, request.draft.name
    if loop := loop_round(project, name):
        return _at(request, with_controller_named(project, loop), loop)
    return _at(request, *with_controller(project, name))


def _own_loop(request: Request) -> Request:
    """Likewise, but a model that is in no loop counts as one."""
    return _at(
        request, request.builder.project, loop_round(request.builder.project, request.draft.name) or request.draft.name
    )


def _scaled(request: Request, factor: float, digits: int) -> tuple[Project, str, str]:
    """And the new gain in words."""
    if not 1e-200 < abs(factor) < 1e200:
        raise RotpolyError("The loop has a zero or a pole there, so no gain will do.")
    pulls = gain_pulls(request.builder, request.draft.name)
    values = {pull.parameter: float(f"{pull.value * factor**pull.power:.{digits}g}") for pull in pulls}
    words = ", ".join(f"{f'{name} =' if name else 'a gain of'} {brief(value, 5)}" for name, value in values.items())
    return *with_pulled(request.builder.project, request.draft.name, values), words


def _channel_caution(request: Request, change: Change) -> str:
    """A controller is for one channel, so a command may have made a loop that leaves the others open."""
    if request.built.shape == (1, 1) or change.project.may_have_channels(change.selected):
        return ""
    channel = f"{channel_name(request.builder, request.draft.name, request.channel)} of {request.draft.name}"
    advice = "To keep several loops closed, put the controllers in a matrix, as in G*diag(C1, C2)."
    return f"{change.selected} has only the channel {channel}; the others are open. {advice}"


def _sharing_caution(before: Project, change: Change) -> str:
    project, values = change.project, change.project.parameter_values
    moved = {name for name, value in before.parameter_values.items() if values.get(name, value) != value}
    moved -= {twin.rate for name in project.names if (twin := sampled_twin(project, name))}  # meant to be shared
    own = {draft.name for draft in project.with_dependencies([change.selected])}
    for draft in (draft for draft in project.drafts if draft.name not in own):
        if shared := sorted(moved.intersection(project.parameters_used_by([draft]))):
            return f"{draft.name} uses {shared[0]} too, and has changed with it. Give one of them another name."
    return ""


def changed_by(request: Request, command: Callable[..., Change], *arguments: Any) -> Change:
    """With a word on what the command has done beyond its aim."""
    change = command(request, *arguments)
    cautions = change.caution, _channel_caution(request, change), _sharing_caution(request.builder.project, change)
    return change._replace(caution=" ".join(filter(None, cautions)))


def add_controller(request: Request) -> Change:
    project, loop = with_controller(request.builder.project, request.subject.draft.name)
    return Change(
        project, loop, f"{loop} is the loop. Pull its curve to set the gain, or add blocks from the Design menu."
    )


def put_crossover(request: Request, omega: float) -> Change:
    request = _own_loop(request)
    if not 0 < omega <= nyquist_frequency(request.subject.model):
        raise RotpolyError("The crossover must be positive, and no higher than half the sample rate.")
    level = float(delayed(request.subject.model, np.array([omega])).magnitude_db()[0])
    factor = 10 ** min(max(-level / 20, -250), 250)
    factor = factor if request.subject.model.has_roots else gain_for_crossover(request.subject.model, omega, factor)
    # A hair high, so that rounding the gain leaves the crossover no lower than was asked.
    project, loop, words = _scaled(request, factor * (1 + 5e-6), 6)
    return Change(project, loop, f"With {words} there is a crossover at {request.frequency_text(omega)}.")


def put_damping(request: Request, damping: float) -> Change:
    loop, sign = with_delay_as_poles(request.subject.model), -1 if request.view.locus_negative else 1
    factor = sign * gain_for_damping(scaled_by(loop, sign), damping)
    (project, name, words), least = _scaled(request, factor, 7), least_damping(scaled_by(loop, factor))
    other = f" Another has only {brief(least, 3)}." * (least < damping - 1e-4)
    return Change(project, name, f"With {words} a closed-loop pair has a damping of {brief(damping)}.{other}")


def _crossover_of(request: Request) -> tuple[float, bool]:
    """The required one or else the present one, and whether there is either."""
    limits, loop = request.draft.requirements, request.subject.model
    if wanted := limits.get("least_crossover") or limits.get("greatest_crossover"):
        return wanted, True
    found = [omega for omega, _ in margins(loop).gain_crossovers if omega > 0]
    return (found[0], True) if found else (math.prod(map(math.sqrt, automatic_range(loop))), False)


def add_block(request: Request, key: str) -> Change:
    """The gain follows, so that the crossover stays."""
    request = _in_loop(request)
    (omega, has_crossover), loop, name = _crossover_of(request), request.subject.model, request.draft.name
    starts, is_placed = starting_values(key, loop, omega)
    target = designed_model(request.builder.project, name)
    is_sampled = target != tunable_model(request.builder.project, name)
    template, values = block_formula(key, starts, request.view, None if is_sampled else loop.dt)
    project, formula = with_new_parameters(request.builder.project, template, values)
    project, block = with_formula(project, BLOCKS[key].name, formula, role="system")
    project = with_factor(project, name, block)
    remark = f"{block} is now a factor of {target}." + " No resonance was found for it." * (not is_placed)
    if has_crossover and key != "gain":
        project, name, words, _ = put_crossover(_at(request, project, name), omega)
        remark += f" {words}"
    return Change(project, name, remark)


def _travel(parameter: Parameter) -> Travel:
    value, low, high = parameter.value, parameter.low, parameter.high
    if parameter.logarithmic and value > 0:
        return Travel(value, min(low, value / 100), max(high, value * 100), True)
    return Travel(value, min(low, value), max(high, value), False)


def _tuning_cautions(tuned: Request) -> Iterator[str]:
    """A search takes the first values that meet what was asked, whatever else they spoil."""
    if tuned.builder.project.tolerances_of(tuned.draft.name):
        yield "Tuning is for the present values. The card at the right shows what the tolerances make of them."
    if "peak_sensitivity" not in tuned.draft.requirements and not tuned.is_whole:
        peak = -decibels(margins(tuned.subject.model).least_distance.value)
        if peak > _FRAIL_DB:
            yield f"The peak sensitivity is {brief(peak, 3)} dB, close to instability. Require less, and tune again."


def tune_parameters(request: Request, names: list[str]) -> Change:
    request = _own_loop(request)
    project, name, view = request.builder.project, request.subject.draft.name, request.view
    found = tune(
        lambda values: request.trying(values).judged,
        {key: _travel(project.parameters[key]) for key in names},
        request.draft.requirements,
    )
    if missed := [each.texts(view.frequency_unit, view.rad_per_unit) for each in found.findings if not each.is_met]:
        listed = "; ".join(f"{wanted} (the nearest try gave: {value})" for wanted, value in missed)
        raise RotpolyError(f"No values were found that meet {listed}. Nothing was changed.")
    caution = " ".join(_tuning_cautions(request.trying(found.values)))
    return Change(project.with_values(found.values), name, "The loop is stable and meets every requirement.", caution)


def tune_controller(request: Request, form: str, aims: dict[str, float]) -> Change:
    """A PI or PID takes the place of all of the controller but its notches and low-passes."""
    request = _in_loop(request)
    project, name = request.builder.project, request.draft.name
    old, in_loop = project.draft(designed_model(project, name)), project.draft(tunable_model(project, name))
    if is_sampled := in_loop is not old:  # the gains are found for Tustin's form
        project = project.with_draft(in_loop.with_field("formula", by_tustin(in_loop.fields["formula"])))
    used = project.models_used_by(old)
    filters = [model for model in used if FILTER_NAMES.search(model) and without_factor(old.fields["formula"], model)]
    bare = replace(new_draft(old.name, "formula"), colour=old.colour, role="system")
    project = project.with_draft(bare.with_field("formula", "*".join(map(as_written, filters)) or "1"))
    for block in (model for model in used if model.rstrip("0123456789") in (each.name for each in BLOCKS.values())):
        with suppress(RotpolyError):  # it is still in use
            project = project.without(block)
    plant = _at(request, project, name).subject.model
    pid = tune_pid(plant, form, **aims)
    gains = dict(list({"Kp": pid.kp, "Ki": pid.ki, "Kd": pid.kd, "Tf": pid.tf}.items())[: 2 if form == "PI" else 4])
    project, formula = with_new_parameters(
        project, _PID_FORMULAS[form], {k: float(f"{v:.8g}") for k, v in gains.items()}
    )
    formula = f"c2d({formula}, {exact_text(plant.dt)}, tustin)" if plant.dt and not is_sampled else formula
    formula = "*".join([as_factor(formula), *map(as_written, filters)]) if filters else formula
    words = ", ".join(f"{key} = {brief(value)}" for key, value in gains.items())
    project = project.with_draft(bare.with_field("formula", formula))
    # Data has no sample time, so its gains were found in s.
    if is_sampled and not plant.dt and closed_verdict(_at(request, project, name).subject.model).verdict != "stable":
        raise RotpolyError(f"Once it is sampled, that {form} does not make the loop stable. Raise the sample rate.")
    sampling = f", which {in_loop.name} samples by Tustin's method" * is_sampled
    return Change(project, name, f"{old.name} is now a {form}{sampling}. The loop is stable with {words}.")
