"""Splits text into rows of fields. It serves files and the clipboard alike."""

import csv
import math
import re
from dataclasses import replace

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_LINES, require_at_most
from rotpoly_core.tables.frames import without_frame, without_wrapping
from rotpoly_core.tables.labels import TIMING_LABELS, label_of
from rotpoly_core.tables.number_text import (
    as_cell_text,
    decimal_mark,
    is_numeric,
    scaled,
    with_complex_numbers_joined,
    with_plain_signs,
)
from rotpoly_core.tables.rows import Row

_COMMENT = re.compile(r'^\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//).*|(?<=[\s;])(#(?![A-Z/0]+[!?]|N/A)|%|//).*')
_ASSIGNMENT = re.compile(r"\s*(?:>>>?\s*)?([^\W\d][\w ()\[\]]{0,40}?)\s*[=:]\s*(?![\s=:])|\s*([^\W\d]\w{0,40})\s*=\s*$")
# A bracket opens a matrix after `name =`, or if a number follows it; otherwise it holds a unit, as in Ts [s].
_BRACKETED = re.compile(
    r"(?:^|(?<=[;,]))[ \t]*(?:>>>?[ \t]*)?(?:([^\W\d]\w{0,40})[ \t]*(?:(=)|[:,;]?)\s*\"?)?"
    r"(?:(?:np\.|numpy\.)?(?:array|matrix)\()?(?=\[(?(2)|(?![^\W\d]+(?:/[^\W\d]+)?\]|[0-9]+\] [^\W\d])))",
    re.MULTILINE,
)
_AFTER_BRACKETS = re.compile(r"(?:,\s*(?:dtype|shape)=[^\n]*|[)\"])?(?P<transposed>\.?'|\.T)?[ \t]*(?P<rest>[^;,\s]?)")
_TUPLE = re.compile(r"=[ \t]*\(([^()\n]*,[^()\n]*)\)")
_SCALE_LINE = re.compile(r"\s*([0-9]{1,9}\.?[0-9]{0,9}[eE][+-]?[0-9]{1,3})\s*\*\s*")
_COLUMNS_LINE = re.compile(r"\s*Columns? +([0-9]{1,9})( +(through|and) +[0-9]+)?:?\s*")
_DATA_START = re.compile(r"""[\s"',;|]*(?:[^\W\d]\w*["']?[\s,;|]+["']?)?[-+(]?[.,]?[0-9]""")


def _bracket_end(text: str, start: int) -> int:
    """Return the position after the square bracket that closes the one at `start`."""
    depth = 0
    for match in re.compile(r"[\[\]]").finditer(text, start):
        depth += 1 if match[0] == "[" else -1
        if depth > 2:
            raise RotpolyError("Brackets are nested more than two deep; a matrix has rows and columns only.")
        if depth == 0:
            return match.end()
    raise RotpolyError(f"The bracket on line {text.count(chr(10), 0, start) + 1} is never closed.")


def _is_wrapped_vector(lines: list[str]) -> bool:
    """Whether the lines inside a bracket are one long vector that was wrapped, rather than rows.

    Python ends each such line with a comma, and numpy fills it to 75 characters. MATLAB's lines are rows.
    """
    filled = [line.rstrip() for line in lines if line.strip()]
    counts = [len(line.split()) for line in filled]
    is_ragged = len(set(counts[:-1])) == 1 and counts[-1] < counts[0]

    def is_full(line: str) -> bool:
        """Whether numpy would have wrapped this line, since another entry would not fit on it."""
        return len(line) + 3 + max(map(len, line.split()), default=0) > 75 and (len(line) <= 75 or is_ragged)

    return len(filled) > 1 and all(line.endswith(",") or is_full(line) for line in filled[:-1])


