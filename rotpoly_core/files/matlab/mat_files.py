"""MAT files from version 4 to 7.3."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.array_files import checked_cells
from rotpoly_core.files.arrays_to_models import add_arrays
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.files.matlab import mat_limits
from rotpoly_core.files.matlab.mat_objects import CLASSES, models_in_object
from rotpoly_core.files.variable_groups import groups_among
from rotpoly_core.limits import MAX_CELLS, MAX_NESTING, require_at_most
from rotpoly_core.project.drafts import draft_of

_MAX_CONTAINER_ENTRIES = 1000


def has_mat_header(data: bytes) -> bool:
    return data[126:128] in (b"IM", b"MI") and data[124:126] in (b"\0\1", b"\1\0", b"\0\2", b"\2\0")


def _variables(path: Path, data: bytes) -> dict[str, Any]:
    has_header = has_mat_header(data)
    is_hdf = has_header and 2 in data[124:126]
    if is_hdf:
        mat_limits.check_version_73(data)
    elif has_header:
        mat_limits.check_version_5(data)
    else:
        mat_limits.check_version_4(data)
    has_objects = has_header and data[116:124].strip(b"\0 ") != b""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that are then named as unreadable
        if is_hdf or has_objects:
            from matio import load_from_mat  # late: it loads pandas

            return load_from_mat(str(path), spmatrix=False)
        from scipy.io import loadmat

        return loadmat(io.BytesIO(data), spmatrix=False)


def _read_object(name: str, value: Any, contents: Contents) -> None:
    if value.classname not in CLASSES:
        contents.problems.append(f"{name} is a MATLAB {value.classname} object, which rotpoly cannot represent.")
        return
    try:
        models = list(models_in_object(name, value, contents.problems))
    except RotpolyError as error:
        contents.problems.append(f"{name} cannot be represented: {error}")
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        contents.problems.append(f"{name} is a {value.classname} object in a layout that rotpoly does not know.")
    else:
        contents.candidates += [Candidate(draft_of(*named), f"{value.classname} object") for named in models]


def _read_namespace(variables: dict[str, Any], name: str, contents: Contents, path: str, depth: int) -> None:
    require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
    arrays, found_before = {}, len(contents.candidates)
    wanted = {variable for group in groups_among(list(variables)) for variable in group.names.values()}
    room = 3 * MAX_CELLS - sum(cells.numbers.size for cells in contents.arrays.values())
    for variable, value in sorted(
        variables.items(), key=lambda item: hasattr(item[1], "toarray") and item[0] not in wanted
    ):
        while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:  # tfdata gives {[1 2]}
            value = value.flat[0]
        is_array, full_name = isinstance(value, np.ndarray), path + variable
        if variable.startswith("__"):
            continue
        if getattr(value, "classname", None):
            _read_object(full_name, value, contents)
        elif is_array and (value.dtype.names or value.dtype == object):
            if value.size > _MAX_CONTAINER_ENTRIES:
                contents.problems.append(f"{full_name} has too many entries to search for models.")
                continue
            for index, entry in enumerate(value.flat, 1):
                label = f"{variable}({index})" if value.size > 1 else variable
                if value.dtype.names:
                    fields = {field: entry[field] for field in value.dtype.names}
                    _read_namespace(fields, path + label, contents, f"{path}{label}.", depth + 1)
                else:
                    _read_namespace({label: entry}, name, contents, path, depth + 1)
        elif hasattr(value, "toarray") or is_array:
            try:
                # A few bytes of sparse matrix can stand for gigabytes of zeros.
                size = math.prod(value.shape)
                require_at_most(
                    size,
                    max(min(room, MAX_CELLS) if variable in wanted else room // 8, 10_000),
                    f"The number of entries of {variable}",
                )
                arrays[variable], room = checked_cells(value, variable), room - size
            except RotpolyError as error:
                contents.unusable[full_name] = str(error)
    add_arrays(contents, arrays, name, path, has_objects=len(contents.candidates) > found_before)


def read_mat(path: Path, data: bytes, contents: Contents) -> None:
    _read_namespace(_variables(path, data), path.stem, contents, "", 0)
