"""Walks a MAT file's structure before a library does, since those allocate whatever a file declares."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_NESTING, require_at_most

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _OBJECT, _SPARSE, _OPAQUE = (1, 2, 3), 3, 5, 17
_COMPLEX = 0x800
_DAMAGED = "The MAT file is cut off or damaged."


def _element(data: memoryview, position: int, order: str) -> tuple[int, int, int, int]:
    """Its kind, where its body starts, its size, and where the next one starts."""
    kind, size = struct.unpack_from(f"{order}II", data, position)
    start, kind, size = (position + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (position + 8, kind, size)
    if kind not in {*_DATA_TYPES, _MATRIX, _COMPRESSED}:
        raise RotpolyError(_DAMAGED)
    return kind, start, size, start + size if kind == _COMPRESSED else position + -(-(start - position + size) // 8) * 8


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


def _check_matrix(data: memoryview, size: int, order: str, depth: int, by_octave: bool) -> int:
    """The true size of the matrix with which `data` starts: Octave counts a short class name as 4 bytes too long."""
    require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
    parts, position, word = list[tuple[int, memoryview]](), 0, 0
    while position + 8 <= size:
        if position + 8 > len(data):
            raise RotpolyError(_DAMAGED)
        kind, start, length, following = _element(data, position, order)
        if kind == _MATRIX:
            surplus = length - _check_matrix(data[start : start + length], length, order, depth + 1, by_octave)
            size, length, following = (
                size - surplus,
                length - surplus,
                following if not surplus else start + length - surplus,
            )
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
    expected = 4 + 2 * (word & 0xFF == _SPARSE) + bool(word & _COMPLEX)
    is_numeric = 4 <= word & 0xFF <= 15
    if len(parts) == 1 or (is_numeric and (len(parts) != expected or any(k not in _DATA_TYPES for k, _ in parts))):
        raise RotpolyError(_DAMAGED)
    return size


def _name_in(head: memoryview, order: str) -> str:
    with suppress(struct.error, RotpolyError):
        is_opaque = struct.unpack_from(f"{order}I", head, 8)[0] & 0xFF == _OPAQUE
        _, start, size, _ = _element(head, 16 if is_opaque else _element(head, 16, order)[3], order)
        return bytes(head[start : start + min(size, 63)]).decode("latin-1")
    return "A variable"


def checked_variables(data: bytes) -> Iterator[tuple[str, bytes | RotpolyError]]:
    """Each variable of a file of version 5 to 7 as an element that is safe to load, or why it is not."""
    order, budget, position = "<" if data[126:128] == b"IM" else ">", MAX_FILE_BYTES, 128
    whole, by_octave = memoryview(data), b"Octave" in data[:116]
    while position + 8 <= len(data):
        kind, start, size, following = _element(whole, position, order)
        body, name = whole[start : start + size], "A variable"
        if start + size > len(data) and (kind == _COMPRESSED or not by_octave):
            raise RotpolyError(_DAMAGED)
        try:
            if kind == _COMPRESSED:
                head = memoryview(zlib.decompressobj().decompress(body, 256))
                size, _, _, _, _, _, length = struct.unpack_from(f"{order}4x7I", bytes(head).ljust(32, b"\0"))
                name = _name_in(head[8:], order)
                if len(head) >= 32 + length:
                    _check_header(head[16:24], head[32 : 32 + length], order, size)
                require_at_most(MAX_FILE_BYTES - budget + size, MAX_FILE_BYTES, "Its unpacked size")
                budget -= size
                body = memoryview(zlib.decompressobj().decompress(body, size + 8))[8:]
            name = _name_in(body, order)
            true_size = _check_matrix(body, size, order, 0, by_octave)
            following = start + true_size if true_size != size and kind != _COMPRESSED else following
            is_sound = true_size == size and kind == _COMPRESSED
            element = (
                struct.pack(f"{order}II", _MATRIX, true_size) + body[:true_size]
                if not is_sound
                else data[position:following]
            )
            yield name, element
        except (RotpolyError, zlib.error) as error:
            yield name, error if isinstance(error, RotpolyError) else RotpolyError(_DAMAGED)
        position = following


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


def check_version_73(data: bytes) -> list[str]:
    """The names of its variables."""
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
    return [name for name, _ in links if "/" not in name and not name.startswith("#")]
