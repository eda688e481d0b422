"""What the checks of a hand calculation start from."""

import re
from typing import NamedTuple

from flint import fmpq

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import Ratio, decimal
from rotpoly_core.limits import MAX_HAND_ORDER, require_at_most
from rotpoly_core.models.contract import Model1D
from rotpoly_core.views.gains import gain_powers
from rotpoly_core.views.request import Request


def polynomials_for(purpose: str, model: Model1D, highest_order: int = MAX_HAND_ORDER) -> Ratio:
    """Return a model's exact numerator and denominator, without any overall delay.

    A model with a delay inside, or of too high an order, is refused with a message that starts with `purpose`.
    """
    if model.delayed_factors():
        raise RotpolyError(f"{purpose} needs polynomials, and this model has a delay inside. Use pade for the delay.")
    require_at_most(model.order, highest_order, f"{purpose}: the order")
    return model.exact_form()


class Gain(NamedTuple):
    """The gain that a worksheet keeps as a symbol."""

    symbol: str
    value: fmpq  # that the loop has now
    parameter: str = ""  # that the symbol stands for; empty for a further factor

    @property
    def words(self) -> str:
        """A phrase that says what the symbol stands for, for use after "With"."""
        if not self.parameter:
            return "the loop multiplied by a gain k"
        symbol = "a symbol" if self.symbol == self.parameter else "the symbol k"
        return f"the gain {self.parameter} as {symbol}"


_FACTOR = Gain("k", fmpq(1))


def gain_of(request: Request) -> Gain:
    """Return the gain to keep as a symbol: the loop's own parameter if that is its gain, or else a further factor k.

    The loop's own is preferred, since a hand calculation is in terms of that.
    """
    powers = gain_powers(request.builder, request.draft.name) if request.built.shape == (1, 1) else {}
    if list(powers.values()) == [1]:
        (name,) = powers
        is_short = re.fullmatch("[A-Za-z]{1,4}[0-9]?", name)  # a longer name would crowd the tables
        return Gain(name if is_short else "k", decimal(request.builder.project.parameter_values[name]), name)
    return _FACTOR
