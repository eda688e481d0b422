"""The .rotpoly project file: versioned JSON. docs/files.md describes it."""

import base64
import binascii
import json
import math
import zlib
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any

from rotpoly_core.design.requirements import REQUIREMENTS, checked_limit
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.migration.version_2 import from_version_2
from rotpoly_core.language.names import (
    checked_model_name,
    is_plain_name,
    one_line,
    with_channel_written,
    with_factors_kept,
)
from rotpoly_core.limits import MAX_DEGREE, MAX_MEASURED_POINTS, MAX_MODELS, require_at_most
from rotpoly_core.project.drafts import FORMS, ROLES, Draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import CHOICES, Ghost, ImageRecord, InputRecord, ViewSettings
from rotpoly_core.tables.cells import Cells

SUFFIX = ".rotpoly"
FORMAT = "rotpoly-project"
VERSION = 3  # what each version added has defaults, apart from what the migrations below do

_TOLERANCES = ("percent", "between")
_KINDS = {
    str: "text",
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    list: "a list",
    dict: "an object",
}


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _block(lines: list[str], brackets: str, depth: int) -> str:
    indent = "\n" + "  " * depth
    return brackets[0] + ",".join(f"{indent}  {line}" for line in lines) + indent * bool(lines) + brackets[1]


def _object(entries: dict[str, str], depth: int) -> str:
    return _block([f"{_compact(key)}: {text}" for key, text in entries.items()], "{}", depth)


def _row_text(row: list[str | float]) -> str:
    return "[" + ", ".join(_compact(c) if isinstance(c, str) else repr(c).removesuffix(".0") for c in row) + "]"


def _draft_text(draft: Draft, depth: int) -> str:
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
    return _compact({key: value for key, value in asdict(parameter).items() if value or key not in _TOLERANCES})


def _project_entries(project: Project, depth: int) -> dict[str, str]:
    return {
        "models": _block([_draft_text(draft, depth + 1) for draft in project.drafts], "[]", depth),
        "parameters": _object({name: _parameter_text(p) for name, p in project.parameters.items()}, depth),
    }


def project_bytes(project: Project, view: ViewSettings) -> bytes:
    settings = {key: _compact(value) for key, value in asdict(replace(view, ghost=None, picture=None)).items()}
    if image := view.picture:
        settings["picture"] = _compact(asdict(image) | {"packed": base64.b64encode(image.packed).decode()})
    if ghost := view.ghost:
        settings["ghost"] = _object({"selected": _compact(ghost.selected), **_project_entries(ghost.project, 3)}, 2)
    entries = {"format": _compact(FORMAT), "version": _compact(VERSION)}
    entries |= ({"note": _compact(project.note)} if project.note else {}) | _project_entries(project, 1)
    return (_object({**entries, "view": _object(settings, 1)}, 0) + "\n").encode("utf-8", "backslashreplace")


def _checked(value: Any, kind: type, where: str) -> Any:
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise RotpolyError(f"{where} is missing." if value is None else f"{where} must be {_KINDS[kind]}.")
    return value


def _known_keys(entry: Any, known: set[str], where: str) -> dict[str, Any]:
    if unknown := [key for key in _checked(entry, dict, where) if key not in known]:
        raise RotpolyError(f"{where} has an unknown entry, {unknown[0][:40]!r}.")
    return entry


def _pair(value: Any, kind: type, where: str) -> tuple[Any, Any]:
    if len(_checked(value, list, where)) != 2:
        raise RotpolyError(f"{where} must have two entries.")
    return _checked(value[0], kind, where), _checked(value[1], kind, where)


def _cells(value: Any, form: str, where: str) -> Cells:
    one_row, longest = FORMS[form].row_tables, MAX_MEASURED_POINTS if form == "measured" else MAX_DEGREE + 1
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
    """Return a product's stored parts. Version 2 stored no more than the name of its controller."""
    if entry.get("controller"):
        return {"controller": _checked(entry["controller"], str, f"{where}: controller")}
    parts = _known_keys(entry.get("parts", {}), {"controller", "plant", "name"}, f"{where}: parts")
    return {key: _checked(text, str, f"{where}: {key}") for key, text in parts.items()}


