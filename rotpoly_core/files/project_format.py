"""Reads the .rotpoly project file, which is versioned JSON. docs/reference/project-file.md describes it."""

import base64
import binascii
import math
import zlib
from dataclasses import fields, replace
from typing import Any

from rotpoly_core.design.filters.mask import MASK_KEYS, stored_mask
from rotpoly_core.design.requirements import REQUIREMENTS, checked_limit
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.migration.upgrading import upgrade_note, upgraded, upgraded_view
from rotpoly_core.files.packed_signals import unpacked
from rotpoly_core.language.names import checked_model_name, is_plain_name, one_line
from rotpoly_core.limits import MAX_DEGREE, MAX_KEPT_ROWS, MAX_LOGS, MAX_MEASURED_POINTS, MAX_MODELS, require_at_most
from rotpoly_core.project.drafts import FORMS, ROLES, Draft
from rotpoly_core.project.logs import SIGNALS, LoggedTest
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import CHOICES, Ghost, ImageRecord, InputRecord, ViewSettings, checked_step_size
from rotpoly_core.tables.cells import Cells

SUFFIX = ".rotpoly"
FORMAT = "rotpoly-project"
VERSION = 3  # what each version added has defaults, apart from what files/migration/ does

TOLERANCES = ("percent", "between", "fitted_range", "nominal")
LOG_SETTINGS = ("name", "input_name", "output_name", "input_before", "stretch")
_KINDS = {
    str: "text",
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    list: "a list",
    dict: "an object",
}


def _checked(value: Any, kind: type, where: str) -> Any:
    """Return a JSON value if it has the wanted type, or raise an error that says `where` it stands.

    An integer passes for a float, and a float must be finite.
    """
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise RotpolyError(f"{where} is missing." if value is None else f"{where} must be {_KINDS[kind]}.")
    return value


def _known_keys(entry: Any, known: set[str], where: str) -> dict[str, Any]:
    """Return a JSON object after checking that it has no keys but the known ones."""
    unknown = [key for key in _checked(entry, dict, where) if key not in known]
    if unknown:
        raise RotpolyError(f"{where} has an unknown entry, {unknown[0][:40]!r}.")
    return entry


def _pair(value: Any, kind: type, where: str) -> tuple[Any, Any]:
    """Return a JSON list of exactly two values of one type as a tuple."""
    if len(_checked(value, list, where)) != 2:
        raise RotpolyError(f"{where} must have two entries.")
    return _checked(value[0], kind, where), _checked(value[1], kind, where)


def _cells(value: Any, form: str, where: str) -> Cells:
    """Return one of a model's tables from its JSON, after checking its size, its shape and its cells' types."""
    one_row = FORMS[form].row_tables
    longest = MAX_MEASURED_POINTS if form == "measured" else MAX_DEGREE + 1
    rows = [_checked(value, list, where)] if one_row else _checked(value, list, where)
    require_at_most(len(rows), MAX_DEGREE + 1, f"{where}: the number of rows")
    for row in rows:
        require_at_most(len(_checked(row, list, f"{where}: each row")), longest, f"{where}: the length of a row")
        if len(row) != len(rows[0]):
            raise RotpolyError(f"{where} has rows of different lengths.")
        if not all(type(cell) is str or (type(cell) in (int, float) and math.isfinite(cell)) for cell in row):
            raise RotpolyError(f"{where}: each cell must be a text or a finite number.")
    if not one_row and not (rows and rows[0]):
        raise RotpolyError(f"{where} is empty.")
    return Cells.from_rows(rows)


def _parts(entry: dict[str, Any], where: str) -> dict[str, str]:
    """Return the controller and the plant that a model's entry stores for a product, if any."""
    parts = _known_keys(entry.get("parts", {}), {"controller", "plant", "name"}, f"{where}: parts")
    return {key: _checked(text, str, f"{where}: parts: {key}") for key, text in parts.items()}


