"""Walks a MAT file's structure before a library does, since those allocate whatever a file declares."""

import io
import math
import struct
import zlib

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_NESTING, require_at_most

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3), 5, 17
_COMPLEX = 0x800
_DAMAGED = "The MAT file is cut off or damaged."


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    elements, position = [], 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, kind, size = (position + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (position + 8, kind, size)
        if start + size > len(data) or kind not in {*_DATA_TYPES, _MATRIX, _COMPRESSED}:
            raise RotpolyError(_DAMAGED)
        elements.append((kind, data[start : start + size]))
        position = start + size if kind == _COMPRESSED else position + -(-(start - position + size) // 8) * 8
    return elements


def _check_header(flags: memoryview, dimensions: memoryview, order: str, size: int) -> None:
    if len(flags) != 8:
        raise RotpolyError(_DAMAGED)
    word, nonzeros = struct.unpack(f"{order}II", flags)
    if word & 0xFF == _OPAQUE:
        return
    shape = struct.unpack_from(f"{order}{len(dimensions) // 4}I", dimensions)
    entries = max(nonzeros, *shape, 0) if word & 0xFF == _SPARSE else math.prod(shape)
    require_at_most(entries, 8 * MAX_CELLS if word & 0xFF == 9 else MAX_CELLS, "The number of entries of a variable")
    if word & 0xFF in _CONTAINERS and entries > max(size, 1000):
        raise RotpolyError(_DAMAGED)


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
    parts = _elements(body, order)
    if len(parts) > 1:
        _check_header(parts[0][1], parts[1][1], order, len(body))
        (word,) = struct.unpack_from(f"{order}I", parts[0][1])
        # Flags, dimensions and name; a sparse matrix's two lists of indices; the real and the imaginary part.
        expected = 4 + 2 * (word & 0xFF == _SPARSE) + bool(word & _COMPLEX)
        if 4 <= word & 0xFF <= 15 and (len(parts) != expected or any(kind not in _DATA_TYPES for kind, _ in parts)):
            raise RotpolyError(_DAMAGED)
    elif parts:
        raise RotpolyError(_DAMAGED)
    for kind, part in parts:
        if kind == _MATRIX:
            _check_matrix(part, order, depth + 1)


def check_version_5(data: bytes) -> None:
    order, budget = "<" if data[126:128] == b"IM" else ">", MAX_FILE_BYTES
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(body, 256)
            size, _, _, _, _, _, length = struct.unpack_from(f"{order}4x7I", head.ljust(32, b"\0"))
            if len(head) >= 32 + length:
                _check_header(memoryview(head)[16:24], memoryview(head)[32 : 32 + length], order, size)
            budget -= size
            require_at_most(MAX_FILE_BYTES - budget, MAX_FILE_BYTES, "Its unpacked size")
            body = memoryview(zlib.decompressobj().decompress(body, size + 8))[8:]
        _check_matrix(body, order, 0)


def check_version_4(data: bytes) -> None:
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


def check_version_73(data: bytes) -> None:
    import h5py

    total = 0
    with h5py.File(io.BytesIO(data), "r") as file:
        links: list[tuple[str, object]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            require_at_most(name.count("/"), MAX_NESTING, "The depth of nested structs")
            if not isinstance(link, h5py.HardLink):
                raise RotpolyError(f"{name} links to data elsewhere, which is not followed.")
            if isinstance(item := file[name], h5py.Dataset):
                if item.external or item.is_virtual:
                    raise RotpolyError(f"{name} keeps its data in another file, which is not followed.")
                require_at_most(item.size or 0, MAX_CELLS, f"The number of entries of {name}")
                total += (item.size or 0) * item.dtype.itemsize
    require_at_most(total, MAX_FILE_BYTES, "Its unpacked size")
