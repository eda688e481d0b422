"""What the released command line took a script's own models to be, so that its commands write the same files."""

from typing import NamedTuple

from rotpoly_core.files.migration import old_names
from rotpoly_core.files.migration.upgrading import from_version_2
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project


class OldReading(NamedTuple):
    main_model: str  # which a command took if it was given no --model
    loops: dict[str, dict[str, str]]  # the models that were loops, each with its parts if it had any


def old_reading(script: Project) -> OldReading:
    """Return the script's main model and its loops, as version 2 guessed them."""
    guessed = from_version_2(script, {})

    def rank(draft: Draft) -> tuple[bool, bool, bool]:
        """Return a key that is largest for the likeliest main model."""
        is_used_as_loop = draft.role == "loop" and not draft.is_role_suggested
        is_named_as_loop = old_names.LOOP.search(draft.name) is not None and "_line" not in draft.name
        has_controller_model = bool(draft.parts) and "name" not in draft.parts
        return is_used_as_loop, is_named_as_loop, has_controller_model

    loops = {draft.name: draft.parts for draft in guessed.drafts if draft.role == "loop" or draft.parts}
    return OldReading(max(reversed(guessed.drafts), key=rank).name, loops)
