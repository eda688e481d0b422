"""Where a worker process starts. It imports nothing, so the window can start one before it has loaded the core."""

import os
import signal
from typing import Any


def serve(connection: Any, unwanted: Any) -> None:
    """Set up a new worker process, load the core, and answer the jobs that come over the connection."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the window to answer
    # Two workers that each spin a BLAS thread on every core only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", str(max(1, (os.cpu_count() or 1) // 2)))
    from rotpoly_gui.document.worker_loop import answer_jobs

    answer_jobs(connection, unwanted)
