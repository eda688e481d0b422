"""What a formula is made of once its sampling is taken away, so that a loop in z can be held against one in s."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import Node, is_variable_in_brackets, parse
from rotpoly_core.project.products import factors_of
from rotpoly_core.project.project import Project

Blocks = frozenset[tuple[Hashable, int]]  # each factor with its power

_HOLDS = ("zoh", "foh")
_WRAPPERS = ("c2d", "pade", "minreal", "tf", "zpk", "ss")  # calls that stand for their first argument
_DEEPEST = 100


def _tree(formula: str) -> Node | None:
    with suppress(RotpolyError):
        return parse(formula)
    return None


def models_under(project: Project, formula: str) -> set[str]:
    """The models in it, and in those."""
    return {draft.name for draft in project.with_dependencies([n for n in names_in(formula) if n in project.names])}


def _samplings(node: Node) -> Iterator[Node]:
    if (node.kind, node.text) == ("call", "c2d"):
        yield node
    for child in node.children:
        yield from _samplings(child)


def _samplings_in(formula: str) -> list[Node]:
    return list(_samplings(node)) if "c2d" in formula and (node := _tree(formula)) else []


def _samplings_under(project: Project, formula: str) -> list[Node]:
    formulas = [formula, *(project.draft(name).fields.get("formula", "") for name in models_under(project, formula))]
    return [call for text in formulas for call in _samplings_in(text)]


def _is_emulation(call: Node) -> bool:
    """A plant stands behind a hold, so what is sampled in another way is meant to run in the firmware."""
    return any(child.kind == "word" and child.text.lower() not in _HOLDS for child in call.children)


def sampling_call(formula: str) -> str:
    """The text of the call of c2d that it is, or that is the only such among its factors."""
    pieces: list[tuple[str, Node | None]] = [(factor.text, factor.node) for factor in factors_of(formula)]
    pieces = pieces or [(formula, _tree(formula))]
    calls = [text for text, node in pieces if node and (node.kind, node.text) == ("call", "c2d")]
    return calls[0] if len(calls) == 1 else ""


def is_sampled(project: Project, formula: str) -> bool:
    return bool(_samplings_under(project, formula))


def is_emulated(project: Project, formula: str) -> bool:
    return bool(calls := _samplings_under(project, formula)) and all(map(_is_emulation, calls))


class Sampling(NamedTuple):
    """One call of c2d."""

    model: str  # that it stands in
    is_emulation: bool
    factors: frozenset[str]  # the models and parameters that it samples


def _factor_names(root: Node, formulas: Mapping[str, str]) -> frozenset[str]:
    nodes, found = [root], set()
    for node in nodes:
        if node.kind in ("product", "group", "negate"):
            operators = ("*", *(token.text for token in node.operators))
            nodes += [child for operator, child in zip(operators, node.children, strict=True) if operator != "/"]
        elif node.kind in ("name", "quoted") and node.text not in found:
            found.add(node.text)
            nodes += filter(None, [_tree(formulas.get(node.text, ""))])
    return frozenset(found)


@lru_cache(maxsize=8)
def _by_factor(pairs: tuple[tuple[str, str], ...]) -> Mapping[str, list[Sampling]]:
    formulas, found = dict(pairs), dict[str, list[Sampling]]()
    for name, formula in pairs:
        for call in _samplings_in(formula):
            sampling = Sampling(name, _is_emulation(call), _factor_names(call.children[0], formulas))
            for factor in sampling.factors:
                found.setdefault(factor, []).append(sampling)
    return found


def samplings_by_factor(project: Project) -> Mapping[str, list[Sampling]]:
    return _by_factor(tuple((draft.name, draft.fields.get("formula", "")) for draft in project.drafts))


def _is_only_digital(node: Node) -> bool:
    """A delay, or something in z, which a loop in s need not have."""
    is_delay = (node.kind, node.text) == ("call", "exp") and ("name", "s") in node.mentions
    return is_delay or ("name", "z") in node.mentions


class Unsampled:
    """Formulas have equal blocks if they differ only in order, names, sampling and what is only digital."""

    def __init__(self, project: Project) -> None:
        self._project, self._known = project, dict[str, Blocks]()

    def blocks(self, formula: str, depth: int = 0) -> Blocks:
        return self._of_node(node, depth) if (node := _tree(formula)) else frozenset()

    def _of_model(self, name: str, depth: int) -> Blocks:
        if name not in self._known:
            self._known[name] = frozenset({(name, 1)})  # which also ends a circle
            fields = self._project.draft(name).fields
            if fields.get("dt", "").strip() and not is_sampled(self._project, fields.get("formula", "")):
                self._known[name] = frozenset()
            elif "formula" in fields and depth < _DEEPEST:
                self._known[name] = self.blocks(fields["formula"], depth)
        return self._known[name]

    def _is_model(self, node: Node) -> bool:
        return node.kind in ("name", "quoted") and node.text in self._project.names

    def _of_node(self, node: Node, depth: int) -> Blocks:
        if self._is_model(node):
            return self._of_model(node.text, depth + 1)
        if node.kind == "group" or (node.kind == "call" and node.text in _WRAPPERS):
            return self._of_node(node.children[0], depth + 1)
        parts = [self._of_node(child, depth + 1) for child in node.children]
        if node.kind == "negate":
            return parts[0] ^ {("-", 1)}
        if node.kind == "product":
            powers, signs = Counter[Hashable](), (1, *(-1 if token.text == "/" else 1 for token in node.operators))
            for k, (sign, part) in enumerate(zip(signs, parts, strict=True)):
                is_argument = k and node.operators[k - 1].text == " " and self._is_model(node.children[k - 1])
                if not (is_argument and is_variable_in_brackets(node.children[k])):  # as in G(s)
                    powers.update({key: sign * power for key, power in part})
            powers["-"] %= 2
            return frozenset((key, power) for key, power in powers.items() if power)
        if _is_only_digital(node) or (node.kind, node.text) == ("number", "1"):
            return frozenset()
        return frozenset({((node.kind, node.value or node.text, *(op.text for op in node.operators), *parts), 1)})
