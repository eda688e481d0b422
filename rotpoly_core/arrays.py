"""Checks callers' lists and arrays, and converts them to numpy arrays.

Each `field` is the name of the argument that is checked, for the error message and its `Place`.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_POINTS, require_at_most

Array: TypeAlias = NDArray[Any]

CHUNK = 1 << 16
_DOUBLE = np.dtype(float)
LABELS = {"num": "The numerator", "den": "The denominator", "zeros": "The list of zeros", "poles": "The list of poles"}

# The large arrays that `as_numbers` has made, by identity. No caller holds a writable view of one, so it can be shared.
_CHECKED: WeakValueDictionary[int, Array] = WeakValueDictionary()


def chunks(size: int, length: int = CHUNK) -> Iterator[slice]:
    """Return slices of at most `length` that cover range(size), so that temporary arrays stay small."""
    return (slice(start, min(start + length, size)) for start in range(0, size, length))


def _numeric(data: Any, field: str, limit: int) -> Array:
    """Return the data as a dense numeric array of at most `limit` entries, or raise an error that says why not."""
    if type(data) is np.ndarray and data.dtype.kind == "f" and data.size <= limit:
        return data
    label = LABELS.get(field, field)
    if hasattr(data, "toarray"):
        require_at_most(data.shape[0] * data.shape[-1], MAX_CELLS, f"The number of entries of {field}", Place(field))
        if hasattr(data, "check_format"):  # indices from a damaged file would be followed out of bounds
            try:
                data.check_format(full_check=True)
            except ValueError as error:
                raise RotpolyError(f"{label} is a damaged sparse matrix: {error}.", Place(field)) from None
        data = data.toarray()
    try:
        array = np.asarray(data)
    except ValueError:
        raise RotpolyError(f"{label} has rows of different lengths.", Place(field)) from None
    if array.size > limit:
        require_at_most(array.size, limit, f"The number of entries of {field}", Place(field))
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind in "mM":
        raise RotpolyError(f"{label} holds dates or durations; give numbers, with times in seconds.", Place(field))
    # Where one entry is text, numpy has made text of them all, so the original entries are examined.
    entries = np.asarray(data, dtype=object) if array.dtype.kind == "U" else array
    for entry in entries.flat:
        if isinstance(entry, str | bytes) or not (hasattr(entry, "__float__") or hasattr(entry, "__complex__")):
            raise RotpolyError(f"{label} holds {str(entry)[:40]!r}, which is not a number.", Place(field))
    try:
        return array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise RotpolyError(f"{label} holds an entry that is no double-precision number.", Place(field)) from None


def require_finite(array: Array, field: str) -> None:
    """Raise an error that points at the array's first NaN or infinite entry, if it has one."""
    if array.size > CHUNK and array.dtype == _DOUBLE and array.flags.forc:
        with np.errstate(all="ignore"):
            if np.isfinite(np.dot(array.ravel("K"), array.ravel("K"))):  # thrice as quick as a test of each entry
                return
    finite = np.isfinite(array)
    if np.count_nonzero(finite) == finite.size:
        return
    index = [int(i) for i in np.argwhere(~np.atleast_1d(finite))[0]]
    kind = "NaN" if np.isnan(np.atleast_1d(array)[tuple(index)]) else "infinite"
    where = f"row {index[0] + 1}, column {index[1] + 1}" if array.ndim == 2 else f"entry {index[0] + 1}"
    place = Place(field, *index) if array.ndim == 2 else Place(field, 0, index[0])
    raise RotpolyError(f"{LABELS.get(field, field)}: {where} is {kind}; every number must be finite.", place)


def _fills_bytes(array: Array) -> bool:
    """Return whether an array of doubles is a view of most of a `bytes` object, which nobody can change."""
    owner = array.base.obj if isinstance(array.base, memoryview) else array.base
    is_plain = array.dtype == _DOUBLE and array.flags.aligned and array.flags.forc and not array.flags.writeable
    return is_plain and isinstance(owner, bytes) and 2 * array.nbytes > len(owner)


def _finite_array(array: Array, kind: type, field: str) -> Array:
    """Return the numbers in an array that no caller can change, or raise an error if an entry is not finite.

    That is a copy, stored row by row. But a large matrix that is still in its file's bytes stays there, maybe column
    by column. Turning it would take longer than reading the file, and LAPACK would only turn it back.
    """
    if array.size <= CHUNK or not _fills_bytes(array):
        array = np.array(array, dtype=kind, order="C")
    require_finite(array, field)
    return array


