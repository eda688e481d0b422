"""Opens any file that rotpoly can read, telling the format by the content."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from rotpoly_core.errors import ReadingWarning, RotpolyError
from rotpoly_core.files import array_files, project_format, table_files
from rotpoly_core.files.arrays_to_models import name_unused_settings
from rotpoly_core.files.contents import Contents
from rotpoly_core.files.decoding import decoded, parsed_json
from rotpoly_core.files.matlab.mat_files import has_mat_header, read_mat
from rotpoly_core.files.storage import fingerprint, read_bytes
from rotpoly_core.models.contract import Model
from rotpoly_core.project.building import Builder, with_location
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings


def _read_binary(path: Path, data: bytes, contents: Contents) -> bool:
    if data.startswith(b"PK"):
        archive = table_files.checked_archive(data)
        if "xl/workbook.xml" in archive.namelist():
            table_files.read_workbook(data, path.stem, contents)
        elif all(name.endswith(".npy") for name in archive.namelist()):
            array_files.read_npz(archive, path.stem, contents)
        else:
            raise RotpolyError("It is a zip archive, but neither xlsx nor NPZ.")
    elif data.startswith(b"\x93NUMPY"):
        array_files.read_npy(data, path.stem, contents)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise RotpolyError("It is an old or encrypted Excel file. Save it as xlsx or CSV.")
    elif data.startswith(b"# Created by Octave"):
        raise RotpolyError("It is in Octave's own text format. Save it with: save -v7")
    elif has_mat_header(data) or (path.suffix.lower() == ".mat" and 0 in data[:4]):
        read_mat(path, data, contents)
    else:
        return False
    return True


def _read_text(path: Path, text: str, contents: Contents) -> None:
    suffix = path.suffix.lower()
    if suffix in (project_format.SUFFIX, ".json") or text.lstrip().startswith("{"):
        document = parsed_json(text)
        if suffix == project_format.SUFFIX or project_format.is_project(document):
            contents.project = project_format.project_from_json(document)
        else:
            array_files.read_json(document, path.stem, contents)
    elif suffix == ".mtx" or "%%matrixmarket" in text.lower():  # as a table, its sizes and indices would be entries
        array_files.read_matrix_market(text.lstrip(), contents)
    else:
        table_files.read_text(text, path.stem, contents)


def file_contents(path: Path) -> Contents:
    """Everything usable in the file. It raises if that is nothing."""
    contents = Contents()
    try:
        data = read_bytes(path)
        if not data.strip():
            raise RotpolyError("It is empty.")
        contents.fingerprint = fingerprint(data)
        try:
            is_binary = _read_binary(path, data, contents)
        except RotpolyError:
            raise
        except Exception as error:  # each library has its own exceptions for a damaged file
            raise RotpolyError(f"It is damaged ({type(error).__name__}: {str(error)[:200]}).") from None
        if not is_binary:
            _read_text(path, decoded(data), contents)
        name_unused_settings(contents)
        if not (contents.candidates or contents.problems):
            contents.problems += contents.unusable.values()
        if not (contents.project or contents.candidates or contents.arrays):
            raise RotpolyError(contents.first_problems or "It holds no numbers.")
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {path.name}: {error}") from None
    return contents


def read_project(path: Path, powers: str | None = None, dt: float | None = None) -> tuple[Project, ViewSettings]:
    """The file as a project, with nobody to ask: doubts become warnings, and open questions errors."""
    contents = file_contents(path)
    if contents.project:
        return contents.project
    if not contents.candidates:
        found = ", ".join(f"{name} ({c.shape[0]}×{c.shape[1]})" for name, c in list(contents.arrays.items())[:12])
        hint = f"It holds {found}, but no num and den, A, B, C, or Q and P. File → Import lets you assign them."
        raise RotpolyError(f"There is no model in {path.name}. {contents.first_problems or hint}")
    project, notes = Project(), list(contents.problems)
    for candidate in contents.candidates:
        draft = candidate.draft
        if (powers or dt) and candidate.takes_answer and (powers or not candidate.must_ask):
            draft = candidate.answered(powers or "z", dt)
        elif candidate.must_ask:
            raise RotpolyError(f"In {path.name}, {candidate.doubt} Say which with powers: s, z or z^-1.")
        elif candidate.doubt:
            notes.append(f"{candidate.doubt} It is read as {'discrete' if draft.fields['dt'] else 'continuous'}.")
        project = project.with_added(draft)
    for note in notes:
        warnings.warn(f"{path.name}: {note}", ReadingWarning, stacklevel=3)
    return project, replace(ViewSettings(), selected=project.names[0])


def read_models(
    path: str | os.PathLike[str], *, powers: str | None = None, dt: float | None = None
) -> dict[str, Model]:
    """The models in a project, MAT, JSON, NPZ, xlsx or text file, by name.

    For plain arrays, `powers` says whether they are in descending powers of "s" or "z" or in rising powers of
    "z^-1", and `dt` gives the sample time. Whatever cannot be represented is named in a ReadingWarning.

    Each number is the double nearest to what the file holds.

    >>> from pathlib import Path
    >>> _ = Path("lag.csv").write_text("num, 3\\nden, 1, 2")
    >>> read_models("lag.csv")
    {'lag': TransferFunction(num=[3.0], den=[1.0, 2.0], delay=0.0, dt=None)}
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise RotpolyError(f"Expected the path of a file, but got {str(path)[:40]!r}.")
    project, _ = read_project(Path(path), powers, dt)
    builder, models = Builder(project), {}
    for name in project.names:
        try:
            models[name] = builder.model(name)
        except RotpolyError as error:
            raise with_location(error, name) from None
    return models
