"""Which factor of a loop is its controller.

A loop is a product, so one that was typed has its parts as much as one that a command made. Until a command or the
user has said which factor it is, that is judged by names, parameters and what is sampled without a hold. With no
judgement, commands add a new one.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import VARIABLES, as_written, names_in
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.products import Factor, as_factor, factors_of, product_of, without_factor
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import emulators, is_emulated

CONTROLLER_NAMES = re.compile(
    r"^([CK]([a-z]|_\w+)?|[GD]_?c|Dz)\d*(_?[dz])?\d*$|(?i:contr|ctrl|compens|comp\d*d?$|lead(?!s)|^lag|^pid?d?\d*$|regul)"
)
LOOP_NAMES = re.compile(r"^L[0-9]?$|(?i:loop|_ol$|^ol_|^open)")
FILTER_NAMES = re.compile(r"(?i:notch|low.?pass|^lpf?\d*$|roll.?off)")
_GAIN_NAMES = re.compile(r"[Kk](_?[cp])?\d*|(?i:gain)")
_PLANT_NAMES = re.compile(r"^[GP]|(?i:plant|process|motor)")
_SURE_PLANT_NAMES = re.compile(r"^[GP]p?_?[dz]?$|(?i:plant|process|motor)")
_SAMPLES_OF_DELAY = re.compile(r"z(\^[-(\d)]+|[⁻¹²³]+)?")
_SENSOR_NAMES = re.compile(r"^H|(?i:sensor)")


class LoopParts(NamedTuple):
    controller: str  # a model's name
    plant: Draft  # the loop's own draft without that factor


def _may_have_parts(project: Project, name: str) -> bool:
    """A controller of several blocks is a product too."""
    used = project.models_used_by(draft := project.draft(name))
    is_controller = CONTROLLER_NAMES.search(name) and not LOOP_NAMES.search(name) and not draft.role
    if draft.role == "system" or (is_controller and not any(map(_SURE_PLANT_NAMES.search, used))):
        return False
    return not project.may_have_channels(name)


def _factors(project: Project, name: str) -> list[Factor]:
    return factors_of(project.draft(name).fields.get("formula", ""))


def _is_of_plant(project: Project, factor: Factor) -> bool:
    """Of the factors that are written out, a delay is."""
    return any(word in project.names for _, word in factor.node.mentions) or factor.text.startswith(("exp", "e^"))


def _written_out(project: Project, name: str) -> list[Factor]:
    """The controller's factors, if they stand in the loop itself, as in K(1 + T*s)*G.

    Without a parameter they must come first, since G/(0.1s + 1) is more likely a plant with its sensor.
    """
    factors = _factors(project, name)
    own = [factor for factor in factors if not _is_of_plant(project, factor)]
    if any(f.operator == "/" or CONTROLLER_NAMES.search(f.unsigned_name or "") for f in factors if f not in own):
        return []
    if not (own and project.models_used_by(project.draft(name))):
        return []
    return own if own[0] is factors[0] or names_in(product_of(own)) else []


def _likely_controllers(project: Project, name: str) -> Iterator[str]:
    used = project.models_used_by(loop := project.draft(name))
    yield from (model for model in used if model == loop.controller)
    yield from filter(CONTROLLER_NAMES.search, used)
    # One that is written out, and is more than a number, comes next; see `with_controller_named`.
    if len(used) > 1 and not any(factor.node.mentions for factor in _written_out(project, name)):
        has_plant = any(map(_PLANT_NAMES.search, used))
        others = (model for model in used if not (_PLANT_NAMES.search(model) or _SENSOR_NAMES.search(model)))
        yield from (model for model in others if project.parameters_of(model) or (has_plant and model[0] in "CK"))


def _is_named_like_a_block(project: Project, factor: Factor) -> bool:
    if (name := factor.unsigned_name or "") not in project.names:
        return _GAIN_NAMES.fullmatch(name) is not None
    return bool(CONTROLLER_NAMES.search(name) or FILTER_NAMES.search(name) or name.lower().startswith("integ"))


def _plant_models(project: Project, factors: list[Factor]) -> list[str]:
    """The first model of each, apart from sensors."""
    firsts = (next((word for _, word in f.node.mentions if word in project.names), None) for f in factors)
    return [model for model in firsts if model and not _SENSOR_NAMES.search(model)]


def _with_emulated(project: Project, factors: list[Factor], run: list[Factor]) -> list[Factor]:
    """Unless no plant would be left, as when all of the loop is sampled in one way."""
    emulated = emulators(project)

    def is_meant_for_firmware(factor: Factor) -> bool:
        if factor.operator == "/" or any(map(_SURE_PLANT_NAMES.search, names_in(factor.text))):
            return False
        return factor.unsigned_name in emulated or is_emulated(project, factor.text)

    joined = [factor for factor in factors if factor in run or is_meant_for_firmware(factor)]
    return joined if _plant_models(project, [factor for factor in factors if factor not in joined]) else run


def _split(project: Project, name: str) -> tuple[list[Factor], list[Factor]] | None:
    """The factors of controller and plant. A guessed controller takes its sign and the blocks beside it along."""
    if not (factors := _factors(project, name)) or not _may_have_parts(project, name):
        return None
    is_block = partial(_is_named_like_a_block, project)
    for model in _likely_controllers(project, name):
        places = [k for k, factor in enumerate(factors) if any(word == model for _, word in factor.node.mentions)]
        if len(places) == 1 and (own := factors[k := places[0]]).unsigned_name == model:
            before = list(takewhile(is_block, reversed(factors[:k])))
            run = [*reversed(before), own, *takewhile(is_block, factors[k + 1 :])]
            run = [own] if model == project.draft(name).controller or len(run) == len(factors) else run
            break
    else:
        run = _written_out(project, name)
    if not any(factor.name == project.draft(name).controller for factor in run):
        run = _with_emulated(project, factors, run)
    return (run, [factor for factor in factors if factor not in run]) if run else None


def loop_parts(project: Project, name: str) -> LoopParts | None:
    """If its controller is one model; see `with_controller_named`."""
    own, loop = (_split(project, name) or [[]])[0], project.draft(name)
    if len(own) != 1 or (model := own[0].name or "") not in project.names:
        return None
    plant = without_factor(loop.fields["formula"], model)
    return None if plant is None else LoopParts(model, loop.with_field("formula", plant))


def part_texts(project: Project, name: str) -> tuple[str, str] | None:
    """The controller and the plant, as they stand in the loop's formula."""
    if parts := loop_parts(project, name):
        return as_written(parts.controller), as_factor(parts.plant.fields["formula"])
    return (product_of(split[0]), product_of(split[1])) if (split := _split(project, name)) else None


