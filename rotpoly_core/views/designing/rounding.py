"""What firmware would make of a discrete model, shown before it is written."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.design.sections import Rounding, rounding_of
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.pole_counts import open_loop_count
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.drafts import FORMS, Draft
from rotpoly_core.project.loop_parts import part_texts
from rotpoly_core.views.designing.firmware_cautions import firmware_cautions, plant_in_doubt
from rotpoly_core.views.designing.parts import controller_and_plant, firmware_subject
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
