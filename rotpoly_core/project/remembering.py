"""Keeps what follows from a project's drafts alone, which a drag of its parameters leaves as it is."""

import operator
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_MOST_PROJECTS = 3  # a frame may ask about the project, its ghost, and the part of it that a panel needs


def _are_the_very_same(first: tuple[Draft, ...], second: tuple[Draft, ...]) -> bool:
    """Return whether two projects hold the same draft objects. Comparing their contents would cost too much."""
    return first is second or (len(first) == len(second) and all(map(operator.is_, first, second)))


def per_drafts(
    derive: Callable[Concatenate[Project, Arguments], Answer],
) -> Callable[Concatenate[Project, Arguments], Answer]:
    """Decorate a function of a project that reads only its drafts, so that its answers last until those change.

    The answers are shared, so no caller may change one.
    """
    recent: deque[tuple[tuple[Draft, ...], dict[Any, Answer]]] = deque(maxlen=_MOST_PROJECTS)

    @wraps(derive)
    def remembered(project: Project, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Answer:
        answers = next((known for drafts, known in tuple(recent) if _are_the_very_same(drafts, project.drafts)), None)
        if answers is None:
            answers = {}
            recent.appendleft((project.drafts, answers))
        key = *arguments, *named.items()
        if key not in answers:
            answers[key] = derive(project, *arguments, **named)
        return answers[key]

    return remembered
