"""Runs a command of the Design menu, and says what it has done beyond its aim."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rotpoly_core.language.names import as_written
from rotpoly_core.project.loop_edits import sampled_from
from rotpoly_core.project.loop_parts import loop_round, part_texts
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import Unsampled
from rotpoly_core.project.sampled_loops import firmware_source, mismatch_note, sampled_source, sampled_twin
from rotpoly_core.project.signals import channel_name
from rotpoly_core.views.designing.commands import Change
from rotpoly_core.views.designing.notches import lost_notch, notches_of
from rotpoly_core.views.designing.parts import tunable_model
from rotpoly_core.views.request import Request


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
    blocks = Unsampled(project).blocks
    forms = {blocks(as_written(name)) for name in own} | set(map(blocks, part_texts(project, change.selected) or ()))
    for draft in (d for d in project.drafts if d.name not in own and blocks(as_written(d.name)) not in forms):
        if shared := sorted(moved.intersection(project.parameters_used_by([draft]))):
            is_by_hand = draft.fields.get("dt", "").strip() and not project.draft(change.selected).fields.get("dt")
            advice = (
                f"It is written in z, and follows no block of {change.selected}."
                if is_by_hand
                else "Give one of them another name."
            )
            return f"{draft.name} uses {shared[0]} too, and has changed with it. {advice}"
    return ""


def _sampling_caution(before: Project, selected: str, change: Change) -> str:
    """For what was sampled by hand, and has not followed."""
    sampled = firmware_source(before, loop_round(before, selected) or selected)
    note = mismatch_note(change.project, sampled) if sampled in change.project.names else ""
    is_renewed = change.selected != sampled and sampled_source(change.project, change.selected)
    return "" if is_renewed or note == mismatch_note(before, sampled) else note


def _warping_caution(request: Request, change: Change) -> str:
    """Tustin's map puts every frequency lower, and a notch then misses its resonance."""
    builder, loop = request.builder.of(change.project), change.selected
    sampled = tunable_model(change.project, loop)
    if (source := sampled_from(change.project, sampled)) == sampled:
        return ""
    after = notches_of(builder, sampled)
    if not (lost := lost_notch(notches_of(builder, source), after)) or not after.size:
        return ""
    was, now = (request.frequency_text(omega) for omega in (lost, after[np.argmin(abs(after - lost))]))
    return f"Sampling moves the notch at {was} to {now}. To keep it there, enter it under Discretise → Exact at."


def changed_by(request: Request, command: Callable[..., Change], *arguments: Any) -> Change:
    change, before = command(request, *arguments), request.builder.project
    elsewhere = _sampling_caution(before, request.draft.name, change) or _sharing_caution(before, change)
    cautions = change.caution, _channel_caution(request, change), _warping_caution(request, change), elsewhere
    return change._replace(caution=" ".join(filter(None, cautions)))
