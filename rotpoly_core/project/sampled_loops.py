"""A model and its sampled twin, which are ordinary models that are known by their names and formulas."""

import re
from collections.abc import Iterable
from dataclasses import replace
from string import digits
from typing import NamedTuple

from rotpoly_core.language.names import as_written
from rotpoly_core.language.syntax import tokens
from rotpoly_core.project.loop_parts import LoopParts, loop_parts
from rotpoly_core.project.products import Factor, as_factor, factors_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import sampling_call
from rotpoly_core.project.sampled_by_hand import sampled_by_hand, unfollowed_note


class Sampled(NamedTuple):
    model: str  # what sampling made of a model; of a loop, the loop with the hold
    in_z: str  # the model that holds the call of c2d
    rate: str  # the parameter
    method: str
    prewarp: str  # in rad/s, if there is any


def twin_name(name: str) -> str:
    return f"{name[:180]}d"


def _as_twin(project: Project, name: str, twin: str) -> Sampled | None:
    if twin.rstrip(digits) != twin_name(name):  # it has a number if the name was taken
        return None
    in_z = parts.controller if (parts := loop_parts(project, twin)) else twin
    source = ".+" if parts else re.escape(as_written(name))
    text = sampling_call(project.draft(in_z).fields.get("formula", ""))
    call = re.fullmatch(rf"c2d\({source}, 1/(\w+), (\w+)(?:, ([^,]+))?\)", text)
    return Sampled(twin, in_z, *call.groups("")) if call and call[1] in project.parameters else None


def sampled_twin(project: Project, name: str) -> Sampled | None:
    """What an earlier sampling made, as long as it has the name that it was given."""
    return next(filter(None, (_as_twin(project, name, twin) for twin in project.names)), None)


def sampled_source(project: Project, name: str) -> str | None:
    """The model whose twin this one is."""
    source = next((other for other in project.names if twin_name(other) == name.rstrip(digits)), None)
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


def _held(plant: str, rate: str, is_data: bool) -> str:
    return f"{plant}*((1 - exp(-s/{rate}))*{rate}/s)" if is_data else f"c2d({plant}, 1/{rate}, zoh)"


def held_plant(parts: LoopParts, rate: str, is_data: bool) -> str:
    """The formula of the plant behind a zero-order hold."""
    plant, delay = as_factor(parts.plant.fields["formula"]), parts.plant.fields["delay"].strip()
    return _held(plant + f"*exp(-({delay})*s)" * bool(delay), rate, is_data)


def _hold_among(factors: list[Factor], rate: str) -> Factor | None:
    """The plant behind its hold or, of data, the hold alone."""
    return next((f for f in factors if f.text.endswith((f", 1/{rate}, zoh)", _held("", rate, True)[1:]))), None)


def added_by_hand(project: Project, twin: Sampled) -> str:
    """The factors that a sampled loop has beside its controller and held plant, such as a delay for computing."""
    factors = [f for f in factors_of(project.draft(twin.model).fields["formula"]) if f.name != twin.in_z]
    if (hold := _hold_among(factors, twin.rate)) and hold.text.startswith("c2d"):
        added = [factor for factor in factors if factor is not hold]
    else:  # the plant is several factors
        beyond = factors[factors.index(hold) + 1 :] if hold else []
        added = [factor for factor in factors if factor in beyond or ("name", "z") in factor.node.mentions]
    return "".join(factor.operator + factor.text for factor in added)


def _whole_twin(project: Project, name: str) -> tuple[str, Sampled, Factor] | None:
    """The source, twin and hold of a loop that Discretise has made, and not a script."""
    source = sampled_source(project, name)
    if source is None or (twin := sampled_twin(project, source)) is None or twin.in_z == name:
        return None
    hold = _hold_among(factors_of(project.draft(name).fields["formula"]), twin.rate)
    return (source, twin, hold) if hold else None


def outdated_note(project: Project, name: str) -> str:
    """A twin follows the models and parameters in its loop, but not the loop's own formula."""
    if (found := _whole_twin(project, name)) is None:
        return ""
    (source, twin, hold), loop = found, project.draft(name).fields["formula"]
    if (parts := loop_parts(project, source)) is not None:
        has_controller = f"c2d({as_written(parts.controller)}, " in project.draft(twin.in_z).fields["formula"]
        if has_controller and f"*{held_plant(parts, twin.rate, not hold.text.startswith('c2d'))}" in loop:
            return ""
    return f"{name} no longer matches the formula of {source}. Design → Discretise makes it again."


def mismatch_note(project: Project, name: str) -> str:
    """Of a sampled loop or controller, however it was made."""
    return outdated_note(project, name) if _whole_twin(project, name) else unfollowed_note(project, name)


def by_tustin(formula: str) -> str:
    """With the same model and sample time in its call of c2d, by Tustin's method with no prewarping."""
    call, depth, ends = sampling_call(formula), 0, []
    for kind, text, position in tokens(call):
        depth += (kind == "symbol") * ((text in "([{") - (text in ")]}"))
        ends += [position] * (kind == "symbol" and ((depth, text) == (1, ",") or not depth))
    return formula.replace(call, f"{call[: ends[1]]}, tustin)")
