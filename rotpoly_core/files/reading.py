"""Opens any file that rotpoly can read, telling the format by the content."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from pathlib import Path

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files import project_format
from rotpoly_core.files.arrays import array_files
from rotpoly_core.files.arrays.arrays_to_models import add_arrays, name_unused_settings
from rotpoly_core.files.arrays.json_files import read_json
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.files.logs.finding import is_plainly_log, log_in_arrays, log_in_text, possible_log
from rotpoly_core.files.logs.logged_table import LoggedTable
from rotpoly_core.files.matlab import live_scripts
from rotpoly_core.files.matlab.mat_files import has_mat_header, read_mat, read_variables
from rotpoly_core.files.matlab.octave_text import is_octave_text, octave_variables
from rotpoly_core.files.matlab.scripts import looks_like_script, read_script
from rotpoly_core.files.measured.spice_raw import is_spice_raw, read_spice_raw
from rotpoly_core.files.measured.sweep_tables import recording_in_table
from rotpoly_core.files.measured.touchstone import is_touchstone, read_touchstone
from rotpoly_core.files.script_loops import script_loops
from rotpoly_core.files.storage import fingerprint, read_bytes
from rotpoly_core.files.text import table_files
from rotpoly_core.files.text.decoding import decoded, is_code_page_guessed, parsed_json
from rotpoly_core.files.text.filter_files import is_filter_file, read_filter_file
from rotpoly_core.files.text.printouts import read_printout, with_repr_labelled
from rotpoly_core.files.text.programs import program_language
from rotpoly_core.language.names import VARIABLES, one_line, with_model_renamed
from rotpoly_core.language.printed import as_one_formula
from rotpoly_core.language.syntax import parse
from rotpoly_core.language.tokens import tokens
from rotpoly_core.limits import MAX_LINES, MAX_SCRIPT_LENGTH
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import with_plain_signs

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "It is an old or encrypted Excel file. Save it as xlsx or CSV.",
    b"Octave-1-": "It is in Octave's own binary format. Save it with: save -v7",
    b"\x89HDF": "It is plain HDF5, and no MAT file. Save it with: save -v7",
    b"\x1f\x8b": "It is packed with gzip. Unpack it first.",
    b"version https://git-lfs": "It is only a Git LFS pointer to the real file. Fetch that with: git lfs pull",
}
_ARCHIVES = {
    ".mlx": f"It is a zip archive without the {live_scripts.DOCUMENT} in which a live script keeps its code.",
    ".slx": "It is a Simulink model. Linearise it, and save the result in a MAT file.",
}


def _read_binary(path: Path, data: bytes, contents: Contents) -> bool:
    """Read a binary file into `contents`, telling its format by its first bytes. Return False if it is text."""
    if data.startswith(b"PK"):
        archive = table_files.checked_archive(data)
        if "xl/workbook.xml" in archive.namelist():
            table_files.read_workbook(data, path.stem, contents)
        elif live_scripts.DOCUMENT in archive.namelist():
            _read_code(live_scripts.live_script_code(archive), path.stem, contents, keeps_names=True)
        elif all(name.endswith(".npy") for name in archive.namelist()):
            array_files.read_npz(archive, path.stem, contents)
        else:
            raise RotpolyError(_ARCHIVES.get(path.suffix.lower(), "It is a zip archive, but neither xlsx nor NPZ."))
    elif data.startswith(b"\x93NUMPY"):
        array_files.read_npy(data, path.stem, contents)
    elif is_spice_raw(data):
        contents.recording = read_spice_raw(data)
    elif data.startswith(tuple(_OTHER_FORMATS)):
        raise RotpolyError(next(cause for start, cause in _OTHER_FORMATS.items() if data.startswith(start)))
    elif has_mat_header(data) or (path.suffix.lower() == ".mat" and 0 in data[:4]):
        read_mat(path, data, contents)
    else:
        return False
    return True


def _read_text(path: Path, text: str, contents: Contents, is_pasted: bool = False) -> None:
    """Read a text into `contents` with the first reader that recognises it. A plain table is the last resort."""
    suffix, name = path.suffix.lower(), path.stem
    if suffix in (project_format.SUFFIX, ".json") or re.match(r"\s*(\[\s*)?\{", text):
        document = parsed_json(text)
        if suffix == project_format.SUFFIX or project_format.is_project(document):
            contents.project = project_format.project_from_json(document, contents.notes)
        else:
            read_json(document, name, contents)
    elif suffix == ".mtx" or "%%matrixmarket" in text.lower():  # as a table, its sizes and indices would be entries
        array_files.read_matrix_market(text.lstrip(), contents)
    elif is_touchstone(suffix, text):
        contents.recording = read_touchstone(suffix, text)
    elif is_octave_text(text):
        read_variables(octave_variables(text), name, contents)
    elif suffix == ".fcf" or is_filter_file(text):
        read_filter_file(text, name, contents)
    elif suffix == ".m" or looks_like_script(text):
        _read_code(text, name, contents, keeps_names=suffix == ".m" or is_pasted)
    else:
        _read_table(path, text, contents, is_pasted)


def _read_table(path: Path, text: str, contents: Contents, is_pasted: bool) -> None:
    """Read a log, a sweep, a printout or a table of coefficients into `contents`."""
    suffix, name, plain = path.suffix.lower(), path.stem, with_plain_signs(text)
    if is_plainly_log(plain, suffix):
        contents.log = log_in_text(plain)
        if not contents.log.timing.is_stated and plain.count("\n") > MAX_LINES:
            contents.problems.append(f"The number of lines is above {MAX_LINES:,}, which is the limit for a model.")
        return
    contents.recording = recording_in_table(plain, suffix)
    if contents.recording and not contents.recording.obstacle:
        return
    try:
        if contents.recording is None:
            if len(text) > MAX_SCRIPT_LENGTH or not read_printout(plain, name, contents, is_pasted):
                table_files.read_text(with_repr_labelled(text), name, contents)
        elif contents.recording.may_be_matrix:
            with suppress(RotpolyError):
                table_files.read_text(text, name, contents)
    except RotpolyError as error:
        # A log may have gaps and words, which a matrix may not.
        contents.log = possible_log(plain)
        if contents.log is None:
            raise
        contents.problems.append(str(error))
    else:
        contents.log = None if contents.candidates else possible_log(plain)


def _read_any_text(path: Path, text: str, contents: Contents, is_pasted: bool = False) -> None:
    """Read the text. If it is a program, say so, since what a reader of tables makes of one is beside the point."""
    language = program_language(path.suffix.lower(), text)
    try:
        _read_text(path, text, contents, is_pasted)
    except RotpolyError:
        if language is None:
            raise
        contents.candidates, contents.script = [], None
    if language is None or contents.project or contents.recording:
        return
    cause = f"It is a program in {language}, which rotpoly does not run."
    if not (contents.candidates or contents.script):
        raise RotpolyError(f"{cause} Have it print the model and paste that, or save the arrays as JSON, NPZ or CSV.")
    contents.problems.append(f"{cause} Only what it writes out in numbers is read, so check the model.")


def _read_code(text: str, name: str, contents: Contents, keeps_names: bool) -> None:
    """Read MATLAB code into `contents`. A lone model is named after the file, unless `keeps_names` is set.

    Code that only defines arrays is first tried as a table, since it may use more of a table's freedoms than MATLAB
    has.
    """
    if not looks_like_script(text) and not re.search(r"(?m)^\s*(for|if|while|switch|function)\b|\)\s*=|%\{", text):
        with suppress(RotpolyError):
            as_table = Contents()
            table_files.read_text(text, name, as_table)
            if as_table.candidates and not as_table.problems:
                table_files.read_text(text, name, contents)
                return
    read_script(text, name, contents)
    if contents.script and len(contents.script.drafts) == 1 and not keeps_names:
        with suppress(RotpolyError):
            old = contents.script.names[0]
            contents.script = contents.script.with_renamed(old, one_line(name))
            rename = partial(with_model_renamed, old=old, new=contents.script.names[0])
            contents.unnamed_feedbacks = [draft.with_texts_changed(rename) for draft in contents.unnamed_feedbacks]


def _log_in_arrays(contents: Contents) -> LoggedTable | None:
    """Return the log that a file's arrays make, if they make one."""
    arrays = {name: cells.numbers for name, cells in contents.arrays.items()}
    causes = [cause for name, cause in contents.unusable.items() if name not in contents.raw_arrays]
    return log_in_arrays(contents.raw_arrays | arrays, causes)


