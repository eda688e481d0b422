"""Models as MATLAB, Octave, scipy and python-control print them."""

import re
from itertools import dropwhile

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import draft_from_arrays
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.language.formula import Scope, model_of
from rotpoly_core.language.names import names_in, one_line
from rotpoly_core.language.printed import Printed, printed_models, stated_sample_time
from rotpoly_core.language.syntax import parse
from rotpoly_core.project.drafts import Draft
from rotpoly_core.tables.blocks import block_cells
from rotpoly_core.tables.number_text import is_numeric, with_complex_numbers_joined
from rotpoly_core.tables.rows import Row

_LABELS = {"TransferFunction": ("num", "den"), "StateSpace": "ABCD", "ZerosPolesGain": ("zeros", "poles", "gain")}
_REPR = re.compile(rf"\s*(?:\w+\s*=\s*)?({'|'.join(_LABELS)})(?:Continuous|Discrete)?\((.*)\)\s*", re.DOTALL)
_ARGUMENT = re.compile(
    r"\s*(?:(\w+)\s*[=:]\s*)?((?:np\.)?\w+\([^()]*\)|\[(?:[^\[\]]|\[[^\[\]]*\])*+\]|[^,]+?)\s*(?:,|\Z)"
)
_MATRIX = re.compile(r"\s*(?:\w+\.)?([A-Ea-e]) =\s*")
_NAME = re.compile(r"\s*(\w+) =\s*")
_DELAY = re.compile(r"\s*(Input|Output|Internal) delays? \(([a-z ]+)\):(.*)")


def with_repr_labelled(text: str) -> str:
    """Return scipy's or python-control's repr of a model as lines of labelled arrays, and any other text unchanged."""
    match = _REPR.fullmatch(text)
    if not match:
        return text
    known, arguments = (*_LABELS[match[1]], "dt"), match[2]
    positional = list(known)
    lines = []
    position = 0
    while arguments[position:].strip():
        argument = _ARGUMENT.match(arguments, position)
        if not argument:
            break
        position = argument.end()
        label = argument[1] or (positional.pop(0) if positional else "")
        value = {"True": "-1", "None": "0"}.get(argument[2], re.sub(r"^np\.float64\((.*)\)$", r"\1", argument[2]))
        if label in known:
            lines.append(f"{label} = {' '.join(value.split())}")
    return "\n".join(lines)


def _is_formula(text: str) -> bool:
    """Return whether the text parses as a formula that names no parameter or model."""
    try:
        return bool(parse(text)) and not names_in(text)
    except RotpolyError:
        return False


def _timed(dt: str, name: str, contents: Contents) -> str:
    """Return a printed sample time as it is. An unspecified one, which is a ?, becomes 1 s with a warning."""
    if dt == "?":
        contents.problems.append(f"{name} has an unspecified sample time; 1 s is assumed.")
    return "1" if dt == "?" else dt


def _add_fraction(printed: Printed, name: str, contents: Contents) -> None:
    """Add a printed transfer function to `contents` as a formula, after checking that it makes a model."""
    dt = _timed(printed.dt, name, contents)
    try:
        model_of(printed.formula, Scope({}, dt=float(dt) if dt else None))
    except RotpolyError as error:
        raise RotpolyError(f"The printed fraction of {name} is not understood: {error}") from None
    draft = Draft(one_line(name) or "G", "formula", fields={"formula": printed.formula, "delay": "", "dt": dt})
    contents.candidates.append(Candidate(draft, "a printed fraction"))


def _printed_matrices(lines: list[str]) -> dict[str, list[Row]]:
    """Return the rows of each matrix in a printed state-space model, by its capital letter.

    Each has names above its columns and before its rows, and a wide one comes in several groups of columns.
    """
    matrices: dict[str, list[Row]] = {}
    rows: list[Row] | None = None
    next_row = width = 0
    for number, line in enumerate(lines, 1):
        words = with_complex_numbers_joined(line).split()
        match = _MATRIX.fullmatch(line)
        if match:
            if match[1].upper() in matrices:
                raise RotpolyError(f"Line {number} starts a second printed model. Keep one in a file.")
            rows = matrices[match[1].upper()] = []
            width = 0
        elif rows is None or not words:
            continue
        elif re.search(r":|-time|Properties", line):
            rows = None
        elif not is_numeric(words[-1]):
            headings = re.split(r"\s{2,}", line.strip()) if "  " in line.strip() else words
            width = len(headings)
            next_row = 0
        elif not width or len(words) < 2:
            return {}
        else:
            if next_row == len(rows):
                rows.append(Row(number))
            rows[next_row].fields += list(dropwhile(lambda word: not is_numeric(word), words[1:][-width:]))
            next_row += 1
    return matrices


def _printed_delay(lines: list[str], dt: str) -> str:
    """Return the sum of a printed model's input and output delays, as a formula in seconds."""
    parts = []
    for match in filter(None, map(_DELAY.match, lines)):
        kind, unit, listed = match.groups()
        values = set(listed.split())
        if kind == "Internal" or len(values) != 1:
            raise RotpolyError("The printed model has internal delays, or channels with different ones.")
        if unit != ("sampling periods" if dt else "seconds"):
            raise RotpolyError(f"The printed model counts its delay in {unit}; give it in seconds.")
        delay = values.pop()
        parts.append(f"{delay}*{dt}" if dt else delay)
    return " + ".join(parts)


def _add_state_space(text: str, name: str, contents: Contents, keeps_names: bool) -> bool:
    """Add a printed state-space model to `contents`, and return whether the text is one."""
    if not re.search(r"-time (identified )?(state-space )?model\.", text):
        return False
    lines = text.splitlines()
    matrices = _printed_matrices(lines)
    if not set("ABC") <= set(matrices):
        return False
    if keeps_names:
        assignments = (_NAME.fullmatch(line) for line in lines if not _MATRIX.fullmatch(line))
        name = next((match[1] for match in assignments if match), name)
    dt = stated_sample_time(text)
    if not dt and "Discrete-time" in text:
        dt = "?"
    dt = _timed(dt, name, contents)
    arrays = {label: block_cells(rows, label) for label, rows in matrices.items()}
    draft = draft_from_arrays(name, "state_space", arrays, dt, _printed_delay(lines, dt))
    contents.candidates.append(Candidate(draft, "printed matrices"))
    return True


def read_printout(text: str, name: str, contents: Contents, keeps_names: bool) -> bool:
    """Add the printed models in a text to `contents`, and return whether there are any.

    A single model is named after the file, unless `keeps_names` is set.
    """
    if _add_state_space(text, name, contents, keeps_names):
        return True
    try:
        fractions = printed_models(text)
    except RotpolyError:
        if re.search(r"[0-9 (][sz]\b.*\n.*---|---.*\n.*\b[sz]\b", text):
            raise
        return False  # its dashes are only a rule
    are_plain = all(re.search(r"(?<![^\W\d])[sz]\b", f.formula) and _is_formula(f.formula) for f in fractions)
    if not (are_plain or re.search(r"-time (transfer|zero|PI|model)|Static gain", text)):
        return False
    for each in fractions:
        own_name = each.name if keeps_names or len(fractions) > 1 else ""
        _add_fraction(each, own_name or name, contents)
    return bool(fractions)
