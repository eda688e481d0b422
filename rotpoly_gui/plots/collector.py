"""Python collects cycles on whichever thread happens to allocate, but Qt may only delete a widget on its own."""

import functools
import gc

from pyqtgraph.util.garbage_collector import GarbageCollector


@functools.cache
def collect_garbage_on_this_thread() -> GarbageCollector:
    """Turn Python's automatic collection off, and collect from a timer of the calling thread instead."""
    gc.freeze()  # what is loaded by now stays, and walking it would be a visible pause
    return GarbageCollector(interval=0.5)
