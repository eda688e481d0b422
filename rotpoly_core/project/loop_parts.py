"""Which factor of a loop is its controller, and the edits that give a loop one.

Nothing is stored: a loop is a product, so one that was typed has its parts as much as one that a command made.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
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


class _Factor(NamedTuple):
    operator: str  # * or /
    text: str
    node: Node

    @property
    def name(self) -> str | None:
        """If it is one that multiplies, alone or as in C(s)."""
        node = self.node
        if node.kind == "product" and len(node.children) == 2 and is_variable_in_brackets(node.children[1]):
            node = node.children[0]
        return node.text if node.kind in ("name", "quoted") and self.operator == "*" else None


def _factors(formula: str) -> list[_Factor]:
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
    return list(map(_Factor, ["*", *(token.text for token in node.operators)], texts, node.children))


def _product(factors: list[_Factor]) -> str:
    text = "".join(factor.operator + factor.text for factor in factors)
    return text[1:] if text[0] == "*" else "1" + text


def without_factor(formula: str, name: str) -> str | None:
    """None unless the name stands just once in the formula, as a factor of the whole."""
    factors = _factors(formula)
    if len(others := [factor for factor in factors if factor.name != name]) != len(factors) - 1:
        return None
    return None if name in names_in(rest := _product(others)) else formula[: next(tokens(formula)).position] + rest


def as_factor(formula: str) -> str:
    """Fit to stand beside a *."""
    body = formula[next(tokens(formula)).position :].strip().removesuffix(";")
    return f"({body})" if parse(formula).kind in ("sum", "negate") else body


def _may_have_parts(project: Project, name: str) -> bool:
    return project.draft(name).role != "system" and not project.may_have_channels(name)


def _written_out(project: Project, name: str) -> tuple[str, str] | None:
    """The formulas of controller and plant, if the first stands in the loop itself, as in K(1 + T*s)*G.

    Without a parameter it must come first, since G/(0.1s + 1) is more likely a plant with its sensor.
    """
    factors = _factors(project.draft(name).fields.get("formula", ""))
    controller, plant = list[_Factor](), list[_Factor]()
    for factor in factors:
        has_model = any(word in project.names for _, word in factor.node.mentions)
        if has_model and (factor.operator == "/" or _CONTROLLER_NAMES.search(factor.name or "")):
            return None
        (plant if has_model or factor.text.startswith(("exp", "e^")) else controller).append(factor)
    if not (controller and project.models_used_by(project.draft(name)) and _may_have_parts(project, name)):
        return None
    text = _product(controller)
    return (text, _product(plant)) if controller[0] is factors[0] or names_in(text) else None


def loop_parts(project: Project, name: str) -> LoopParts | None:
    """The controller is the factor that is named like one or, of several models, the first with parameters.

    One that is written out, and is more than a number, comes before the latter; see `with_controller_named`.
    """
    loop = project.draft(name)
    formula, used = loop.fields.get("formula", ""), project.models_used_by(loop)
    likely = [model for model in used if _CONTROLLER_NAMES.search(model)]
    if len(used) > 1 and not ((found := _written_out(project, name)) and parse(found[0]).mentions):
        likely += [model for model in used if project.parameters_of(model)]
    for model in likely if _may_have_parts(project, name) else ():
        if (plant := without_factor(formula, model)) is not None:
            return LoopParts(model, loop.with_field("formula", plant))
    return None


def has_own_controller(project: Project, name: str) -> bool:
    """Whether one with parameters is written out in the model's formula."""
    return (found := _written_out(project, name)) is not None and bool(names_in(found[0]))


def with_controller_named(project: Project, name: str) -> Project:
    """A controller that is written out in the loop becomes a model, so that the loop has its parts."""
    if loop_parts(project, name) or (found := _written_out(project, name)) is None:
        return project
    loop = project.draft(name)
    project, controller = with_formula(project, "C", found[0], role="system")
    project = project.with_draft(project.draft(controller).with_field("dt", loop.fields["dt"]))
    return project.with_draft(replace(loop.with_field("formula", f"{controller}*{found[1]}"), role="loop"))


def has_controller(project: Project, name: str) -> bool:
    return bool(loop_parts(project, name) or _written_out(project, name))


def _parameters_by_part(project: Project, loop: str) -> tuple[list[str], list[str]]:
    project = with_controller_named(project, loop)
    if (parts := loop_parts(project, loop)) is None:
        return project.parameters_of(loop), []
    return project.parameters_of(parts.controller), project.with_draft(parts.plant).parameters_of(loop)


def design_parameters(project: Project, loop: str) -> list[str]:
    """Those that a design may move. One that the plant has too, as after Kp = J*wc in a script, is not among them."""
    own, of_plant = _parameters_by_part(project, loop)
    return [name for name in own if name not in of_plant]


def shared_parameters(project: Project, loop: str) -> list[str]:
    own, of_plant = _parameters_by_part(project, loop)
    return [name for name in own if name in of_plant]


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
    gain, project = project.fresh_name("K"), with_controller_named(project, loop)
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
