"""The arrays that kernels make and view are those of numpy, and the compiler leaves the interpreter as it found it."""

import gc
import sys

import numba
import numpy as np
import pytest

from rotpoly_core.numerics.compiler import leaf_kernel
from rotpoly_core.numerics.kernel_arrays import as_doubles, as_rows, empty


@numba.njit
def made_and_viewed(values, length):
    return empty(length, np.bool_), empty((3, length), np.complex128), as_rows(as_doubles(values), 2)


@pytest.mark.parametrize("length", [0, 1, 1000])
def test_new_arrays_are_laid_out_as_numpys_and_start_on_a_cache_line(length):
    flags, table, _ = made_and_viewed(np.zeros(2, complex), length)
    assert (flags.shape, flags.dtype, table.shape, table.dtype) == ((length,), bool, (3, length), complex)
    assert table.flags.c_contiguous and table.flags.writeable
    assert not length or (flags.ctypes.data % 64, table.ctypes.data % 64) == (0, 0)


def test_a_negative_length_is_refused():
    with pytest.raises(ValueError, match="negative"):
        made_and_viewed(np.zeros(2, complex), -1)


def test_a_view_shares_its_arrays_memory_and_keeps_it_alive_no_longer_than_itself():
    values = np.array([1 + 2j, 3 + 4j, 5 + 6j])
    references = sys.getrefcount(values)
    view = made_and_viewed(values, 1)[2]
    assert view.tolist() == [[1, 2, 3], [4, 5, 6]] and np.shares_memory(view, values)
    assert sys.getrefcount(values) > references
    del view
    assert sys.getrefcount(values) == references


@pytest.mark.parametrize("is_collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_after_a_failure(is_collecting):
    (gc.enable if is_collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            leaf_kernel(lambda x: x.nothing).compile((numba.float64,))
        assert gc.isenabled() == is_collecting
    finally:
        gc.enable()
