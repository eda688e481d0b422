"""Which factor of a loop is its controller.

Nothing is stored: a loop is a product, so one that was typed has its parts as much as one that a command made.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import parse
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.products import Factor, factors_of, product_of, without_factor
from rotpoly_core.project.project import Project

_CONTROLLER_NAMES = re.compile(r"^[CK]\w{0,3}$|(?i:contr|comp|lead|^pid?\d*$|regul)")


class LoopParts(NamedTuple):
    controller: str  # a model's name
    plant: Draft  # the loop's own draft without that factor


def _may_have_parts(project: Project, name: str) -> bool:
    return project.draft(name).role != "system" and not project.may_have_channels(name)


def _written_out(project: Project, name: str) -> tuple[str, str] | None:
    """The formulas of controller and plant, if the first stands in the loop itself, as in K(1 + T*s)*G.

    Without a parameter it must come first, since G/(0.1s + 1) is more likely a plant with its sensor.
    """
    factors = factors_of(project.draft(name).fields.get("formula", ""))
    controller, plant = list[Factor](), list[Factor]()
    for factor in factors:
        has_model = any(word in project.names for _, word in factor.node.mentions)
        if has_model and (factor.operator == "/" or _CONTROLLER_NAMES.search(factor.name or "")):
            return None
        (plant if has_model or factor.text.startswith(("exp", "e^")) else controller).append(factor)
    if not (controller and project.models_used_by(project.draft(name)) and _may_have_parts(project, name)):
        return None
    text = product_of(controller)
    return (text, product_of(plant)) if controller[0] is factors[0] or names_in(text) else None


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
