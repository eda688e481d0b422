"""What the window must ask the user before a design command can go on."""

from typing import NamedTuple

from rotpoly_core.commands.factors import product_factors
from rotpoly_core.commands.suggesting import suggested_places
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.project.products import as_product, product_of
from rotpoly_core.views.request import Request


class Questions(NamedTuple):
    """What is open about the selected model. Factors are texts, since this comes back from a worker."""

    product: str  # the factors that are to be put in slots; empty unless the model is a typed product
    places: list[str]  # the slot that is preset for each
    is_loop: bool  # the model is looked at as a loop
    is_sampled: bool


def _stored_places(request: Request) -> tuple[str, list[str]]:
    """Return the factors of the parts that a product of version 2 has stored, and the slot of each."""
    order = ("controller", "plant") if request.built.shape == (1, 1) else ("plant", "controller")
    placed = [(factor, slot) for slot in order for factor in as_product(request.draft.slots[slot])]
    return product_of([factor for factor, _ in placed]), [slot for _, slot in placed]


def questions_about(request: Request) -> Questions:
    """Return what is open about the selected model, with a suggested answer."""
    draft, model = request.draft, one_variable(request.built)
    factors = product_factors(request.builder.project, draft.name)
    if draft.is_stated_loop:
        return Questions("", [], True, request.builder.loop(draft.name).dt is not None)
    if draft.slots:
        product, places = _stored_places(request)
    elif factors:
        product, places = product_of(factors), suggested_places(request.builder, factors, draft.fields["dt"])
    else:
        product, places = "", []
    return Questions(product, places, request.is_loop, model.sample_time is not None)
