"""Fractions as MATLAB, Octave and python-control print them, and code as it is copied, turned into formulas."""

import re
from itertools import pairwise
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError

_BAR = re.compile(r"[-−–—─]{3,}")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_HEADING = re.compile(r"\s*([^\W\d]\w*)(?:\([sz]\))?\s*=\s*$|\s*Transfer function '(\w+)'")
_WORDS = re.compile(
    r"\s*(>>|%|<|with |dt\s*=|Name:|Static gain|Zero/pole|(In|Out)puts \()|.*([=:]\s*$|[A-Za-z]{4}[ -][A-Za-z]{3})"
)
_FOOTER = re.compile(r"(Continuous|Discrete)-time (identified )?(transfer function|zero/pole/gain)|Static gain\.")
_SAMPLE_TIME = re.compile(
    rf"(?:Sampl(?:e|ing) time(?: \(seconds\))?:|\bdt\s*=|\bTs =)\s*({_NUMBER}|unspecified|True)[ \t]*([a-z]*)"
)
_OUTPUT = re.compile(r"\s*#?(\w+):\s+")
_INPUT = re.compile(r"""[Ff]rom input ["']?(\w+)|Input (\w+) to output (\w+)""")
_DELAY = re.compile(r"^\s*(Input|Output|I/O|Internal) delay.*", re.MULTILINE)


class Printed(NamedTuple):
    """A model that was read from a printout."""

    name: str
    formula: str
    dt: str  # "?" if it is discrete and does not say


def _flattened(numerator: list[str], line: str, denominator: list[str]) -> str:
    """Return a printed fraction on one line, given the line with its bar and the lines over and under that.

    With several bars on the line, as a pid has, the columns tell what belongs to which.
    """
    bars = list(_BAR.finditer(line))
    for bar in reversed(bars):
        span = slice(max(bar.start() - 1, 0), bar.end() + 1) if len(bars) > 1 else slice(None)
        sides = [" ".join(" ".join(text[span] for text in side).split()) for side in (numerator, denominator)]
        if not all(sides):
            raise RotpolyError("A printed fraction lacks what stands above or below its bar.")
        line = f"{line[: bar.start()]}({sides[0]})/({sides[1]}){line[bar.end() :]}"
    if len(bars) > 1 and sum(map(len, "".join(numerator + denominator).split())) > sum(map(len, line.split())):
        raise RotpolyError("The columns of the printed fractions have lost their places.")
    return " ".join(line.split())


def _fractions(run: list[str]) -> list[tuple[str, str]]:
    """Return the output's name and the formula of each fraction, in a run of lines that no words interrupt."""
    bars = [index for index, line in enumerate(run) if _BAR.search(line)]
    if any(later - earlier != 3 for earlier, later in pairwise(bars)):
        raise RotpolyError("It is unclear which lines belong to which printed fraction. Copy one channel at a time.")
    found = []
    for index in bars:
        numerator = run[:index] if index == bars[0] else [run[index - 1]]
        denominator = run[index + 1 :] if index == bars[-1] else [run[index + 1]]
        output = _OUTPUT.match(run[index])
        line = " " * output.end() + run[index][output.end() :] if output else run[index]
        found.append((output[1] if output else "", _flattened(numerator, line, denominator)))
    return found


def stated_sample_time(text: str) -> str:
    """Return the sample time that a printout states: its text, "?" if it is left open, or "" for continuous time."""
    if (stated := _SAMPLE_TIME.search(text)) is None:
        return ""
    if stated[2] not in ("", "s", "sec", "seconds"):
        raise RotpolyError(f"The printed model counts time in {stated[2]}; give it in seconds.")
    if stated[1] in ("unspecified", "True", "-1"):
        return "?"
    return stated[1] if float(stated[1]) != 0 else ""


