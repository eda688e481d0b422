"""What a column holds, from its heading and, where that says too little, from its numbers."""

import re

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.files.measured.recording import FREQUENCIES, Column


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_FREQUENCY = re.compile(r"(?i)fr[eé](qu?|k|c)|omega|ω|^\W*[fw](?![^\W\d_])|(?<![a-z/√])[kmg]?hz|rad[/_]s")
_UNIT = _word("[kmg]?hz|rad[/_ ]s(?:ec)?")
_TIME = re.compile(r"(?i)\W*(time|zeit|temps|t)(?![^\W\d_])")
_OTHER = _word(r"m?vpp|output level|source level|drive|coherence|delay|thd|index|std|noise|swr|vswr")
_KINDS = {
    "phase": _word("phase|phas|fase|angle|ang|arg|phi|ph|theta|θ|φ|deg|degrees?|grad|rad|radians?|vp|.*°"),
    "real": _word("real|re|realteil"),
    "imag": _word("imag|imaginary|im|imaginärteil"),
    "size": _word(
        "db[a-z]{0,2}|gain|magnitude|magn?|amplitude|ampl?|betrag|spl|abs|ratio|impedance|ohms?|vdb|vm|z|.*\\|"
    ),
}
_FILLER = re.compile(
    r"(?i)[(\[][^()\[\]]*[)\]]\W*$|\bin\b.*|(?<![^\W\d_])(magnitude|amplitude|phase|gain|real|imag(inary)?|mag|re|im|db|deg|rad)(?![^\W\d_])"
)
_LINEAR = _word(r"lin|linear|abs|ratio|x|ohms?|[Ω\u2126]|m?v|v/v|vm|.*\|")


def is_time(title: str) -> bool:
    return _TIME.match(title) is not None


def is_frequency(title: str) -> bool:
    return _FREQUENCY.search(title) is not None


def _frequency(title: str) -> tuple[str, bool]:
    if unit := _UNIT.search(title):
        spelt = {meaning.lower(): meaning for meaning in FREQUENCIES}.get(unit[0].lower(), "rad/s")
        return "log Hz" if spelt == "Hz" and re.search(r"(?i)log(10)?\s*[(_\[]", title) else spelt, "mHz" in title
    return ("rad/s", True) if re.search(r"(?i)omega|ω|^\W*w\b", title) else ("Hz", True)


def _meaning(title: str, numbers: Array) -> tuple[str, bool]:
    """And whether it is a guess."""
    kind = None if _OTHER.search(title) else next((k for k, words in _KINDS.items() if words.search(title)), None)
    if kind == "phase":
        if re.search(r"(?i)deg|°|¡ã|grad", title):  # ¡ã is ° in GBK
            return "deg", False
        return (
            ("rad", False)
            if _word("rad|radians?").search(title)
            else ("deg" if np.nanmax(abs(numbers), initial=0) > 6.3 else "rad", True)
        )
    if kind == "size":
        if "db" in title.lower() or _LINEAR.search(title):
            return "dB" if "db" in title.lower() else "magnitude", False
        return ("dB", False) if (numbers < 0).any() else ("magnitude", True)
    return kind or "skip", False


def columns_under(titles: list[str], table: Array) -> list[Column]:
    first, columns = next(k for k, title in enumerate(titles) if is_frequency(title)), []
    for index, (title, numbers) in enumerate(zip(titles, table.T, strict=True)):
        is_repeat = index != first and np.array_equal(numbers, table[:, first])
        meaning, is_guessed = (
            _frequency(title) if index == first else ("skip", False) if is_repeat else _meaning(title, numbers)
        )
        name = " ".join(_FILLER.sub("", title).replace(":", " ").replace("_", " ").split())
        columns.append(Column(title, numbers.copy(), meaning, name, is_guessed))
    return columns


def guessed_columns(titles: list[str], table: Array) -> list[Column]:
    """A first suggestion for the user: ngspice repeats the frequency before each vector."""
    repeats = [k for k in range(table.shape[1]) if np.array_equal(table[:, k], table[:, 0])]
    others = [k for k in range(table.shape[1]) if k not in repeats]
    meanings = dict.fromkeys(repeats, "Hz")
    for first, second in zip(others[::2], [*others[1::2], None], strict=False):
        if second is not None and repeats[1:2] == [3]:
            meanings |= {first: "real", second: "imag"}
            continue
        meanings[first] = "dB" if (table[:, first] < 0).any() else "magnitude"
        if second is not None:
            meanings[second] = "deg" if np.nanmax(abs(table[:, second]), initial=0) > 6.3 else "rad"
    return [Column(title, table[:, k].copy(), meanings[k], "", True) for k, title in enumerate(titles)]
