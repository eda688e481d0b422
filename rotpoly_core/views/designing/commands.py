"""The commands of the Design menu. Each takes the whole project, and gives it back changed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.design.damping import gain_for_damping, least_damping
from rotpoly_core.design.pid import tuned_pid
from rotpoly_core.design.tuning import Travel, tune
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, exact_text
from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.plot_frequencies import automatic_range
from rotpoly_core.frequency.values import delayed
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import names_in
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.measured_loops import gain_for_crossover
from rotpoly_core.loops.pole_counts import with_delay_as_poles
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.algebra import scaled_by
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.loop_edits import (
    designed_model,
    with_controller,
    with_factor,
    with_new_parameters,
    with_pulled,
)
from rotpoly_core.project.loop_parts import loop_parts, loop_round, part_texts, with_controller_named, with_formula
from rotpoly_core.project.products import Factor, as_factor, product_of
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.sampled_loops import by_tustin, prewarp_ratio
from rotpoly_core.views.designing.blocks import BLOCKS, block_formula, starting_values
from rotpoly_core.views.designing.notches import filters_of, lost_notch, notches_of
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


def add_controller(request: Request) -> Change:
    before, name = request.builder.project, request.subject.draft.name
    project, loop = with_controller(before, name)
    remark, caution = f"{loop} is the loop. Pull its curve to set the gain, or add blocks from the Design menu.", ""
    if request.is_loop and (texts := part_texts(before, name)):
        caution = f"{name} has a controller already, {texts[0][:80]}, which now counts as part of the plant of {loop}."
    return Change(project, loop, remark, caution)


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


def _sample_time_text(request: Request) -> str:
    """As the loop or one of its models has it, so that a new block follows a parameter in it."""
    if not (dt := request.subject.model.dt):
        return ""
    project = request.builder.project
    texts = (draft.fields.get("dt", "").strip() for draft in reversed(project.with_dependencies([request.draft.name])))
    return next(
        (text for text in texts if names_in(text) and number_of(text, project.parameter_values) == dt), exact_text(dt)
    )


def add_block(request: Request, key: str) -> Change:
    """The gain follows, so that the crossover stays."""
    request = _in_loop(request)
    (omega, has_crossover), loop, name = _crossover_of(request), request.subject.model, request.draft.name
    starts, is_placed = starting_values(key, loop, omega)
    target = designed_model(request.builder.project, name)
    is_sampled = target != tunable_model(request.builder.project, name)
    template, values = block_formula(key, starts, request.view, "" if is_sampled else _sample_time_text(request))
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


def _moved_notches(request: Request, tuned: Request) -> Iterator[str]:
    project, name = request.builder.project, request.draft.name
    name = designed_model(project, name) if loop_parts(project, name) else name
    if lost := lost_notch(*(notches_of(each.builder, name) for each in (request, tuned))):
        yield f"Tuning has moved the notch away from {request.frequency_text(lost)}. To keep it, undo and untick it."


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
    tuned = request.trying(found.values)
    caution = " ".join([*_moved_notches(request, tuned), *_tuning_cautions(tuned)])
    return Change(project.with_values(found.values), name, "The loop is stable and meets every requirement.", caution)


def _with_only(project: Project, controller: Draft, filters: list[Factor]) -> Project:
    """The controller with no other factor, and without the blocks that were made for it and are now unused."""
    bare = replace(new_draft(controller.name, "formula"), colour=controller.colour, role="system")
    if any(("name", "z") in factor.node.mentions for factor in filters):
        bare = bare.with_field("dt", controller.fields["dt"])
    used = project.models_used_by(controller)
    project = project.with_draft(bare.with_field("formula", product_of(filters) if filters else "1"))
    for block in (model for model in used if model.rstrip("0123456789") in (each.name for each in BLOCKS.values())):
        with suppress(RotpolyError):  # it is still in use
            project = project.without(block)
    return project


def tune_controller(request: Request, form: str, aims: dict[str, float]) -> Change:
    """A PI or PID takes the place of all of the controller but its notches and low-passes."""
    request = _in_loop(request)
    project, name = request.builder.project, request.draft.name
    old, in_loop = project.draft(designed_model(project, name)), project.draft(tunable_model(project, name))
    if is_sampled := in_loop is not old:  # the gains are found for Tustin's form
        project = project.with_draft(in_loop.with_field("formula", by_tustin(in_loop.fields["formula"])))
    project = _with_only(project, old, filters := filters_of(request.builder, old))
    plant = _at(request, project, name).subject.model
    pid = tuned_pid(plant, form, request.frequency_text, **aims)
    warp = prewarp_ratio(project, in_loop.name) if is_sampled else 1.0
    gains = {"Kp": pid.kp, "Ki": pid.ki * warp}
    if form == "PID":
        gains |= {"Kd": pid.kd / warp, "Tf": pid.tf / warp}
    words = ", ".join(f"{project.fresh_name(key)} = {brief(value)}" for key, value in gains.items())
    project, formula = with_new_parameters(
        project, _PID_FORMULAS[form], {k: float(f"{v:.8g}") for k, v in gains.items()}
    )
    formula = f"c2d({formula}, {_sample_time_text(request)}, tustin)" if plant.dt and not is_sampled else formula
    formula = f"{as_factor(formula)}*{product_of(filters)}" if filters else formula
    tuned = _at(request, project.with_draft(project.draft(old.name).with_field("formula", formula)), name)
    # Data has no sample time, so its gains were found in s.
    if is_sampled and not plant.dt and closed_verdict(tuned.subject.model).verdict != "stable":
        raise RotpolyError(f"Once it is sampled, that {form} does not make the loop stable. Raise the sample rate.")
    remark = f"{old.name} is now a {form}" + f", which {in_loop.name} samples by Tustin's method" * is_sampled
    remark += f". It keeps {product_of(filters)[:80]}" if filters else ""
    caution = ""
    if lost := lost_notch(*(notches_of(each.builder, old.name) for each in (request, tuned))):
        caution = f"{old.name} had a notch at {request.frequency_text(lost)}, which is gone. "
        caution += "To keep it, undo, and make it a model that is a factor of the controller."
    return Change(tuned.builder.project, name, f"{remark}. The loop is stable with {words}.", caution)
