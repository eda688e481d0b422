"""The first suggestion of how to look at a bare model: as a loop that is to be closed, or as a system."""

from rotpoly_core.frequency.corners import axis_orders, dc_gain, excess_of_zeros, nyquist_frequency
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.language.syntax import parse
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import factors_of
from rotpoly_core.project.project import Project

_LEAST_LOOP_GAIN = 1.2  # a filter's DC gain is 1, or up to 1.5 dB more with ripple in its passband


def is_closed_already(formula: str) -> bool:
    """Return whether a formula is a closed loop: a call of feedback, or a closed path through a loop."""
    node = parse(formula)
    while (node.kind, node.text) == ("call", "minreal"):
        node = node.children[0]
    is_closed_path = node.kind == "path" and node.text != "open"
    return is_closed_path or (node.kind, node.text) == ("call", "feedback")


def _rolls_off(model: Model1D) -> bool:
    """Return whether the gain falls away at high frequency, as a plant's does and a PI's or a lead's does not."""
    if excess_of_zeros(model) < 0:
        return True
    # Tustin's method moves a zero at infinity to half the sample rate.
    return model.dt is not None and axis_orders(model).get(nyquist_frequency(model), 0) > 0


def looks_like_a_loop(draft: Draft, model: Model1D, project: Project) -> bool:
    """Return whether a model is likely an open loop: by how it is built, and else by the gain that feedback needs."""
    formula = draft.fields.get("formula", "")
    if (formula and is_closed_already(formula)) or model.shape[0] != model.shape[1]:
        return False
    factors = factors_of(formula)
    is_chain = bool(factors) and all(factor.operator == "*" for factor in factors)
    if is_chain and project.models_used_by(draft):
        return True
    if model.shape != (1, 1):
        return is_chain
    if not model.has_roots:
        sweep = model.sweep()
        return sweep.has_phase and bool(sweep.level_db[0] > 3 and sweep.level_db[-1] < -3)
    if draft.form == "state_space" or not model.is_real or model.order > 30:
        return False
    if not model.delayed_factors() and model.pole_count().unstable > 0:
        return True
    return abs(dc_gain(model)) > _LEAST_LOOP_GAIN and (_rolls_off(model) or has_delay(model))


def main_model(script: Project) -> str:
    """Return the model to open a script on: its last loop, or else the last that it uses as one, or else its last."""
    return max(reversed(script.drafts), key=lambda draft: (draft.is_stated_loop, draft.role == "loop")).name
