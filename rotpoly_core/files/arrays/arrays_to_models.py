"""Recognises models among named arrays, wherever those came from."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.filters import direct_form, has_linear_phase, numbers_in, sections
from rotpoly_core.files.arrays.modelica import is_modelica_state_space, roots_from_pairs, with_blocks_apart
from rotpoly_core.files.arrays.time_base import (
    PERIODS,
    RATES,
    StatedTime,
    is_plainly_not_discrete,
    suggested_by_roots,
    time_base,
)
from rotpoly_core.files.arrays.variable_groups import Group, Pattern, groups_among
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import one_line
from rotpoly_core.models.checks import checked_sample_time
from rotpoly_core.models.descriptors import descriptor_models, is_singular
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.project.building import SingleUseBuilder, with_location
from rotpoly_core.project.drafts import FORMS, Draft, draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE

_SAMPLE_TIMES = (*PERIODS, *RATES)
_TAPS = re.compile(
    r"num(erator)?|(fir_?|filter_?)?(taps|coeffs?|coefs?|coefficients)|fir|(?P<vague>[bh])", re.IGNORECASE
)
_SCALES = ("gain", "scalevalues", "scale_values", "k")
_TIMING = (*_SAMPLE_TIMES, "delay")
_MAY_MATTER = re.compile(
    r"ts|dt|t_s|fs|gain|sampl\w* ?(time|period|rate)|(input|output|io|time)?_?delay|dead_?time", re.IGNORECASE
)


def draft_from_arrays(name: str, form: str, arrays: Mapping[str, Cells], dt: str = "", delay: str = "") -> Draft:
    """Return a draft of the given form from arrays by their roles, or raise if they make no model.

    A state-space D may be missing, and a gain is a 1×1 array.
    """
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
        model = SingleUseBuilder(Project((draft,))).model(draft.name)
    except RotpolyError as error:
        raise (with_location(error, draft.name) if error.place and error.place.row is not None else error) from None
    if isinstance(model, StateSpace) and not model.order:
        return draft_of(draft.name, model)
    if isinstance(model, StateSpace) and ("D" not in tables or tables["D"].shape != model.D.shape):
        return draft.with_table("D", Cells.of(model.D))
    return draft


class _Setting(NamedTuple):
    """A variable that holds one number, such as a sample time or a delay."""

    variable: str
    text: str


class _Recogniser:
    """Finds the models among the variables of one namespace, by their names and shapes."""

    def __init__(
        self,
        arrays: Mapping[str, Cells],
        unusable: Mapping[str, str],
        name: str,
        has_objects: bool,
        says_discrete: bool,
        owns_time: bool | None,
    ) -> None:
        self._arrays = arrays
        self._unusable = unusable
        self._name = name
        self._has_objects = has_objects
        self._says_discrete = says_discrete
        non_square = {variable for variable, cells in arrays.items() if cells.shape[0] != cells.shape[1]}
        # An unusable D still belongs to its model, which must then fail and not go on without it.
        self._groups = list(groups_among([*arrays, *unusable], non_square))
        used = {variable for group in self._groups for variable in group.names.values()}
        self._strays = [variable for variable in arrays if variable not in used and variable.lower() not in _TIMING]
        self.consumed = used
        self._owns_time = not self._strays if owns_time is None else owns_time
        self._has_discrete_group = any(group.looks_discrete for group in self._groups)
        self._spellings: dict[str, list[str]] = {}  # the variables by their names in lower case
        for variable in arrays:
            self._spellings.setdefault(variable.lower(), []).append(variable)

    def add_models_to(self, contents: Contents) -> None:
        """Add each group's models to `contents`, or the reason why it makes none."""
        for group in self._groups or self._taps():
            source = ", ".join(group.names.values())
            try:
                for name, reason in self._unusable.items():
                    if name in group.names.values() or name.lower() in _TIMING:
                        raise RotpolyError(reason)
                if not self._is_coincidence(group):
                    contents.candidates += self._candidates(group, source, contents)
            except RotpolyError as error:
                contents.problems.append(f"{source} make no model: {error}")

    def _may_be_taps(self, name: str) -> bool:
        """Return whether a variable looks like an FIR filter's taps. A vague name needs more evidence."""
        cells = self._arrays[name]
        if min(cells.shape) != 1 or cells.numbers.size <= 2:
            return False
        match = _TAPS.fullmatch(name)
        if match is None:
            return name == BARE and has_linear_phase(cells)
        return not match["vague"] or len(self._strays) == 1 or has_linear_phase(cells)

    def _taps(self) -> list[Group]:
        """Return a group for each vector of taps, unless some variable could be its denominator."""
        others = [name for name in [*self._strays, *self._unusable] if re.search("den|^a$", name, re.IGNORECASE)]
        found = list(filter(self._may_be_taps, self._strays))
        self.consumed.update(found)
        return [Group(Pattern("taps", {"num": "taps"}, {}), {"num": name}, "", "") for name in found if not others]

    def _is_coincidence(self, group: Group) -> bool:
        """Return whether a group's names match a model's only by chance.

        Examples are single numbers called a and b, and the corners of a box called boxposnum and boxposden.
        """
        arrays = {role: self._arrays[name] for role, name in group.names.items()}
        all_scalar = all(cells.numbers.size <= 1 for cells in arrays.values())
        is_spelt_out = any(len(word) > 1 for word in group.pattern.required.values())
        if group.pattern.form == "sections":
            return arrays["sos"].shape[1] != 6 and bool(group.prefix or group.suffix)
        if group.pattern.form == "polynomial" and group.is_inside_words:
            num, den = (numbers_in(arrays[role]).ravel() for role in ("num", "den"))
            is_like_one = len(den) > 1 and (len(num) < len(den) or 1 in (den[0], den[-1]) or 0 in (num[0], den[-1]))
            return not (is_spelt_out and is_like_one)
        if is_spelt_out:
            return all_scalar and bool(self._strays) and group.pattern.form == "polynomial"
        if group.pattern.form == "two_variable":  # beside a plant, Q and P are a regulator's weights and solution
            has_plant = any(other.pattern.form == "state_space" for other in self._groups)
            return all_scalar or self._has_objects or "R" in self._strays or has_plant
        if group.pattern.form == "polynomial":
            return all_scalar or (group.pattern.required["num"] == "n" and arrays["den"].numbers.size < 2)
        return all_scalar and (self._has_objects or (len(self._strays) > 2 and "D" not in group.names))

    def _timing(self, group: Group, word: str) -> _Setting | None:
        """Return the group's scalar that is called `word`, such as Ts, with the group's affixes or without."""
        for wanted in (group.prefix + word + group.suffix, word):
            for name in self._spellings.get(wanted.lower(), ()):
                cells = self._arrays[name]
                # A data frame repeats it in every row.
                if min(cells.shape) == 1 and len(set(numbers_in(cells).flat)) == 1:
                    self.consumed.add(name)
                    return _Setting(name, cells.text(0, 0))
        return None

    def _stated_time(self, group: Group) -> StatedTime | None:
        """Return the sample time that a variable states for the group, or None if there is no such variable.

        A plain Ts counts as 0 if another group is named as the discrete one, as Ad is beside A.
        """
        for word in _SAMPLE_TIMES:
            setting = self._timing(group, word)
            if setting is None:
                continue
            has_discrete_twin = self._has_discrete_group and not group.looks_discrete
            if setting.variable.lower() in _TIMING and has_discrete_twin:
                return StatedTime(setting.variable, 0)
            value = number_of(setting.text, {})
            is_rate = word in RATES and value not in (0, -1)
            return StatedTime(setting.variable, 1 / value if is_rate else value)
        return None

    def _name_of(self, group: Group) -> str:
        """Return the name for a group's model: the file's, with the group's affix if there are several groups."""
        return f"{self._name}_{group.affix}" if group.affix and len(self._groups) > 1 else self._name

    def _filter(self, group: Group, arrays: dict[str, Cells], source: str) -> Candidate:
        """Return the digital filter that a group of taps or of second-order sections makes."""
        stated = self._stated_time(group)
        dt = exact_text(stated.seconds) if stated and stated.seconds not in (0, -1) else ""
        if group.pattern.form == "taps":
            return direct_form(self._name_of(group), arrays["num"], None, dt, source)
        spellings = [f"{group.prefix}{word}{group.suffix}".lower() for word in ("g", *_SCALES)]
        scales = [name for name in self._strays if name.lower() in spellings]
        if scales and "gain" not in arrays:
            arrays["gain"] = self._arrays[scales[0]]
            source = f"{source}, {scales[0]}"
            self.consumed.add(scales[0])
        return sections(self._name_of(group), arrays["sos"], arrays.get("gain"), dt, source)

    def _candidates(self, group: Group, source: str, contents: Contents) -> list[Candidate]:
        """Return the models that one group of variables makes, and note in `contents` what is left unused."""
        arrays = {role: self._arrays[name] for role, name in group.names.items()}
        form = group.pattern.form
        if form in ("taps", "sections"):
            return [self._filter(group, arrays, source)]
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
        if form == "zpk":
            arrays |= roots_from_pairs(arrays["zeros"], arrays["poles"])
        stated = self._stated_time(group)
        delay = self._timing(group, "delay")
        if form == "two_variable" and stated and stated.seconds:
            form = "filter_2d"
            stated = None
        settings = {"dt": stated.seconds if stated else 0, "delay": number_of(delay.text, {}) if delay else 0}
        for role, value in settings.items():
            if value and role not in FORMS[form].fields:
                raise RotpolyError(f"a model of this form takes no {role}.")
        drafts = _drafts(self._name_of(group), form, arrays, delay.text if delay else "")
        return [self._timed(draft, group, stated, source) for draft in drafts]

    def _timed(self, draft: Draft, group: Group, stated: StatedTime | None, source: str) -> Candidate:
        """Return the draft as a candidate, with its likeliest time base and any doubt about that."""
        if "dt" not in draft.fields:
            return Candidate(draft, source, from_arrays=True)
        is_filter = group.pattern.required.get("num") == "b"
        if group.looks_discrete or self._says_discrete:
            names = "discrete"
        elif group.may_be_discrete:
            names = "maybe"
        else:
            names = ""
        is_plainly_named = stated is not None and stated.variable.lower() in _TIMING
        is_shared = is_plainly_named and not self._owns_time and names != "discrete"
        roots = ""
        if is_shared or not stated:
            model = SingleUseBuilder(Project((draft,))).model(draft.name)
            # With no sample time stated, continuous time is assumed anyway, and only the other answer matters.
            roots = suggested_by_roots(model) if stated or not is_plainly_not_discrete(model) else ""
        dt, doubt = time_base(stated, is_shared, names, roots)
        checked_sample_time(number_of(dt, {}) if dt else None)
        must_ask = is_filter and draft.tables["num"].shape != draft.tables["den"].shape
        if must_ask:
            doubt = f"{source} differ in length, so descending powers and a digital filter's z⁻¹ give different models."
        elif is_filter and not stated:
            doubt = f"{source} may be a digital filter, but the file gives no sample time."
        return Candidate(draft.with_field("dt", dt), source, doubt, must_ask, True, is_time_open=stated is None)


