"""Lets long computations say how far they are, to whoever runs them."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("progress_listener", default=None)


def report_progress(activity: str, fraction: float) -> None:
    """Tell the current listener, if there is one, what is being done and what fraction of it is finished."""
    callback = listener.get()
    if callback is not None:
        callback(activity, fraction)
