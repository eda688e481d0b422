"""Models in CSV, TSV, text and xlsx files."""

import io
import zipfile
from contextlib import suppress

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays_to_models import add_arrays
from rotpoly_core.files.contents import Contents
from rotpoly_core.formatting import exact_text
from rotpoly_core.limits import MAX_CELLS, MAX_FILE_BYTES, require_at_most
from rotpoly_core.tables.blocks import block_cells
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.labels import label_of
from rotpoly_core.tables.layout import BARE, read_table
from rotpoly_core.tables.number_text import with_plain_signs
from rotpoly_core.tables.text_rows import Row, normalise_numbers, text_rows

_MAX_SHEET_ROWS = 100_000


def _arrays(rows: list[Row], contents: Contents, is_one_matrix: bool = False) -> dict[str, Cells]:
    table = read_table(rows)
    contents.problems += table.skipped
    contents.is_table = True
    arrays: dict[str, Cells] = {}
    for label, block in table.blocks.items():
        if label == BARE and len(table.blocks) > 1:
            contents.problems.append(f"The numbers from line {block[0].line} have no label and are not used.")
        elif label == BARE and len(block) == 2 and not (is_one_matrix or table.has_own_headings):
            arrays |= {"num": block_cells(block[:1], "num"), "den": block_cells(block[1:], "den")}
            with suppress(RotpolyError):
                arrays[BARE] = block_cells(block, BARE)
        elif label != BARE and not label_of(label):
            with suppress(RotpolyError):  # a column of remarks beside the coefficients is no fault
                arrays[label] = block_cells(block, label)
        elif block or label in ("zeros", "poles", "tau_num", "tau_den"):
            arrays[label] = block_cells(block, label)
    if "den" in arrays and min(arrays["den"].shape) > 1:
        raise RotpolyError(
            "den has several rows and columns. For two variables write Q and P; for decimal commas use semicolons."
        )
    if "c" in arrays:
        return {label.upper() if label in tuple("abcde") else label: cells for label, cells in arrays.items()}
    return arrays


def read_text(text: str, name: str, contents: Contents) -> None:
    add_arrays(contents, _arrays(text_rows(text), contents), name)


def checked_archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_at_most(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES, "Its unpacked size")
    return archive


def _cell_text(value: object, formula: object) -> str:
    if value is None:  # a formula that was never calculated must not pass for an empty cell
        return "" if formula is None else f"{formula} (not calculated)"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return exact_text(value)
    return with_plain_signs(str(value)).strip()


def read_workbook(data: bytes, name: str, contents: Contents) -> None:
    import openpyxl  # late: it takes a quarter of a second

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=kind) for kind in (True, False)
    )
    by_sheet_name: dict[str, Cells] = {}
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()
        twin.reset_dimensions()
        rows, cells = [], 0
        for line, pair in enumerate(
            zip(sheet.iter_rows(values_only=True), twin.iter_rows(values_only=True), strict=True), 1
        ):
            cells += len(pair[0])
            require_at_most(line, _MAX_SHEET_ROWS, f"The number of rows in sheet {sheet.title!r}")
            require_at_most(cells, MAX_CELLS, f"The number of cells in sheet {sheet.title!r}")
            rows.append(Row(line, [_cell_text(*cell) for cell in zip(*pair, strict=True)]))
        # Only cells that hold text can have a decimal comma.
        normalise_numbers([row for row in rows if any("," in text or "D" in text for text in row.fields)], False)
        role = label_of(sheet.title)
        role = role.upper() if role in tuple("abcde") else role
        try:
            arrays = _arrays(rows, contents, is_one_matrix=role is not None)
        except RotpolyError as error:
            problem = f"Sheet {sheet.title!r}: {error}".replace("Line", "Row")
            if role:
                contents.unusable[role] = problem
            else:
                contents.problems.append(problem)
            continue
        if role and BARE in arrays:
            by_sheet_name[role] = arrays[BARE]
        elif role and not arrays and any(any(row.fields) for row in rows):
            contents.unusable[role] = f"Sheet {sheet.title!r} holds no numbers."
        else:
            alone = len(values.worksheets) == 1
            add_arrays(contents, arrays, name if alone else sheet.title, "" if alone else f"{sheet.title}.")
    add_arrays(contents, by_sheet_name, name)
