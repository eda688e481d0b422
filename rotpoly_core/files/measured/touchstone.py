"""Touchstone files, versions 1 and 2."""

import re

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.recording import RAD_PER_UNIT, Recording, from_complex
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_CELLS, require_at_most
from rotpoly_core.tables.number_text import is_numeric

_SUFFIX = re.compile(r"\.[syzgh]([1-9][0-9]?)p|\.ts")


def is_touchstone(suffix: str, text: str) -> bool:
    return bool(_SUFFIX.fullmatch(suffix) or re.search(r"(?im)^\[Version\]\s+2\.", text[:20_000]))


def _sections(text: str) -> tuple[list[str], dict[str, str], list[str]]:
    """The words of the option line, the keywords, and the lines of network data."""
    options: list[str] | None = None
    keywords, data, is_data = dict[str, str](), list[str](), True
    for line in filter(None, (line.partition("!")[0].strip() for line in text.splitlines())):
        if line.startswith("#"):
            options = line[1:].lower().split() if options is None else options
        elif keyword := re.match(r"\[(.*?)\](.*)", line):
            keywords[keyword[1].lower()] = keyword[2].strip().lower()
            is_data = keyword[1].lower() == "network data"
        elif is_data:
            data.append(line)
    return options or [], keywords, data


def _entries(ports: int, keywords: dict[str, str]) -> list[tuple[int, int]]:
    shape = keywords.get("matrix format", "full")
    pairs = [(i, k) for i in range(1, ports + 1) for k in range(1, ports + 1)]
    if shape != "full":
        return [(i, k) for i, k in pairs if (k <= i if shape == "lower" else k >= i)]
    return [(k, i) for i, k in pairs] if ports == 2 and keywords.get("two-port data order") != "12_21" else pairs


def read_touchstone(suffix: str, text: str) -> Recording:
    options, keywords, lines = _sections(text)
    stated = keywords.get("number of ports") or ((match := _SUFFIX.fullmatch(suffix)) and match[1]) or ""
    if not re.fullmatch("[1-9][0-9]?", stated) or "mixed-mode order" in keywords:
        raise RotpolyError("Its number of ports is not stated, or its ports are in mixed mode.")
    ports, is_first_version, units = int(stated), "version" not in keywords, {u.lower(): u for u in RAD_PER_UNIT}
    entries, words = _entries(ports, keywords), list[str]()
    for fields in map(str.split, lines):
        if is_first_version and ports == 2 and len(fields) == 5 and words and not len(words) % 9:
            break  # noise data follows
        words += fields
    require_at_most(len(words), MAX_CELLS, "The number of entries")
    try:
        table = np.array(words, float).reshape(-1, 1 + 2 * len(entries))
        ohms = float(options[options.index("r") + 1]) if "r" in options else 50.0
    except (ValueError, IndexError):
        raise RotpolyError(f"Its numbers do not make whole rows for {plural(ports, 'port')}.") from None
    if unknown := [
        word for word in options if word not in (*units, *"syzghr", "db", "ma", "ri") and not is_numeric(word)
    ]:
        raise RotpolyError(f"Its option line has an unknown word, {unknown[0][:20]!r}.")
    if keywords.get("number of frequencies", str(len(table))) != str(len(table)) or not len(table):
        raise RotpolyError(f"It has {plural(len(table), 'row')}, not as many as it should: it may be cut off.")
    letter, first, second = (
        next((word for word in options if word in tuple("syzgh")), "s"),
        table[:, 1::2],
        table[:, 2::2],
    )
    with np.errstate(all="ignore"):
        values = (
            first + 1j * second
            if "ri" in options
            else (10 ** (first / 20) if "db" in options else first) * np.exp(1j * np.radians(second))
        )
        # Version 1 gives impedances and admittances as multiples of the reference.
        powers = {"z": lambda i, k: 1, "y": lambda i, k: -1, "h": lambda i, k: 3 - i - k, "g": lambda i, k: i + k - 3}
        if is_first_version and letter != "s":
            values = values * np.power(ohms, [powers[letter](*entry) for entry in entries])
    names = [f"{letter.upper()}{i}{'_' * (ports > 9)}{k}" for i, k in entries]
    unit = next((units[word] for word in options if word in units), "GHz")
    return from_complex(table[:, 0], unit, dict(zip(names, values.T, strict=True)))
