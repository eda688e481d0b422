"""A piece of work for a worker process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rotpoly_core.project.building import Builder, ModelCache
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Window
from rotpoly_core.views.request import Request


class InternalError(Exception):
    """A fault of rotpoly's own, with the traceback as its text."""


@dataclass(frozen=True)
class Job:
    """function(request, *arguments) if there is a project, and otherwise function(*arguments)."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    project: Project | None = None
    view: ViewSettings = ViewSettings()  # noqa: RUF009
    window: Window | None = None

    def run(self, cache: ModelCache) -> Any:
        if self.project is None:
            return self.function(*self.arguments)
        return self.function(Request(Builder(self.project, cache), self.view, self.window), *self.arguments)


def converted_draft(request: Request, form: str) -> Draft:
    _ = request.model  # reports a draft that is no model
    return request.builder.converted(request.draft.name, form)