def _bracketed_rows(body: str, line: int) -> list[Row]:
    """Return the rows of a matrix in brackets: MATLAB's [1 2; 3 4], or Python's [[1, 2], [3, 4]]."""
    if re.search(r"\.\.\.[ ,]*[^\s,]|^\s*\.\.\.,?\s*$", body, re.MULTILINE):
        raise RotpolyError("The matrix was printed with '...' in place of some entries. Print all of it.")
    body = re.sub(r"\.\.\.[ \t]*\n", " ", body[1:-1])
    if "[" in body:
        if re.sub(r"\[[^\[\]]*\]|[\s,;]", "", body):
            raise RotpolyError(f"The matrix on line {line} has entries outside its rows' brackets.")
        pieces = re.findall(r"\[([^\[\]]*)\]", body)
    elif ";" not in body and _is_wrapped_vector(body.splitlines()):
        pieces = [body]
    else:
        pieces = re.split(r"[;\n]", body)
    rows = []
    for piece in (piece.replace(",", " ") for piece in pieces):
        plain = _plain_fields(piece.replace("\n", " "), " ")
        rows.append(Row(line, plain or _split_blanks(piece), bracketed=True, is_plain=bool(plain)))
    return [row for row in rows if row.fields]


def _split_blanks(text: str) -> list[str]:
    """Split a text at its blanks, except round a binary operator: [1 - 2] has one entry and [1 -2] two."""
    text = with_complex_numbers_joined(" ".join(text.split()))
    return re.sub(r"\s*([*/^])\s*|\s+([+-])\s+", lambda match: match[1] or match[2], text).split()


def _is_ragged_column(lines: list[str]) -> bool:
    """Whether some lines under a label such as num have a comma and others have none.

    They are then one column with decimal commas, since as rows they would differ in length.
    """
    label = None
    seen: set[bool] = set()  # whether each line since the label had a comma
    for line in lines:
        if not _DATA_START.match(line):
            label = label_of(line.strip())
            seen = set()
            continue
        seen.add("," in line)
        if len(seen) > 1 and label in ("num", "den", "zeros", "poles", "taps"):
            return True
    return False


def _delimiter(lines: list[str], comma_is_decimal: bool) -> str:
    """Return the character that separates the fields, or " " for blanks.

    It is judged on the lines that hold numbers, so that a title's punctuation has no say.
    """
    lines = [line[:400] for line in lines]
    data = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines if _DATA_START.match(line)] or lines
    wordless = [line for line in data if not re.search(r"[^\W\d]{3}", re.sub(r"^\W*\w+", "", line))] or data
    sample = "\n".join(wordless[:1000])
    for delimiter in "\t;|":
        parts_fields = re.search(rf"\S *{re.escape(delimiter)}+ *\S", sample.replace("\n", "\r"))
        only_aligns = delimiter == "\t" and re.search(r"[,;]\t", sample)
        if parts_fields and not only_aligns:
            return delimiter
    if "," not in sample:
        return " "
    if re.search(r"[0-9] +[-+]?[0-9]", sample) and not re.search(r", |,[0-9.]*,|[^\W\d],", sample):
        return " "  # blanks part the numbers, and no comma looks like a delimiter
    one_comma_at_most = all(re.fullmatch(r"\s*[+-]?[0-9]+(,[0-9]+([eE][+-]?[0-9]+)?)?\s*", line) for line in wordless)
    if one_comma_at_most and (
        comma_is_decimal or _is_ragged_column(lines) or re.search(r",0[0-9]|^-0,", sample, re.MULTILINE)
    ):
        return " "
    return ","


