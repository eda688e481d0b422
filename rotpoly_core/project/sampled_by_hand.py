"""Finds what a script or the user has sampled of a loop, and tells whether it is still that loop."""

from rotpoly_core.language.names import as_written, names_in
from rotpoly_core.project.controller_guess import CONTROLLER_NAMES
from rotpoly_core.project.loop_parts import has_doubtful_parts, part_texts
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_blocks import Unsampled, is_sampled, models_under


def _parts_or_itself(project: Project, name: str) -> tuple[str, str]:
    return part_texts(project, name) or (as_written(name), "")


def sampled_by_hand(project: Project, name: str) -> str | None:
    """The model or loop that has a model's or its controller's blocks in z or, for a loop, most of them."""
    if is_sampled(project, as_written(name)):
        return None
    (controller, plant), blocks = _parts_or_itself(project, name), Unsampled(project).blocks
    ranks: dict[str, tuple[bool, int, bool, int]] = {}
    own = models_under(project, controller)
    of_plant = models_under(project, plant) - own
    for other in (other for other in project.names if is_sampled(project, as_written(other))):
        text, other_plant = _parts_or_itself(project, other)
        models = models_under(project, text)
        is_same = bool(blocks(text)) and blocks(text) == blocks(controller)
        if is_same or (plant and models & own and not models & of_plant):
            ranks[other] = is_same, len(models & own), bool(other_plant), len(ranks)
    return max(ranks, key=ranks.__getitem__, default=None)


def _related_loops(project: Project, name: str, is_loop: bool) -> dict[str, tuple[str, str]]:
    """With their parts; those that share the most models with it come first."""
    own = models_under(project, as_written(name))
    loops = {loop: texts for loop in project.names if (texts := part_texts(project, loop))}
    inside = own.union(*(models_under(project, texts[0]) for texts in loops.values()))
    likeness = {
        loop: len((models := models_under(project, as_written(loop))) & own) / len(models | own)
        for loop, texts in loops.items()
        if loop not in inside
        and names_in(texts[0]) != [name]
        and not (is_loop and is_sampled(project, as_written(loop)))
    }
    return {loop: loops[loop] for loop in sorted(likeness, key=lambda loop: -likeness[loop]) if likeness[loop]}


def designs_behind(project: Project, name: str) -> list[str]:
    """The loops in s that a discrete loop or controller may be meant to stand for."""
    controller, plant = _parts_or_itself(project, name)
    related = list(_related_loops(project, name, True))
    if not (related or plant) and CONTROLLER_NAMES.search(name):
        related = [loop for loop in project.names if loop != name and part_texts(project, loop)]
    blocks = Unsampled(project).blocks
    is_followed = any(blocks(controller) == blocks(_parts_or_itself(project, loop)[0]) for loop in related)
    return [] if is_followed and blocks(controller) else related


def _spelt_out(project: Project, text: str) -> str:
    formula = project.draft(text).fields.get("formula", "") if text in project.names else ""
    return f"{text} = {formula}"[:100] if formula else text[:100]


def unfollowed_note(project: Project, name: str) -> str:
    """It follows the models that it samples, but not a factor that the loop gets or loses afterwards."""
    (controller, plant), blocks, notes = _parts_or_itself(project, name), Unsampled(project).blocks, []
    if not is_sampled(project, controller):
        return ""
    for loop, (theirs, their_plant) in _related_loops(project, name, bool(plant)).items():
        advice = f" Design → Discretise samples {loop} as it is now." * (not is_sampled(project, as_written(loop)))
        if blocks(controller) != blocks(theirs):
            how = "only a part of" if blocks(controller) < blocks(theirs) else "not"
            theirs = _spelt_out(project, theirs)
            if has_doubtful_parts(project, loop) and not project.draft(loop).controller:
                advice += " If that is not its controller, use Design → Controller and plant."
            notes.append(f"{controller[:100]} is {how} the controller of {loop}, which is {theirs}.{advice}")
        elif models_under(project, plant) & models_under(project, their_plant) and blocks(plant) != blocks(their_plant):
            notes.append(f"{name} has the plant {plant[:100]}, but {loop} has {their_plant[:100]}.{advice}")
        else:
            return ""  # any other loop is another design
    return notes[0] if notes else ""
