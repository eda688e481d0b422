"""Lets long computations say how far they are, to whoever runs them."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("progress_listener", default=None)


def report_progress(activity: str, fraction: float) -> None:
    if (callback := listener.get()) is not None:
        callback(activity, fraction)
