"""Reasons why what is about to be written may not be the controller that was meant."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rotpoly_core.design import requirements
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.controller_guess import LOOP_NAMES, doubtful_plant
from rotpoly_core.project.loop_edits import open_loop_in
from rotpoly_core.project.loop_parts import part_texts
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_by_hand import designs_behind
from rotpoly_core.project.sampled_loops import firmware_source, mismatch_note, sampled_source
from rotpoly_core.views.designing.parts import controller_and_plant, firmware_subject
from rotpoly_core.views.request import Request


def _unlike_note(request: Request) -> str:
    """Of a controller that is not sampled from the design, such as one written in z, only the response can tell."""
    (builder, written), notes = firmware_subject(request), []
    model = one_variable(builder.channel(written))
    for loop in designs_behind(request.builder.project, request.draft.name):
        with suppress(RotpolyError):
            design, plant = controller_and_plant(request.builder, loop)
            crossovers = [omega for omega, _ in margins(design * plant).gain_crossovers]
            if design.dt or not crossovers or not 0 < (turn := crossovers[0] * (model.dt or 0)) < 1:
                continue
            omega = np.array(crossovers[:1])
            ratio = complex((delayed(model, omega) / delayed(design, omega)).to_complex()[0])
            if abs(ratio - 1) < 0.1 + 2 * turn:  # what a method of sampling and a sample of delay can do
                return ""
            gap = f"{brief(decibels(abs(ratio)), 2)} dB and {brief(np.angle(ratio, deg=True), 2)}°"
            notes.append(f"{written} is not the controller of {loop}: at its crossover they differ by {gap}.")
    return notes[0] if notes else ""


def _plant_inside_note(project: Project, written: str) -> str:
    for draft in project.with_dependencies([written]):
        is_loop = draft.name != written and (draft.role == "loop" or LOOP_NAMES.search(draft.name))
        if is_loop and (texts := part_texts(project, draft.name)):
            advice = f"Use Design → Discretise on {draft.name}."
            return f"{written} has the plant {texts[1][:100]} in it, and is no controller. {advice}"
        if loop := open_loop_in(project, draft.name):
            return (
                f"{written} has the closed loop {draft.name} in it. For a controller, discretise a loop {loop[:100]}."
            )
    return ""


def _loop_cautions(request: Request) -> Iterator[str]:
    name, view, verdict = request.draft.name, request.view, closed_verdict(request.subject.model).verdict
    if verdict != "stable":
        yield f"The closed loop of {name} is {'not known to be stable' if verdict == 'unknown' else verdict}."
    elif limits := request.draft.requirements:
        missed = [each for each in requirements.findings(one_variable(request.judged), limits) if not each.is_met]
        yield from (f"{name} misses {each.texts(view.frequency_unit, view.rad_per_unit)[0]}." for each in missed)


def firmware_cautions(request: Request) -> Iterator[str]:
    builder, written = firmware_subject(request)
    project = request.builder.project
    yield from filter(
        None, [mismatch_note(project, firmware_source(project, request.draft.name)) or _unlike_note(request)]
    )
    yield from filter(None, [_plant_inside_note(builder.project, written)])
    if written != request.draft.name:
        yield from _loop_cautions(request)
    for key, (low, high) in builder.project.tolerances_of(written).items():
        if min((value := builder.project.parameters[key].value) - low, high - value) < 0.01 * (high - low):
            yield f"{key} is {brief(value)}, at an end of its tolerance, as after a click on a worst case."


def plant_in_doubt(request: Request) -> str:
    """Said of every plant that could hold a block of the controller, since no rule can tell for certain."""
    project, name = request.builder.project, request.draft.name
    for loop in filter(None, (sampled_source(project, name), name)):
        if plant := doubtful_plant(project, loop):
            advice = "If a factor belongs to the controller, tick it under Design → Controller and plant."
            return f"The file leaves out the plant of {loop}: {plant[:100]}. {advice}"
    return ""
