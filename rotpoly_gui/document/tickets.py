"""A submitted job, the ways in which it can end unanswered, and the rules for which one starts next."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rotpoly_gui.document.hand import Pace

if TYPE_CHECKING:
    from rotpoly_gui.document.jobs import Job

_TURN = 0.1  # seconds for which one job of a drag keeps the slower views waiting, at most


class Cancelled(Exception):
    def __str__(self) -> str:
        return "Cancelled. Edit the model, or press F5, to compute again."


class WorkerDied(Exception):
    def __str__(self) -> str:
        return "The background process stopped unexpectedly and was restarted. Your work is safe; F5 tries again."


@dataclass(eq=False)
class Ticket:
    """A submitted job, with its callbacks and progress. Of tickets with one `purpose`, only the newest matters."""

    purpose: Hashable
    job: "Job"
    on_done: Callable[[Any], None]
    on_failure: Callable[[Exception], None]
    pace: Pace | None = None  # that of the view, during a drag
    state: object = None  # jobs for the very same state build the same models
    is_brief: bool = False  # the last job of its purpose took little time
    on_timed: Callable[[float], None] | None = None  # is told how many seconds a result took
    started: float = 0.0
    activity: str = "Computing"
    fraction: float = 0.0
    withdrawn: bool = False

    @property
    def follows(self) -> bool:
        """Whether the job is for a view that follows a drag, and so gives way to the leader."""
        return self.pace not in (None, Pace.LEADER)


def waits_for(ticket: Ticket, running: Ticket) -> bool:
    """Return whether a ticket must wait for a running one, even though a worker is idle.

    Two of one purpose never run at once. Nor do two followers, so that a worker is free for the leader's next frame.
    A follower also waits for the leader of its own frame, whose models it can then use.
    """
    if ticket.purpose == running.purpose:
        return True
    has_reason = ticket.follows and (running.follows or ticket.state is running.state)
    return has_reason and time.monotonic() - running.started < _TURN


def next_together(free: list[Ticket]) -> list[Ticket]:
    """Return the next of the tickets that are free to start: a drag's leader, or else the one that came first.

    A drag's brief followers go together, plots before panels. Between them the worker would wait for the window.
    """
    first = min(free, key=lambda ticket: ticket.pace is not Pace.LEADER)
    brief = [ticket for ticket in free if ticket.follows and ticket.is_brief]
    return sorted(brief, key=lambda ticket: ticket.pace is Pace.PANEL) if first in brief else [first]