def _could_be_controllers(project: Project, factor: Factor) -> bool:
    if _is_of_plant(project, factor):
        return factor.node.kind == "negate" or _is_named_like_a_block(project, factor)
    if _SAMPLES_OF_DELAY.fullmatch(factor.text):
        return False
    return factor.operator == "*" or any(word in VARIABLES for _, word in factor.node.mentions)


def has_doubtful_plant(project: Project, name: str) -> bool:
    """Whether a factor that could belong to the controller counts as plant."""
    others = (_split(project, name) or ([], []))[1]
    return len(_plant_models(project, others)) > 1 or any(_could_be_controllers(project, f) for f in others)


def has_doubtful_parts(project: Project, name: str) -> bool:
    """Likewise, or whether the controller is only a guess."""
    if (parts := loop_parts(project, name)) is None:
        return _split(project, name) is not None
    is_known = parts.controller == project.draft(name).controller or CONTROLLER_NAMES.search(parts.controller)
    return not is_known or has_doubtful_plant(project, name)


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
    if not (factors := _factors(project, name)) or project.may_have_channels(name):
        raise RotpolyError(
            "The loop must be a product in one channel, such as C*G. Design → Add a controller makes one."
        )
    own = [factor.node.position for factor in (_split(project, name) or [[]])[0]]
    return [(product_of([factor]), factor.node.position in own) for factor in factors]


def with_controller_chosen(project: Project, name: str, chosen: Collection[int]) -> Project:
    """Several factors, or one that is written out, become one model."""
    loop = project.draft(name)
    factors = list(enumerate(factors_of(loop.fields["formula"])))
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