def _finish(contents: Contents, only_models: bool = False) -> Contents:
    """Return the contents with a script's loops and the last warnings added, or raise if nothing is usable."""
    if contents.script and not only_models:
        contents.loops = script_loops(
            contents.script, contents.unnamed_feedbacks, contents.plotted_models, contents.problems
        )
    name_unused_settings(contents)
    if not (contents.candidates or contents.problems):
        contents.problems += contents.unusable.values()
    has_model = contents.project or contents.script or contents.candidates
    if has_model and contents.log and not contents.log.timing.is_stated:
        contents.log = None
    if not (has_model or contents.log or contents.is_table):
        contents.log = _log_in_arrays(contents)
    if not (has_model or contents.recording or contents.log or contents.arrays):
        raise RotpolyError(" ".join(contents.first_problems) or "It holds no numbers.")
    return contents


def _as_formula(text: str, needs_variable: bool) -> Contents | None:
    """Return the text as one formula model, or None if it is none.

    Without `needs_variable`, arithmetic that has no s or z in it passes too.
    """
    with suppress(RotpolyError):
        formula, dt = as_one_formula(text)
        is_model = any(token.kind == "matlab" or token.text in VARIABLES for token in tokens(formula))
        if parse(formula) and (is_model or (not needs_variable and re.search(r"[-+*/(]", formula))):
            draft = new_draft("G", "formula").with_field("formula", " ".join(formula.split())).with_field("dt", dt)
            return Contents([Candidate(draft, "a formula")])
    return None


