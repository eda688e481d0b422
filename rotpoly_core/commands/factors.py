"""The factors of a typed product, as they are offered to the user who puts each in a slot of a loop."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import is_variable_in_brackets, parse
from rotpoly_core.project.drafts import loop_draft
from rotpoly_core.project.products import Factor, as_product, product_of
from rotpoly_core.project.project import Project

FACTOR_SLOTS = ("sensor", "plant", "controller")  # in the order in which matrices multiply


def _factor(text: str) -> Factor:
    """Return a formula's text as a parsed factor that multiplies."""
    return Factor("*", text.strip(), parse(text))


def _side_by_side(project: Project, factor: Factor) -> list[Factor]:
    """Return the factors of a product that is written without *, such as K G or C(s)G(s)."""
    node = parse(factor.text)  # anew, so that its positions are those in this text
    cuts = [0]
    for before, operator, after in zip(node.children, node.operators, node.children[1:], strict=False):
        is_argument = before.text in project.names and is_variable_in_brackets(after)
        if not is_argument:
            cuts.append(operator.position)
    return [_factor(factor.text[start:stop]) for start, stop in pairwise([*cuts, len(factor.text)])]


def _opened_once(project: Project, factor: Factor, dt: str) -> list[Factor]:
    """Return what stands behind a factor's name, brackets or minus. An empty list means that it cannot be opened."""
    if factor.operator != "*" or not set(names_in(factor.text)) & set(project.names):
        return []
    if factor.name in project.names:
        draft = project.draft(factor.name or "")
        is_plain = draft.form == "formula" and not draft.fields["delay"].strip()
        # A z in its formula must keep its sample time when it moves into the product.
        if is_plain and project.models_used_by(draft) and draft.fields["dt"].strip() in ("", dt.strip()):
            return as_product(draft.fields["formula"])
        return []
    node = parse(factor.text)
    if node.kind == "group" and node.children[0].kind == "negate":
        return [_factor(factor.text[1:-1])]
    if node.kind == "group" and node.children[0].kind != "sum":
        return as_product(factor.text[1:-1])
    if node.kind == "negate":
        return [_factor("(-1)"), _factor(factor.text[node.position + 1 :])]
    return _side_by_side(project, factor) if node.kind == "product" else []


def factors_inside(project: Project, factor: Factor, dt: str = "") -> list[Factor]:
    """Return the factors that a factor is the product of, if a model is among them, and otherwise an empty list.

    `dt` is the sample time of the product that the factor stands in, as it is typed.
    """
    factors, seen = [factor], set()
    try:
        while len(factors) == 1 and factors[0].text not in seen:  # models may name each other in a circle
            seen.add(factors[0].text)
            factors = _opened_once(project, factors[0], dt)
    except RotpolyError:
        return []
    return factors if len(factors) > 1 else []


def product_factors(project: Project, name: str) -> list[Factor]:
    """Return the factors of a typed product that has a model among them, and so may be an entire loop.

    Any other model has none. A fraction such as 10/(s(s+1)) is one plant, however it is written.
    """
    draft = project.draft(name)
    if draft.form != "formula" or not project.models_used_by(draft) or project.is_two_variable(name):
        return []
    try:
        factors = as_product(draft.fields["formula"])
    except RotpolyError:
        return []
    return factors if len(factors) > 1 else factors_inside(project, factors[0], draft.fields["dt"])


def _may_be_matrix(project: Project, factor: Factor) -> bool:
    """Return whether a factor may have several channels, so that it cannot change places with another such."""
    trial = loop_draft(project.fresh_name("Factor"), plant=factor.text)
    return replace(project, drafts=(*project.drafts, trial)).may_have_channels(trial.name)


def slots_of(project: Project, factors: Sequence[Factor], places: Sequence[str]) -> dict[str, str]:
    """Return the formulas of controller, plant and any sensor. `places` names the slot of each factor."""
    placed = list(zip(factors, places, strict=True))
    if "plant" not in places:
        raise RotpolyError("Put at least one factor in the plant.")
    matrices = [place for factor, place in placed if _may_be_matrix(project, factor)]
    if matrices != sorted(matrices, key=FACTOR_SLOTS.index):
        raise RotpolyError("With several channels the factors must stand in the order sensor, plant, controller.")
    slots = [slot for slot in FACTOR_SLOTS if slot != "sensor" or slot in places]
    return {slot: product_of([factor for factor, place in placed if place == slot]) for slot in slots}