def as_numbers(data: Any, field: str, limit: int = MAX_CELLS) -> Array:
    """Return a checked, read-only copy: float64, or complex128 if an imaginary part is not zero."""
    if type(data) is np.ndarray and data.dtype is _DOUBLE and data.size <= CHUNK <= limit:  # the usual case
        array = data.copy()
        if 0 not in np.isfinite(array).tobytes():  # for a small array, a third of the time that `all` takes
            array.setflags(write=False)
            return array
    array = _numeric(data, field, limit)
    if array.size > CHUNK and _CHECKED.get(id(array)) is array and not array.flags.writeable:
        return array
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    array = _finite_array(array, complex if array.dtype.kind == "c" else float, field)
    array.setflags(write=False)
    if array.size > CHUNK:
        _CHECKED[id(array)] = array
    return array


def as_vector(data: Any, field: str) -> Array:
    """Return a number, row or column as a checked array with one axis."""
    array = as_numbers(data, field)
    if array.ndim == 1:
        return array
    if sum(length > 1 for length in array.shape) > 1:
        shape = "×".join(map(str, array.shape))
        raise RotpolyError(f"{LABELS.get(field, field)} must be one row of numbers, not {shape}.", Place(field))
    return array.reshape(-1)


def as_matrix(data: Any, field: str) -> Array:
    """Return a number, row or matrix as a checked array with two axes."""
    array = as_numbers(data, field)
    if array.ndim == 2:
        return array
    if array.ndim > 2:
        raise RotpolyError(f"{LABELS.get(field, field)} must be a matrix; it has {array.ndim} axes.", Place(field))
    return np.atleast_2d(array)


def as_scalar(data: Any, field: str) -> complex:
    """Return the one finite number that the data holds, or raise an error."""
    if type(data) in (int, float, np.float64) and -1e300 < data < 1e300:
        return float(data)
    array = as_numbers(data, field)
    if array.size != 1:
        raise RotpolyError(f"{field} must be one number; it has {array.size}.", Place(field))
    return array.item()


def as_real(data: Any, field: str) -> float:
    """Return the one finite real number that the data holds, or raise an error."""
    value = as_scalar(data, field)
    if value.imag:
        raise RotpolyError(f"{field} must be real; it is {value}.", Place(field))
    return value.real


def as_frequencies(data: Any, field: str = "omega") -> Array:
    """Return real frequencies as a contiguous float64 row, which is copied only if it must be.

    Their finiteness is checked later, where they are evaluated.
    """
    if type(data) is np.ndarray and data.dtype == np.float64 and data.ndim == 1 and data.size <= MAX_POINTS:
        return np.ascontiguousarray(data)
    array = _numeric(data, field, MAX_POINTS)
    if array.dtype.kind == "c" and array.imag.any():
        raise RotpolyError(f"{field} must hold real frequencies in rad/s, not complex points.", Place(field))
    if sum(length > 1 for length in array.shape) > 1:
        raise RotpolyError(f"{field} must be one row of frequencies.", Place(field))
    return np.ascontiguousarray(array.real, dtype=float).reshape(-1)


def in_a_row(*parts: Any) -> Array:
    """Return numbers and arrays end to end, as `np.r_` does in five times as long."""
    return np.concatenate(parts, axis=None)


def log_spaced(low: float, high: float, count: int) -> Array:
    """Return at least two points from one positive number to another, as `np.geomspace` does in five times as long."""
    first, last = np.log10(low), np.log10(high)
    points = 10.0 ** (np.arange(count) * ((last - first) / (count - 1)) + first)
    points[0], points[-1] = low, high
    return points


def frobenius_norm(matrix: Array) -> float:
    """Return the Frobenius norm of a matrix, which bounds its 2-norm."""
    return math.sqrt(np.vdot(matrix, matrix).real)


def lengths(rows: Array) -> Array:
    """Return the Euclidean length of each row of a matrix."""
    return np.sqrt(np.vecdot(rows, rows).real)


def runs_of(flags: Array) -> Array:
    """Return a row [start, stop) of indices for each run of consecutive true entries."""
    padded = in_a_row(False, flags, False)
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
