"""What the checks of a hand calculation start from."""

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import Ratio
from rotpoly_core.limits import MAX_HAND_ORDER, require_at_most
from rotpoly_core.models.contract import Model1D


def polynomials_for(purpose: str, model: Model1D, highest_order: int = MAX_HAND_ORDER) -> Ratio:
    """Leaving an overall delay out."""
    if model.delayed_factors():
        raise RotpolyError(f"{purpose} needs polynomials, and this model has a delay inside. Use pade for the delay.")
    require_at_most(model.order, highest_order, f"{purpose}: the order")
    return model.exact_form()