def _channels_in(section: list[str]) -> list[tuple[str, str]]:
    """Return the name and the formula of each channel in the lines that print one model."""
    text = "\n".join(section)
    channels: list[tuple[str, str]] = []
    run: list[str] = []  # the lines of mathematics since the last line of words
    input_name = ""
    for line in [*filter(str.strip, section), ":"]:  # the colon counts as words, and so ends the last run
        if _BAR.search(line) or not (_WORDS.match(line) or _OUTPUT.match(line) or _FOOTER.search(line)):
            run.append(line)
            continue
        for output_name, formula in _fractions(run):
            channel = "_".join(part for part in (output_name, input_name) if part)
            channels.append((channel, formula))
        if run and not channels and (_FOOTER.search(line) or _SAMPLE_TIME.search(line)) and _FOOTER.search(text):
            # A gain or a polynomial is printed without a bar.
            channels.append(("", " ".join(" ".join(run).split())))
        run = []
        heading = _INPUT.search(line)
        if heading:
            input_name = "_".join(part for part in heading.groups() if part)
    return channels


def _models_in(name: str, section: list[str]) -> list[Printed]:
    """Return a model for each channel that is printed under one name, with its sample time and gains filled in."""
    channels = _channels_in(section)
    if not channels:
        return []
    text = "\n".join(section)
    delay = _DELAY.search(text)
    if delay:
        raise RotpolyError(f"The printed model has a delay that its fraction does not show: {delay[0].strip()[:60]!r}.")
    dt = stated_sample_time(text)
    gain_lines = re.findall(r"^\s*with .*", text, re.MULTILINE)  # a pid ends in "with Kp = 1, Ki = 2"
    replacements = dict(re.findall(rf"(\w+) = ({_NUMBER})", "".join(gain_lines)))
    if _FOOTER.search(text):
        replacements |= {"p": "s", "q": "z"}  # MATLAB's other names for the variables
    models = []
    for channel, formula in channels:
        formula = re.sub(r"\b[A-Za-z]+\b", lambda word: replacements.get(word[0], word[0]), formula)
        is_discrete = re.search(r"(?<![A-Za-z])z\b", formula) is not None
        full_name = f"{name}_{channel}".strip("_") if len(channels) > 1 else name
        models.append(Printed(full_name, formula, "?" if is_discrete and not dt else dt))
    return models


def printed_models(text: str) -> list[Printed]:
    """Return the models in a printout. There are none unless it has a fraction's bar, or MATLAB's closing line."""
    if not (_BAR.search(text) or _FOOTER.search(text)):
        return []
    sections: list[tuple[str, list[str]]] = [("", [])]
    for line in text.expandtabs(4).splitlines():
        heading = _HEADING.match(line)
        if heading and (heading[1] or heading[2] != sections[-1][0]):
            sections.append((heading[1] or heading[2], []))
        sections[-1][1].append(line)
    return [model for name, lines in sections for model in _models_in(name, lines)]


def as_one_formula(text: str) -> tuple[str, str]:
    """Return copied text as a formula, and the sample time if it states one. A formula stays as it is."""
    code = re.sub(r"%.*", "", text) if re.search(r"^\s*%|;\s*%", text, re.MULTILINE) else text
    if "\n" not in code.strip() and re.search(r"[-−–—─]{4}", code):
        raise RotpolyError("This looks like a printed fraction that has lost its lines. Write it as (above)/(below).")
    found = printed_models(code) if "\n" in code.strip() else []
    if len(found) > 1:
        raise RotpolyError("The text holds several models. Paste it on the list of models.")
    if found:
        return found[0].formula, found[0].dt.strip("?")
    code = re.sub(r"\.\.\..*\n", " ", code)  # MATLAB's continued lines
    code = re.sub(r"""^\s*s\s*=\s*(tf|zpk)\(['"]s['"]\)\s*;?\s*(?=\w+\s*=)""", "", code)  # a leading s = tf('s');
    if re.search(r"\b(tf|zpk|d?ss)\(", code):  # there a line inside square brackets is a row
        code = re.sub(r"\[[^\[\]]*\]", lambda matrix: re.sub(r";?\s*\n", ";", matrix[0]), code)
    return code, ""
