"""The loops of a project: making one, which models and parameters belong to which part, and its continuous form."""

from collections.abc import Iterable
from dataclasses import replace

from rotpoly_core.language.names import as_written, with_channel_written
from rotpoly_core.project.drafts import Draft, loop_draft
from rotpoly_core.project.project import Parameter, Project

NEW_GAIN_SLIDER = Parameter(1, 0.01, 100)


def with_loop_round(project: Project, plant: str) -> tuple[Project, str]:
    """Return the project with a new loop of a gain round a model, and that loop's name.

    The model's requirements pass to the loop. Round a loop, the new one is the outer loop of a cascade, at the same
    rate, with a plant of 1 to type over.
    """
    old, gain = project.draft(plant), project.fresh_name("K")
    project = project.with_parameter(gain, NEW_GAIN_SLIDER)
    name, written = project.fresh_name("L"), as_written(plant)
    if old.is_stated_loop:
        loop = loop_draft(name, controller=gain, plant="1", inner=written, rate=old.fields["rate"])
    else:
        if project.may_have_channels(plant) and not old.all_channels:
            written = with_channel_written(written, plant, old.channel)
        loop = replace(loop_draft(name, controller=gain, plant=written), requirements=old.requirements)
        project = project.with_draft(replace(old, requirements={}))
    project = project.with_added(loop)
    return project, project.names[-1]


def drafts_in(project: Project, loop: Draft, fields: Iterable[str]) -> list[Draft]:
    """Return some fields of a loop as a draft of their own, followed by every model that they need."""
    own = loop_draft(loop.name, **{field: loop.fields[field] for field in fields})
    return [own, *project.with_dependencies(project.models_used_by(own))]


def _parameters_by_side(project: Project, loop: Draft) -> tuple[list[str], list[str]]:
    """Return the parameters of a loop's controller, and those of the things that it controls and runs on."""
    given = "plant", "sensor", "inner", "rate", "latency"
    of_controller = project.parameters_used_by(drafts_in(project, loop, ["controller"]))
    return of_controller, project.parameters_used_by(drafts_in(project, loop, given))


def design_parameters(project: Project, name: str) -> list[str]:
    """Return the parameters that handles and tuning may move.

    Of a loop these are the controller's, less any that the plant has too, as after Kp = J*wc in a script. A bare model
    that stands alone offers its own. One that is built on other models offers none, since it states no controller.
    """
    draft = project.draft(name)
    if not draft.is_stated_loop:
        return [] if project.models_used_by(draft) else project.parameters_of(name)
    of_controller, of_others = _parameters_by_side(project, draft)
    return [parameter for parameter in of_controller if parameter not in of_others]


def shared_parameters(project: Project, name: str) -> list[str]:
    """Return the parameters that a loop's controller has in common with what it controls. A bare model has none."""
    draft = project.draft(name)
    if not draft.is_stated_loop:
        return []
    of_controller, of_others = _parameters_by_side(project, draft)
    return [parameter for parameter in of_controller if parameter in of_others]


def loops_holding(project: Project, name: str) -> list[str]:
    """Return the loops that have a model in one of their four slots, directly or inside another model."""
    slots = "controller", "plant", "sensor", "prefilter"
    loops = (draft for draft in project.drafts if draft.is_stated_loop and draft.name != name)
    return [loop.name for loop in loops if any(part.name == name for part in drafts_in(project, loop, slots)[1:])]


def without_sampling(project: Project) -> Project:
    """Return the project with the sample rate of every loop cleared, to compare a loop with its design in s."""
    drafts = (draft.with_field("rate", "") if draft.is_stated_loop else draft for draft in project.drafts)
    return replace(project, drafts=tuple(drafts))