def _markers(entry: dict[str, Any], where: str) -> tuple[float, ...]:
    """Return the frequencies of the markers in a model's entry."""
    markers = _checked(entry.get("markers", []), list, f"{where}: markers")
    return tuple(_checked(omega, float, f"{where}: a marker") for omega in markers)


def _requirements(entry: dict[str, Any], where: str) -> dict[str, float]:
    """Return the limit of each requirement in a model's entry."""
    limits = _known_keys(entry.get("requirements", {}), {*REQUIREMENTS, *MASK_KEYS}, f"{where}: requirements")
    limits = {key: _checked(limit, float, f"{where}: {key}") for key, limit in limits.items()}
    try:
        stored_mask(limits)
    except RotpolyError as error:
        raise RotpolyError(f"{where}: requirements: {error}") from None
    return {key: checked_limit(key, limit) if key in REQUIREMENTS else limit for key, limit in limits.items()}


def _signals(entry: dict[str, Any], where: str) -> dict[str, tuple[str, ...]]:
    """Return the names of the inputs and of the outputs in a model's entry."""
    signals = {}
    for side, value in _known_keys(entry.get("signals", {}), {"inputs", "outputs"}, f"{where}: signals").items():
        names = _checked(value, list, f"{where}: {side}")
        signals[side] = tuple(one_line(_checked(name, str, f"{where}: a signal")) for name in names)
    return signals


def _draft(entry: Any, number: int, version: int) -> Draft:
    """Return the draft that a model's entry in the file describes. `number` is its place, counted from 1."""
    _checked(entry, dict, f"Model {number}")
    name = checked_model_name(_checked(entry.get("name"), str, f"Model {number}'s name"))
    where = f"Model {name!r}"
    key = _checked(entry.get("form"), str, f"{where}: form")
    if key not in FORMS:
        raise RotpolyError(f"{where} has an unknown form, {key[:40]!r}.")
    form = FORMS[key]
    table_names = [*form.tables, *(table for table in form.optional_tables if table in entry)]
    common = {setting.name for setting in fields(Draft)} - {"tables", "fields"}
    if version < 3:
        common = common - {"parts", "is_role_suggested"} | {"controller"}
    _known_keys(entry, {*common, *table_names, *form.fields}, where)
    draft = Draft(
        name,
        key,
        {table: _cells(entry.get(table), key, f"{where}: {table}") for table in table_names},
        {field: _checked(entry.get(field, ""), str, f"{where}: {field}") for field in form.fields},
        _pair(entry.get("channel", [0, 0]), int, f"{where}: channel"),
        _checked(entry.get("all_channels", bool(form.formulas)), bool, f"{where}: all_channels"),
        _checked(entry.get("compared", False), bool, f"{where}: compared"),
        _checked(entry.get("colour", number - 1), int, f"{where}: colour"),
        _markers(entry, where),
        _checked(entry.get("role", ""), str, f"{where}: role"),
        _requirements(entry, where),
        _signals(entry, where),
        _parts(entry, where),
        _checked(entry.get("is_role_suggested", False), bool, f"{where}: is_role_suggested"),
    )
    if draft.role not in ROLES:
        raise RotpolyError(f"{where}: role must be loop, system or empty.")
    if not draft.has_channel(draft.channel):
        raise RotpolyError(f"{where} has no channel {list(draft.channel)}.")
    return draft


def _parameter(name: str, entry: Any) -> Parameter:
    """Return the parameter that an entry in the file describes."""
    where = f"Parameter {name[:40]!r}"
    if not is_plain_name(name):
        raise RotpolyError(f"{where} has a name that no formula can use.")
    kinds = {"value": float, "low": float, "high": float, "logarithmic": bool}
    _known_keys(entry, {*kinds, *TOLERANCES}, where)
    values = {key: _checked(entry.get(key), kind, f"{where}: {key}") for key, kind in kinds.items()}
    values["percent"] = _checked(entry.get("percent", 0), float, f"{where}: percent")
    values["nominal"] = _checked(entry["nominal"], float, f"{where}: nominal") if "nominal" in entry else None
    for key in ("between", "fitted_range"):
        values[key] = _pair(entry[key], float, f"{where}: {key}") if key in entry else None
    try:
        return Parameter(**values)
    except RotpolyError as error:
        raise RotpolyError(f"{where}: {error}") from None


