"""The command that samples a model, or a loop's controller with a hold before its plant."""

import math
from dataclasses import replace
from typing import Any

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.language.names import as_written
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.loop_edits import with_new_parameters
from rotpoly_core.project.loop_parts import (
    has_doubtful_parts,
    loop_parts,
    part_texts,
    with_controller_named,
    with_formula,
)
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import Unsampled, sampling_call
from rotpoly_core.project.sampled_loops import (
    Sampled,
    added_by_hand,
    held_plant,
    hold_in,
    sampled_source,
    sampled_twin,
    stated_rate,
    twin_name,
)
from rotpoly_core.views.designing.commands import Change
from rotpoly_core.views.request import Request

_NEGLIGIBLE_DB, _ENOUGH_FOLDS = -40, 10
_CHANGE = "Design → Controller and plant says which is which."


def _with_model(
    project: Project, name: str | None, source: str, formula: str, rate: str, **settings: Any
) -> tuple[Project, str]:
    """In place of the one of this name, if any. Its sample time is stated, so that a factor in z can be added."""
    if name is None:
        project, name = with_formula(project, twin_name(source), formula)
    draft = project.draft(name).with_field("formula", formula).with_field("dt", f"1/{rate}")
    return project.with_draft(replace(draft, **settings)), name


def _with_rate(project: Project, name: str, twin: Sampled | None, rate: float) -> tuple[Project, str, str]:
    """And its parameter, and a caution if the model has a rate of its own, which may or may not be meant."""
    own, before = stated_rate(project, project.parameters_of(name)), project.parameter_values
    if twin:
        project, fs = project.with_values({twin.rate: rate}), twin.rate
    else:
        project, fs = with_new_parameters(project, "{fs}", {"fs": rate})
    if fs in project.parameters_of(name):
        return project, fs, f"{name} itself uses {fs}, and has changed with it." * (before[fs] != rate)
    if own is None:
        return project, fs, ""
    return (
        project,
        fs,
        f"{name} itself uses {own[0]} = {brief(before[own[0]])}, which does not follow the sample rate {fs}.",
    )


def _caution(request: Request, has_parts: bool) -> str:
    project, name = request.builder.project, request.draft.name
    if has_parts and (texts := part_texts(project, name)) and has_doubtful_parts(project, name):
        return "Sampled as the controller: {}. Held as the plant: {}. ".format(*texts) + _CHANGE
    if has_parts or not (request.is_loop and project.models_used_by(request.draft)):
        return ""
    advice = _CHANGE if request.built.shape == (1, 1) else "Sample each alone, and write c2d(G, Ts, zoh)*diag(Cd, C2d)."
    return f"All of {name} is sampled, and no hold is added, since rotpoly cannot tell controller from plant. {advice}"


def _loss_caution(before: Project, after: Project, twin: Sampled | None) -> str:
    """A sampled loop's plant may have been edited by hand."""
    if twin is None or not (old := hold_in(before, twin)) or not (new := hold_in(after, twin)):
        return ""
    is_kept = Unsampled(before).blocks(old.text) <= Unsampled(after).blocks(new.text)
    return "" if is_kept else f"{twin.model} had {old.text[:100]}, and now has {new.text[:100]}."


def _alias_caution(request: Request, rate: float) -> str:
    """Aliases are known only as far as the data reaches."""
    if (sweep := request.subject.model.sweep()) is None or sweep.level_db[-1] < _NEGLIGIBLE_DB:
        return ""
    if (top := float(sweep.omega[-1])) > _ENOUGH_FOLDS * 2 * math.pi * rate:
        return ""
    end = f"The data ends at {request.frequency_text(top)}, where the loop still has {brief(sweep.level_db[-1], 2)} dB"
    return f"{end}. Aliases from beyond are missing, so figures near half the sample rate are approximate."


def discretise(request: Request, rate: float, method: str, prewarp: float | None) -> Change:
    """A loop gets a sampled twin, so that the margins are those of the firmware. An earlier one is replaced."""
    if not 1e-90 < rate < 1e90:
        raise RotpolyError("The sample rate must be positive.")
    project = request.builder.project
    if source := sampled_source(project, request.draft.name):
        request = Request(request.builder, replace(request.view, selected=source))
    name, view = request.draft.name, request.view
    if dt := one_variable(request.built).dt:
        raise RotpolyError(
            f"{name} is discrete already, at {brief(1 / dt)} Hz. "
            "Change its sample time where that is set, or convert it with d2c first."
        )
    project = with_controller_named(project, name) if request.is_loop else project
    parts, twin = loop_parts(project, name) if request.is_loop else None, sampled_twin(project, name)
    added = added_by_hand(project, twin) if twin and twin.has_parts else ""
    project, fs, other_rate = _with_rate(project, name, twin, rate)
    warp = "" if prewarp is None else f", {'2pi*' * (view.frequency_unit == 'Hz')}{prewarp / view.rad_per_unit:.9g}"
    source = parts.controller if parts else name
    formula, role = f"c2d({as_written(source)}, 1/{fs}, {method}{warp})", "loop" if request.is_loop else "system"
    # The earlier twin may have been sampled whole where this one is in parts, or the other way round.
    earlier = None if not twin or (parts and not twin.has_parts) else twin.in_z if parts else twin.model
    if twin and earlier == twin.in_z:  # with any factors that it has been given since
        formula = (old := project.draft(earlier).fields["formula"]).replace(sampling_call(old), formula)
    project, made = _with_model(project, earlier, source, formula, fs, role="system" if parts else role, controller="")
    remark = f"{made} follows {source}."
    if parts:
        formula = f"{as_written(made)}*{held_plant(parts, fs)}{added}"
        limits = request.draft.requirements or (project.draft(twin.model).requirements if twin else {})
        settings = {"role": role, "requirements": limits, "controller": made}
        project, made = _with_model(project, twin.model if twin else None, name, formula, fs, **settings)
        remark += f" {made} is the loop as sampled, with the hold. Design → Firmware writes the controller out."
    request.builder.of(project).model(made)
    cautions = (
        _caution(request, bool(parts)),
        other_rate,
        _alias_caution(request, rate),
        _loss_caution(request.builder.project, project, twin),
    )
    return Change(project, made, remark, " ".join(filter(None, cautions)))
