"""The words that label a table's rows, columns and blocks."""

import re
import unicodedata

from rotpoly_core.errors import RotpolyError

TIMING_LABELS = ("dt", "fs", "delay")
_LABELS = {
    **{
        word: word
        for word in ("num", "den", *"abcdeqp", "zeros", "poles", "gain", "tau_num", "tau_den", *TIMING_LABELS)
    },
    **dict.fromkeys(("numerator", "zähler", "zaehler", "numérateur", "numerateur", "numerador", "numeratore"), "num"),
    **dict.fromkeys(("denominator", "nenner", "dénominateur", "denominateur", "denominador", "denominatore"), "den"),
    **{"sos": "sos", "scale values": "gain", "taps": "taps"},
    **dict.fromkeys(
        ("ts", "t_s", "sample time", "sample_time", "sampling time", "sampling period", "sample period"), "dt"
    ),
    **dict.fromkeys(("sample rate", "sampling rate", "sampling frequency"), "fs"),
}
_LABEL = re.compile(
    r"(?:matrix )?(.*?)(?: coefficients| coeffs| polynomial| matrix)? ?(?:[(\[]([^()\[\]]*)[)\]])? ?[:=]?"
)
_POWER = re.compile(r"[sz](?:\^?\(?(-?[0-9]{1,4})\)?)?|(1)")
UNIT_OF_TIME = re.compile(r" ?(s|sec|seconds?|Hz)$")


def label_of(text: str) -> str | None:
    """Return the standard label that a text spells, such as "num" for "Numerator:", or None.

    A remark in brackets may follow the label, but a time must be in seconds.
    """
    match = _LABEL.fullmatch(" ".join(text.lower().split())) if len(text) < 60 else None
    if match is None or match[1] not in _LABELS:
        return None
    label = _LABELS[match[1]]
    if label in TIMING_LABELS and match[2] not in (None, "s", "sec", "seconds", "hz"):
        raise RotpolyError(f"{text!r} has a unit that is not converted; give it in seconds or Hz.")
    return label


def powers_of(texts: list[str]) -> list[int] | None:
    """Return the exponents of headings such as s^2, s, 1, or None if the texts are no such headings."""
    matches = [_POWER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").lower()) for text in texts]
    if len(texts) < 2 or not all(matches) or all(text == "1" for text in texts):
        return None
    return [0 if match[2] else int(match[1] or 1) for match in matches if match]


def require_descending(powers: list[int], line: int) -> None:
    """Raise unless the powers fall by one from each to the next."""
    if powers != list(range(powers[0], powers[0] - len(powers), -1)):
        cause = "rising" if powers[0] < powers[-1] else "with gaps"
        raise RotpolyError(f"Line {line} lists powers {cause}; coefficients must run from the highest power down.")