def _draft(entry: Any, number: int) -> Draft:
    name = checked_model_name(
        _checked(_checked(entry, dict, f"Model {number}").get("name"), str, f"Model {number}'s name")
    )
    where = f"Model {name!r}"
    if (key := _checked(entry.get("form"), str, f"{where}: form")) not in FORMS:
        raise RotpolyError(f"{where} has an unknown form, {key[:40]!r}.")
    form = FORMS[key]
    table_names = [*form.tables, *(["E"] if key == "state_space" and "E" in entry else [])]
    common = {setting.name for setting in fields(Draft)} - {"tables", "fields"} | {"controller"}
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
        tuple(
            _checked(w, float, f"{where}: a marker")
            for w in _checked(entry.get("markers", []), list, f"{where}: markers")
        ),
        _checked(entry.get("role", ""), str, f"{where}: role"),
        {
            key: checked_limit(key, _checked(limit, float, f"{where}: {key}"))
            for key, limit in _known_keys(
                entry.get("requirements", {}), set(REQUIREMENTS), f"{where}: requirements"
            ).items()
        },
        {
            side: tuple(
                one_line(_checked(text, str, f"{where}: a signal"))
                for text in _checked(names, list, f"{where}: {side}")
            )
            for side, names in _known_keys(entry.get("signals", {}), {"inputs", "outputs"}, f"{where}: signals").items()
        },
        _parts(entry, where) if key == "formula" else {},
        _checked(entry.get("is_role_suggested", False), bool, f"{where}: is_role_suggested"),
    )
    if draft.role not in ROLES:
        raise RotpolyError(f"{where}: role must be loop, system or empty.")
    if not draft.has_channel(draft.channel):
        raise RotpolyError(f"{where} has no channel {list(draft.channel)}.")
    return draft


def _parameter(name: str, entry: Any) -> Parameter:
    where = f"Parameter {name[:40]!r}"
    if not is_plain_name(name):
        raise RotpolyError(f"{where} has a name that no formula can use.")
    kinds = {"value": float, "low": float, "high": float, "logarithmic": bool}
    _known_keys(entry, {*kinds, *_TOLERANCES}, where)
    values = {key: _checked(entry.get(key), kind, f"{where}: {key}") for key, kind in kinds.items()}
    values["percent"] = _checked(entry.get("percent", 0), float, f"{where}: percent")
    values["between"] = _pair(entry["between"], float, f"{where}: between") if "between" in entry else None
    try:
        return Parameter(**values)
    except RotpolyError as error:
        raise RotpolyError(f"{where}: {error}") from None


def _project(document: dict[str, Any]) -> Project:
    entries = _checked(document.get("models"), list, "The list of models")
    require_at_most(len(entries), MAX_MODELS, "The number of models")
    parameters = _checked(document.get("parameters", {}), dict, "parameters")
    project = Project(
        tuple(_draft(entry, number) for number, entry in enumerate(entries, 1)),
        {name: _parameter(name, entry) for name, entry in parameters.items()},
        _checked(document.get("note", ""), str, "The note"),
    )
    if repeated := [name for name in project.names if project.names.count(name) > 1]:
        raise RotpolyError(f"Two models are named {repeated[0]!r}.")
    return project


