"""Whether the controller and the plant that are stored with a product still multiply to its formula."""

from collections import Counter
from collections.abc import Mapping

from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import factors_of, lone_name

_MOST_OPENED = 100  # models whose own factors are looked at; this also ends a circle


def _counted_factors(formula: str) -> Counter[tuple[str, str]]:
    """Return how often each operator and factor stands in a formula. A factor of 1 does not count."""
    factors = [(factor.operator, factor.text) for factor in factors_of(formula)] or [("*", formula)]
    return Counter((operator, text.strip()) for operator, text in factors if text.strip() != "1")


def do_parts_fit(product: Draft, drafts: Mapping[str, Draft]) -> bool:
    """Return whether a product's stored parts have the very factors of its formula.

    They may have the factors of a model in place of its name: L2 = Lead*L1 with L1 = K*G has the parts Lead*K and G.
    """
    if product.form != "formula" or not {"controller", "plant"} <= product.parts.keys():
        return False
    stored = _counted_factors(product.parts["controller"]) + _counted_factors(product.parts["plant"])
    typed = _counted_factors(product.fields["formula"])
    for _ in range(_MOST_OPENED):
        surplus = typed - stored
        if not surplus:
            return typed == stored
        operator, text = next(iter(surplus))
        inner = drafts.get(lone_name(text))
        if operator != "*" or inner is None or inner.form != "formula" or inner.fields["delay"].strip():
            return False
        typed[operator, text] -= 1
        typed += _counted_factors(inner.fields["formula"])
    return False
