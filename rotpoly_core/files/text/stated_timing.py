"""The sample time and the delay that a text states in its comments and headings."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import exact_text

_SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "1") | {"ns": "1e-9", "h": "3600", "hours": "3600"}
_SECONDS |= dict.fromkeys(("ms", "msec", "milliseconds"), "1e-3") | {"min": "60", "minutes": "60"}
_SECONDS |= dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), "1e-6")
_UNITS = {"dt": _SECONDS, "delay": _SECONDS, "fs": {"hz": "1", "khz": "1e3", "mhz": "1e6", "sps": "1", "ksps": "1e3"}}
_NUMBER = r"-?(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"
_STATEMENT = re.compile(
    rf"""\b(?:(?P<dt>t_?s|dt|abtastzeit|sampl(?:e|ing)[ _-]?(?:time|period|interval)|sampled\ every)
    |(?P<fs>f_?s|abtast(?:rate|frequenz)|sampl(?:e|ing)[ _-]?(?:rate|frequency)|sampled\ at)
    |(?P<delay>(?:input|output|time|transport)?[ _]?delay|dead[ _-]?time))
    (?:[ :,]*(?:t_?s|dt|f_?s|t)\b)?\ *(?:[(\[](?P<heading>[^\W\d]+)[)\]])?(?:[\s:=,;"]|\bof\b|\bis\b)+
    (?P<number>{_NUMBER})(?:\ ?/\ ?(?P<divisor>{_NUMBER}))?[ \t]*(?P<unit>[^\W\d]+)?
    (?P<rest>[ \t]*[*/^×]|[0-9.]*[0-9])?""",
    re.IGNORECASE | re.VERBOSE,
)
_COMMENT = re.compile(r"(?:^|(?<=[\s;\"]))(?:#|%|//)(.*)")
_OF_SOMETHING_ELSE = re.compile(
    r"simul|solver|settl|logg|record|measur|scope|plot|integrat(ion|e)|\bode|\b(data|adc|sensor|old|was|not)\b",
    re.IGNORECASE,
)
_DISCRETE = re.compile(r"discret|diskret|digital|\b[fi]ir\b|z-(domain|transform)|\w\(z\)|z\^", re.IGNORECASE)
_CONTINUOUS = re.compile(r"continuous|kontinuierlich|analog|s-domain|\w\(s\)", re.IGNORECASE)


@dataclass
class StatedTiming:
    values: dict[str, str] = field(default_factory=dict)  # by dt, fs or delay, in seconds or Hz
    timing_lines: set[int] = field(default_factory=set)  # indices of the lines that say nothing else
    notes: list[str] = field(default_factory=list)
    says_discrete: bool = False
    says_continuous: bool = False


def _value(match: re.Match[str], label: str) -> str | None:
    """Return a stated time in seconds or rate in Hz, or None if its unit or what follows it is not understood.

    A number such as 1,000 is refused too, since its comma may mark decimals or thousands.
    """
    unit = (match["unit"] or match["heading"] or "").lower()
    if (
        match["rest"]
        or (unit and unit not in _UNITS[label])
        or re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", match["number"])
    ):
        return None
    number, divisor = (Decimal(text.replace(",", ".")) for text in (match["number"], match["divisor"] or "1"))
    return exact_text(float(number * Decimal(_UNITS[label].get(unit, 1)) / divisor)) if divisor else None


def stated_timing(lines: list[str]) -> StatedTiming:
    """Return the sample time, sample rate and delay that the lines state in words.

    A plain row such as `Ts, 0.1` is left to the table.
    """
    found = StatedTiming()
    worded = {index: line for index, line in enumerate(lines) if len(line) < 400 and re.search(r"[^\W\deEdD]", line)}
    found.says_discrete = any(map(_DISCRETE.search, worded.values()))
    found.says_continuous = any(map(_CONTINUOUS.search, worded.values()))
    is_continuous = found.says_continuous and not found.says_discrete
    for index, line in worded.items():
        comment = _COMMENT.search(line)
        text = comment[1] if comment else line
        for match in _STATEMENT.finditer(text):
            label = next(name for name in _UNITS if match[name])
            is_row = not comment and not text[: match.start()].strip(' ,;"\t')
            if not comment and (
                re.search(r"\[\s*[-0-9]", line) or (is_row and not (match["unit"] or match["heading"]))
            ):
                continue
            value = _value(match, label)
            quoted = repr(line.strip()[:60])
            is_foreign = _OF_SOMETHING_ELSE.search(text) or (label != "delay" and is_continuous)
            if value is None and is_row:
                continue  # the table names the fault
            if value is None or is_foreign:
                found.notes.append(f"Line {index + 1} is not applied to the model: {quoted}.")
            elif float(found.values.setdefault(label, value)) != float(value):
                raise RotpolyError(f"Line {index + 1} states a second, different {label}: {quoted}.")
            if not comment:
                found.timing_lines.add(index)
    return found
