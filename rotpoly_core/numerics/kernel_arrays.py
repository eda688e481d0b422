"""Making and viewing arrays inside kernels, at no cost in compile time.

numba compiles `np.empty` afresh for each type, rank and rule of rounding, at about 0.1 s each, and `view` and `reshape`
at 0.4 s each. These emit the few instructions directly. Only a kernel can call them.
"""

from typing import Any

import numba
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_CACHE_LINE = 64  # bytes


def _item_size(context: Any, array_type: Any) -> Any:
    """Emit the number of bytes in one of an array's items."""
    return context.get_constant(numba.intp, context.get_abi_sizeof(context.get_data_type(array_type.dtype)))


def _contiguous(context: Any, builder: Any, array_type: Any, data: Any, shape: list[Any], memory: Any) -> Any:
    """Emit an array in C order over the given data, which takes over one reference to the `memory` that holds them."""
    item_size = _item_size(context, array_type)
    strides = [item_size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(array_type)(context, builder)
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, item_size, memory)
    return array._getvalue()


@intrinsic
def empty(_typing_context: Any, shape: Any, dtype: Any) -> Any:
    """Return `np.empty(shape, dtype)`, starting on a cache line."""
    is_vector = isinstance(shape, numba.types.Integer)
    shape_type = numba.intp if is_vector else numba.types.UniTuple(numba.intp, len(shape))
    array_type = numba.types.Array(dtype.dtype, 1 if is_vector else len(shape), "C")

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit the allocation."""
        lengths = [arguments[0]] if is_vector else cgutils.unpack_tuple(builder, arguments[0])
        size = _item_size(context, array_type)
        for length in lengths:
            with builder.if_then(cgutils.is_neg_int(builder, length), likely=False):
                context.call_conv.return_user_exc(builder, ValueError, ("negative dimensions not allowed",))
            size = builder.mul(size, length)
        memory = context.nrt.meminfo_alloc_aligned(builder, size, _CACHE_LINE)
        return _contiguous(context, builder, array_type, context.nrt.meminfo_data(builder, memory), lengths, memory)

    return array_type(shape_type, dtype), emit


def _emit_view(context: Any, builder: Any, signature: Any, source: Any, shape: list[Any]) -> Any:
    """Emit a view, of the signature's return type and the given shape, of the array that is its first argument."""
    view = _contiguous(context, builder, signature.return_type, source.data, shape, source.meminfo)
    return impl_ret_borrowed(context, builder, signature.return_type, view)


@intrinsic
def as_doubles(_typing_context: Any, values: Any) -> Any:
    """Return `values.view(np.float64)` for a contiguous complex vector: its real and imaginary parts in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the view."""
        source = context.make_array(signature.args[0])(context, builder, arguments[0])
        return _emit_view(context, builder, signature, source, [builder.add(source.nitems, source.nitems)])

    return numba.float64[::1](numba.complex128[::1]), emit


@intrinsic
def as_rows(_typing_context: Any, values: Any, rows: Any) -> Any:
    """Return `values.reshape(rows, -1)` for a contiguous vector of doubles."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the view."""
        source = context.make_array(signature.args[0])(context, builder, arguments[0])
        shape = [arguments[1], builder.sdiv(source.nitems, arguments[1])]
        return _emit_view(context, builder, signature, source, shape)

    return numba.float64[:, ::1](numba.float64[::1], numba.intp), emit
