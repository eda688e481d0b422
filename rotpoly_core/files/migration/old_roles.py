"""Whether version 2 looked at a model with no stored role as a loop or as a system."""

import re

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.migration import old_names
from rotpoly_core.files.migration.old_controllers import Split
from rotpoly_core.frequency.corners import dc_gain
from rotpoly_core.language.names import mimo_parts, names_in
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import Draft
from rotpoly_core.views.roles import looks_like_a_loop

_CLOSED = re.compile(r"\s*(minreal\()?feedback\s*\(.*\)\s*")


def _is_square(builder: Builder, draft: Draft) -> bool:
    """Return whether a model has as many outputs as inputs, without building one that is surely SISO."""
    if not builder.project.may_have_channels(draft.name):
        return True
    outputs, inputs = builder.model(draft.name).shape
    return outputs == inputs


def _has_the_gain_of_a_loop(builder: Builder, draft: Draft) -> bool:
    """Return whether version 2 took a model for an open loop by its gain.

    That held for data that falls from above 3 dB to below −3 dB, for an unstable model or a DC gain above 1.2, and for
    a MIMO product. The thresholds are that version's own.
    """
    model, formula = one_variable(builder.model(draft.name)), draft.fields.get("formula", "")
    if model.shape != (1, 1):
        has_matrix, _ = mimo_parts(formula)
        return "*" in formula and has_matrix
    if not model.has_roots:
        sweep = model.sweep()
        return sweep.has_phase and bool(sweep.level_db[0] > 3 and sweep.level_db[-1] < -3)
    if not model.is_real or model.order > 30:
        return False
    is_unstable = not model.delayed_factors() and model.pole_count().unstable > 0
    return is_unstable or abs(dc_gain(model)) > 1.2


def _role_by_gain(builder: Builder, draft: Draft) -> str:
    """Return the old role of a model that stands alone, or an empty text if today's suggestion is the same."""
    if draft.form == "state_space":  # a system then and now, which may be slow to build
        return ""
    was_loop = _is_square(builder, draft) and _has_the_gain_of_a_loop(builder, draft)
    if was_loop == looks_like_a_loop(draft, one_variable(builder.model(draft.name)), builder.project):
        return ""
    return "loop" if was_loop else "system"


def _role(builder: Builder, draft: Draft, split: Split | None) -> str:
    """Return version 2's role for a model, judged by its name, then by how it is built, then by its gain."""
    formula, used = draft.fields.get("formula", ""), builder.project.models_used_by(draft)
    if old_names.SYSTEM.search(draft.name) or _CLOSED.fullmatch(formula):
        return "system"
    if old_names.LOOP.search(draft.name):
        return "loop" if _is_square(builder, draft) else "system"
    if old_names.CONTROLLER.search(draft.name):
        return "system"
    if not used:
        return _role_by_gain(builder, draft)
    has_written_controller = split is not None and not split.is_one_model and names_in(split.controller)
    is_chain = len(used) > 1 and not re.search("[-+/]", formula.lstrip(" -−"))
    is_loop = has_written_controller or is_chain or _has_the_gain_of_a_loop(builder, draft)
    return "loop" if is_loop and _is_square(builder, draft) else "system"


def old_role(builder: Builder, draft: Draft, split: Split | None) -> str:
    """Return the role that version 2 gave a model for its name, for how it is built, or for its gain.

    It is empty where there is nothing to keep, and for a model that would have to be built and cannot be.
    """
    if builder.project.is_two_variable(draft.name):
        return ""
    try:
        return _role(builder, draft, split)
    except RotpolyError:
        return ""
