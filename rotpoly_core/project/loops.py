"""Questions about a project's loops: which models and parameters belong to which part, and their continuous form."""

from collections.abc import Iterable
from dataclasses import replace

from rotpoly_core.design.loop.loop import SLOTS
from rotpoly_core.project.drafts import Draft, loop_draft
from rotpoly_core.project.products import lone_name
from rotpoly_core.project.project import Project
from rotpoly_core.project.remembering import per_drafts


def drafts_in(project: Project, loop: Draft, fields: Iterable[str]) -> list[Draft]:
    """Return some fields of a loop as a draft of their own, followed by every model that they need."""
    stated = loop.fields if loop.is_stated_loop else loop.slots
    own = loop_draft(loop.name, **{field: stated.get(field, "") for field in fields})
    return [own, *project.with_dependencies(project.models_used_by(own))]


@per_drafts
def _parameters_by_side(project: Project, name: str) -> tuple[list[str], list[str]]:
    """Return the parameters of a loop's controller, and those of the things that it controls and runs on."""
    loop = project.draft(name)
    given = "plant", "sensor", "inner", "rate", "latency", "low", "high"
    of_controller = project.parameters_used_by(drafts_in(project, loop, ["controller"]))
    return of_controller, project.parameters_used_by(drafts_in(project, loop, given))


def design_parameters(project: Project, name: str) -> list[str]:
    """Return the parameters that handles and tuning may move.

    Of a loop these are the controller's, less any that the plant has too, as after Kp = J*wc in a script. A bare model
    that stands alone offers its own. One that is built on other models offers none, since it states no controller.
    """
    draft = project.draft(name)
    if not draft.slots:
        return [] if project.models_used_by(draft) else project.parameters_of(name)
    of_controller, of_others = _parameters_by_side(project, name)
    return [parameter for parameter in of_controller if parameter not in of_others]


def shared_parameters(project: Project, name: str) -> list[str]:
    """Return the parameters that a loop's controller follows along with what it controls. A bare model has none."""
    draft = project.draft(name)
    if not draft.slots:
        return []
    _, of_others = _parameters_by_side(project, name)
    controller = drafts_in(project, draft, ["controller"])[0]
    return [parameter for parameter in project.parameters_followed_by(controller) if parameter in of_others]


def loops_holding(project: Project, name: str) -> list[str]:
    """Return the stated loops that have a model in one of their four slots, directly or inside another model."""
    loops = (draft for draft in project.drafts if draft.is_stated_loop and draft.name != name)
    return [loop.name for loop in loops if any(part.name == name for part in drafts_in(project, loop, SLOTS)[1:])]


def controller_name(project: Project, loop: Draft) -> str:
    """Return the name under which a loop's controller is written out as firmware.

    That is the name of the model in its slot, if the slot holds just that, and otherwise the loop's own. A product with
    stored parts may state another, under which an earlier release wrote it.
    """
    model = lone_name(loop.slots["controller"])
    return loop.parts.get("name") or (model if model in project.names else loop.name)


def without_sampling(project: Project) -> Project:
    """Return the project with the sample rate of every loop cleared, to compare a loop with its design in s."""
    drafts = (draft.with_field("rate", "") if draft.is_stated_loop else draft for draft in project.drafts)
    return replace(project, drafts=tuple(drafts))
