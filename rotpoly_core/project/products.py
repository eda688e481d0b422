"""A formula as a product whose factors can be taken out or added, each with its text as typed."""

from itertools import pairwise
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import Node, is_variable_in_brackets, parse, tokens


class Factor(NamedTuple):
    operator: str  # * or /
    text: str
    node: Node

    @property
    def name(self) -> str | None:
        """If it is one that multiplies, alone or as in C(s)."""
        return self._name_in(self.node)

    @property
    def unsigned_name(self) -> str | None:
        """Likewise, but it may have a minus."""
        return self._name_in(self.node.children[0] if self.node.kind == "negate" else self.node)

    def _name_in(self, node: Node) -> str | None:
        if node.kind == "product" and len(node.children) == 2 and is_variable_in_brackets(node.children[1]):
            node = node.children[0]
        return node.text if node.kind in ("name", "quoted") and self.operator == "*" else None


def factors_of(formula: str) -> list[Factor]:
    """Of a product with * or /, and none of anything else."""
    try:
        node = parse(formula)
    except RotpolyError:
        return []
    if node.kind != "product" or node.operators[0].text == " ":
        return []
    cuts = [next(tokens(formula)).position, *(token.position for token in node.operators), len(formula)]
    first, *others = (formula[start:stop].strip().removesuffix(";") for start, stop in pairwise(cuts))
    texts = [first, *(text if text[0].isalpha() else text[1:].strip() for text in others)]  # a delay may have no *
    return list(map(Factor, ["*", *(token.text for token in node.operators)], texts, node.children))


def product_of(factors: list[Factor]) -> str:
    text = "".join(factor.operator + factor.text for factor in factors)
    return text[1:] if text[0] == "*" else "1" + text


def without_factor(formula: str, name: str) -> str | None:
    """None unless the name stands just once in the formula, as a factor of the whole."""
    factors = factors_of(formula)
    if len(others := [factor for factor in factors if factor.name != name]) != len(factors) - 1:
        return None
    return None if name in names_in(rest := product_of(others)) else formula[: next(tokens(formula)).position] + rest


def as_factor(formula: str) -> str:
    """Fit to stand beside a *."""
    body = formula[next(tokens(formula)).position :].strip().removesuffix(";")
    return f"({body})" if parse(formula).kind in ("sum", "negate") else body


def arguments_of(call: str) -> list[str]:
    depth, cuts = 0, []
    for kind, text, position in tokens(call):
        depth += (kind == "symbol") * ((text in "([{") - (text in ")]}"))
        cuts += [position] * (kind == "symbol" and (depth, text) in ((1, "("), (1, ","), (0, ")")))
    return [call[start + 1 : stop].strip() for start, stop in pairwise(cuts)]
