"""The paths through a loop that the views offer: output, error, effort and load."""

from dataclasses import replace

from rotpoly_core.design.loop.limited_step import has_limits
from rotpoly_core.errors import RotpolyError
from rotpoly_core.views.request import Request, Subject


def is_closed_in_time(request: Request) -> bool:
    """Return whether Step shows a path through the closed loop. A grid that is not square cannot be closed."""
    return request.view.time_closed_loop and request.is_loop and (request.is_mimo or not request.shows_all)


def has_limits_in_time(request: Request, subject: Subject) -> bool:
    """Return whether Step shows a subject as a closed loop that has limits."""
    return is_closed_in_time(request) and has_limits(request.loop_of(subject.draft, subject.model))


def as_shown_in_time(request: Request) -> Request:
    """Return the request whose subjects Step draws.

    With several channels anywhere in the loop, these are the channels of the chosen path, with every loop closed.
    A single-channel loop stays as it is, and is closed when its response is worked out.
    """
    if not is_closed_in_time(request):
        return request
    if request.draft.slots:
        loop = request.loop
        is_mimo = any(part.shape != (1, 1) for part in (loop.open, loop.plant, loop.prefilter, loop.controller))
        is_mimo = is_mimo or getattr(loop, request.view.time_path).shape != (1, 1)
    else:
        is_mimo = request.is_mimo
    if not is_mimo:
        return request
    along = replace(request, path=request.view.time_path)
    along.model_of(request.draft)  # a refusal is this view's, and no fault of the model
    if has_limits(request.loop):
        along.notes.append("This is the linear response: only a loop with one channel can be simulated within limits.")
    return along


def overlaid_paths(request: Request) -> list[Request]:
    """Return a request for each path that Bode is to draw over a stated loop. A note names any that cannot be had."""
    view, found = request.view, []
    wanted = {"output": view.output_and_error, "error": view.output_and_error}
    wanted |= {"effort": view.load_and_effort, "load": view.load_and_effort}
    for path, is_wanted in wanted.items():
        if is_wanted and request.is_loop and request.draft.slots:
            along = replace(request, path=path)
            try:
                along.model_of(request.draft)
                found.append(along)
            except RotpolyError as error:
                request.notes.append(f"The {path} is not shown: {error}")
    return found


def own_subjects(request: Request) -> list[Subject]:
    """Return the selected model's channels that are on show, without the ticked models."""
    return [subject for subject in request.subjects if subject.draft is request.draft]
