"""Bytes to text, and text to JSON, as editors and spreadsheets really save them."""

import codecs
import json
from collections.abc import Iterator
from typing import Any

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, require_at_most

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The minus sign in East Asian code pages, which Windows-1252 would turn into two letters.
_WIDE_MINUS = ((b"\x81\x7c", "cp932"), (b"\xa3\xad", "gbk"))


def _encodings(data: bytes) -> Iterator[str]:
    """Yield the encodings to try, in order, judged by the byte order mark or else by the bytes."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    sample = data[:4000]
    if marked:
        yield marked[0]
    elif sample.count(0) > len(sample) // 4:
        yield "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    else:
        yield "utf-8"
        # Digits and signs are the same in every single-byte code page, so the guess can only garble titles.
        # A single byte is found many times sooner than a pair.
        yield from (encoding for minus, encoding in _WIDE_MINUS if minus[0] in data and minus in data)
        yield from ("cp1252", "latin-1")


def decoded(data: bytes) -> str:
    """Return a file's bytes as text, in whichever encoding they were saved, or raise if they are no text."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).rstrip("\0\x1a").lstrip("\ufeff")
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            raise RotpolyError("It holds binary data, not text in a format that rotpoly reads.")
        return text
    raise RotpolyError(f"It is marked as {encoding} text but is not: it may be cut off or damaged.")


def is_code_page_guessed(data: bytes) -> bool:
    """Return whether the bytes have no byte order mark and are not valid UTF-8, so that their encoding is a guess."""
    return next(_encodings(data)) == "utf-8" and data.decode(errors="ignore").encode() != data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object's pairs as a dict, or raise if a key stands twice, where json would keep the last."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise RotpolyError(f"The key {key!r} stands twice in one object.")
        result[key] = value
    return result


def parsed_json(text: str) -> Any:
    """Return the parsed JSON, or raise a plain error. Integers of 16 digits or more become floats."""
    require_at_most(text.count(","), 2 * MAX_CELLS, "The number of values")
    try:
        return json.loads(
            text, object_pairs_hook=_without_repeats, parse_int=lambda n: int(n) if len(n) < 16 else float(n)
        )
    except json.JSONDecodeError as error:
        raise RotpolyError(f"The JSON is damaged at line {error.lineno}, column {error.colno}: {error.msg}.") from None
    except RecursionError:
        raise RotpolyError("The JSON is nested too deeply.") from None
