"""MAT files from version 4 to 7.3."""

import io
import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.array_files import checked_cells
from rotpoly_core.files.arrays.arrays_to_models import add_arrays
from rotpoly_core.files.arrays.variable_groups import groups_among
from rotpoly_core.files.contents import Candidate, Contents, with_signal_names
from rotpoly_core.files.matlab import mat_limits
from rotpoly_core.files.matlab.mat_objects import CLASSES, labels_of, models_in_object
from rotpoly_core.limits import MAX_CELLS, MAX_NESTING, require_at_most
from rotpoly_core.project.drafts import draft_of

_MAX_CONTAINER_ENTRIES = 1000
_WITHOUT_LIBRARY = (
    "the library mat-io, which is not installed: it has wheels only for Python 3.11 to 3.13 on the usual machines. "
    "In MATLAB, save arrays from tfdata or ssdata with -v7; or, with a C compiler, run pip install mat-io."
)


def has_mat_header(data: bytes) -> bool:
    """Return whether the bytes start with the 128-byte header of a MAT file of version 5 or later."""
    return data[126:128] in (b"IM", b"MI") and data[124:126] in (b"\0\1", b"\1\0", b"\0\2", b"\2\0")


def _one_by_one(names: list[str], load: Callable[[list[str]], dict[str, Any]], contents: Contents) -> dict[str, Any]:
    """Return those of the named variables that `load` can read, and note the others in `contents`.

    A list that fails is halved and tried again, so that one damaged variable does not take the others with it.
    """
    try:
        return load(names)
    except MemoryError:
        raise
    except Exception as error:  # each library has its own
        if not names:
            return {}
        if len(names) == 1:
            cause = f"{type(error).__name__}: {str(error)[:100]}"
            _leave_out(names[0], f"it is damaged, or of a kind that cannot be read ({cause}).", contents)
            return {}
        halves = names[: len(names) // 2], names[len(names) // 2 :]
        return {name: value for half in halves for name, value in _one_by_one(half, load, contents).items()}


def _leave_out(name: str, cause: str, contents: Contents) -> None:
    """Record in `contents` that a variable cannot be used, and why."""
    contents.unusable[name] = f"{name} is left out: {cause}"
    contents.problems.append(contents.unusable[name])


def _with_scipy(data: bytes) -> dict[str, Any]:
    """Load all variables of a checked file with scipy."""
    from scipy.io import loadmat  # late: plain matrices do without it

    return dict(loadmat(io.BytesIO(data), spmatrix=False))


def _with_objects(path: Path, names: list[str]) -> dict[str, Any]:
    """Load the named variables with mat-io, which reads MATLAB's objects.

    Durations are read again from their raw data, in seconds, since the library rounds them to nanoseconds.
    """
    from matio import load_from_mat  # late: it loads pandas

    found = load_from_mat(str(path), variable_names=names, spmatrix=False)
    rounded = [name for name, value in found.items() if getattr(value, "dtype", None) == np.dtype("m8[ns]")]
    raw = load_from_mat(str(path), variable_names=rounded, raw_data=True) if rounded else {}
    return {**found, **{name: raw[name].properties["millis"] / 1000 for name in rounded}}


def _variables(path: Path, data: bytes, contents: Contents) -> dict[str, Any]:
    """Return the variables of a MAT file of any version, after checking its structure.

    Those that are damaged, or need a library that is missing, are noted in `contents`.
    """
    if not has_mat_header(data):
        mat_limits.check_version_4(data)
        return _with_scipy(data)
    if 2 in data[124:126]:
        if not find_spec("matio"):
            raise RotpolyError(f"A MAT file of version 7.3 needs {_WITHOUT_LIBRARY}")
        return _one_by_one(mat_limits.check_version_73(data), partial(_with_objects, path), contents)
    elements: dict[str, Any] = {}
    for name, element in mat_limits.checked_variables(data):
        if not isinstance(element, RotpolyError):
            elements[name] = element
        elif name:
            _leave_out(name, str(element), contents)
        else:  # the nameless one holds the objects' data
            raise element

    def plainly(names: list[str]) -> dict[str, Any]:
        """Load the named variables. Those that are no plain matrices go to scipy, in a file made of their elements."""
        found = {name: elements[name] if isinstance(elements[name], np.ndarray) else None for name in names}
        others = [elements[name] for name, matrix in found.items() if matrix is None]
        if others:
            found |= _with_scipy(b"".join([data[:128], *others]))
        return {name: value for name, value in found.items() if value is not None}

    has_objects = data[116:124].strip(b"\0 ") != b""
    names = [name for name in elements if name]
    if has_objects and not find_spec("matio"):
        from scipy.io.matlab import MatlabOpaque

        contents.problems.append(f"Its MATLAB objects are left out. They need {_WITHOUT_LIBRARY}")
        loaded = {name: _one_by_one([name], plainly, contents).get(name) for name in names}
        objects = [name for name, value in loaded.items() if value is None or isinstance(value, MatlabOpaque)]
        contents.unusable |= {name: f"{name} is a MATLAB object, and needs {_WITHOUT_LIBRARY}" for name in objects}
        return {name: value for name, value in loaded.items() if name not in objects}
    return _one_by_one(names, partial(_with_objects, path) if has_objects else plainly, contents) if names else {}


def _read_object(name: str, value: Any, contents: Contents) -> None:
    """Add the models in a MATLAB object to `contents`, or the reason why it cannot be read."""
    if value.classname not in CLASSES:
        contents.problems.append(f"{name} is a MATLAB {value.classname} object, which rotpoly cannot represent.")
        return
    try:
        models = list(models_in_object(name, value, contents.problems))
        drafts = [with_signal_names(draft_of(*named), labels_of(value)) for named in models]
    except RotpolyError as error:
        contents.problems.append(f"{name} cannot be represented: {error}")
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        contents.problems.append(f"{name} is a {value.classname} object in a layout that rotpoly does not know.")
    else:
        contents.candidates += [Candidate(draft, f"{value.classname} object") for draft in drafts]


def _in_models(variables: dict[str, Any]) -> set[str]:
    """Return the variables whose names make a model."""
    return {variable for group in groups_among(list(variables)) for variable in group.names.values()}


def _fit_easily(variables: dict[str, Any], room: int) -> bool:
    """Whether all variables are full arrays, and so small that none needs to be preferred to another."""
    are_full = all(isinstance(value, np.ndarray) and value.dtype != object for value in variables.values())
    return are_full and 9 * sum(value.size for value in variables.values()) <= room


def _read_namespace(variables: dict[str, Any], name: str, contents: Contents, path: str, depth: int) -> None:
    """Add the models among some variables to `contents`, and search the structs and cell arrays among them too."""
    require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
    arrays = {}
    found_before = len(contents.candidates)
    room = 3 * MAX_CELLS - sum(cells.numbers.size for cells in contents.arrays.values())
    wanted = set() if _fit_easily(variables, room) else _in_models(variables)
    # Sparse matrices that belong to no model come last, so that they do not use up the room.
    in_order = sorted(variables.items(), key=lambda item: hasattr(item[1], "toarray") and item[0] not in wanted)
    for variable, value in in_order:
        while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
            value = value.flat[0]  # tfdata gives {[1 2]}
        is_array = isinstance(value, np.ndarray)
        full_name = path + variable
        if variable.startswith("__"):
            continue
        if getattr(value, "classname", None):
            _read_object(full_name, value, contents)
        elif is_array and (value.dtype.names or value.dtype == object):
            if value.size > _MAX_CONTAINER_ENTRIES:
                contents.problems.append(f"{full_name} has too many entries to search for models.")
                continue
            for index, entry in enumerate(value.ravel("F"), 1):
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
                allowed = min(room, MAX_CELLS) if variable in wanted else room // 8
                require_at_most(size, max(allowed, 10_000), f"The number of entries of {variable}")
                arrays[variable] = checked_cells(value, variable)
                room -= size
            except RotpolyError as error:
                contents.unusable[full_name] = str(error)
            if is_array and value.ndim == 2 and value.dtype.kind in "fiub" and 0 < value.size <= MAX_CELLS:
                contents.raw_arrays[full_name] = value
    add_arrays(contents, arrays, name, path, has_objects=len(contents.candidates) > found_before)


def read_mat(path: Path, data: bytes, contents: Contents) -> None:
    """Add the arrays and models of a MAT file to `contents`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that are then named as unreadable
        variables = _variables(path, data, contents)
    read_variables(variables, path.stem, contents)


def read_variables(variables: dict[str, Any], name: str, contents: Contents) -> None:
    """Add the arrays and models among loaded MATLAB or Octave variables to `contents`."""
    _read_namespace(variables, name, contents, "", 0)
