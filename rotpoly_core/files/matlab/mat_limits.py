"""Walks a MAT file's structure before a library does, since those allocate whatever a file declares."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_NESTING, require_at_most

# The codes of the MAT format, for the types of data elements and for the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_INT8, _INT32, _UINT32 = 1, 5, 6
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DATA_TYPES = {*_NUMBER_TYPES, 16, 17, 18}  # the last three are for text
_CONTAINERS = (1, 2, 3)  # cell array, struct and object
_OBJECT = 3
_SPARSE = 5
_FULL_NUMERIC = range(6, 16)
_UINT8 = 9
_OPAQUE = 17
_COMPLEX = 0x800  # a bit of an array's flags, whose lowest byte is its class
_DAMAGED = "The MAT file is cut off or damaged."


class _Element(NamedTuple):
    kind: int
    start: int  # of its body
    size: int
    following: int  # where the next element starts


def _element(data: memoryview, position: int, order: str) -> _Element:
    """Return the type and the extent of the data element whose tag is at `position`. `order` is the byte order."""
    kind, size = struct.unpack_from(f"{order}II", data, position)
    start = position + 8
    if kind >> 16:  # a small element packs its size and its type into one word
        start = position + 4
        kind, size = kind & 0xFFFF, kind >> 16
    if kind not in _DATA_TYPES and kind not in (_MATRIX, _COMPRESSED):
        raise RotpolyError(_DAMAGED)
    padding = 0 if kind == _COMPRESSED else -(start - position + size) % 8
    return _Element(kind, start, size, start + size + padding)


def _check_header(flags: memoryview, dimensions: memoryview, order: str, size: int) -> None:
    """Raise an error if an array's header declares more entries than the limit, or than its `size` bytes can hold."""
    if len(flags) != 8:
        raise RotpolyError(_DAMAGED)
    word, nonzeros = struct.unpack(f"{order}II", flags)
    if word & 0xFF == _OPAQUE:
        return
    shape = struct.unpack_from(f"{order}{len(dimensions) // 4}I", dimensions)
    entries = max(nonzeros, *shape, 0) if word & 0xFF == _SPARSE else math.prod(shape)
    most = 8 * MAX_CELLS if word & 0xFF == _UINT8 else MAX_CELLS
    require_at_most(entries, most, "The number of entries of a variable")
    if word & 0xFF in _CONTAINERS and entries > max(size, 1000):
        raise RotpolyError(_DAMAGED)


def _check_matrix(data: memoryview, size: int, order: str, depth: int, by_octave: bool) -> int:
    """Check the array with which `data` starts and all that is nested in it, and return its true size in bytes.

    That may differ from the declared `size`, since Octave counts a short class name as 4 bytes too long.
    """
    require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
    parts: list[tuple[int, memoryview]] = []
    position = 0
    word = 0  # the array's flags, once they are read
    while position + 8 <= size:
        if position + 8 > len(data):
            raise RotpolyError(_DAMAGED)
        kind, start, length, following = _element(data, position, order)
        if kind == _MATRIX:
            surplus = length - _check_matrix(data[start : start + length], length, order, depth + 1, by_octave)
            if surplus:
                size -= surplus
                length -= surplus
                following = start + length
        elif by_octave and len(parts) == 3 and word & 0xFF == _OBJECT and start == position + 4:
            size -= 4
        if start + length > min(size, len(data)):
            raise RotpolyError(_DAMAGED)
        parts.append((kind, data[start : start + length]))
        if len(parts) == 2:
            _check_header(parts[0][1], parts[1][1], order, min(size, len(data)))
            (word,) = struct.unpack_from(f"{order}I", parts[0][1])
        position = following
    # Flags, dimensions and name; a sparse matrix's two lists of indices; the real and the imaginary part.
    expected = 6 if word & 0xFF == _SPARSE else 4
    if word & _COMPLEX:
        expected += 1
    is_numeric = 4 <= word & 0xFF <= 15
    if len(parts) == 1 or (is_numeric and (len(parts) != expected or any(k not in _DATA_TYPES for k, _ in parts))):
        raise RotpolyError(_DAMAGED)
    return size


def _name_in(head: memoryview, order: str) -> str:
    """Return the variable's name from the first bytes of its array, or "A variable" if those are damaged."""
    with suppress(struct.error, RotpolyError):
        is_opaque = struct.unpack_from(f"{order}I", head, 8)[0] & 0xFF == _OPAQUE
        _, start, size, _ = _element(head, 16 if is_opaque else _element(head, 16, order).following, order)
        return bytes(head[start : start + min(size, 63)]).decode("latin-1")
    return "A variable"


