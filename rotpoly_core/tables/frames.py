"""Removes what pandas and MATLAB's Live Editor put round a table: an index, a header of numbers, or a size."""

import csv
import re

from rotpoly_core.errors import RotpolyError
from rotpoly_core.tables.labels import label_of
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.rows import Row

_SIZE = re.compile(r"^([ \t]*\w+ =)[ \t]*[0-9]+×[0-9]+( complex| double| single)*[ \t]*$", re.MULTILINE)
_SCALE = re.compile(r"^[ \t]*10\^?(-?[0-9]{1,3})[ \t]*×[ \t]*$", re.MULTILINE)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_FOOTER = re.compile(r"^(\[[0-9]+ rows x [0-9]+ columns\]|(Name: .*, )?dtype: \w+)[ \t]*$", re.MULTILINE)


def counts_from_zero(texts: list[str]) -> bool:
    """Whether the texts are 0, 1, 2 and so on, as a data frame's default index is."""
    return bool(texts) and texts == list(map(str, range(len(texts))))


def _with_lists_labelled(text: str) -> str:
    """Return a data frame whose one row holds a list in each cell as lines of `title = list`.

    Any other text is returned unchanged.
    """
    lines = text.strip().split("\n")
    if len(lines) < 2 or "[" in lines[0] or not re.match(r'(\w*[,;\t])*"?\[', lines[1]) or len(text) > 100_000:
        return text
    delimiter = next((mark for mark in ",;\t" if mark in lines[0]), ",")
    header, *rows = csv.reader(lines, delimiter=delimiter)
    if sum(label_of(title) is not None for title in header) < 2 or any(len(row) != len(header) for row in rows):
        return text
    if rows[1:]:
        raise RotpolyError("Each of its rows holds a model. Keep one model in a table.")
    return "\n".join(f"{title} = {cell}" for title, cell in zip(header, rows[0], strict=True) if label_of(title))


def without_wrapping(text: str) -> str:
    """Return the text without the sizes and footers that the Live Editor and pandas print round a table."""
    if _SIZE.search(text):
        if re.search("[⋯⋮]", text):
            raise RotpolyError("The Live Editor shows only a part of the matrix, with ⋯ or ⋮. Print all of it.")
        text = _SCALE.sub(r"1e\1 *", _SIZE.sub(r"\1", text.translate(_RAISED)))
    if "dtype: " in text or " rows x " in text:
        text = _FOOTER.sub("", text)
    return _with_lists_labelled(text)


def _unframed(header: Row, body: list[Row]) -> list[Row] | None:
    """Return a data frame's rows without its numbered index and header, or None if the rows are no data frame."""
    titles = header.fields if header.by_blanks else header.fields[1:]
    index = [row.fields[0] for row in body]
    while titles and not titles[-1]:
        titles = titles[:-1]
    if header.by_blanks:  # then a row of one number above one of two could as well be a numerator
        has_corner = all(len(row.fields) == len(titles) + 1 for row in body) and len(titles) + len(body) > 2
    else:
        has_corner = header.fields[0] in ("", "Unnamed: 0")
    is_numbered = counts_from_zero(titles)
    is_indexed = counts_from_zero(index)
    is_labelled = (is_indexed and all(map(label_of, titles))) or (is_numbered and all(map(label_of, index)))
    if header.assigned or not (has_corner and body and (is_labelled or (is_numbered and is_indexed))):
        return None
    first_column = 1 if is_indexed else 0
    cells = [["" if text == "NaN" else text for text in row.fields[first_column:]] for row in body]
    body = [Row(row.line, fields, is_framed=True) for row, fields in zip(body, cells, strict=True)]
    return body if is_numbered else [Row(header.line, titles), *body]


def without_frame(rows: list[Row]) -> list[Row]:
    """Return the rows without a data frame's numbered index and header, if they have them.

    An index shows by the empty corner above it. Titles and remarks round the frame stay.
    """
    filled = [row for row in rows if any(row.fields)]
    numeric = [k for k, row in enumerate(filled) if row.is_plain or sum(map(is_numeric, row.fields[:3])) > 0]
    if not numeric:
        return rows
    # The header is the row before the first one with numbers, or that row itself if the columns are numbered.
    for start in dict.fromkeys([max(numeric[0] - 1, 0), numeric[0]]):
        frame = _unframed(filled[start], filled[start + 1 : numeric[-1] + 1])
        if frame is not None:
            return filled[:start] + frame + filled[numeric[-1] + 1 :]
    return rows
