"""Finds the titles of a table's columns in the lines above its numbers, with a row of units if there is one."""

import csv
import re
from collections.abc import Iterator

from rotpoly_core.tables.headings import parse_heading
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.units import unit_of

_LINES_SEARCHED = 4  # titles, units, and a remark or two such as "End Comments"
_LONGEST_LINE = 50_000
_IN_BRACKETS = r"[(\[][^()\[\]]*[)\]]"


def _without_marks(line: str) -> str:
    """Return the line without the marks of a comment. A lone # before a delimiter heads an index."""
    if re.match(r"\s*#\s?[,;\t]", line):
        return line
    line = line.lstrip("#%*!/ ").rstrip("*/ ")
    return re.sub(r'^\[([^\[\]]*)\]$|^"([^"]*)"$', lambda match: match[1] or match[2] or "", line)


def _splittings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each way to split the line into titles, with a name for that way."""
    line = _without_marks(line[:_LONGEST_LINE])
    for delimiter in ";\t,":
        if delimiter in line:
            yield delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    if "," in line:  # a comma in brackets, as in V(a,b), parts nothing
        yield ",", re.split(r",(?![^()]*\))", line)
    if re.search(r"[,;]", re.sub(_IN_BRACKETS, "", line)):
        return
    yield " ", re.findall(r'"([^"]*)"', line)
    yield " ", re.split(r"\s{2,}|\t", line.strip())
    yield " ", re.findall(rf"\S+(?: ?/ \S+| +{_IN_BRACKETS})?", line)
    yield " ", line.split()
    yield " ", re.findall(rf"[^()\[\]]{{1,80}}{_IN_BRACKETS}", line)


def _fitted(line: str, is_filled: list[bool]) -> tuple[str, list[str]] | None:
    """Return a title for each column if the line has as many, and the way in which it was split."""
    for way, parts in _splittings(line):
        titles = [part.strip() for part in parts]
        written = [title for title in titles if title]
        if not written or 2 * sum(map(is_numeric, written)) > len(written):
            continue
        if way != " " and len(titles) >= len(is_filled) and not any(titles[len(is_filled) :]):
            is_aligned = all(filled or not title for filled, title in zip(is_filled, titles, strict=False))
            if is_aligned or len(written) != sum(is_filled):
                return way, titles[: len(is_filled)]
        if len(written) == sum(is_filled):
            return way, [written.pop(0) if filled else "" for filled in is_filled]
    return None


def count_understood(titles: list[str]) -> int:
    """Return how many of the titles name a known quantity."""
    return sum(parse_heading(title).quantity != "unknown" for title in titles)


def first_title(lines: list[str]) -> str:
    """Return the first title in the last of these lines, for a heading that has not one title for each column."""
    last = next((line.lstrip("#% ") for line in reversed(lines) if line.strip()), "")
    return re.split(r"[,;\t]|(?<=[)\]])", last[:_LONGEST_LINE], maxsplit=1)[0]


def _are_units(titles: list[str], names: list[str]) -> bool:
    """Whether a row gives the units of the names above it. Below bare quantities, even unknown units do."""
    units = [title.strip("()[] ") for title in titles]
    has_unit = any(unit_of(unit) or parse_heading(f"({unit})").unit for unit in units)
    headings = [parse_heading(name) for name in names]
    names_quantity = any(heading.is_named and len(heading.words) == 1 for heading in headings)
    are_units_missing = names_quantity and not any(heading.unit for heading in headings)
    return (has_unit or are_units_missing) and not any(parse_heading(unit).is_named for unit in units if len(unit) > 3)


def titles_above(lines: list[str], is_filled: list[bool]) -> list[str] | None:
    """Return a title for each column, or None. `is_filled` says of each column whether it holds anything.

    The titles are in the last line that has as many, or in an earlier one that is clearly a heading. A row of units is
    joined to the titles above it, as in "time (ms)".
    """
    lines = [line for line in lines if re.search(r"[\w°]", line)][-_LINES_SEARCHED:]
    fitted = [_fitted(line, is_filled) for line in lines]
    found: list[list[str]] = []
    for index, fit in enumerate(fitted):
        if fit is None:
            continue
        way, titles = fit
        before = fitted[index - 1] if index else None
        if before and before[0] == way and _are_units(titles, before[1]):
            units = [unit.strip("()[] ") for unit in titles]
            titles = [
                f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(before[1], units, strict=True)
            ]
        if index == len(lines) - 1 or count_understood(titles) > 1:
            found.append(titles)
    clear = [titles for titles in found if count_understood(titles)]
    return (clear or found)[-1] if found else None
