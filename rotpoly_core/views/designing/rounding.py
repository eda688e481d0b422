"""What firmware would make of a discrete model, shown before it is written."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotpoly_core.design import requirements
from rotpoly_core.design.sections import Rounding, rounding_of
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.pole_counts import open_loop_count
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.building import Builder
from rotpoly_core.project.controller_guess import LOOP_NAMES, doubtful_plant
from rotpoly_core.project.drafts import FORMS, Draft
from rotpoly_core.project.loop_edits import open_loop_in
from rotpoly_core.project.loop_parts import part_texts
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_by_hand import designs_behind
from rotpoly_core.project.sampled_loops import firmware_source, mismatch_note, sampled_source
from rotpoly_core.views.designing.parts import controller_and_plant, tunable_model, with_parts
from rotpoly_core.views.figure import Curve, Figure, Pane, TextTable, span_of
from rotpoly_core.views.request import Request, one_channel_notes

_NOTABLE = 0.01


class FirmwarePreview(NamedTuple):
    name: str  # of the model that is written
    figure: Figure
    table: TextTable
    findings: list[str]
    is_safe: bool
    caution: str
    doubt: str


def firmware_subject(request: Request) -> tuple[Builder, str]:
    """Of a loop, its controller."""
    builder = with_parts(request.builder, request.draft.name) if request.is_loop else request.builder
    return builder, tunable_model(builder.project, request.draft.name)


def definition_of(draft: Draft) -> str:
    return draft.fields.get("formula", f"given as {FORMS[draft.form].title.lower()}")


def _verdict_words(subject: str, before: str, after: str) -> str:
    return f"{subject} stays {after}." if before == after else f"{subject} is {before}, but {after} once rounded."


def rounding_findings(request: Request, precision: str) -> tuple[Rounding, list[str], bool]:
    """And whether nothing in them is a reason to worry."""
    builder, name = firmware_subject(request)
    rounding = rounding_of(model := one_variable(builder.channel(name)), precision)
    worst = int(np.argmax(rounding.errors))
    verdicts = [("The model", *(open_loop_count(m).verdict for m in (model, rounding.model)))]
    if name != request.draft.name:
        plant = controller_and_plant(request.builder, request.draft.name)[1]
        verdicts.append(("The closed loop", *(closed_verdict(m * plant).verdict for m in (model, rounding.model))))
    where = request.frequency_text(rounding.omega[worst], 3)
    findings = [
        f"In {precision} the response changes by {brief(100 * rounding.errors[worst], 2)} % at most, at {where}.",
        " ".join(_verdict_words(*row) for row in verdicts),
        f"Computed in {precision}, {rounding.samples:,} samples of a step are off by "
        f"{brief(100 * rounding.step_error, 2)} % of their peak at most.",
    ]
    findings += [f"It must run at {brief(1 / (model.dt or 1), 7)} Hz.", *one_channel_notes(builder, name)]
    if name != request.draft.name and (texts := part_texts(request.builder.project, request.draft.name)):
        findings.append(f"{name} is {definition_of(builder.project.draft(name))[:100]}. The plant is {texts[1][:100]}.")
    inside = [draft.name for draft in builder.project.with_dependencies([name]) if draft.name != name]
    if name == request.draft.name and request.is_loop and inside[1:]:
        findings.append(f"All of the loop {name} is written, with {', '.join(inside)} in it, and no controller alone.")
    is_near = max(rounding.errors[worst], rounding.step_error) < _NOTABLE
    return rounding, findings, bool(is_near) and all(before == after for _, before, after in verdicts)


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
    """Reasons why it may not be the controller that was meant."""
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


def firmware_preview(request: Request, precision: str) -> FirmwarePreview:
    (rounding, findings, is_safe), (builder, name) = rounding_findings(request, precision), firmware_subject(request)
    x, label = request.view.log_frequency(rounding.omega), request.view.frequency_label
    exact, rounded = (
        delayed(m, rounding.omega).magnitude_db() for m in (one_variable(builder.channel(name)), rounding.model)
    )
    curves = [Curve(x, rounded, 1, "dash", f"in {precision}"), Curve(x, exact, 0, label=name)]
    change, span = np.log10(np.clip(100 * rounding.errors, 1e-15, 1e6)), (float(x[0]), float(x[-1]))
    panes = [
        Pane(label, "Magnitude (dB)", span, span_of([c.y for c in curves], 10, 5), "log", "decibels", curves=curves),
        Pane(label, "Change (%)", span, span_of([change], 2), "log", "log", curves=[Curve(x, change, 1)]),
    ]
    rows = [(str(k), *map(str, np.delete(row, 3))) for k, row in enumerate(rounding.sections, 1)]
    table = TextTable("Sections", ("Section", "b0", "b1", "b2", "a1", "a2"), rows)
    caution = " ".join(firmware_cautions(request))
    return FirmwarePreview(name, Figure(panes), table, findings, is_safe, caution, plant_in_doubt(request))
