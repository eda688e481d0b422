"""Finds the factors of a controller that are notches or low-pass filters, so that a new tuning can keep them."""

from rotpoly_core.design.notches import is_filter
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import Factor, as_product, factors_of, product_of
from rotpoly_core.project.project import Project


def _is_filter(builder: Builder, loop: Draft, factors: list[Factor], needs_zeros: bool = False) -> bool:
    """Return whether some factors, put alone in the loop's controller slot, are a notch or a low-pass filter."""
    alone = builder.project.with_draft(loop.with_field("controller", product_of(factors)))
    try:
        return is_filter(builder.of(alone).slot(loop.name, "controller"), needs_zeros)
    except RotpolyError:
        return False


def _factors_inside(project: Project, factor: Factor) -> list[Factor]:
    """Return the factors of the model that a factor names, if that is a plain product."""
    if factor.unsigned_name not in project.names:
        return []
    fields = project.draft(factor.unsigned_name or "").fields
    return [] if fields.get("delay", "").strip() else factors_of(fields.get("formula", ""))


def _filters_among(builder: Builder, loop: Draft, factors: list[Factor]) -> list[Factor]:
    """Return the filters among some factors and inside the models that they name.

    A notch may be written out as a numerator and a denominator. A denominator alone may be a lead's, and is no filter.
    """
    found = []
    for index, factor in enumerate(factors):
        pair = factors[index : index + 2]
        if factor.operator == "*" and _is_filter(builder, loop, [factor]):
            found.append(factor)
        elif [each.operator for each in pair] == ["*", "/"] and _is_filter(builder, loop, pair, needs_zeros=True):
            found += pair
        else:
            found += _filters_among(builder, loop, _factors_inside(builder.project, factor))
    return found


def controller_filters(builder: Builder, loop: Draft) -> list[Factor]:
    """Return the factors of a loop's controller that are filters. The controller as a whole is never taken for one."""
    factors = as_product(loop.fields["controller"])
    while len(factors) == 1:
        factors = _factors_inside(builder.project, factors[0])
    return _filters_among(builder, loop, factors)
