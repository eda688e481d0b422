"""Limits BLAS to one thread, for matrices too small to gain from more."""

import functools
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from threadpoolctl import LibController, ThreadpoolController

ONE_THREAD_ORDER = 500  # up to this order of a matrix, more BLAS threads gain nothing


@functools.cache
def _thread_pools() -> list[LibController]:
    """Return the controllers of the loaded BLAS libraries. Finding them is slow, so it is done once."""
    import scipy.linalg  # noqa: F401  its own BLAS must be loaded to be found

    return ThreadpoolController().select(user_api="blas").lib_controllers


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
    # threadpoolctl's own context describes and resets every library, which costs as much as a small decomposition.
    limited = []
    try:
        for pool in _thread_pools():
            threads = pool.get_num_threads()
            if threads and threads > 1:
                limited.append((pool, threads))
                pool.set_num_threads(1)
        yield
    finally:
        for pool, threads in limited:
            pool.set_num_threads(threads)
        _BLAS_LIMIT_OWNER.release()


def few_blas_threads(order: int, wakes_sooner: bool = False) -> AbstractContextManager[None]:
    """Return a context that limits BLAS to one thread if matrices of this order would wake more and gain nothing.

    Some work `wakes_sooner`: a product with a column for each of many times, a symmetric matrix's eigenvectors, and
    the solve in scipy's matrix exponential.
    """
    largest_unthreaded = 8 if wakes_sooner else 32  # as measured with OpenBLAS
    return one_blas_thread() if largest_unthreaded < order <= ONE_THREAD_ORDER else nullcontext()
