"""Reads a file for a script or the command line, where nobody can be asked about what it leaves open."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rotpoly_core.errors import ReadingWarning, RotpolyError
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.files.measured.recording import Recording
from rotpoly_core.files.reading import contents_together, file_contents
from rotpoly_core.files.script_loops import ScriptLoops, notes_on_loops
from rotpoly_core.language.names import one_line
from rotpoly_core.project.building import SingleUseBuilder, with_location
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings

_LOG_ADVICE = (
    "To get a model from a logged test, open it in the window, run `rotpoly identify FILE`, "
    "or use read_log and identify in Python."
)
_MOST_SUGGESTED = 60  # columns


def _responses(
    recording: Recording, columns: str | Sequence[str] | None, name: str, notes: list[str]
) -> list[Candidate]:
    """Return a recording's responses as candidates, with the meanings of its columns if the user gives them.

    A guess about a column is added to `notes`, and a question that must be answered is raised.
    """
    recording = recording if columns is None else recording.answered(columns)
    suggestion = ",".join(column.meaning for column in recording.columns[:_MOST_SUGGESTED])
    advice = f'Say what each column holds, such as columns="{suggestion}" in Python or --columns "{suggestion}".'
    if recording.obstacle:
        raise RotpolyError(f"{recording.question} {advice}")
    if recording.question:
        notes.append(f"{recording.question} {advice}")
    found = recording.responses(notes)
    return [
        Candidate(draft_of(key if len(found) > 1 else one_line(name), model), "data") for key, model in found.items()
    ]


def _warn_of(notes: list[str], source: str) -> None:
    """Issue each note as a ReadingWarning that points at the caller of `read_models`."""
    for note in notes:
        warnings.warn(f"{source}: {note}", ReadingWarning, stacklevel=4)


def _with_loops(loops: ScriptLoops, controller: Sequence[str], notes: list[str]) -> Project:
    """Return a script's models and loops with the stated controller, or else the suggested one, and say which."""
    project = loops.project(loops.stated(controller) if controller else loops.suggestion)
    notes += notes_on_loops(project)
    if loops.factors and not controller:
        notes.append("The script does not say which factors are the controller. State them with --controller.")
    return project


class ReadProject(NamedTuple):
    project: Project
    view: ViewSettings
    assumptions: dict[str, str]  # by model, what was assumed about its time base


def _advice_if_log(contents: Contents) -> str:
    """Return the sentences to add to a refusal if the file may be a log, and otherwise an empty text."""
    return f" It may be a record in time. {_LOG_ADVICE}" if contents.log else ""


def _require_a_model(contents: Contents, source: str) -> None:
    """Raise an error that says what the file holds instead, if it holds no model."""
    if contents.candidates or contents.script:
        return
    if contents.log and contents.log.timing.is_stated:
        cause = "It has a column of times, so it is a transient, a record in time."
        raise RotpolyError(f"There is no model in {source}. {cause} {_LOG_ADVICE}")
    found = ", ".join(f"{name} ({c.shape[0]}×{c.shape[1]})" for name, c in list(contents.arrays.items())[:12])
    hint = f"It holds {found}, but nothing that makes a model. File → Import lets you assign them."
    cause = " ".join(contents.first_problems) or (hint if found else "It is a table of signals.")
    raise RotpolyError(f"There is no model in {source}. {cause}{_advice_if_log(contents)}")


def read_project(
    paths: Sequence[Path],
    powers: str | None = None,
    dt: float | None = None,
    columns: str | Sequence[str] | None = None,
    *,
    controller: Sequence[str] = (),
    only_models: bool = False,
) -> ReadProject:
    """Return any readable file as a project, with nobody to ask: doubts become warnings, and open questions errors.

    `controller` holds the factors of a script's loops that are their controllers. With `only_models` a script gets no
    loops, and nothing is said about controllers and roles.
    """
    contents = contents_together(paths) if len(paths) > 1 else file_contents(paths[0], only_models)
    source = ", ".join(path.name for path in paths)
    if controller and not contents.loops:
        raise RotpolyError(f"--controller is for the loops of a MATLAB script, and {source} is no script.")
    if contents.project:
        _warn_of(contents.problems if only_models else contents.problems + contents.notes, source)
        return ReadProject(*contents.project, assumptions={})
    if contents.recording and (columns is not None or not contents.candidates):
        try:
            contents.candidates = _responses(contents.recording, columns, paths[0].stem, contents.problems)
        except RotpolyError as error:
            raise RotpolyError(f"There is no model in {source}. {error}{_advice_if_log(contents)}") from None
    _require_a_model(contents, source)
    project = contents.script or Project()
    notes = list(contents.problems)
    assumed = {}
    if contents.loops:
        project = _with_loops(contents.loops, controller, notes)
    for candidate in contents.candidates:
        draft = candidate.draft
        if (powers or dt) and candidate.takes_answer and (powers or not candidate.must_ask):
            draft = candidate.answered(powers or "z", dt)
        elif candidate.must_ask:
            raise RotpolyError(f"In {source}, {candidate.doubt} Say which with powers: s, z or z^-1.")
        elif candidate.doubt:
            reading = f"discrete, with {draft.fields['dt']} s" if draft.fields["dt"] else "continuous"
            notes.append(f"{candidate.doubt} It is read as {reading}.")
        project = project.with_added(draft)
        if candidate.assumption and draft is candidate.draft:
            assumed[project.names[-1]] = candidate.assumption
    _warn_of(notes, source)
    selected = contents.loops.main_model if contents.loops else project.names[0]
    return ReadProject(project, ViewSettings(selected=selected), assumed)


def read_models(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    powers: str | None = None,
    dt: float | None = None,
    columns: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """Return the models in a project, MAT, JSON, NPZ, xlsx or text file or a MATLAB script or live script, by name.

    A list of paths stands for the arrays of one model, as in A.csv, B.csv and C.csv.

    For plain arrays, `powers` says whether they are in descending powers of "s" or "z" or in rising powers of
    "z^-1", and `dt` gives the sample time. Whatever cannot be represented is named in a ReadingWarning.

    For a table of a measured response, `columns` says what each holds, as in "Hz, dB, deg".

    Each number is the double nearest to what the file holds.

    >>> from pathlib import Path
    >>> _ = Path("lag.csv").write_text("num, 3\\nden, 1, 2")
    >>> read_models("lag.csv")
    {'lag': TransferFunction(num=[3.0], den=[1.0, 2.0], delay=0.0, dt=None)}
    """
    paths: Any = path if isinstance(path, list | tuple) and path else [path]
    if not all(isinstance(each, str | os.PathLike) and "\0" not in str(each) for each in paths):
        raise RotpolyError(f"Expected the path of a file, but got {str(path)[:40]!r}.")
    project = read_project(list(map(Path, paths)), powers, dt, columns, only_models=True).project
    builder = SingleUseBuilder(project)
    models = {}
    for name in project.names:
        try:
            models[name] = builder.built(name)
        except RotpolyError as error:
            raise with_location(error, name) from None
    return models
