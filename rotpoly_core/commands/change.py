"""What a command returns, and how it finds the loop to work on."""

from dataclasses import replace
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.loops import loops_holding
from rotpoly_core.project.project import Project
from rotpoly_core.views.request import Request


class Change(NamedTuple):
    project: Project
    selected: str
    remark: str
    caution: str = ""  # stays on show until the next edit


def request_for(request: Request, project: Project, selected: str) -> Request:
    """Return a request with the same view settings and cache, for a model of a changed project."""
    return Request(request.builder.of(project), replace(request.view, selected=selected))


def design_target(project: Project, selected: str) -> str:
    """Return the loop that has the selected model in a slot. A loop, or a model that is in none, is its own target."""
    if project.draft(selected).is_stated_loop:
        return selected
    loops = loops_holding(project, selected)
    if len(loops) > 1:
        raise RotpolyError(f"{selected} is a part of {' and '.join(loops)}. Select the loop that you mean.")
    return loops[0] if loops else selected


def on_target(request: Request) -> Request:
    """Return the request for the loop that the selected model is a part of, or else for that model."""
    project = request.builder.project
    return request_for(request, project, design_target(project, request.draft.name))
