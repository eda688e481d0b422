"""Limits BLAS to one thread, for matrices too small to gain from more."""

import functools
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from threadpoolctl import ThreadpoolController

ONE_THREAD_ORDER = 500  # up to this order of a matrix, more BLAS threads gain nothing


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Return the controller of the loaded BLAS libraries. Finding them is slow, so it is done once."""
    import scipy.linalg  # noqa: F401  its own BLAS must be loaded to be found

    return ThreadpoolController()


_BLAS_LIMIT_OWNER = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Return a context in which BLAS uses one thread. At middling sizes more gain nothing, and spin on the cores.

    The limit is one for the whole process, and only the thread that has set it can lift it. So the first caller owns
    it, and those that come meanwhile leave it alone. None waits for the lock, so calls may nest.
    """
    if not _BLAS_LIMIT_OWNER.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _BLAS_LIMIT_OWNER.release()


def few_blas_threads(order: int) -> AbstractContextManager[None]:
    """Return a context that limits BLAS to one thread if matrices of this order would wake more and gain nothing."""
    return one_blas_thread() if 48 < order <= ONE_THREAD_ORDER else nullcontext()
