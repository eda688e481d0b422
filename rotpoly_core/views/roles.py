"""The first suggestion of how to look at a bare model: as a loop that is to be closed, or as a system."""

from rotpoly_core.frequency.corners import dc_gain
from rotpoly_core.language.syntax import parse
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import factors_of
from rotpoly_core.project.project import Project


def _is_closed_already(formula: str) -> bool:
    node = parse(formula)
    while (node.kind, node.text) == ("call", "minreal"):
        node = node.children[0]
    return (node.kind, node.text) == ("call", "feedback")


def looks_like_a_loop(draft: Draft, model: Model1D, project: Project) -> bool:
    """Return whether a model is likely an open loop: by how it is built, and else by the gain that feedback needs."""
    formula = draft.fields.get("formula", "")
    if (formula and _is_closed_already(formula)) or model.shape[0] != model.shape[1]:
        return False
    factors = factors_of(formula)
    is_chain = bool(factors) and all(factor.operator == "*" for factor in factors)
    if is_chain and project.models_used_by(draft):
        return True
    if model.shape != (1, 1):
        return is_chain
    sweep = model.sweep()
    if sweep is not None:
        return sweep.has_phase and bool(sweep.level_db[0] > 3 and sweep.level_db[-1] < -3)
    if draft.form == "state_space" or not model.is_real or model.order > 30:
        return False
    is_unstable = not model.delayed_factors() and model.pole_count().unstable > 0
    return is_unstable or abs(dc_gain(model)) > 1.2


def main_model(script: Project) -> str:
    """Return the model to open a script on: its last loop, or else the last that it uses as one, or else its last."""
    return max(reversed(script.drafts), key=lambda draft: (draft.is_stated_loop, draft.role == "loop")).name
