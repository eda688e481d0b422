"""How kernels are compiled, and how a large one is spread over the cores."""

import gc
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.types import unliteral
from numba.extending import intrinsic, register_jitable

Compiled = TypeVar("Compiled", bound=Callable[..., Any])

UNIT_ROUNDOFF = 2.0**-53
BLOCK = 256  # points in flight: their states fit the first-level cache
_CORES = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
_WORK_PER_THREAD = 12_000_000  # multiply-adds that repay starting a thread


class _OptionalCache(FunctionCache):
    """A cache of compiled kernels that ignores a failure to write, so a full disk costs only compiling again."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write a compiled kernel to the cache, or drop the cache's index if the disk refuses."""
        try:
            super().save_overload(signature, compiled)
        except OSError:
            # The index is written first, and may now name the machine code of an older source.
            with suppress(OSError):
                os.unlink(self._cache_file._index_path)


def _compile_undisturbed(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Run a compilation with the collector of cycles paused, which would add an eighth to its time and free little."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_enabled:
            gc.enable()


# CPython maps its stack of frames in pieces of 16 kB, and unmaps each on leaving it. The compiler's deep recursion can
# cross such an edge 30,000 times, which takes a second. A frame just over 512 kB gets 1 MB, with room for all the rest.
_compile_undisturbed.__code__ = _compile_undisturbed.__code__.replace(co_stacksize=2**16)


def _dispatcher(function: Compiled, **options: Any) -> Any:
    """Return numba's dispatcher for a function, which divides as numpy does and is compiled once for each type.

    Left to itself, numba compiles a kernel again for each constant that another kernel passes to it, even for the 0 at
    which a counter starts.
    """
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, keywords: template_for(tuple(map(unliteral, types)), keywords)
    dispatcher.compile = partial(_compile_undisturbed, dispatcher.compile)
    return dispatcher


def _compiled(function: Compiled, **options: Any) -> Compiled:
    """Return the function as a cached numba kernel that releases the interpreter lock."""
    dispatcher = _dispatcher(function, nogil=True, **options)
    with suppress(RuntimeError):  # nowhere to write the cache
        dispatcher._cache = _OptionalCache(function)
    return cast(Compiled, dispatcher)


def kernel(function: Compiled) -> Compiled:
    """Compile a function with fused multiply-adds but no reordering, since the error bounds rely on the order."""
    return _compiled(function, fastmath={"contract"})


def leaf_kernel(function: Compiled) -> Compiled:
    """Compile a function that allocates nothing and is called only by kernels, without reference counts or wrapper."""
    return cast(Compiled, _dispatcher(function, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True))


def loose_kernel(function: Compiled) -> Compiled:
    """Compile a function with its sums in any order, for estimates that no bound rests on."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def strict_kernel(function: Compiled) -> Compiled:
    """Compile a function with every rounding as written, which error-free transformations need."""
    return _compiled(function, fastmath=False)


def inlined(function: Compiled) -> Compiled:
    """Mark a function that allocates nothing to be compiled into each kernel that calls it.

    It takes on its callers' rules of rounding. They must all have the same rules, since numba tells the function's
    versions apart by their types alone. LLVM does the inlining: numba's own would translate it again for every call.
    """
    return cast(Compiled, register_jitable(forceinline=True, _nrt=False, no_cfunc_wrapper=True)(function))


def pasted(function: Compiled) -> Compiled:
    """Mark a function to be inlined by numba itself, which compiles slowly but can give a better order of steps."""
    return cast(Compiled, numba.njit(function, inline="always"))


@intrinsic
def fma(_typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c with a single rounding. Only a kernel can call this."""
    signature = numba.float64(numba.float64, numba.float64, numba.float64)
    return signature, lambda _context, builder, _signature, arguments: builder.fma(*arguments)


def _reinterpreted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the LLVM instruction that reads the argument's bits as the signature's return type."""
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def as_bits(_typing_context: Any, value: Any) -> Any:
    """Return a double's bit pattern as a 64-bit integer. Only a kernel can call this."""
    return numba.int64(numba.float64), _reinterpreted


@intrinsic
def from_bits(_typing_context: Any, bits: Any) -> Any:
    """Return the double that has a 64-bit integer's bit pattern. Only a kernel can call this."""
    return numba.float64(numba.int64), _reinterpreted


def in_parallel(run: Callable[[slice], int], size: int, work_per_item: int) -> int:
    """Call run(part) on slices that cover range(size), in threads if the work repays it, and return the sum.

    The threads last for one call, so forking stays safe.
    """
    count = min(_CORES, size, size * work_per_item // _WORK_PER_THREAD)
    if count < 2:
        return run(slice(0, size))
    outcomes: list[int | BaseException] = []

    def run_part(index: int) -> None:
        """Run one thread's slice, and record its result or its exception."""
        try:
            outcomes.append(run(slice(size * index // count, size * (index + 1) // count)))
        except BaseException as error:
            outcomes.append(error)

    threads = [threading.Thread(target=run_part, args=(index,)) for index in range(1, count)]
    for thread in threads:
        thread.start()
    run_part(0)
    for thread in threads:
        thread.join()
    total = 0
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
        total += outcome
    return total
