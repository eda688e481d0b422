"""Tables of a frequency response, whichever instrument, simulator or spreadsheet wrote them."""

import csv
import re

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.headings import columns_under, guessed_columns, is_frequency, is_time
from rotpoly_core.files.measured.recording import Column, Recording
from rotpoly_core.limits import MAX_CELLS, MAX_MEASURED_POINTS, require_at_most
from rotpoly_core.tables.frames import counts_from_zero
from rotpoly_core.tables.labels import label_of
from rotpoly_core.tables.number_text import is_numeric

_DATA = re.compile(
    r"""[\s"]*[-+]?[.,]?[0-9][-+0-9.,eE]*["]?(?:\s*[,;\t ]\s*["(]*(?:[-+]?[.,]?[0-9]|(?i:nan|-?inf))|,,)"""
)
_SPECTRUM = re.compile(r"(?i)rt\s?Hz|√Hz|sqrt\(?Hz|(\^2|²|dBm?|dBc)/Hz|\b(PSD|FFT)\b|spectral dens|spectrum|[io]noise")
_FEWEST_ROWS, _FEWEST_BARE_ROWS = 3, 8


def _numbers(lines: list[tuple[int, str]]) -> Array:
    sample = "\n".join(line for _, line in lines[:50])
    has_points = "." in re.sub(r"[0-9]\.[0-9]{3}(?=[.,])", "", sample)
    delimiter = ";" if ";" in sample else "\t" if "\t" in sample and not has_points else ","
    if delimiter == "," and ("," not in sample or (not has_points and re.search(r"[0-9],[0-9]+ +-?[0-9]", sample))):
        delimiter = " "
    if delimiter == "," and re.search(r'"-?[0-9]+,[0-9]', sample) and not has_points:  # decimal commas, quoted
        lines = [(number, re.sub(r'"([^",]*),([^",]*)"', r"\1.\2", line)) for number, line in lines]
    if any("(" in line for _, line in lines):  # a spreadsheet's way to write a negative number
        alone = re.compile(r"\(([0-9.]+)\)" if delimiter == "," else r"\(([0-9]+[.,]?[0-9]*)\)")
        lines = [(number, alone.sub(r"-\1", line)) for number, line in lines]
    spaced = str.maketrans({",": " " if delimiter == "," else ".", ";": " ", '"': " ", "(": " ", ")": " ", "°": " "})
    texts = [line.replace("dB", "").translate(spaced) for _, line in lines]
    try:
        return np.loadtxt(texts, ndmin=2, comments=None)
    except ValueError:
        for (number, line), text in zip(lines, texts, strict=True):
            if len(text.split()) != len(texts[0].split()) or not all(map(is_numeric, text.split())):
                width = len(texts[0].split())
                raise RotpolyError(
                    f"Line {number} has not {width} numbers like the first: {line.strip()[:60]!r}."
                ) from None
        raise RotpolyError("Its numbers cannot be read.") from None


def _is_damaged_row(line: str, good: str) -> bool:
    """At either end of the table, where it would pass for a heading or a footer."""
    cells, expected = (re.split(r"[,;\t]", text) for text in (line, good))
    return len(cells) == len(expected) > 2 and sum(is_numeric(cell.strip()) for cell in cells) == len(cells) - 1


def _without_labels(rows: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], bool]:
    """A last column that says the same in every row, as a model's name does in an export, holds nothing."""
    label = re.search(r"""[,;\t]("[^"]*[^\W\deE][^"]*"|'?[^\W\d][^,;\t]*)$""", rows[0][1])
    if label is None or is_numeric(label[1]) or not all(line.endswith(label[0]) for _, line in rows):
        return rows, False
    return [(number, line.removesuffix(label[0])) for number, line in rows], True


def _titles(above: list[str], count: int) -> list[str] | None:
    """From the last lines before the numbers; units may stand on a line of their own."""
    found = []
    for line in (line.lstrip("#%*!/ ").rstrip("*/ \r") if not line.startswith("#,") else line for line in above[-3:]):
        by_blanks = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", line.strip("[] "))
        ways = [
            next(csv.reader([line.rstrip(mark + " ")], delimiter=mark, skipinitialspace=True), []) for mark in ";\t,"
        ]
        found += [titles for titles in (*ways, re.split(r"\s{2,}", line), by_blanks) if len(titles) == count][:1]
    if (
        len(found) > 1
        and all(len(unit.strip("()[] ")) <= 7 for unit in found[-1])
        and any(map(is_frequency, found[-2]))
    ):
        return [f"{title.strip()} ({unit.strip('()[] ')})" for title, unit in zip(*found[-2:], strict=True)]
    return [title.strip() for title in found[-1]] if found else None


