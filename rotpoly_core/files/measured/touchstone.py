"""Touchstone files, versions 1 and 2."""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.columns import RAD_PER_UNIT
from rotpoly_core.files.measured.recording import Recording, from_complex
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_CELLS, require_at_most
from rotpoly_core.tables.number_text import is_numeric

_SUFFIX = re.compile(r"\.[syzgh]([1-9][0-9]?)p|\.ts")


def is_touchstone(suffix: str, text: str) -> bool:
    return bool(_SUFFIX.fullmatch(suffix) or re.search(r"(?im)^\[Version\]\s+2\.", text[:20_000]))


class _Sections(NamedTuple):
    options: list[str]  # the words of the first option line
    keywords: dict[str, str]
    data: list[str]  # the lines of network data


def _sections(text: str) -> _Sections:
    """Split a Touchstone file into its options, its keywords and its network data, without comments."""
    options: list[str] | None = None
    keywords: dict[str, str] = {}
    data: list[str] = []
    is_data = True
    for line in filter(None, (line.partition("!")[0].strip() for line in text.splitlines())):
        keyword = re.match(r"\[(.*?)\](.*)", line)
        if line.startswith("#"):
            if options is None:
                options = line[1:].lower().split()
        elif keyword:
            keywords[keyword[1].lower()] = keyword[2].strip().lower()
            is_data = keyword[1].lower() == "network data"
        elif is_data:
            data.append(line)
    return _Sections(options or [], keywords, data)


def _entries(ports: int, keywords: dict[str, str]) -> list[tuple[int, int]]:
    """Return the row and column, counted from 1, of each matrix entry in the order in which the file lists them."""
    shape = keywords.get("matrix format", "full")
    pairs = [(i, k) for i in range(1, ports + 1) for k in range(1, ports + 1)]
    if shape != "full":
        return [(i, k) for i, k in pairs if (k <= i if shape == "lower" else k >= i)]
    return [(k, i) for i, k in pairs] if ports == 2 and keywords.get("two-port data order") != "12_21" else pairs


def _starts_noise_data(fields: list[str], words: list[str]) -> bool:
    """Whether a two-port's line has five numbers and goes back in frequency. A row that is cut off goes on."""
    if len(fields) != 5 or not words or len(words) % 9:
        return False
    try:
        return float(fields[0]) <= float(words[-9])
    except ValueError:
        return False


def _references(options: list[str], ports: int) -> list[float]:
    """Return each port's reference resistance. The option line gives one for all ports, or one for each."""
    stated = list(takewhile(is_numeric, options[options.index("r") + 1 :])) if "r" in options else ["50"]
    try:
        ohms = [float(word) for word in stated]
    except ValueError:
        ohms = []
    if len(ohms) not in (1, ports) or not min(ohms) > 0:
        raise RotpolyError("Its option line must give one positive reference resistance, or one for each port.")
    return ohms * ports if len(ohms) == 1 else ohms


def _denormalisation(letter: str, ohms: list[float], entries: list[tuple[int, int]]) -> Array:
    """Return the factor of each entry. Version 1 divides a port's voltage by √R, and multiplies its current by √R."""
    if letter in "hg" and len(ohms) != 2:
        raise RotpolyError("Hybrid parameters need two ports.")
    squares = np.power(ohms, {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[letter])
    return np.sqrt([squares[row - 1] * squares[column - 1] for row, column in entries])


def _complex_values(first: Array, second: Array, options: list[str]) -> Array:
    """Return pairs of numbers as complex values, by the format on the option line: RI, DB or else MA."""
    if "ri" in options:
        return first + 1j * second
    magnitude = 10 ** (first / 20) if "db" in options else first
    return magnitude * np.exp(1j * np.radians(second))


def read_touchstone(suffix: str, text: str) -> Recording:
    """Return a Touchstone file as a recording with one trace for each network parameter, such as S21."""
    options, keywords, lines = _sections(text)
    in_suffix = _SUFFIX.fullmatch(suffix)
    stated = keywords.get("number of ports") or (in_suffix and in_suffix[1]) or ""
    if not re.fullmatch("[1-9][0-9]?", stated) or "mixed-mode order" in keywords:
        raise RotpolyError("Its number of ports is not stated, or its ports are in mixed mode.")
    ports = int(stated)
    is_first_version = "version" not in keywords
    units = {unit.lower(): unit for unit in RAD_PER_UNIT}
    entries = _entries(ports, keywords)
    words: list[str] = []
    for fields in map(str.split, lines):
        if is_first_version and ports == 2 and _starts_noise_data(fields, words):
            break
        words += fields
    require_at_most(len(words), MAX_CELLS, "The number of entries")
    try:
        table = np.array(words, float).reshape(-1, 1 + 2 * len(entries))
    except ValueError:
        raise RotpolyError(f"Its numbers do not make whole rows for {plural(ports, 'port')}.") from None
    known = (*units, *"syzghr", "db", "ma", "ri")
    unknown = [word for word in options if word not in known and not is_numeric(word)]
    if unknown:
        raise RotpolyError(f"Its option line has an unknown word, {unknown[0][:20]!r}.")
    if keywords.get("number of frequencies", str(len(table))) != str(len(table)) or not len(table):
        raise RotpolyError(f"It has {plural(len(table), 'row')}, not as many as it should: it may be cut off.")
    letter = next((word for word in options if word in tuple("syzgh")), "s")
    with np.errstate(all="ignore"):
        values = _complex_values(table[:, 1::2], table[:, 2::2], options)
        if is_first_version and letter != "s":
            values = values * _denormalisation(letter, _references(options, ports), entries)
    separator = "_" if ports > 9 else ""
    names = [f"{letter.upper()}{row}{separator}{column}" for row, column in entries]
    unit = next((units[word] for word in options if word in units), "GHz")
    return from_complex(table[:, 0], unit, dict(zip(names, values.T, strict=True)))