def _log(entry: Any, where: str, rows_before: int) -> LoggedTest:
    """Return the log that an entry in the file describes. `rows_before` counts the rows of the logs before it."""
    _known_keys(entry, {*LOG_SETTINGS, *SIGNALS, "rows"}, where)
    rows = _checked(entry.get("rows"), int, f"{where}: rows")
    if rows < 2:
        raise RotpolyError(f"{where} must have at least two rows.")
    require_at_most(rows_before + rows, MAX_KEPT_ROWS, "The number of rows of all logs")
    parts = {key: _checked(entry.get(key), str, f"{where}: {key}") for key in ("name", "input_name", "output_name")}
    for key in SIGNALS:
        if key != "excitation" or key in entry:
            parts[key] = unpacked(_checked(entry.get(key), str, f"{where}: {key}"), rows, f"{where}: {key}")
    if entry.get("input_before") is not None:
        parts["input_before"] = _checked(entry["input_before"], float, f"{where}: input_before")
    if entry.get("stretch") is not None:
        parts["stretch"] = _pair(entry["stretch"], float, f"{where}: stretch")
    try:
        return LoggedTest(**parts)
    except RotpolyError as error:
        raise RotpolyError(f"{where}: {error}") from None


def _logs(entries: Any) -> tuple[LoggedTest, ...]:
    """Return the logs in a file's list of them."""
    require_at_most(len(_checked(entries, list, "The list of logs")), MAX_LOGS, "The number of logs")
    logs: list[LoggedTest] = []
    for number, entry in enumerate(entries, 1):
        test = _log(entry, f"Log {number}", sum(len(other.time) for other in logs))
        if any(other.name == test.name for other in logs):
            raise RotpolyError(f"Two logs are named {test.name!r}.")
        logs.append(test)
    return tuple(logs)


def _project(document: dict[str, Any], version: int) -> Project:
    """Return the models and parameters of a file or of its ghost, upgraded if they are of an earlier version."""
    entries = _checked(document.get("models"), list, "The list of models")
    require_at_most(len(entries), MAX_MODELS, "The number of models")
    parameters = _checked(document.get("parameters", {}), dict, "parameters")
    project = Project(
        tuple(_draft(entry, number, version) for number, entry in enumerate(entries, 1)),
        {name: _parameter(name, entry) for name, entry in parameters.items()},
        _checked(document.get("note", ""), str, "The note"),
    )
    repeated = [name for name in project.names if project.names.count(name) > 1]
    if repeated:
        raise RotpolyError(f"Two models are named {repeated[0]!r}.")
    if version < VERSION:
        controllers = {
            name: _checked(entry.get("controller", ""), str, f"Model {name!r}: controller")
            for name, entry in zip(project.names, entries, strict=True)
        }
        return upgraded(project, version, controllers)
    for draft, checked in zip(project.drafts, project.without_stale_parts().drafts, strict=True):
        if draft.parts != checked.parts:
            raise RotpolyError(
                f"Model {draft.name!r}: parts must be a controller and a plant that have the factors of its formula. "
                "Correct that entry, or delete it."
            )
    return project


def _ghost(value: Any, version: int) -> Ghost | None:
    """Return the frozen copy of a project that the view draws for comparison, or None if the file has none."""
    if value is None:
        return None
    where = "The view setting ghost"
    frozen = _project(_known_keys(value, {"selected", "models", "parameters"}, where), version)
    return Ghost(frozen, frozen.draft(_checked(value.get("selected"), str, f"{where}: selected")).name)


