"""Which factor of a loop is its controller, and the edits that give a loop one.

Nothing is stored: a loop is a product, so one that was typed has its parts as much as one that a command made.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import as_written, names_in, with_channel_written
from rotpoly_core.language.syntax import Node, is_variable_in_brackets, parse, tokens
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.project import Parameter, Project

NEW_GAIN = ""  # stands for the gain parameter that a loop does not have yet
_CONTROLLER_NAMES = re.compile(r"^[CK]\w{0,3}$|(?i:contr|comp|lead|^pid?\d*$|regul)")


class LoopParts(NamedTuple):
    controller: str  # a model's name
    plant: Draft  # the loop's own draft without that factor


def _factor_names(node: Node) -> list[str | None]:
    """Of each factor of a product with *, if it is a name that multiplies, alone or as in C(s)."""
    if node.kind != "product" or node.operators[0].text == " ":
        return []
    names: list[str | None] = []
    for child, operator in zip(node.children, ["*", *(token.text for token in node.operators)], strict=True):
        if child.kind == "product" and len(child.children) == 2 and is_variable_in_brackets(child.children[1]):
            child = child.children[0]
        names.append(child.text if child.kind in ("name", "quoted") and operator == "*" else None)
    return names


def without_factor(formula: str, name: str) -> str | None:
    """None unless the name stands just once in the formula, as a factor of the whole."""
    try:
        names = _factor_names(node := parse(formula))
    except RotpolyError:
        return None
    if name not in names:
        return None
    index = names.index(name)
    tail = formula[node.operators[index].position :] if index < len(node.operators) else ""
    if index:
        rest = f"{formula[: node.operators[index - 1].position]}{' ' * tail[:1].isalpha()}{tail}"
    else:
        rest = tail[1:] if tail[0] == "*" else "1" + tail
    return None if name in names_in(rest) else rest.strip()


def as_factor(formula: str) -> str:
    """Fit to stand beside a *."""
    body = formula[next(tokens(formula)).position :].strip().removesuffix(";")
    return f"({body})" if parse(formula).kind in ("sum", "negate") else body


def loop_parts(project: Project, name: str) -> LoopParts | None:
    """The controller is the factor that is named like one or, of several models, the first with parameters."""
    loop = project.draft(name)
    formula, used = loop.fields.get("formula", ""), project.models_used_by(loop)
    likely = [model for model in used if _CONTROLLER_NAMES.search(model)]
    likely += [model for model in used if len(used) > 1 and project.parameters_of(model)]
    for model in likely if loop.role != "system" and not project.may_have_channels(name) else ():
        if (plant := without_factor(formula, model)) is not None:
            return LoopParts(model, loop.with_field("formula", plant))
    return None


def loop_round(project: Project, name: str) -> str | None:
    """The loop that a model is in the controller of, or is itself, or is the plant of."""
    loops = {other: parts for other in project.names if (parts := loop_parts(project, other))}
    for other, parts in loops.items():
        if other != name and name in (draft.name for draft in project.with_dependencies([parts.controller])):
            return other
    if name in loops:
        return name
    return next((other for other, parts in loops.items() if names_in(parts.plant.fields["formula"]) == [name]), None)


def with_formula(project: Project, wanted: str, formula: str, **settings: Any) -> tuple[Project, str]:
    """With a new model, and the name that it got."""
    draft = new_draft(project.fresh_name(wanted), "formula").with_field("formula", formula)
    project = project.with_added(replace(draft, **settings))
    return project, project.names[-1]


def with_new_parameters(project: Project, template: str, values: Mapping[str, float]) -> tuple[Project, str]:
    """And the template with each {name} replaced by a fresh name like it."""
    names = {wanted: project.fresh_name(wanted) for wanted in values}
    for wanted, value in values.items():
        project = project.with_parameter(names[wanted], Parameter.around(value))
    return project, template.format(**names)


def with_controller(project: Project, plant: str) -> tuple[Project, str]:
    """With C = K and L = C*G, and the loop's name. The plant's requirements pass to the loop."""
    old, gain = project.draft(plant), project.fresh_name("K")
    project = project.with_draft(replace(old, requirements={})).with_parameter(gain, Parameter(1, 0.01, 100))
    project, controller = with_formula(project, "C", gain, role="system")
    factor = as_written(plant)
    factor = with_channel_written(factor, plant, old.channel) if project.may_have_channels(plant) else factor
    return with_formula(project, "L", f"{controller}*{factor}", role="loop", requirements=old.requirements)


def designed_model(project: Project, loop: str) -> str:
    """The loop's controller or, if that is only its sampled form, the controller in s."""
    parts = loop_parts(project, loop)
    assert parts is not None
    draft = project.draft(parts.controller)
    if (used := project.models_used_by(draft)) and (node := parse(draft.fields["formula"])).text == "c2d":
        return used[0] if node.children[0].kind in ("name", "quoted") else draft.name
    return draft.name


def with_factor(project: Project, loop: str, factor: str, is_first: bool = False) -> Project:
    """In the controller if that is a formula, and otherwise in the loop."""
    draft = project.draft(designed_model(project, loop))
    draft = draft if draft.form == "formula" else project.draft(loop)
    pieces = [as_factor(draft.fields["formula"]), factor][:: -1 if is_first else 1]
    return project.with_draft(draft.with_field("formula", "*".join(pieces)))


def with_pulled(project: Project, loop: str, values: Mapping[str, float]) -> tuple[Project, str]:
    """With the parameters set, and the loop that then shows the result."""
    if NEW_GAIN not in values:
        return project.with_draft(replace(project.draft(loop), role="loop")).with_values(values), loop
    gain = project.fresh_name("K")
    if loop_parts(project, loop):
        project = with_factor(project, loop, gain, is_first=True)
    else:
        project, loop = with_controller(project, loop)
    return project.with_parameter(gain, Parameter(1, 0.01, 100).at(values[NEW_GAIN])), loop


def without_model(project: Project, name: str) -> Project:
    """A block of a controller leaves its product as it goes."""
    for parts in filter(None, (loop_parts(project, loop) for loop in project.names)):
        for draft in project.with_dependencies([parts.controller]):
            if (rest := without_factor(project.draft(draft.name).fields.get("formula", ""), name)) is not None:
                project = project.with_draft(draft.with_field("formula", rest))
    return project.without(name)