def _from_ltspice(names: list[str], table: Array, is_polar: bool) -> list[Column]:
    meanings = ("dB", "deg") if is_polar else ("real", "imag")
    columns = [
        Column(f"{name} {meaning}", table[:, 1 + 2 * k + side].copy(), meaning, name)
        for k, name in enumerate(names)
        for side, meaning in enumerate(meanings)
    ]
    return [Column("Freq.", table[:, 0].copy(), "Hz"), *columns]


def recording_in_table(text: str) -> Recording | None:
    """None if the text is no table over frequency. A record in time, or a spectrum, is refused as such."""
    require_at_most(text.count("\n"), 2 * MAX_MEASURED_POINTS, "The number of lines")
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"')]
    start = next(
        (k for k in range(min(len(lines), 2000) - 1) if _DATA.match(lines[k][1]) and _DATA.match(lines[k + 1][1])), None
    )
    if start is None:
        return None
    start -= start > 0 and _is_damaged_row(lines[start - 1][1], lines[start][1])
    above = [line for _, line in lines[:start] if not line.startswith("Step Information")]
    end = next(k for k in range(len(lines), start, -1) if _DATA.match(lines[k - 1][1]))
    end += end < len(lines) and _is_damaged_row(lines[end][1], lines[end - 1][1])
    rows = [
        pair
        for pair in lines[start:end]
        if not pair[1].lstrip().startswith(("Step Information", "#", "%", "*")) and pair[1] not in above[-1:]
    ]
    is_headed = any(map(is_frequency, re.split(r"[,;\t]|\s{2,}", " \t".join(above[-3:]))))
    if len(rows) < (_FEWEST_ROWS if is_headed else _FEWEST_BARE_ROWS) or (
        not is_headed and rows[0][1].count(" ") > 4000
    ):
        return None
    rows, has_labels = _without_labels(rows)
    try:
        table = _numbers(rows)
    except RotpolyError:
        if is_headed and len(rows) >= _FEWEST_BARE_ROWS:
            raise
        return None
    require_at_most(table.size, MAX_CELLS, "The number of entries")
    names, titles = (
        [name.strip('" ') for name in above[-1].strip().split("\t")] if above else [],
        _titles(above, table.shape[1] + has_labels),
    )
    titles = titles and titles[: table.shape[1]]
    if titles and is_time(titles[0]) and not any(map(is_frequency, titles[1:])):
        raise RotpolyError("It is a transient, a record in time, and no frequency response.")
    if is_headed and _SPECTRUM.search(" ".join(above[-2:])):
        raise RotpolyError("It is a spectrum, of a signal or of noise, and no frequency response.")
    if names and names[0].lower() == "freq." and table.shape[1] == 2 * len(names) - 1:
        steps = tuple(
            re.sub(r"\s*\((Step|Run):.*", "", line.partition(":")[2]).strip()
            for _, line in lines
            if line.startswith("Step Information")
        )
        return Recording(tuple(_from_ltspice(names[1:], table, "dB" in rows[0][1])), steps)
    if titles and any(map(is_frequency, titles)):
        columns = columns_under(titles, table)
        if any(column.meaning in ("dB", "magnitude", "real") for column in columns):
            return Recording(tuple(columns))
    changes = np.diff(table[:, 0])
    is_sweep = table[0, 0] >= 0 and ((changes > 0).all() or (changes < 0).all()) and len(table) >= 2 * table.shape[1]
    is_labelled = any(label_of(title) for title in titles or above[-1:]) and not is_headed
    if not is_sweep or is_labelled or counts_from_zero([f"{k:g}" for k in table[:_FEWEST_BARE_ROWS, 0]]):
        return None
    titles = titles or [f"Column {k + 1}" for k in range(table.shape[1])]
    return Recording(tuple(guessed_columns(titles, table)), has_header=False)