def _input_record(value: Any, where: str) -> InputRecord:
    """Return the recorded input signal that a view setting holds."""
    _known_keys(value, {"name", "times", "values"}, where)

    def numbers(part: str) -> tuple[float, ...]:
        """Return the record's times or its values, as checked floats."""
        entries = _checked(value.get(part), list, f"{where}: {part}")
        return tuple(_checked(number, float, f"{where}: each of its {part}") for number in entries)

    times, values = numbers("times"), numbers("values")
    return InputRecord(_checked(value.get("name"), str, f"{where}: name"), times, values)


def _picture(value: Any, where: str) -> ImageRecord:
    """Return the picture that a view setting holds, after checking that its pixels can be unpacked."""
    kinds = {"name": str, "rows": int, "columns": int, "channels": int, "packed": str}
    _known_keys(value, set(kinds), where)
    parts = {part: _checked(value.get(part), kind, f"{where}: {part}") for part, kind in kinds.items()}
    try:
        parts["packed"] = base64.b64decode(parts["packed"], validate=True)
        image = ImageRecord(**parts)
        image.pixels()
    except (binascii.Error, zlib.error, ValueError):
        raise RotpolyError(f"{where} is damaged.") from None
    return image


def _view_setting(key: str, value: Any, default: Any) -> Any:
    """Return one view setting from its JSON. It must have its default's type; a default of None stands for a pair."""
    where = f"The view setting {key}"
    if key == "input_record" and value is not None:
        return _input_record(value, where)
    if key == "picture" and value is not None:
        return _picture(value, where)
    if key == "other_tabs":
        if len(_checked(value, list, where)) != len(default):
            raise RotpolyError(f"{where} must have {len(default)} entries.")
        return tuple(_view_setting("tab", tab, "") for tab in value)
    if default is None:
        pair = None if value is None else _pair(value, float, where)
        if pair and key == "frequency_range" and pair[0] == 0 and 1e-290 <= pair[1] <= 1e300:
            return pair  # a linear axis may start at 0
        if pair and key != "crosshair" and not 1e-300 <= pair[0] < pair[1] <= 1e300:
            raise RotpolyError(f"{where} must rise from a positive frequency.")
        return pair
    value = _checked(value, type(default), where)
    if key in CHOICES and value not in CHOICES[key]:
        raise RotpolyError(f"{where} must be one of {', '.join(map(str, CHOICES[key]))}.")
    if key == "step_size":
        return checked_step_size(value)
    if type(default) is float and value <= 0:
        raise RotpolyError(f"{where} must be positive.")
    return value


def is_project(document: Any) -> bool:
    """Return whether parsed JSON declares itself a rotpoly project."""
    return isinstance(document, dict) and document.get("format") == FORMAT


def project_from_json(document: Any, notes: list[str] | None = None) -> tuple[Project, ViewSettings]:
    """Return the project and the view in a parsed file, and add to `notes` what an upgrade took for granted.

    All of the structure is checked. Cells may hold anything, since a project is saved as typed.
    """
    if not is_project(document):
        raise RotpolyError(f'It is no rotpoly project: it lacks "format": "{FORMAT}".')
    version = _checked(document.get("version"), int, "The version")
    if version > VERSION:
        raise RotpolyError(
            f"It was saved by a newer rotpoly (format {version}; this one reads {VERSION}). Update rotpoly."
        )
    if version < 1:
        raise RotpolyError(f"There is no format version {version}.")
    _known_keys(document, {"format", "version", "note", "models", "parameters", "view", "logs"}, "The project")
    project = replace(_project(document, version), logs=_logs(document.get("logs", [])))
    if version < VERSION and notes is not None:
        note = upgrade_note(project)
        if note:
            notes.append(note)
    defaults = {setting.name: setting.default for setting in fields(ViewSettings)}
    view = upgraded_view(_known_keys(document.get("view", {}), set(defaults), "The view"))
    settings: dict[str, Any] = {
        key: _ghost(value, version) if key == "ghost" else _view_setting(key, value, defaults[key])
        for key, value in view.items()
    }
    return project, ViewSettings(**settings)
