"""The calls of c2d in a project. Version 2 took what is behind a hold as plant, and the rest as controller."""

from collections.abc import Iterator
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import Node, parse
from rotpoly_core.project.project import Project


class Sampling(NamedTuple):
    """One call of c2d."""

    has_hold: bool
    factors: set[str]  # the models and parameters that multiply in what it samples


def _parsed(formula: str) -> list[Node]:
    """Return a list of the formula's tree, which is empty if the formula is half typed."""
    try:
        return [parse(formula)]
    except RotpolyError:
        return []


def _formula_of(project: Project, name: str) -> str:
    """Return the formula of the model of this name, or an empty text if there is none."""
    return project.draft(name).fields.get("formula", "") if name in project.names else ""


def _multiplying_names(project: Project, root: Node) -> set[str]:
    """Return the names that multiply in a tree, and in the models that it names."""
    nodes, found = [root], set()
    for node in nodes:
        if node.kind in ("product", "group", "negate"):
            operators = ("*", *(token.text for token in node.operators))
            nodes += [child for operator, child in zip(operators, node.children, strict=True) if operator != "/"]
        elif node.kind in ("name", "quoted") and node.text not in found:
            found.add(node.text)
            nodes += _parsed(_formula_of(project, node.text))
    return found


def samplings_in(project: Project, formula: str) -> Iterator[Sampling]:
    """Yield the calls of c2d that stand in a formula."""
    nodes = _parsed(formula) if "c2d" in formula else []
    for node in nodes:
        nodes += node.children
        if (node.kind, node.text) == ("call", "c2d"):
            methods = [child.text.lower() for child in node.children if child.kind == "word"]
            has_hold = all(method in ("zoh", "foh") for method in methods)
            yield Sampling(has_hold, _multiplying_names(project, node.children[0]))


def is_sampled_without_hold(project: Project, formula: str) -> bool:
    """Return whether a formula and the models under it call c2d, and never with a hold."""
    drafts = project.with_dependencies([name for name in names_in(formula) if name in project.names])
    formulas = [formula, *(draft.fields.get("formula", "") for draft in drafts)]
    samplings = [sampling for text in formulas for sampling in samplings_in(project, text)]
    return bool(samplings) and not any(sampling.has_hold for sampling in samplings)
