"""The paths through a loop that the views offer."""

from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.contract import Model1D
from rotpoly_core.views.request import Request, Subject

PATHS = {"output": "closed loop", "error": "error", "load": "load response", "effort": "control effort"}


def path_through(request: Request, subject: Subject, path: str) -> Model1D:
    """Return the model of one of `PATHS` through a subject's loop."""
    if path in ("load", "effort") and not subject.draft.slots:
        raise RotpolyError(f"{subject.draft.name} states no controller and plant. Design → Make a loop does that.")
    return getattr(request.loop_of(subject.draft, subject.model), path)
