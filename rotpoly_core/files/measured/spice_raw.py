"""The raw files of LTspice, ngspice, Xyce and QSPICE, as text or binary."""

import re

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.recording import Recording, from_complex
from rotpoly_core.limits import MAX_CELLS, require_at_most

_CUT_OFF = "The raw file is cut off or damaged."


def _encoding(data: bytes) -> str:
    """Return the encoding of a raw file's text, which is UTF-16 or one byte to a letter."""
    return "utf-16-le" if data[1:2] == b"\0" or data.startswith(b"\xff\xfe") else "latin-1"


def is_spice_raw(data: bytes) -> bool:
    head = data[:4000].decode(_encoding(data), "ignore")
    return "Title:" in head[:12] and "Plotname:" in head


def _binary(body: bytes, points: int, variables: int, by_variable: bool, is_qspice: bool) -> Array:
    """Return a raw file's binary data as a complex table, with a row for each point and a column for each variable.

    QSPICE keeps the frequency as one double. The others give it an imaginary part, which may be junk.
    """
    width = 2 * variables - 1 if is_qspice else 2 * variables
    if len(body) < 8 * width * points:
        raise RotpolyError(_CUT_OFF)
    numbers = np.frombuffer(body, "<f8", width * points)
    if by_variable:
        return numbers.view(complex).reshape(variables, points).T
    rows = numbers.reshape(points, width)
    return (np.insert(rows, 1, 0, axis=1) if is_qspice else rows.copy()).view(complex)


def _text(body: str, points: int, variables: int) -> Array:
    """Return a raw file's text data as a complex table, with a row for each point and a column for each variable."""
    words = re.sub(r",\s+", ",", body.partition("Title:")[0]).split()[: points * (variables + 1)]
    try:
        numbers = [complex(*map(float, word.split(","))) for word in words]
        return np.array(numbers, complex).reshape(points, variables + 1)[:, 1:]
    except (ValueError, TypeError):
        raise RotpolyError(_CUT_OFF) from None


def read_spice_raw(data: bytes) -> Recording:
    """Return the first AC analysis in a raw file, or raise an error that says what it holds instead."""
    encoding = _encoding(data)
    kinds = []  # of the analyses that are passed over
    for plot in re.finditer(re.escape("Plotname:".encode(encoding)), data):
        places = (data.find(f"\n{word}".encode(encoding), plot.end()) for word in ("Binary:", "Values:"))
        ends = [place for place in places if place > 0]
        head = data[plot.start() : min(ends, default=0)].decode(encoding, "replace")
        entries = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^([\w. ]+):(.*)", head)}
        names = re.findall(r"(?m)^\s+[0-9]+\s+(\S+)", head.rpartition("Variables:")[2])
        kinds.append(entries.get("plotname", ""))
        if "complex" not in entries.get("flags", "").lower() or not names[1:] or "freq" not in names[0].lower():
            continue
        declared = entries.get("no. points", "")
        if not declared.isdecimal() or entries.get("no. variables") != str(len(names)):
            raise RotpolyError(_CUT_OFF)
        require_at_most(int(declared[:20]) * len(names), MAX_CELLS, "The number of entries")
        newline = "\n".encode(encoding)
        body = data[data.find(newline, min(ends) + len(newline)) + len(newline) :]
        points = int(declared)
        if data.startswith("\nBinary".encode(encoding), min(ends)):
            is_qspice = "qspice" in entries.get("command", "").lower() and len(body) < 16 * points * len(names)
            table = _binary(body, points, len(names), "fastaccess" in entries["flags"].lower(), is_qspice)
        else:
            table = _text(body.decode(encoding, "replace"), points, len(names))
        if points < 2:
            raise RotpolyError("Its AC analysis has fewer than two points.")
        return from_complex(abs(table[:, 0].real), "Hz", dict(zip(names[1:], table.T[1:], strict=True)))
    held = ", ".join(dict.fromkeys(filter(None, kinds)))[:100]
    raise RotpolyError(f"It holds no frequency response, only this: {held}. Run an .ac analysis." if held else _CUT_OFF)
