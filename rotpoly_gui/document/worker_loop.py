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
from rotpoly_gui.document.log_pipe import LogPipe


class _Unwanted(BaseException):
    """Ends a job whose answer nobody waits for. It is no Exception, so that no fallback in the core catches it."""


class _Reporter(event.Listener):
    """Sends a job's progress to the window, including the times when numba is compiling."""

    def __init__(self, connection: Any, is_unwanted: Any) -> None:
        self._connection = connection
        self._is_unwanted = is_unwanted
        self._last = 0.0
        self._compiling = 0

    def start_job(self) -> None:
        """Restart the clock, so that a quick job sends no progress."""
        self._last = time.monotonic()

    def __call__(self, activity: str, fraction: float) -> None:
        """Pass on a job's progress, or end the job if the window has withdrawn it."""
        if self._is_unwanted.value and not self._compiling:
            raise _Unwanted
        self.send(activity, fraction)

    def send(self, activity: str, fraction: float) -> None:
        """Send the activity and the fraction of it that is done, at most ten times a second."""
        # A step that reports only its start may be a long one, so starts always go through.
        if fraction == 0 or time.monotonic() - self._last > 0.1:
            self._last = time.monotonic()
            self._connection.send(("progress", (activity, fraction)))

    def on_start(self, _event: Any) -> None:
        """Report that numba has begun to compile. Compilations nest, and only the outermost counts."""
        self._compiling += 1
        if self._compiling == 1:
            self.send(COMPILING, 0)

    def on_end(self, _event: Any) -> None:
        """Report that computing goes on, once numba's outermost compilation has ended."""
        self._compiling -= 1
        if not self._compiling:
            self.send("Computing", 0)


def answer_jobs(connection: Any, is_unwanted: Any) -> None:
    """Say ("ready", None). Then answer each job with any progress, and ("done", result) or ("failed", error).

    `is_unwanted` is a flag in shared memory. While it is set, a job ends at its next report of progress.
    """
    if hasattr(os, "nice"):
        os.nice(3)  # the window comes first
    connection = LogPipe(connection)
    reporter = _Reporter(connection, is_unwanted)
    cache = ModelCache()
    event.register("numba:compile", reporter)
    try:
        frequency_response(TransferFunction([1], [1, 1]), [1.0])  # loads numba while the window is being built
        gc.freeze()  # or the collector walks all of numba in the middle of a drag
        listener.set(reporter)
        connection.send(("ready", None))
        while True:
            job = connection.recv()
            reporter.start_job()
            try:
                answer: tuple[str, Any] = "done", job.run(cache)
            except RotpolyError as error:
                answer = "failed", error
            except _Unwanted:
                answer = "failed", RotpolyError("The work was withdrawn.")
            except MemoryError:
                answer = "failed", RotpolyError("There is not enough memory for this.")
            except Exception:
                answer = "failed", InternalError(traceback.format_exc())
            connection.send(answer)
    except (EOFError, OSError):
        return  # the window has gone