def _drafts(name: str, form: str, arrays: dict[str, Cells], delay: str) -> list[Draft]:
    """Return the draft that the arrays make. A descriptor model with a singular E may need one for each channel."""
    if "E" not in arrays or not is_singular(numbers_in(arrays["E"])):
        return [draft_from_arrays(name, form, arrays, "", delay)]
    A, B, C, D, E = (numbers_in(arrays[role]) if role in arrays else None for role in "ABCDE")
    assert A is not None and B is not None and C is not None
    if B.shape == (1, len(A)):  # a flat list has no direction
        B = B.T
    if C.shape == (len(A), 1):
        C = C.T
    models = descriptor_models(A, B, C, D, E, number_of(delay or "0", {}), None)
    return [draft_of(one_line(name + suffix) or "model", model) for suffix, model in models]


def add_arrays(
    contents: Contents,
    arrays: Mapping[str, Cells],
    name: str,
    path: str = "",
    has_objects: bool = False,
    says_discrete: bool = False,
    owns_time: bool | None = None,
) -> None:
    """Add the models in one namespace of a file: its top level, a struct or a sheet.

    `owns_time` says whether a variable such as Ts is sure to be the models' sample time. By default it is sure where
    there are no other variables that it could belong to.
    """
    if is_modelica_state_space(arrays):  # the format defines Ts
        arrays, owns_time = with_blocks_apart(arrays), True
    if set(arrays) - {"coherence"} == {"omega", "values"}:  # as measured data is exported
        coherence = numbers_in(arrays["coherence"]) if "coherence" in arrays else None
        data = Measured(numbers_in(arrays["omega"]), numbers_in(arrays["values"]), coherence=coherence)
        contents.candidates.append(Candidate(draft_of(one_line(name) or "data", data), "omega, values"))
    contents.arrays |= {path + variable: cells for variable, cells in arrays.items()}
    inside = {full.removeprefix(path): reason for full, reason in contents.unusable.items() if full.startswith(path)}
    unusable = {key: reason for key, reason in inside.items() if "." not in key}
    recogniser = _Recogniser(arrays, unusable, name, has_objects, says_discrete, owns_time)
    recogniser.add_models_to(contents)
    contents.consumed |= {path + variable for variable in recogniser.consumed}


def name_unused_settings(contents: Contents) -> None:
    """Add a problem for each sample time, delay or gain that went into no model, so that it does not vanish."""
    if any(candidate.from_arrays for candidate in contents.candidates):
        for name in [*contents.arrays, *contents.unusable]:
            if name not in contents.consumed and _MAY_MATTER.fullmatch(name.rpartition(".")[2]):
                contents.problems.append(f"{name} is not applied to any model; enter it by hand if it should be.")
