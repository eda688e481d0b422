"""The edits that give a loop a controller, and that controller its gain and blocks."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import as_written, with_channel_written
from rotpoly_core.language.syntax import parse
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.loop_parts import loop_parts, part_texts, with_controller_named, with_formula
from rotpoly_core.project.products import arguments_of, as_factor, without_factor
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.sampled_blocks import sampling_call

NEW_GAIN = ""  # stands for the gain parameter that a loop does not have yet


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
    return with_formula(
        project, "L", f"{controller}*{factor}", role="loop", requirements=old.requirements, controller=controller
    )


def sampled_from(project: Project, name: str) -> str:
    """The one model that it samples, or else itself."""
    draft = project.draft(name)
    if len(used := project.models_used_by(draft)) == 1 and (call := sampling_call(draft.fields["formula"])):
        return used[0] if parse(call).children[0].text == used[0] else name
    return name


def designed_model(project: Project, loop: str) -> str:
    """The loop's controller or, if that is only its sampled form, the controller in s."""
    parts = loop_parts(project, loop)
    assert parts is not None
    return sampled_from(project, parts.controller)


def _as_formula(project: Project, name: str) -> Project:
    """A model in tables moves to a new name, and its old name becomes a formula, so that all its users follow."""
    if (draft := project.draft(name)).form == "formula":
        return project
    project = project.with_added(
        replace(draft, name=project.fresh_name(f"{name[:180]}_0"), role="system", compared=False)
    )
    formula = new_draft(name, "formula").with_field("formula", as_written(project.names[-1]))
    return project.with_draft(replace(draft, form="formula", tables={}, fields=formula.fields, signals={}))


def with_factor(project: Project, loop: str, factor: str, is_first: bool = False) -> Project:
    """In the loop's controller."""
    project = _as_formula(project, name := designed_model(project, loop))
    pieces = [as_factor((draft := project.draft(name)).fields["formula"]), factor][:: -1 if is_first else 1]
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


def open_loop_in(project: Project, name: str) -> str:
    """Of a model such as feedback(C*G, H), if that has a controller and a plant."""
    formula = project.draft(name).fields.get("formula", "")
    with suppress(RotpolyError):
        if ((node := parse(formula)).kind, node.text) == ("call", "feedback") and len(node.children) < 3:
            loop = "*".join(as_factor(text) for text in arguments_of(formula) if text != "1")
            return loop if loop and part_texts(*with_formula(project, "L", loop)) else ""
    return ""


def with_open_loop(script: Project) -> Project:
    """A script may close its loop without ever naming it, and a design needs the open one."""
    if any(draft.role == "loop" or part_texts(script, draft.name) for draft in script.drafts):
        return script
    loop = next(filter(None, (open_loop_in(script, name) for name in reversed(script.names))), "")
    return with_formula(script, "L", loop, role="loop")[0] if loop else script
