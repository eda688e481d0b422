"""What would be written as firmware, and what rounding makes of it, shown before it is written."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.design import requirements
from rotpoly_core.design.loop.loop import paths_of
from rotpoly_core.design.sections import Quantization, quantization_of
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.poles.pole_counts import open_loop_count
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import FORMS, Draft, formula_draft
from rotpoly_core.project.loops import controller_name, drafts_in
from rotpoly_core.views.figure import Curve, Figure, Pane, TextTable, span_of
from rotpoly_core.views.reports.loop_parts import part_notes
from rotpoly_core.views.request import Request, one_channel_notes

_NOTABLE = 0.01  # a relative change by rounding that is worth a warning


class FirmwareSubject(NamedTuple):
    """What is written: a loop's controller as it runs, or a bare model."""

    name: str
    model: Model1D
    plant: Model1D | None  # from the controller's output round to its input
    drafts: list[Draft]  # the formulas behind the model, its own last


class RoundingFindings(NamedTuple):
    """The rounded model, and sentences about what the rounding changes."""

    rounding: Quantization
    findings: list[str]
    is_safe: bool  # nothing in the findings is a reason to worry


class FirmwarePreview(NamedTuple):
    """All that is shown before firmware is written."""

    name: str  # of the model that is written
    figure: Figure
    table: TextTable
    findings: list[str]
    is_safe: bool
    caution: str


def firmware_subject(request: Request) -> FirmwareSubject:
    """Return the selected loop's controller as it runs, or the chosen channel of a bare model."""
    project = request.builder.project
    draft = request.draft
    if draft.parts and draft.is_role_suggested and not draft.slots:
        # Stored parts count until the user says that the product is a system.
        as_loop = project.with_draft(replace(draft, role="loop"))
        return firmware_subject(Request(request.builder.of(as_loop), request.view))
    if not draft.slots:
        drafts = project.with_dependencies([draft.name])
        return FirmwareSubject(draft.name, one_variable(request.model), None, drafts)
    _ = request.built  # a fault in the loop is reported with its place
    paths = paths_of(request.builder.loop(draft.name))
    name = controller_name(project, draft)
    if paths.dt is None:
        raise RotpolyError(f"{draft.name} is continuous, and firmware needs a sample rate. Give the loop one.")
    if paths.open.shape != (1, 1):
        raise RotpolyError(f"{draft.name} has several channels. Sample each controller's model, and write that.")
    drafts = drafts_in(project, draft, ["controller"])[1:]
    if name not in (each.name for each in drafts):
        drafts.append(formula_draft(name, draft.slots["controller"]))
    return FirmwareSubject(name, paths.controller, paths.seen_by_controller, drafts)


def definition_of(draft: Draft) -> str:
    """Return a model's formula, or else the form in which it is given."""
    return draft.fields.get("formula", f"given as {FORMS[draft.form].title.lower()}")


def _verdict_words(subject: str, before: str, after: str) -> str:
    """Return a sentence that says whether rounding changes a stability verdict."""
    return f"{subject} stays {after}." if before == after else f"{subject} is {before}, but {after} once rounded."


def rounding_findings(request: Request, precision: str) -> RoundingFindings:
    """Return what rounding to "float" or "double" does to the response, the verdicts and a step."""
    subject = firmware_subject(request)
    rounding = quantization_of(subject.model, precision)
    both = subject.model, rounding.model
    verdicts = [("The model", *(open_loop_count(model).verdict for model in both))]
    if subject.plant is not None:
        verdicts.append(("The closed loop", *(closed_verdict(model * subject.plant).verdict for model in both)))
    worst = int(np.argmax(rounding.errors))
    where = request.frequency_text(rounding.omega[worst], 3)
    findings = [
        f"In {precision} the response changes by {brief(100 * rounding.errors[worst], 2)} % at most, at {where}.",
        " ".join(_verdict_words(*row) for row in verdicts),
        f"Computed in {precision}, {rounding.samples:,} samples of a step are off by "
        f"{brief(100 * rounding.step_error, 2)} % of their peak at most.",
        f"It must run at {brief(1 / (subject.model.dt or 1), 7)} Hz.",
        *one_channel_notes(request.builder, request.draft.name),
    ]
    slots = request.draft.slots
    if slots:
        findings.append(f"The controller is {slots['controller'][:100]}. The plant is {slots['plant'][:100]}.")
    is_near = max(rounding.errors[worst], rounding.step_error) < _NOTABLE
    are_verdicts_kept = all(before == after for _, before, after in verdicts)
    return RoundingFindings(rounding, findings, bool(is_near) and are_verdicts_kept)


def _loop_cautions(request: Request) -> Iterator[str]:
    """Yield what is wrong with the selected loop, and which of its parts the file leaves out."""
    draft = request.draft
    view = request.view
    verdict = closed_verdict(request.subject.model).verdict
    if verdict != "stable":
        yield f"The closed loop of {draft.name} is {'not known to be stable' if verdict == 'unknown' else verdict}."
    elif draft.requirements:
        for finding in requirements.findings(request.loop, draft.requirements):
            if not finding.is_met:
                yield f"{draft.name} misses {finding.texts(view.frequency_unit, view.rad_per_unit)[0]}."
    yield from part_notes(request)
    for field, part in (("prefilter", "prefilter"), ("inner", "inner loop")):
        if draft.fields.get(field, "").strip():
            yield f"The file has the controller alone, without the {part}."


def firmware_cautions(request: Request) -> Iterator[str]:
    """Yield the reasons to look again before the selected model or controller is written."""
    project = request.builder.project
    draft = request.draft
    if draft.slots:
        yield from _loop_cautions(request)
    elif request.is_loop:
        yield f"All of {draft.name} is written. To write a controller alone, make a loop of it and its plant."
    for name in project.parameters_used_by(firmware_subject(request).drafts):
        parameter = project.parameters[name]
        if parameter.tolerance:
            low, high = parameter.tolerance
            if min(parameter.value - low, high - parameter.value) < 0.01 * (high - low):
                value = brief(parameter.value)
                yield f"{name} is {value}, at an end of its tolerance, as after a click on a worst case."


def firmware_preview(request: Request, precision: str) -> FirmwarePreview:
    """Return the response before and after rounding, the sections, and what there is to say about them."""
    subject = firmware_subject(request)
    rounding, findings, is_safe = rounding_findings(request, precision)
    x = request.view.log_frequency(rounding.omega)
    label = request.view.frequency_label
    exact = delayed(subject.model, rounding.omega).magnitude_db()
    rounded = delayed(rounding.model, rounding.omega).magnitude_db()
    curves = [Curve(x, rounded, 1, "dash", f"in {precision}"), Curve(x, exact, 0, label=subject.name)]
    change = np.log10(np.clip(100 * rounding.errors, 1e-15, 1e6))
    span = float(x[0]), float(x[-1])
    panes = [
        Pane(label, "Magnitude (dB)", span, span_of([exact, rounded], 10, 5), "log", "decibels", curves=curves),
        Pane(label, "Change (%)", span, span_of([change], 2), "log", "log", curves=[Curve(x, change, 1)]),
    ]
    rows = [(str(k), *map(str, np.delete(row, 3))) for k, row in enumerate(rounding.sections, 1)]
    table = TextTable("Sections", ("Section", "b0", "b1", "b2", "a1", "a2"), rows)
    return FirmwarePreview(subject.name, Figure(panes), table, findings, is_safe, " ".join(firmware_cautions(request)))
