"""The limit on BLAS threads can be nested and shared, and is lifted by the time that its last user leaves."""

import threading

import pytest
import scipy.linalg  # noqa: F401  loads its own BLAS, so that the limits below reach it
from threadpoolctl import threadpool_info, threadpool_limits

from rotpoly_core.numerics.blas_threads import one_blas_thread


def thread_counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_the_limit_nests_and_is_lifted_after_an_error():
    with threadpool_limits(2, "blas"):
        before = thread_counts()
        with pytest.raises(ZeroDivisionError), one_blas_thread():
            with one_blas_thread():
                pass
            assert set(thread_counts()) <= {1}
            raise ZeroDivisionError
        assert thread_counts() == before


def test_threads_may_overlap_and_leave_in_any_order():
    has_entered, may_leave = threading.Event(), threading.Event()

    def overlap():
        with one_blas_thread():
            has_entered.set()
            may_leave.wait()

    with threadpool_limits(2, "blas"):
        before = thread_counts()
        other = threading.Thread(target=overlap, daemon=True)
        with one_blas_thread():
            other.start()
            has_entered.wait()
            assert set(thread_counts()) <= {1}
        may_leave.set()
        other.join()
        assert thread_counts() == before
