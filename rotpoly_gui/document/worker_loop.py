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
from rotpoly_gui.document.jobs import InternalError, Job
from rotpoly_gui.document.pipe import Pipe

_BETWEEN_REPORTS = 0.1  # seconds


class _Unwanted(BaseException):
    """Ends a job whose answer nobody waits for. It is no Exception, so that no fallback in the core catches it."""


class _Reporter(event.Listener):
    """Sends a job's progress to the window, including the times when numba is compiling."""

    def __init__(self, connection: Any, unwanted: Any) -> None:
        self._connection = connection
        self._unwanted = unwanted
        self._job_number = -1
        self._is_frame = False  # of a drag
        self._last = 0.0
        self._compiling = 0

    def start_job(self, job: Job) -> None:
        """Count a new job, and restart the clock, so that a short one sends no progress."""
        self._job_number += 1
        self._is_frame = job.is_quick
        self._last = time.monotonic()

    def __call__(self, activity: str, fraction: float) -> None:
        """Pass on a job's progress, or end the job if the window has withdrawn it."""
        if self._unwanted.value == self._job_number and not self._compiling:
            raise _Unwanted
        # A step that reports only its start may be a long one, so starts go through, unless they would cost frames.
        is_start = fraction == 0 and not self._is_frame
        if is_start or time.monotonic() - self._last > _BETWEEN_REPORTS:
            self.send(activity, fraction)

    def send(self, activity: str, fraction: float) -> None:
        """Send the activity and the fraction of it that is done."""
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


def _answer(job: Job, cache: ModelCache) -> tuple[str, Any]:
    """Run a job, and return ("done", result) or ("failed", error)."""
    try:
        return "done", job.run(cache)
    except RotpolyError as error:
        return "failed", error
    except _Unwanted:
        return "failed", RotpolyError("The work was withdrawn.")
    except MemoryError:
        return "failed", RotpolyError("There is not enough memory for this.")
    except Exception:
        return "failed", InternalError(traceback.format_exc())


def answer_jobs(connection: Any, unwanted: Any) -> None:
    """Say ("ready", None). Then answer each job with any progress, and ("done", result) or ("failed", error).

    Jobs come in lists. The job whose number is in the shared memory `unwanted` ends at its next report of progress.
    """
    if hasattr(os, "nice"):
        os.nice(3)  # the window comes first
    connection = Pipe(connection)
    reporter = _Reporter(connection, unwanted)
    cache = ModelCache()
    event.register("numba:compile", reporter)
    try:
        frequency_response(TransferFunction([1], [1, 1]), [1.0])  # loads numba while the window is being built
        gc.freeze()  # or the collector walks all of numba in the middle of a drag
        listener.set(reporter)
        connection.send(("ready", None))
        while True:
            for job in connection.recv():
                reporter.start_job(job)
                connection.send(_answer(job, cache))
    except (EOFError, OSError):
        return  # the window has gone
