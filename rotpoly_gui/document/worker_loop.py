"""What a worker process runs. It loads no Qt.

Exact arithmetic and LAPACK hold the interpreter lock, so in a thread they would freeze the window.
"""

import gc
import os
import time
import traceback
from typing import Any

from numba.core import event

from rotpoly_core import TransferFunction, frequency_response
from rotpoly_core.errors import RotpolyError
from rotpoly_core.progress import listener
from rotpoly_core.project.building import ModelCache
from rotpoly_gui.document.activities import COMPILING
from rotpoly_gui.document.jobs import InternalError


class _Reporter(event.Listener):
    """Sends a job's progress to the window, including the times when numba is compiling."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._last = 0.0
        self._compiling = 0

    def start_job(self) -> None:
        """Restart the clock, so that a quick job sends no progress."""
        self._last = time.monotonic()

    def __call__(self, activity: str, fraction: float) -> None:
        """Send the activity and the fraction of it that is done, at most ten times a second."""
        # A step that reports only its start may be a long one, so starts always go through.
        if fraction == 0 or time.monotonic() - self._last > 0.1:
            self._last = time.monotonic()
            self._connection.send(("progress", (activity, fraction)))

    def on_start(self, _event: Any) -> None:
        """Report that numba has begun to compile. Compilations nest, and only the outermost counts."""
        self._compiling += 1
        if self._compiling == 1:
            self(COMPILING, 0)

    def on_end(self, _event: Any) -> None:
        """Report that computing goes on, once numba's outermost compilation has ended."""
        self._compiling -= 1
        if not self._compiling:
            self("Computing", 0)


def answer_jobs(connection: Any) -> None:
    """Answer each job with any progress messages, and then ("done", result) or ("failed", error)."""
    if hasattr(os, "nice"):
        os.nice(3)  # the window comes first
    reporter = _Reporter(connection)
    cache = ModelCache()
    event.register("numba:compile", reporter)
    listener.set(reporter)
    try:
        frequency_response(TransferFunction([1], [1, 1]), [1.0])  # loads numba while the window is being built
        gc.freeze()  # or the collector walks all of numba in the middle of a drag
        reporter("Computing", 0)
        while True:
            job = connection.recv()
            reporter.start_job()
            try:
                answer: tuple[str, Any] = "done", job.run(cache)
            except RotpolyError as error:
                answer = "failed", error
            except MemoryError:
                answer = "failed", RotpolyError("There is not enough memory for this.")
            except Exception:
                answer = "failed", InternalError(traceback.format_exc())
            connection.send(answer)
    except (EOFError, OSError):
        return  # the window has gone