def _split(line: str, delimiter: str) -> list[list[str]]:
    """Return the fields of a line, as a list of rows. There are several only for a line such as 1 2; 3 4."""
    if delimiter == " ":
        if len(line) < 60 and label_of(line):  # with a remark, as in A (2x2)
            return [[line.strip()]]
        return [[part.strip('"') for part in _split_blanks(line.strip().rstrip(";,"))]]
    try:
        fields = [part.strip() for part in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error as error:
        raise RotpolyError(f"A line cannot be split into fields: {error}.") from None
    fields = [re.sub(r"""^(?:'(.*?)'?|="(.*)")$""", lambda m: m[1] or m[2] or "", part).strip() for part in fields]
    spread = [_split_blanks(part.replace(", ", " ")) for part in fields]
    if any(
        len(parts) > 1 and not is_numeric(field) and all(map(is_numeric, parts[1:]))
        for field, parts in zip(fields, spread, strict=True)
    ):
        if delimiter == ";" and all(is_numeric(part) for parts in spread for part in parts):
            return spread  # 1 2; 3 4 without its brackets
        if all(is_numeric(part) for part in [part for parts in spread for part in parts][1:]):
            return [[part for parts in spread for part in parts]]  # num 1, 2, 3
    return [fields]


def _plain_fields(line: str, delimiter: str) -> list[str] | None:
    """Return the fields of a long line of plain finite numbers, or None for any other line.

    This is the fast path for large files. Lines of under 20 fields, a round number, are left to the careful path.
    """
    fields = line.split() if delimiter == " " else line.strip(" ").split(delimiter)
    if len(fields) < 20 or line.strip("0123456789eE.+- " + delimiter):
        return None
    try:
        return [part.strip() for part in fields] if math.isfinite(sum(map(float, fields))) else None
    except ValueError:
        return None


class _Printout:
    """A matrix as MATLAB prints it: perhaps with a common scale factor, and in groups of columns if it is wide."""

    def __init__(self, scale: str | None = None) -> None:
        self.scale = scale
        self.rows: list[Row] = []
        self.continuing: int | None = None  # the row that the next line extends, in a later group of columns

    def place(self, row: Row, rows: list[Row]) -> None:
        """Append a row to `rows`, or join it to the earlier row that it continues in a later group of columns."""
        if self.continuing is None:
            rows.append(row)
            self.rows.append(row)
        elif self.continuing < len(self.rows):
            self.rows[self.continuing].fields += row.fields
            self.rows[self.continuing].is_plain &= row.is_plain
            self.continuing += 1
        else:
            raise RotpolyError(f"Line {row.line}: this group of columns has more rows than the first.")


def _declared_delimiter(line: str) -> str | None:
    """Return the delimiter that a spreadsheet's line such as sep=; declares, or None for any other line."""
    match = re.fullmatch(r'"?sep=(.)"?\s*', line)
    return match[1] if match else None


def _without_assignment(line: str) -> str:
    """Return a line without any leading `name =` or `name:`."""
    match = _ASSIGNMENT.match(line)
    return line[match.end() :] if match else line


def _plain_rows(lines: list[tuple[int, str]], comma_is_decimal: bool) -> list[Row]:
    """Return the rows of the numbered lines that lie outside brackets, with MATLAB's printouts joined and scaled."""
    declared = _declared_delimiter(lines[0][1]) if lines else None
    if declared:
        lines = lines[1:]
    bodies = [_without_assignment(text) for _, text in lines]
    delimiter = declared or _delimiter(bodies, comma_is_decimal)
    rows: list[Row] = []
    printouts = [_Printout()]
    for (number, text), body in zip(lines, bodies, strict=True):
        if fields := _plain_fields(text, delimiter):
            printouts[-1].place(Row(number, fields, is_plain=True, by_blanks=delimiter == " "), rows)
        elif match := _COLUMNS_LINE.fullmatch(text):
            printouts[-1].continuing = None if match[1] == "1" else 0
        elif match := _ASSIGNMENT.match(text):
            rows.append(Row(number, [match[1] or match[2]], assigned="=" in match[0]))
            if not rows[-1].assigned or body.strip():
                rows[-1].fields += [part for fields in _split(body.rstrip("; "), delimiter) for part in fields]
            printouts.append(_Printout())
        elif match := _SCALE_LINE.fullmatch(text):
            printouts.append(_Printout(match[1]))
        else:
            for fields in _split(body, delimiter):
                if any(fields) and not any(map(is_numeric, fields)):  # a label or a remark ends the printout
                    printouts.append(_Printout())
                    rows.append(Row(number, fields, by_blanks=delimiter == " "))
                elif any(fields):
                    printouts[-1].place(Row(number, fields, by_blanks=delimiter == " "), rows)
    normalise_numbers(rows, delimiter == ";" or comma_is_decimal)
    for printout in printouts:
        if printout.scale:
            for row in printout.rows:
                row.fields = [scaled(part, printout.scale) if is_numeric(part) else part for part in row.fields]
    return rows


def normalise_numbers(rows: list[Row], commas_are_usual: bool) -> None:
    """Rewrite the rows' numbers in place with a decimal point and no grouping, by the mark that they all use."""
    plain = [re.search(r"[0-9]*\.[0-9]+", " ".join(row.fields)) for row in rows if row.is_plain]
    data = [row for row in rows if not row.is_plain]
    data = [row for row in data if 2 * sum(map(is_numeric, row.fields)) >= sum(map(bool, row.fields))]
    with_point = [match[0] for match in plain if match]
    numeric = [part for row in data for part in row.fields if is_numeric(part)]
    mark = decimal_mark(numeric + with_point, commas_are_usual)
    for row in data:
        try:
            row.fields = [as_cell_text(part, mark) if is_numeric(part) else part for part in row.fields]
        except RotpolyError as error:
            raise RotpolyError(f"Line {row.line}: {error}") from None


def _without_comment(line: str) -> str:
    """Return a line without its comment. A comment of only labels is kept, since numpy writes a heading so."""
    if not any(mark in line for mark in "#%/"):
        return line
    inside = line.strip().lstrip("#%/ ")
    separator = r"\s*[,;\t]\s*" if re.search("[,;\t]", inside) else " +"
    words = re.split(separator, inside) if 0 < len(inside) < 120 else [""]
    is_heading = all(word and label_of(word) not in (None, *TIMING_LABELS, "gain") for word in words)
    return inside if is_heading and "[" not in inside else _COMMENT.sub("", line)


def _transposed(rows: list[Row]) -> list[Row]:
    """Return the rows of the transposed matrix, or the rows as they are if they differ in length."""
    if len({len(row.fields) for row in rows}) > 1:
        return rows  # the fault is named with the block
    return [replace(rows[0], fields=list(fields)) for fields in zip(*(row.fields for row in rows), strict=True)]


def _cut_out_matrices(text: str) -> tuple[list[Row], str]:
    """Return the rows of every matrix in brackets, and the remaining text with its lines where they were."""
    rows: list[Row] = []
    remainder: list[str] = []
    position = 0
    line = 1
    while "[" in text and (match := _BRACKETED.search(text, position)):
        end = _bracket_end(text, match.end())
        line += text.count("\n", position, match.end())
        after = _AFTER_BRACKETS.match(text, end)
        assert after is not None
        if after["rest"]:
            raise RotpolyError(f"Line {line}: {after['rest']!r} follows the matrix; only plain matrices can be read.")
        matrix = _bracketed_rows(text[match.end() : end], line)
        if match[1]:
            rows.append(Row(line, [match[1]], assigned=True))
        rows += _transposed(matrix) if after["transposed"] else matrix
        remainder += [text[position : match.start()], "\n" * text.count("\n", match.start(), after.end())]
        position = after.end()
        line += text.count("\n", match.end(), after.end())
    normalise_numbers(rows, False)
    return rows, "".join([*remainder, text[position:]])


def text_rows(text: str, comma_is_decimal: bool = False) -> list[Row]:
    """Split pasted or saved text into rows of fields, with every number in one spelling.

    `comma_is_decimal` is the user's own convention, which settles what the text leaves open.
    """
    require_at_most(sum(map(text.count, ",;\t\n")), MAX_CELLS, "The number of fields")
    lines = without_wrapping(with_plain_signs(text).replace("\r\n", "\n").replace("\r", "\n")).split("\n")
    require_at_most(sum(map(bool, lines)), MAX_LINES, "The number of lines")
    bracketed, rest = _cut_out_matrices(_TUPLE.sub(r"= [\1]", "\n".join(map(_without_comment, lines))))
    numbered = [(number, line.lstrip(";,") if bracketed else line) for number, line in enumerate(rest.split("\n"), 1)]
    plain = _plain_rows([(number, line) for number, line in numbered if line.strip()], comma_is_decimal)
    return sorted(bracketed + plain, key=lambda row: row.line) if bracketed else without_frame(plain)
