"""A model and its sampled twin, which are ordinary models that are known by their names or formulas."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from string import digits
from typing import NamedTuple

from rotpoly_core.design.sampling.discretising import checked_method, tustin_scale
from rotpoly_core.language.formula import FormulaEvaluator, Scope
from rotpoly_core.language.names import as_written
from rotpoly_core.language.syntax import parse, tokens
from rotpoly_core.project.loop_edits import sampled_from
from rotpoly_core.project.loop_parts import LoopParts, loop_parts
from rotpoly_core.project.products import Factor, arguments_of, as_factor, factors_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import sampling_call
from rotpoly_core.project.sampled_by_hand import sampled_by_hand, unfollowed_note


class Sampled(NamedTuple):
    model: str  # what sampling made of a model; of a loop, the loop with the hold
    in_z: str  # the model that holds the call of c2d
    rate: str  # the parameter
    method: str
    prewarp: str  # in rad/s, if there is any

    @property
    def has_parts(self) -> bool:
        return self.in_z != self.model


def twin_name(name: str) -> str:
    return f"{name[:180]}d"


def _as_twin(project: Project, name: str, twin: str) -> Sampled | None:
    in_z = parts.controller if (parts := loop_parts(project, twin)) else twin
    source = ".+" if parts else re.escape(as_written(name))
    text = sampling_call(project.draft(in_z).fields.get("formula", ""))
    call = re.fullmatch(rf"c2d\({source}, 1/(\w+), (\w+)(?:, ([^,]+))?\)", text)
    return Sampled(twin, in_z, *call.groups("")) if call and call[1] in project.parameters else None


def _namesake(project: Project, twin: str) -> str | None:
    """A twin has a number if its name was taken."""
    return next((other for other in project.names if twin_name(other) == twin.rstrip(digits)), None)


def _source_after_renaming(project: Project, name: str) -> str | None:
    """The loop with a twin's controller or, if there are several, with its plant too."""
    if not project.draft(name).controller or not (twin := _as_twin(project, "", name)):
        return None
    if not (hold := hold_in(project, twin)) or (controller := sampled_from(project, twin.in_z)) == twin.in_z:
        return None
    users = [draft.name for draft in project.drafts if controller in project.models_used_by(draft)]
    loops = {user: parts for user in users if (parts := loop_parts(project, user)) and parts.controller == controller}
    fitting = [loop for loop, parts in loops.items() if len(loops) == 1 or held_plant(parts, twin.rate) == hold.text]
    return fitting[0] if fitting else None


def sampled_twin(project: Project, name: str) -> Sampled | None:
    """What an earlier sampling made."""
    named = [other for other in project.names if other.rstrip(digits) == twin_name(name)]
    loops = (draft.name for draft in project.drafts if draft.controller and not _namesake(project, draft.name))
    renamed = (loop for loop in loops if _source_after_renaming(project, loop) == name)
    return next(filter(None, (_as_twin(project, name, twin) for twin in chain(named, renamed))), None)


def sampled_source(project: Project, name: str) -> str | None:
    """The model whose twin this one is."""
    source = _namesake(project, name) or (name in project.names and _source_after_renaming(project, name)) or None
    return source if source and (twin := sampled_twin(project, source)) and twin.model == name else None


def stated_rate(project: Project, parameters: Iterable[str]) -> tuple[str, float] | None:
    """The first of them that is named like a sample rate or time, and that rate."""
    for name in parameters:
        if name.replace("_", "").lower() in ("fs", "ts") and (value := project.parameter_values.get(name, 0)) > 0:
            return name, value if name[0] in "fF" else 1 / value
    return None


def firmware_source(project: Project, name: str) -> str:
    """The sampled form of a model or of its controller, within its loop if it has one."""
    name = twin.model if (twin := sampled_twin(project, name)) else sampled_by_hand(project, name) or name
    loops = [other for other in project.names if (parts := loop_parts(project, other)) and parts.controller == name]
    return loops[0] if len(loops) == 1 else name


def with_requirements(project: Project, loop: str, limits: dict[str, float]) -> Project:
    """A loop and its twin are one design, so they share them."""
    source = sampled_source(project, loop) or loop
    for name in (source, *(twin.model for twin in filter(None, [sampled_twin(project, source)]))):
        project = project.with_draft(replace(project.draft(name), role="loop", requirements=limits))
    return project


def held_plant(parts: LoopParts, rate: str) -> str:
    """The formula of the plant behind a zero-order hold."""
    plant, delay = as_factor(parts.plant.fields["formula"]), parts.plant.fields["delay"].strip()
    return f"c2d({plant}{f'*exp(-({delay})*s)' * bool(delay)}, 1/{rate}, zoh)"


def hold_in(project: Project, twin: Sampled) -> Factor | None:
    """A script's own loop may have none."""
    factors = factors_of(project.draft(twin.model).fields["formula"]) if twin.has_parts else []
    return next((factor for factor in factors if factor.text.endswith(f", 1/{twin.rate}, zoh)")), None)


def added_by_hand(project: Project, twin: Sampled) -> str:
    """The factors that a sampled loop has beside its controller and held plant, such as a delay for computing."""
    hold, factors = hold_in(project, twin), factors_of(project.draft(twin.model).fields["formula"])
    others = [factor for factor in factors if factor.name != twin.in_z and factor != hold]
    return "".join(f.operator + f.text for f in others if hold or ("name", "z") in f.node.mentions)


def _twin_note(project: Project, name: str) -> str | None:
    """None unless it is a loop that Discretise has made."""
    if not (source := sampled_source(project, name)) or not (twin := sampled_twin(project, source)):
        return None
    if not (hold := hold_in(project, twin)):
        return None
    if (parts := loop_parts(project, source)) is not None:
        has_controller = f"c2d({as_written(parts.controller)}, " in project.draft(twin.in_z).fields["formula"]
        if has_controller and hold.text == held_plant(parts, twin.rate):
            return ""
    return f"{name} no longer matches the formula of {source}. Design → Discretise makes it again."


def outdated_note(project: Project, name: str) -> str:
    """A twin follows the models and parameters in its loop, but not the loop's own formula."""
    return _twin_note(project, name) or ""


def mismatch_note(project: Project, name: str) -> str:
    """Of a sampled loop or controller, however it was made."""
    return unfollowed_note(project, name) if (note := _twin_note(project, name)) is None else note


def by_tustin(formula: str) -> str:
    """With the same model and sample time in its call of c2d, by Tustin's method. Any prewarping stays."""
    call = sampling_call(formula)
    if any(child.kind == "word" and checked_method(child.text) == "tustin" for child in parse(call).children):
        return formula
    start = next(tokens(call)).position  # after any name that it is given
    return formula.replace(call[start:], "c2d({}, {}, tustin)".format(*arguments_of(call)))


def prewarp_ratio(project: Project, name: str) -> float:
    """Of the s in a model's call of c2d to that of plain Tustin."""
    evaluator = FormulaEvaluator(Scope(project.parameter_values))
    call = sampling_call(project.draft(name).fields["formula"])
    dt, *prewarp = (evaluator.constant(child).real for child in parse(call).children[1:] if child.kind != "word")
    return float(tustin_scale(dt, "tustin", next(iter(prewarp), None))) * dt / 2