def _view_setting(key: str, value: Any, default: Any) -> Any:
    where = f"The view setting {key}"
    if key == "input_record" and value is not None:
        _known_keys(value, {"name", "times", "values"}, where)
        times, values = (
            tuple(
                _checked(number, float, f"{where}: each of its {part}")
                for number in _checked(value.get(part), list, f"{where}: {part}")
            )
            for part in ("times", "values")
        )
        return InputRecord(_checked(value.get("name"), str, f"{where}: name"), times, values)
    if key == "picture" and value is not None:
        kinds = {"name": str, "rows": int, "columns": int, "channels": int, "packed": str}
        parts = {
            part: _checked(_known_keys(value, set(kinds), where).get(part), kind, f"{where}: {part}")
            for part, kind in kinds.items()
        }
        try:
            parts["packed"] = base64.b64decode(parts["packed"], validate=True)
            (image := ImageRecord(**parts)).pixels()
        except (binascii.Error, zlib.error, ValueError):
            raise RotpolyError(f"{where} is damaged.") from None
        return image
    if key == "ghost" and value is not None:
        frozen = _project(_known_keys(value, {"selected", "models", "parameters"}, where))
        return Ghost(frozen, frozen.draft(_checked(value.get("selected"), str, f"{where}: selected")).name)
    if key == "other_tabs":
        if len(_checked(value, list, where)) != len(default):
            raise RotpolyError(f"{where} must have {len(default)} entries.")
        return tuple(_view_setting("tab", tab, "") for tab in value)
    if default is None:
        pair = None if value is None else _pair(value, float, where)
        if pair and key != "crosshair" and not 1e-300 <= pair[0] < pair[1] <= 1e300:
            raise RotpolyError(f"{where} must rise from a positive frequency.")
        return pair
    value = _checked(value, type(default), where)
    if key in CHOICES and value not in CHOICES[key]:
        raise RotpolyError(f"{where} must be one of {', '.join(map(str, CHOICES[key]))}.")
    if type(default) is float and value <= 0:
        raise RotpolyError(f"{where} must be positive.")
    return value


def _from_version_1(project: Project) -> Project:
    """Every model was a loop, a formula took a model's chosen channel, and z1 and z2 were no variables."""
    drafts = []
    for draft in project.drafts:
        for used in map(project.draft, project.models_used_by(draft)):
            if used.channel_counts != (1, 1):
                draft = draft.with_field(
                    "formula", with_channel_written(draft.fields["formula"], used.name, used.channel)
                )
        drafts.append(replace(draft, role="loop"))
    return replace(project, drafts=tuple(drafts)).with_z1_z2_as_numbers()


def _with_products_kept(project: Project) -> Project:
    """Return the project with each minreal(x) spelt as the product that it was before version 3."""
    change = partial(with_factors_kept, models=project.names)
    return replace(project, drafts=tuple(draft.with_texts_changed(change) for draft in project.drafts))


def _with_method_tab(view: dict[str, Any]) -> dict[str, Any]:
    """The inspector and the derivations were tabs, and are now pages of one."""
    pages = {"inspector": "figures", "derivation": "derivation"}
    return view | {"tab": "method", "method_page": pages[view["tab"]]} if view.get("tab") in tuple(pages) else view


def is_project(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def project_from_json(document: Any) -> tuple[Project, ViewSettings]:
    """Checks all of the structure. Cells may hold anything, since a project is saved as typed."""
    if not is_project(document):
        raise RotpolyError(f'It is no rotpoly project: it lacks "format": "{FORMAT}".')
    version = _checked(document.get("version"), int, "The version")
    if version > VERSION:
        raise RotpolyError(
            f"It was saved by a newer rotpoly (format {version}; this one reads {VERSION}). Update rotpoly."
        )
    if version < 1:
        raise RotpolyError(f"There is no format version {version}.")
    _known_keys(document, {"format", "version", "note", "models", "parameters", "view"}, "The project")
    project = _project(document)
    if version < 3:
        project = _with_products_kept(project)
    if version == 1:
        project = _from_version_1(project)
    if version < 3:
        project = from_version_2(project)
    defaults = {setting.name: setting.default for setting in fields(ViewSettings)}
    view = _with_method_tab(_known_keys(document.get("view", {}), set(defaults), "The view"))
    settings = {key: _view_setting(key, value, defaults[key]) for key, value in view.items()}
    if version < 3 and (ghost := settings.get("ghost")):
        settings["ghost"] = Ghost(_with_products_kept(ghost.project), ghost.selected)
    return project, ViewSettings(**settings)
