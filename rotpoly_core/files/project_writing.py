"""Writes a project as the JSON that project_format.py reads."""

import base64
import json
from dataclasses import asdict, replace
from typing import Any
from weakref import WeakKeyDictionary

from rotpoly_core.files.packed_signals import packed
from rotpoly_core.files.project_format import FORMAT, LOG_SETTINGS, TOLERANCES, VERSION
from rotpoly_core.project.drafts import FORMS, Draft
from rotpoly_core.project.logs import SIGNALS, LoggedTest
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings

# The recovery copy is written a second after each edit, and must not compress a long log every time.
_LOG_TEXTS: WeakKeyDictionary[LoggedTest, str] = WeakKeyDictionary()


def _compact(value: Any) -> str:
    """Return a value as JSON on one line."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _block(lines: list[str], brackets: str, depth: int) -> str:
    """Return a JSON list or object with one entry to a line, indented for its depth. `brackets` is [] or {}."""
    if not lines:
        return brackets
    indent = "\n" + "  " * depth
    return brackets[0] + ",".join(f"{indent}  {line}" for line in lines) + indent + brackets[1]


def _object(entries: dict[str, str], depth: int) -> str:
    """Return an indented JSON object, from values that are already JSON text."""
    return _block([f"{_compact(key)}: {text}" for key, text in entries.items()], "{}", depth)


def _row_text(row: list[str | float]) -> str:
    """Return a table's row as a JSON list, with integers written without a decimal point."""
    return "[" + ", ".join(_compact(c) if isinstance(c, str) else repr(c).removesuffix(".0") for c in row) + "]"


def _draft_text(draft: Draft, depth: int) -> str:
    """Return one model as a JSON object, with each row of a matrix on a line of its own."""
    entries = {key: _compact(value) for key, value in {"name": draft.name, "form": draft.form, **draft.fields}.items()}
    for name, cells in draft.tables.items():
        rows = [_row_text(row) for row in cells.rows()]
        entries[name] = rows[0] if FORMS[draft.form].row_tables else _block(rows, "[]", depth + 1)
    if draft.form == "state_space" or (draft.channel, draft.all_channels) != ((0, 0), bool(draft.formulas)):
        entries |= {"channel": _compact(draft.channel), "all_channels": _compact(draft.all_channels)}
    entries |= {key: _compact(getattr(draft, key)) for key in ("compared", "colour", "markers", "role")}
    for key in ("is_role_suggested", "requirements", "signals", "parts"):
        if getattr(draft, key):
            entries[key] = _compact(getattr(draft, key))
    return _object(entries, depth)


def _parameter_text(parameter: Parameter) -> str:
    """Return a parameter as JSON, without the tolerances that it does not have."""
    absent = asdict(Parameter())
    entries = asdict(parameter).items()
    return _compact({key: value for key, value in entries if key not in TOLERANCES or value != absent[key]})


def _log_text(test: LoggedTest) -> str:
    """Return a log as a JSON object, with each of its signals packed into one text."""
    text = _LOG_TEXTS.get(test)
    if text is None:
        entries = {key: _compact(getattr(test, key)) for key in LOG_SETTINGS}
        entries["rows"] = _compact(len(test.time))
        entries |= {key: _compact(packed(getattr(test, key))) for key in SIGNALS if getattr(test, key) is not None}
        text = _LOG_TEXTS[test] = _object(entries, 2)
    return text


def _project_entries(project: Project, depth: int) -> dict[str, str]:
    """Return the JSON text of a project's models and of its parameters, by their keys in the file."""
    drafts = project.without_stale_parts().drafts  # the reader would refuse those
    return {
        "models": _block([_draft_text(draft, depth + 1) for draft in drafts], "[]", depth),
        "parameters": _object({name: _parameter_text(p) for name, p in project.parameters.items()}, depth),
    }


def project_bytes(project: Project, view: ViewSettings) -> bytes:
    """Return the content of the project file for a project and its view."""
    settings = {key: _compact(value) for key, value in asdict(replace(view, ghost=None, picture=None)).items()}
    if view.picture:
        pixels = base64.b64encode(view.picture.packed).decode()
        settings["picture"] = _compact(asdict(view.picture) | {"packed": pixels})
    if view.ghost:
        ghost = {"selected": _compact(view.ghost.selected), **_project_entries(view.ghost.project, 3)}
        settings["ghost"] = _object(ghost, 2)
    entries = {"format": _compact(FORMAT), "version": _compact(VERSION)}
    if project.note:
        entries["note"] = _compact(project.note)
    entries |= _project_entries(project, 1)
    entries["view"] = _object(settings, 1)
    if project.logs:
        entries["logs"] = _block([_log_text(test) for test in project.logs], "[]", 1)
    return (_object(entries, 0) + "\n").encode("utf-8", "backslashreplace")
