"""A loop's controller and plant as models and as text, and the edits that give the controller a name."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import as_written, names_in
from rotpoly_core.project.controller_guess import CONTROLLER_NAMES, doubtful_plant, factor_choices, split_loop
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.products import Factor, as_factor, product_of, without_factor
from rotpoly_core.project.project import Project


class LoopParts(NamedTuple):
    controller: str  # a model's name
    plant: Draft  # the loop's own draft without that factor


def _as_parts(project: Project, name: str, own: list[Factor]) -> LoopParts | None:
    if len(own) != 1 or (model := own[0].name or "") not in project.names:
        return None
    plant = without_factor((loop := project.draft(name)).fields["formula"], model)
    return None if plant is None else LoopParts(model, loop.with_field("formula", plant))


def loop_parts(project: Project, name: str) -> LoopParts | None:
    """If its controller is one model; see `with_controller_named`."""
    return _as_parts(project, name, split[0]) if (split := split_loop(project, name)) else None


def part_texts(project: Project, name: str) -> tuple[str, str] | None:
    """The controller and the plant, as they stand in the loop's formula."""
    if (split := split_loop(project, name)) is None:
        return None
    if parts := _as_parts(project, name, split[0]):
        return as_written(parts.controller), as_factor(parts.plant.fields["formula"])
    return product_of(split[0]), product_of(split[1])


def has_doubtful_parts(project: Project, name: str) -> bool:
    """Whether the controller is only a guess, or the plant could hold a block of it."""
    if (parts := loop_parts(project, name)) is None:
        return split_loop(project, name) is not None
    is_known = parts.controller == project.draft(name).controller or CONTROLLER_NAMES.search(parts.controller)
    return not is_known or bool(doubtful_plant(project, name))


def has_own_controller(project: Project, name: str) -> bool:
    """Whether one that is more than a number is written out in the model's formula."""
    return not loop_parts(project, name) and bool((texts := part_texts(project, name)) and names_in(texts[0]))


def _with_new_controller(project: Project, name: str, formula: str, plant: str) -> Project:
    loop = project.draft(name)
    project, controller = with_formula(project, "C", formula, role="system")
    project = project.with_draft(project.draft(controller).with_field("dt", loop.fields["dt"]))
    for draft in project.drafts:  # a script may have sampled the same product, which must follow from now on
        if (call := f"c2d({formula},") in draft.fields.get("formula", ""):
            project = project.with_draft(
                draft.with_field("formula", draft.fields["formula"].replace(call, f"c2d({controller},"))
            )
    loop = loop.with_field("formula", f"{controller}*{plant}")
    return project.with_draft(replace(loop, role="loop", controller=controller))


def with_controller_named(project: Project, name: str) -> Project:
    """A controller that is written out in the loop becomes a model, so that the loop has its parts."""
    if loop_parts(project, name) or (found := part_texts(project, name)) is None:
        return project
    return _with_new_controller(project, name, *found)


def controller_factors(project: Project, name: str) -> list[tuple[str, bool]]:
    """Each factor's text, and whether it belongs to the controller."""
    return [(product_of([factor]), is_own) for factor, is_own in factor_choices(project, name)]


def with_controller_chosen(project: Project, name: str, chosen: Collection[int]) -> Project:
    """Several factors, or one that is written out, become one model."""
    loop = project.draft(name)
    factors = list(enumerate(factor for factor, _ in factor_choices(project, name)))
    own, others = ([factor for k, factor in factors if (k in chosen) == side] for side in (True, False))
    if not (own and others):
        raise RotpolyError("Tick the controller's factors, and leave at least one for the plant.")
    if len(own) == 1 and own[0].name in project.names and without_factor(loop.fields["formula"], own[0].name or ""):
        return project.with_draft(replace(loop, role="loop", controller=own[0].name or ""))
    return _with_new_controller(project, name, product_of(own), product_of(others))


def has_controller(project: Project, name: str) -> bool:
    return part_texts(project, name) is not None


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
    for other in project.names:
        if other != name and (texts := part_texts(project, other)) and name in names_in(texts[0]):
            project = with_controller_named(project, other)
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
