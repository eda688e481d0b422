"""A piece of work for a worker process."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.building import Builder, ModelCache
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Window
from rotpoly_core.views.request import InvalidModel, Request


class InternalError(Exception):
    """A fault of rotpoly's own, with the traceback as its text."""


class LastGood(NamedTuple):
    """The answer for a model with a fault: the result for its newest state that had none, and the fault."""

    result: Any
    fault: InvalidModel


@dataclass(frozen=True)
class Job:
    """A call for a worker to make: function(request, *arguments) with a project, and else function(*arguments)."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    project: Project | None = None
    view: ViewSettings = ViewSettings()  # noqa: RUF009
    window: Window | None = None
    is_quick: bool = False  # a view may leave out its slow extras
    skipped: tuple[Project, ...] = field(default=(), compare=False)  # states since the last result, the newest first

    def run(self, cache: ModelCache) -> Any:
        """Make the call and return its result. For a model with a fault, use the newest skipped state that has none."""
        if self.project is None:
            return self.function(*self.arguments)
        try:
            request = Request(Builder(self.project, cache), self.view, self.window, is_quick=self.is_quick)
            return self.function(request, *self.arguments)
        except InvalidModel as fault:
            for project in self.skipped:
                try:
                    return LastGood(replace(self, project=project, skipped=()).run(cache), fault)
                except InvalidModel:
                    continue
                except RotpolyError:
                    break
            raise


def converted_draft(request: Request, form: str) -> Draft:
    """Return the selected model's draft, converted to another form."""
    _ = request.model  # reports a draft that is no model
    return request.builder.converted(request.draft.name, form)


def explanation(error: Exception) -> str:
    """Return the message to show for a job's error. An internal error's traceback also goes to stderr."""
    if isinstance(error, InternalError):
        print(error, file=sys.stderr)
        return f"rotpoly made an error of its own; your work is safe. {str(error).strip().splitlines()[-1]}"
    return str(error)
