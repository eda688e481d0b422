"""Tells the user of a command why its first run is slow."""

import sys
from typing import Any

from numba.core import event

NOTE = "rotpoly: note: compiling the kernels that this job needs, for the first use only."


class _Announcer(event.Listener):
    """Prints the note once, when numba begins to compile. Loading a kernel from the cache is no such event."""

    _has_spoken = False

    def on_start(self, _event: Any) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            print(NOTE, file=sys.stderr, flush=True)

    def on_end(self, _event: Any) -> None:
        """Do nothing: the job's own output says that the wait is over."""


def announce_compiling() -> None:
    """Register a listener that prints one note on stderr when numba first compiles a kernel."""
    event.register("numba:compile", _Announcer())
