"""The first choice of how to look at a model: as a loop that is to be closed, or as a system in its own right."""

import re

from rotpoly_core.frequency.corners import dc_gain
from rotpoly_core.language.names import whole_parts
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.controller_guess import CONTROLLER_NAMES, LOOP_NAMES
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.loop_parts import has_own_controller, loop_parts
from rotpoly_core.project.project import Project

_SYSTEM_NAMES = re.compile(r"^[TS]$|(?i:closed|_cl$|^cl_|filter|(low|high|band).?pass|notch|butter|cheb|ellip|^[fi]ir)")
_CLOSED = re.compile(r"\s*(minreal\()?feedback\s*\(.*\)\s*")


def looks_like_a_loop(draft: Draft, model: Model1D, project: Project) -> bool:
    """By its name, then by how it is built, and last by whether it has the gain that feedback needs."""
    formula = draft.fields.get("formula", "")
    if _SYSTEM_NAMES.search(draft.name) or _CLOSED.fullmatch(formula) or model.shape[0] != model.shape[1]:
        return False
    if LOOP_NAMES.search(draft.name) or CONTROLLER_NAMES.search(draft.name):
        return LOOP_NAMES.search(draft.name) is not None
    if has_own_controller(project, draft.name):
        return True
    if len(project.models_used_by(draft)) > 1 and not re.search("[-+/]", formula.lstrip(" -−")):
        return True
    if model.shape != (1, 1):
        return draft.form == "formula" and "*" in formula and whole_parts(formula)[0]
    if (sweep := model.sweep()) is not None:
        return sweep.has_phase and bool(sweep.level_db[0] > 3 and sweep.level_db[-1] < -3)
    if draft.form == "state_space" or not model.is_real or model.order > 30:
        return False
    is_unstable = not model.delayed_factors() and model.pole_count().unstable > 0
    return is_unstable or abs(dc_gain(model)) > 1.2


def main_model(script: Project) -> str:
    """The one to open a script on: the last that it uses as a loop, or names like one, or builds like one."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        is_named_so = LOOP_NAMES.search(name) is not None and "_line" not in name
        return script.draft(name).role == "loop", is_named_so, loop_parts(script, name) is not None

    return max(reversed(script.names), key=rank)
