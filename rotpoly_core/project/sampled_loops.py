"""A model and its sampled twin, which are ordinary models that are known by their names and formulas."""

import re
from dataclasses import replace
from typing import NamedTuple

from rotpoly_core.language.names import as_written, names_in
from rotpoly_core.language.syntax import tokens
from rotpoly_core.project.loop_parts import LoopParts, loop_parts, part_texts
from rotpoly_core.project.products import as_factor
from rotpoly_core.project.project import Project


class Sampled(NamedTuple):
    model: str  # what sampling made of a model; of a loop, the loop with the hold
    in_z: str  # the model that holds the call of c2d
    rate: str  # the parameter
    method: str
    prewarp: str  # in rad/s, if there is any


def twin_name(name: str) -> str:
    return f"{name[:180]}d"


def sampled_twin(project: Project, name: str) -> Sampled | None:
    """What an earlier sampling made, as long as it has the name that it was given."""
    if (twin := twin_name(name)) not in project.names:
        return None
    in_z = parts.controller if (parts := loop_parts(project, twin)) else twin
    source = ".+" if parts else re.escape(as_written(name))
    call = re.fullmatch(
        rf"c2d\({source}, 1/(\w+), (\w+)(?:, ([^,]+))?\)", project.draft(in_z).fields.get("formula", "")
    )
    return Sampled(twin, in_z, *call.groups("")) if call and call[1] in project.parameters else None


def sampled_source(project: Project, name: str) -> str | None:
    """The model whose twin this one is."""
    return next((other for other in project.names if twin_name(other) == name and sampled_twin(project, other)), None)


def firmware_source(project: Project, name: str) -> str:
    """The sampled form of a model or of its controller, within its loop if it has one."""
    if twin := sampled_twin(project, name):
        name = twin.model
    elif parts := loop_parts(project, name):
        call = f"c2d({as_written(parts.controller)},"
        by_hand = [draft.name for draft in project.drafts if draft.fields.get("formula", "").startswith(call)]
        name = by_hand[0] if len(by_hand) == 1 else name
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


def outdated_note(project: Project, name: str) -> str:
    """A twin follows the models and parameters in its loop, but not the loop's own formula."""
    source = sampled_source(project, name)
    if source is None or (twin := sampled_twin(project, source)) is None or twin.in_z == name:
        return ""
    loop = project.draft(name).fields["formula"]
    if not (is_data := _held("", twin.rate, True) in loop) and f", 1/{twin.rate}, zoh)" not in loop:
        return ""  # its plant was sampled by hand
    if (parts := loop_parts(project, source)) is not None:
        has_controller = project.draft(twin.in_z).fields["formula"].startswith(f"c2d({as_written(parts.controller)}, ")
        if has_controller and f"*{held_plant(parts, twin.rate, is_data)}" in loop:
            return ""
    return f"{name} no longer matches the formula of {source}. Design → Discretise makes it again."


def _names_under(project: Project, formula: str) -> set[str]:
    """The models in it, and in those."""
    return {draft.name for draft in project.with_dependencies([n for n in names_in(formula) if n in project.names])}


def incomplete_note(project: Project, name: str) -> str:
    """What was sampled by hand, as in a script, does not follow a block that its loop gets afterwards."""
    own = _names_under(project, as_written(name))
    controllers = {loop: texts[0] for loop in project.names if (texts := part_texts(project, loop))}
    blocks = own.union(*(_names_under(project, text) for text in controllers.values()))  # products, but no loops
    related = {
        loop: text
        for loop, text in controllers.items()
        if loop not in blocks and names_in(text) != [name] and own & _names_under(project, text)
    }
    written = own.union(project.parameters_of(name))
    if not related or any(written.issuperset(names_in(text)) for text in related.values()):
        return ""  # any other loop is another design
    loop, text = next(iter(related.items()))
    return f"{name} is only a part of the controller of {loop}, which is {text[:100]}."


def by_tustin(call: str) -> str:
    """A call of c2d with the same model and sample time, by Tustin's method with no prewarping."""
    depth, ends = 0, []
    for kind, text, position in tokens(call):
        depth += (kind == "symbol") * ((text in "([{") - (text in ")]}"))
        ends += [position] * (kind == "symbol" and ((depth, text) == (1, ",") or not depth))
    return f"{call[: ends[1]]}, tustin)"
