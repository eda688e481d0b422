"""Arrays in JSON, nested or as pandas writes them."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.array_files import checked_cells
from rotpoly_core.files.arrays.arrays_to_models import add_arrays
from rotpoly_core.files.contents import Contents, with_signal_names
from rotpoly_core.limits import MAX_NESTING, require_at_most
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.frames import counts_from_zero
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import is_numeric, with_plain_signs


def _json_cells(value: Any, name: str) -> Cells:
    """Return a JSON number, list or list of rows as a table, or raise if it holds anything but numbers."""
    rows = value if isinstance(value, list) and value and all(isinstance(row, list) for row in value) else [value]
    rows = [row if isinstance(row, list) else [row] for row in rows]
    if any(len(row) != len(rows[0]) for row in rows):
        raise RotpolyError(f"{name} has rows of different lengths.")
    kinds = {type(entry) for row in rows for entry in row}
    if not kinds <= {int, float, str}:
        raise RotpolyError(f"{name} holds something that is not a number.")
    if str in kinds:
        if not all(
            is_numeric(with_plain_signs(entry).strip()) for row in rows for entry in row if isinstance(entry, str)
        ):
            raise RotpolyError(f"{name} holds text that is not a number.")
        return Cells.from_rows([[entry if isinstance(entry, str) else repr(entry) for entry in row] for row in rows])
    cells = checked_cells(rows, name)
    # JSON has no complex numbers, so roots may come as [re, im] pairs.
    are_pairs = name.lower() in ("zeros", "poles") and cells.shape[1] == 2 and isinstance(value[0], list)
    return Cells.of(cells.numbers @ [1, 1j]) if are_pairs else cells


def _unframed(value: Any) -> Any:
    """Return what pandas' to_json writes, in any orientation, as a dict of columns, and anything else unchanged."""
    if isinstance(value, dict) and {"columns", "data"} <= value.keys() and isinstance(value["columns"], list):
        rows = [row for row in value["data"] if isinstance(row, list)] if isinstance(value["data"], list) else []
        records = [dict(zip(map(str, value["columns"]), row, strict=False)) for row in rows]
        index = value["index"] if isinstance(value.get("index"), list) else []
        value = dict(zip(map(str, index), records, strict=False)) if len(index) == len(records) else records
    elif isinstance(value, dict) and value.keys() == {"schema", "data"}:
        value = value["data"]
    records = _listed(value)
    if isinstance(records, list) and len(records) > 1 and all(isinstance(record, dict) for record in records):
        are_flat = all(not isinstance(entry, dict | list) for record in records for entry in record.values())
        keys = records[0].keys()
        if are_flat and "C" not in keys and all(record.keys() == keys for record in records):
            value = {key: [record[key] for record in records] for key in keys if key != "index"}
            return {key: _listed(dict(enumerate(column))) for key, column in value.items()}
    if not isinstance(value, dict):
        return value
    columns = {key: _listed(entry) for key, entry in value.items()}
    return {key: value[key] if _holds_objects(column) else column for key, column in columns.items()}


def _listed(value: Any) -> Any:
    """Return a dict whose keys count from 0 as a list, without trailing nulls, and anything else unchanged."""
    if not isinstance(value, dict) or not counts_from_zero(list(map(str, value))):
        return value
    entries = list(value.values())
    while entries and entries[-1] is None:
        entries.pop()
    return entries


def _holds_objects(value: Any) -> bool:
    """Return whether a JSON value is an object, or a list with an object in it."""
    return isinstance(value, dict) or (isinstance(value, list) and any(isinstance(entry, dict) for entry in value))


def _read_object(document: dict[str, Any], name: str, contents: Contents, path: str, depth: int) -> None:
    """Add the models that a JSON object's arrays make to `contents`, and those in the objects nested in it."""
    title = document.get("name")
    if isinstance(title, str):
        name = title
    arrays = {}
    for key, value in document.items():
        if _holds_objects(value):
            found = len(contents.candidates)
            read_json(value, name if key == "model" else key, contents, f"{path}{key}.", depth + 1)
            if len(contents.candidates) == found:
                contents.unusable[path + key] = f"{key} holds objects, not numbers."
        elif value is True and key == "dt":  # python-control's unspecified sample time
            arrays[key] = Cells.of(np.array(-1.0))
        elif value is not None and key != "name":
            try:
                arrays[key] = _json_cells(value, key)
            except RotpolyError as error:
                contents.unusable[path + key] = str(error)
    found = len(contents.candidates)
    add_arrays(contents, arrays, name, path)
    texts = {
        key: value
        for key, value in document.items()
        if isinstance(value, list) and all(isinstance(entry, str) for entry in value)
    }
    contents.candidates[found:] = [
        replace(candidate, draft=with_signal_names(candidate.draft, texts)) for candidate in contents.candidates[found:]
    ]


def read_json(document: Any, name: str, contents: Contents, path: str = "", depth: int = 0) -> None:
    """Add the arrays and models in parsed JSON to `contents`. `path` leads to a nested part, and ends with a dot."""
    require_at_most(depth, MAX_NESTING, "The depth of nesting")
    framed = document
    document = _unframed(framed)
    numbered = _listed(document)
    if isinstance(document, dict) and not _holds_objects(numbered):
        document = numbered  # rows, since pandas writes a frame by columns and _unframed has turned it
        if not isinstance(framed, dict) or "data" in framed:  # these orientations go by rows, and are turned back
            columns = [entry if isinstance(entry, list) else [entry] for entry in numbered]
            document = [[entry for entry in row if entry is not None] for row in zip_longest(*columns)]
    if isinstance(document, list) and _holds_objects(document):
        for index, entry in enumerate(document, 1):
            read_json(entry, f"{name}{index}", contents, f"{path}{index}.", depth + 1)
    elif isinstance(document, list):
        if framed is not document and len(document) == 2 and all(isinstance(row, list) for row in document):
            contents.problems.append("The frame has no labels; its rows are taken as numerator and denominator.")
            read_json(dict(zip(("num", "den"), document, strict=True)), name, contents, path, depth + 1)
        else:
            contents.arrays[path + BARE] = _json_cells(document, "the matrix")
    elif isinstance(document, dict):
        _read_object(document, name, contents, path, depth)