def pasted_contents(text: str) -> Contents:
    """Return what the clipboard's text holds, which may be one formula or the text of any file."""
    if "\n" not in text.strip() and not looks_like_script(text):
        formula = _as_formula(text, needs_variable=True)
        if formula:
            return formula
    contents = Contents()
    try:
        _read_any_text(Path("G"), text, contents, is_pasted=True)
        return _finish(contents)
    except RotpolyError as error:
        formula = _as_formula(text, needs_variable=False)
        if formula:
            return formula
        raise RotpolyError(f"The clipboard holds no model: {error}") from None


def _read_unless_text(path: Path, data: bytes, contents: Contents) -> bool:
    """Read a binary file into `contents`, or return False for a text. An empty or damaged file is refused."""
    if not data or data.isspace():
        raise RotpolyError("It is empty.")
    try:
        return _read_binary(path, data, contents)
    except RotpolyError:
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise RotpolyError(f"It is damaged ({type(error).__name__}: {str(error)[:200]}).") from None


def logged_table(path: Path) -> LoggedTable:
    """Return the columns of a file that the user says is a log, whatever else its numbers could be."""
    contents = Contents()
    data = read_bytes(path)
    if not _read_unless_text(path, data, contents):
        text = decoded(data)
        if not (is_octave_text(text) or re.match(r"\s*\{", text)):
            return log_in_text(with_plain_signs(text))
        _read_text(path, text, contents)
    table = contents.log or _log_in_arrays(contents)
    if table is None:
        causes = [*contents.first_problems, *contents.unusable.values()][:3]
        raise RotpolyError(" ".join(["It holds no signals of one length.", *dict.fromkeys(causes)]))
    return table


def file_contents(path: Path, only_models: bool = False) -> Contents:
    """Return everything usable in the file, or raise if that is nothing. `only_models` leaves out a script's loops."""
    contents = Contents()
    try:
        data = read_bytes(path)
        if not _read_unless_text(path, data, contents):
            _read_any_text(path, decoded(data), contents)
        if contents.project:  # no other file is saved over, and hashing takes as long as reading
            contents.fingerprint = fingerprint(data)
        if contents.project and is_code_page_guessed(data):
            contents.problems.append("It is no longer UTF-8 text, so letters in its names and notes may be wrong.")
        return _finish(contents, only_models)
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {path.name}: {error}") from None


def joint_name(paths: Sequence[Path]) -> str:
    """Return a name for a model that is spread over several files: their names' common start, or their folder."""
    columns = takewhile(lambda letters: len(set(letters)) == 1, zip(*(path.stem for path in paths), strict=False))
    shared = "".join(letters[0] for letters in columns).strip("_-. ")
    return shared or paths[0].absolute().parent.name or "model"


def contents_together(paths: Sequence[Path]) -> Contents:
    """Return the contents of files that each hold one array and are named after it, as A.csv or plant.C are."""
    together = Contents(is_table=True)
    arrays: dict[str, Cells] = {}
    for path in paths:
        found = file_contents(path).arrays
        name = f"{path.stem}_{path.suffix[1:]}" if len(path.suffix) == 2 and path.suffix != ".m" else path.stem
        named = {name: found[BARE]} if BARE in found else found
        if not named or named.keys() & arrays.keys():
            raise RotpolyError(f"{path.name} holds no array of its own, so it cannot be a part of one model.")
        arrays |= named
    add_arrays(together, arrays, joint_name(paths))
    return _finish(together)
