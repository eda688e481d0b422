"""Arrays in NPY, NPZ and Matrix Market files. Declared sizes are checked before anything is allocated."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from rotpoly_core.arrays import as_matrix
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import add_arrays
from rotpoly_core.files.arrays.filters import are_sections
from rotpoly_core.files.contents import Contents
from rotpoly_core.limits import MAX_CELLS, require_at_most
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import with_plain_signs


def checked_cells(values: Any, name: str) -> Cells:
    """Return an array as a table, or raise if it is no finite matrix. Durations become seconds."""
    if getattr(values, "dtype", np.dtype(float)).kind == "m":
        values = values.astype("m8[ns]") / np.timedelta64(1, "s")
    return Cells.of(as_matrix(values, name))


def _npy_array(stream: IO[bytes], size: int, name: str) -> Any:
    """Return the array in an NPY stream of `size` bytes, after checking that its header is safe to follow."""
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise RotpolyError(f"{name} holds pickled Python objects, which are never loaded.")
    require_at_most(math.prod(shape), MAX_CELLS, f"The number of entries of {name}")
    if math.prod(shape) * dtype.itemsize > size:
        raise RotpolyError(f"{name} declares more data than the file holds.")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy(data: bytes, name: str, contents: Contents) -> None:
    """Add the one array of an NPY file to `contents`, and the filter that it makes if it holds sections or taps."""
    cells = checked_cells(_npy_array(io.BytesIO(data), len(data), name), name)
    contents.arrays[BARE] = cells
    add_arrays(contents, {"sos" if are_sections(cells) else BARE: cells}, name)


def read_npz(archive: zipfile.ZipFile, name: str, contents: Contents) -> None:
    """Add the arrays of an NPZ file to `contents`, with the models that they make."""
    arrays = {}
    for member in archive.infolist():
        variable = member.filename.removesuffix(".npy")
        try:
            with archive.open(member) as stream:
                values = _npy_array(stream, member.file_size, variable)
            arrays[variable] = checked_cells(values, variable)
        except RotpolyError as error:
            contents.unusable[variable] = str(error)
    add_arrays(contents, arrays, name)


def read_matrix_market(text: str, contents: Contents) -> None:
    """Add the matrix of a Matrix Market file to `contents`, as an array without a name."""
    try:
        contents.arrays[BARE] = _matrix_market_cells(text)
    except RotpolyError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise RotpolyError(f"The Matrix Market file is damaged: {error}") from None


def _matrix_market_cells(text: str) -> Cells:
    """Return the matrix in a Matrix Market text, after checking its declared size and every number."""
    from scipy.io import mminfo, mmread

    data = (text.rstrip() + "\n").replace("\r\n", "\n").replace("\r", "\n").encode("ascii", "replace")
    rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(data))
    require_at_most(max(rows * columns, entries), MAX_CELLS, "The number of entries that it declares")
    body = [line for line in with_plain_signs(text).splitlines() if line.strip() and not line.startswith("%")]
    for line in body:  # scipy stops at the first character that it cannot read, and would take 1,5 as 1
        for field in line.split():
            try:
                float(field.replace("_", "?").replace("D", "e").replace("d", "e"))
            except ValueError:
                raise RotpolyError(f"{field[:40]!r} is not a number.") from None
    if not rows * columns or (symmetry != "general" and rows != columns):
        raise RotpolyError(f"It declares a {symmetry} matrix of {rows}×{columns}, which cannot be.")
    if layout == "array" and symmetry != "general":
        entries = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    if len(body) - 1 != entries:
        raise RotpolyError(f"It declares {entries} entries but has {len(body) - 1}.")
    cleaned = "\n".join(
        [data.decode().split("\n", 1)[0], *(line.replace("D", "e").replace("d", "e") for line in body), ""]
    )
    return checked_cells(mmread(io.BytesIO(cleaned.encode("ascii", "replace")), spmatrix=False), "the matrix")
