"""Recognises models among named arrays, wherever those came from."""

import re
from collections.abc import Mapping

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.files.variable_groups import Group, groups_among
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import one_line
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.project.building import Builder, with_location
from rotpoly_core.project.drafts import FORMS, Draft, draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.tables.cells import Cells

_SAMPLE_TIMES = ("ts", "dt", "t_s", "sample_time", "sampletime", "fs")
_TIMING = (*_SAMPLE_TIMES, "delay")
_MAY_MATTER = re.compile(
    r"ts|dt|t_s|fs|gain|sampl\w* ?(time|period|rate)|(input|output|io|time)?_?delay|dead_?time", re.IGNORECASE
)


def draft_from_arrays(name: str, form: str, arrays: Mapping[str, Cells], dt: str = "", delay: str = "") -> Draft:
    """A checked draft from arrays by role. A state-space D may be missing, and a gain is a 1×1 array."""
    tables = {role: cells for role, cells in arrays.items() if role != "gain"}
    if "gain" in arrays and arrays["gain"].shape != (1, 1):
        raise RotpolyError("The gain must be one number.")
    fields = {"dt": dt, "delay": delay, "gain": arrays["gain"].text(0, 0) if "gain" in arrays else "1"}
    if FORMS[form].row_tables:
        for role, cells in tables.items():
            if min(cells.shape) > 1:
                raise RotpolyError(f"{role} must be one row or column; it is {cells.shape[0]}×{cells.shape[1]}.")
        tables = {role: cells.as_row() for role, cells in tables.items()}
    if form == "state_space":
        states = tables["A"].shape[0]
        if tables["B"].shape == (1, states):  # a flat list has no direction
            tables["B"] = tables["B"].transposed()
        if tables["C"].shape == (states, 1):
            tables["C"] = tables["C"].as_row()
        if "E" in tables and not tables["E"].numbers.size:
            del tables["E"]
    draft = Draft(one_line(name) or "model", form, tables, {key: fields[key] for key in FORMS[form].fields})
    try:
        model = Builder(Project((draft,))).model(draft.name)
    except RotpolyError as error:
        raise (with_location(error, draft.name) if error.place and error.place.row is not None else error) from None
    if isinstance(model, StateSpace) and not model.order:
        return draft_of(draft.name, model)
    if isinstance(model, StateSpace) and ("D" not in tables or tables["D"].shape != model.D.shape):
        return draft.with_table("D", Cells.of(model.D))
    return draft