def _plain_matrix(body: memoryview, order: str) -> tuple[str, Array] | None:
    """Return the name and a view of the numbers, if an array is a real matrix that is sound in every part.

    A library would copy the numbers, which takes as long as reading the file.
    """
    if len(body) < 48:
        return None
    header = struct.unpack_from(f"{order}8I", body)
    flags_type, flags_size, flags, _, shape_type, shape_size, rows, columns = header
    if (flags_type, flags_size, shape_type, shape_size) != (_UINT32, 8, _INT32, 8) or flags not in _FULL_NUMERIC:
        return None
    try:
        name = _element(body, 32, order)
        numbers = _element(body, name.following, order)
    except (RotpolyError, struct.error):
        return None  # the walk through its parts names the fault
    if name.kind != _INT8:
        return None
    if numbers.kind not in _NUMBER_TYPES or not numbers.start + numbers.size <= len(body) <= numbers.following:
        return None
    if (name.start % 8 and name.size > 4) or (numbers.start % 8 and numbers.size > 4):  # a small element holds 4 bytes
        return None
    dtype = np.dtype(order + _NUMBER_TYPES[numbers.kind])
    if not 0 < numbers.size == dtype.itemsize * rows * columns or rows * columns > MAX_CELLS:
        return None
    matrix = np.ndarray((rows, columns), dtype, body, numbers.start, order="F")
    return str(body[name.start : name.start + min(name.size, 63)], "latin-1"), matrix


def checked_variables(data: bytes) -> Iterator[tuple[str, Array | memoryview | bytes | RotpolyError]]:
    """Yield the name of each variable in a file of version 5 to 7, and what to make of it.

    That is its numbers if it is a plain real matrix, and otherwise bytes that are safe to load, or an error.
    """
    order = "<" if data[126:128] == b"IM" else ">"
    by_octave = b"Octave" in data[:116]
    view = memoryview(data)
    budget = MAX_FILE_BYTES  # of unpacked bytes
    position = 128
    while position + 8 <= len(data):
        kind, start, size, following = _element(view, position, order)
        body = view[start : start + size]
        name = "A variable"
        if start + size > len(data) and (kind == _COMPRESSED or not by_octave):
            raise RotpolyError(_DAMAGED)
        is_sound = kind == _MATRIX and start == position + 8 and len(body) == size
        try:
            if kind == _COMPRESSED:
                head = memoryview(zlib.decompressobj().decompress(body[:65536], 256))  # zlib copies what is left over
                size, _, _, _, _, _, length = struct.unpack_from(f"{order}4x7I", bytes(head).ljust(32, b"\0"))
                name = _name_in(head[8:], order)
                if len(head) >= 32 + length:
                    _check_header(head[16:24], head[32 : 32 + length], order, size)
                require_at_most(MAX_FILE_BYTES - budget + size, MAX_FILE_BYTES, "Its unpacked size")
                budget -= size
                unpacker = zlib.decompressobj()
                body = memoryview(unpacker.decompress(body, size + 8))[8:]
                # At the end of its stream, zlib has compared the checksum.
                is_whole = unpacker.eof and not unpacker.unused_data and len(body) == size
                is_sound = is_whole and struct.unpack_from(f"{order}I", head)[0] == _MATRIX
            plain = _plain_matrix(body, order) if is_sound else None
            if plain:
                yield plain
                position = following
                continue
            name = _name_in(body, order)
            true_size = _check_matrix(body, size, order, 0, by_octave)
            if true_size != size and kind != _COMPRESSED:
                following = start + true_size
            if true_size == size and kind == _COMPRESSED:
                yield name, view[position:following]
            elif true_size == size and kind == _MATRIX and start == position + 8:
                yield name, view[position : start + size]
            else:
                yield name, struct.pack(f"{order}II", _MATRIX, true_size) + body[:true_size]
        except (RotpolyError, zlib.error) as error:
            yield name, error if isinstance(error, RotpolyError) else RotpolyError(_DAMAGED)
        position = following


def check_version_4(data: bytes) -> None:
    """Raise an error unless the matrices that a MAT file of version 4 declares are within the limit and fill it."""
    position = 0
    while position + 20 <= len(data):
        order = "<" if struct.unpack_from("<I", data, position)[0] < 5000 else ">"
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, position)
        if kind >= 5000 or kind // 10 % 10 > 5 or imaginary > 1:
            raise RotpolyError("It is not a MAT file, or a damaged one.")
        require_at_most(rows * columns, MAX_CELLS, "The number of entries of a variable")
        position += 20 + name + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (1 + imaginary)
    if position != len(data):
        raise RotpolyError(_DAMAGED)


def check_version_73(data: bytes) -> list[str]:
    """Return the names of the variables in a MAT file of version 7.3, after checking its sizes and links."""
    import h5py

    total = 0
    with h5py.File(io.BytesIO(data), "r") as file:
        links: list[tuple[str, object]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            require_at_most(name.count("/"), MAX_NESTING, "The depth of nested structs")
            if not isinstance(link, h5py.HardLink):
                raise RotpolyError(f"{name} links to data elsewhere, which is not followed.")
            item = file[name]
            if isinstance(item, h5py.Dataset):
                if item.external or item.is_virtual:
                    raise RotpolyError(f"{name} keeps its data in another file, which is not followed.")
                require_at_most(item.size or 0, MAX_CELLS, f"The number of entries of {name}")
                total += (item.size or 0) * item.dtype.itemsize
    require_at_most(total, MAX_FILE_BYTES, "Its unpacked size")
    return [name for name, _ in links if "/" not in name and not name.startswith("#")]