class _Recogniser:
    def __init__(self, arrays: Mapping[str, Cells], unusable: Mapping[str, str], name: str, has_objects: bool) -> None:
        self._arrays, self._unusable, self._name, self._has_objects = arrays, unusable, name, has_objects
        # An unusable D still belongs to its model, which must then fail and not go on without it.
        self._groups = list(
            groups_among([*arrays, *unusable], [n for n, c in arrays.items() if c.shape[0] != c.shape[1]])
        )
        used = {variable for group in self._groups for variable in group.names.values()}
        self._strays = [variable for variable in arrays if variable not in used and variable.lower() not in _TIMING]
        self.consumed = used

    def into(self, contents: Contents) -> None:
        for group in self._groups:
            source = ", ".join(group.names.values())
            try:
                for name, reason in self._unusable.items():
                    if name in group.names.values() or name.lower() in _TIMING:
                        raise RotpolyError(reason)
                if not self._is_coincidence(group):
                    contents.candidates.append(self._candidate(group, source, contents))
            except RotpolyError as error:
                contents.problems.append(f"{source} make no model: {error}")

    def _is_coincidence(self, group: Group) -> bool:
        """In a workspace, single numbers that happen to be called A, B and C, or a and b, are no model."""
        if any(len(word) > 1 for word in group.pattern.required.values()):
            return False
        if group.pattern.form == "two_variable":  # beside a plant, Q and P are a regulator's weights and solution
            return (
                self._has_objects or "R" in self._strays or any(g.pattern.form == "state_space" for g in self._groups)
            )
        all_scalar = all(self._arrays[name].numbers.size <= 1 for name in group.names.values())
        return all_scalar and (self._has_objects or (len(self._strays) > 2 and "D" not in group.names))

    def _timing(self, group: Group, word: str) -> tuple[str, str] | None:
        """The variable, with the group's affixes or without, and its text."""
        for wanted in (group.prefix + word + group.suffix, word):
            for name, cells in self._arrays.items():
                if name.lower() == wanted.lower() and cells.shape == (1, 1):
                    self.consumed.add(name)
                    return name, cells.text(0, 0)
        return None

    def _sample_time(self, group: Group) -> tuple[str, str | None]:
        """The sample time's text, and any doubt about it."""
        looks_discrete = group.looks_discrete
        found = next(filter(None, (self._timing(group, word) for word in _SAMPLE_TIMES)), None)
        if found is None:
            return "", "The names suggest discrete time, but the file gives no sample time." if looks_discrete else None
        name, text = found
        has_discrete_twin = any(other.looks_discrete for other in self._groups)
        if name.lower() in _TIMING and has_discrete_twin and not looks_discrete:
            return "", None
        value = number_of(text, {})
        if value in (0, -1):
            return ("", None) if value == 0 else ("1", f"{name} is −1, an unspecified sample time; 1 s is assumed.")
        shared = name.lower() in _TIMING and bool(self._strays) and not looks_discrete
        doubt = f"{name} is taken as the sample time, but may belong to something else in the file." if shared else None
        is_rate = name.lower() in ("fs", f"{group.prefix}fs{group.suffix}".lower())
        return exact_text(1 / value) if is_rate else text, doubt

    def _candidate(self, group: Group, source: str, contents: Contents) -> Candidate:
        arrays = {role: self._arrays[name] for role, name in group.names.items()}
        form = group.pattern.form
        if "E" in arrays and self._strays and arrays["E"].numbers.size and arrays["E"].shape != arrays["A"].shape:
            contents.problems.append(f"{group.names['E']} has not the shape of {group.names['A']}, so it is not used.")
            del arrays["E"]
        if form == "state_space" and "D" not in arrays:
            spellings = ("d", f"{group.prefix}d{group.suffix}".lower())
            for other in (name for name in [*self._arrays, *self._unusable] if name.lower() in spellings):
                if other not in self.consumed or group.looks_discrete:
                    contents.problems.append(f"{other} is not named like {source}, so their D is taken as 0.")
        is_filter = group.pattern.required.get("num") == "b"
        if form == "polynomial" and not is_filter and min(arrays["den"].shape) > 1:
            form = "two_variable"
        dt, doubt = self._sample_time(group)
        delay = self._timing(group, "delay")
        for text, role in ((dt, "dt"), (delay and number_of(delay[1], {}), "delay")):
            if text and role not in FORMS[form].fields:
                raise RotpolyError(f"a model of this form takes no {role}.")
        affix = (group.prefix + group.suffix).strip("_")
        name = f"{self._name}_{affix}" if affix and len(self._groups) > 1 else self._name
        draft = draft_from_arrays(name, form, arrays, dt, delay[1] if delay else "")
        must_ask = is_filter and draft.tables["num"].shape != draft.tables["den"].shape
        if must_ask:
            doubt = f"{source} differ in length, so descending powers and a digital filter's z⁻¹ give different models."
        elif is_filter and not dt:
            doubt = f"{source} may be a digital filter, but the file gives no sample time."
        return Candidate(draft, source, doubt, must_ask, from_arrays=True)


def add_arrays(
    contents: Contents, arrays: Mapping[str, Cells], name: str, path: str = "", has_objects: bool = False
) -> None:
    """Adds one namespace of a file: its top level, a struct or a sheet."""
    contents.arrays |= {path + variable: cells for variable, cells in arrays.items()}
    inside = {full.removeprefix(path): reason for full, reason in contents.unusable.items() if full.startswith(path)}
    recogniser = _Recogniser(
        arrays, {key: reason for key, reason in inside.items() if "." not in key}, name, has_objects
    )
    recogniser.into(contents)
    contents.consumed |= {path + variable for variable in recogniser.consumed}


def name_unused_settings(contents: Contents) -> None:
    """A sample time, delay or gain that found no model to belong to must not vanish."""
    if any(candidate.from_arrays for candidate in contents.candidates):
        for name in [*contents.arrays, *contents.unusable]:
            if name not in contents.consumed and _MAY_MATTER.fullmatch(name.rpartition(".")[2]):
                contents.problems.append(f"{name} is not applied to any model; enter it by hand if it should be.")
