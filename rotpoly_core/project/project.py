"""A set of drafts and the parameters that they share. Every edit gives a new project."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count

from rotpoly_core.arrays import as_real
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import (
    PLANE_VARIABLES,
    checked_model_name,
    is_plain_name,
    may_be_in_z1_z2,
    mentions_two_variables,
    mimo_parts,
    with_model_renamed,
)
from rotpoly_core.limits import MAX_KEPT_ROWS, MAX_LOGS, MAX_MODELS, require_at_most
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.project.drafts import FORMS, Draft, free_colours
from rotpoly_core.project.logs import LoggedTest
from rotpoly_core.project.stored_parts import do_parts_fit


@dataclass(frozen=True)
class Parameter:
    """A named number's value, the range of its slider, and its tolerance."""

    value: float = 1.0
    low: float = 0.1
    high: float = 10.0
    logarithmic: bool = True
    percent: float = 0.0  # its tolerance to either side of the value,
    between: tuple[float, float] | None = None  # or as a range
    fitted_range: tuple[float, float] | None = None  # that a fit to a log left open, on offer as a tolerance
    nominal: float | None = None  # what state feedback stays designed for, while the value is a case of the tolerance

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise RotpolyError("A slider's lower end must be below its upper end.")
        if self.logarithmic and self.low <= 0:
            raise RotpolyError("A logarithmic slider needs positive ends.")
        if not 0 <= self.percent < 1e6 or (self.between and not -1e300 < self.between[0] < self.between[1] < 1e300):
            raise RotpolyError("A tolerance must be a positive percentage, or a range that rises.")
        if self.fitted_range and not -1e300 < self.fitted_range[0] < self.fitted_range[1] < 1e300:
            raise RotpolyError("The range from a fit must rise.")

    @property
    def tolerance(self) -> tuple[float, float] | None:
        """The lowest and the highest value within the tolerance, or None if there is no tolerance."""
        # Twelve digits remove the round-off, so that 1 ± 10 % is shown as 0.9 to 1.1.
        low, high = sorted(float(f"{self.value * (1 + side * self.percent / 100):.12g}") for side in (-1, 1))
        return self.between or ((low, high) if low < high else None)

    @property
    def tolerance_text(self) -> str:
        """The tolerance as it is typed: ±20 %, 1 to 3, or nothing."""
        if self.between:
            return " to ".join(map(exact_text, self.between))
        return f"±{exact_text(self.percent)} %" if self.percent else ""

    def with_tolerance(self, text: str) -> Parameter:
        """Return the parameter with a tolerance as it is typed: ±20 %, 1 to 3, or nothing."""
        share = re.fullmatch(r"\s*(?:±|\+/?-)?([^%]+)%\s*", text)
        if share:
            return replace(self, percent=as_real(number_of(share[1].strip(), {}), "A tolerance"), between=None)
        ends = re.split(r"\bto\b|\.{2,3}|…|;|,\s", text.strip(" []"))
        if len(ends) == 2:
            low, high = (as_real(number_of(end.strip(), {}), "A tolerance") for end in ends)
            return replace(self, percent=0.0, between=(low, high))
        if text.strip():
            raise RotpolyError("Write a tolerance as 20 % or as a range, such as 1 to 3.")
        return replace(self, percent=0.0, between=None)

    def with_fitted_tolerance(self) -> Parameter:
        """Return the parameter with the range that a fit left open as its tolerance, if it has such a range."""
        return replace(self, percent=0.0, between=self.fitted_range) if self.fitted_range else self

    @classmethod
    def around(cls, value: float) -> Parameter:
        """Return a parameter of this value with a slider to suit: a decade each way if positive, else linear."""
        if 1e-290 < value < 1e290:
            return cls(value, float(f"{value / 10:.2g}"), float(f"{value * 10:.2g}"))
        reach = min(max(2 * abs(value), 1e-290), 1e308) if value else 1.0
        return cls(0.0, -reach, reach if value >= 0 else 0.0, False).at(value)

    def at(self, value: float) -> Parameter:
        """Return the parameter at a new value, with its slider widened, or made linear, if the value needs that."""
        if self.nominal is not None:  # a value that is set on purpose is the new nominal one
            return replace(self, nominal=None).at(value)
        if self.low <= value <= self.high:
            return replace(self, value=value)
        if self.logarithmic and 1e-300 < value < 1e300:
            low, high = (value / 10, self.high) if value < self.low else (self.low, value * 10)
            return replace(self, value=value, low=float(f"{low:.1g}"), high=float(f"{high:.3g}"))
        return replace(self, value=value, low=min(self.low, value), high=max(self.high, value), logarithmic=False)


def _first_free(candidates: Iterable[str], taken: set[str]) -> str:
    """Return the first of the candidate names that is not taken."""
    return next(name for name in candidates if name not in taken)


@dataclass(frozen=True)
class Project:
    """The drafts of all models, the parameters that they share, and the logged tests."""

    drafts: tuple[Draft, ...] = ()
    parameters: dict[str, Parameter] = field(default_factory=dict)
    note: str = ""  # plain text, shown when it opens
    logs: tuple[LoggedTest, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of the models, in order."""
        return [draft.name for draft in self.drafts]

    @cached_property
    def _positions(self) -> dict[str, int]:
        """Where each name stands among the drafts, so that finding a model takes no longer in a large project."""
        return {draft.name: position for position, draft in reversed(list(enumerate(self.drafts)))}

    @property
    def parameter_values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def draft(self, name: str) -> Draft:
        """Return the draft of this name, or raise an error that lists the names there are."""
        if name in self._positions:
            return self.drafts[self._positions[name]]
        raise RotpolyError(f"There is no model named {name!r}; there are: {', '.join(self.names) or 'none'}.")

    def models_used_by(self, draft: Draft) -> list[str]:
        """Return the models that a draft's formulas name, in the order in which they stand there."""
        return [name for name in draft.names_in_formulas if name in self._positions]

    def with_dependencies(self, names: list[str]) -> list[Draft]:
        """Return the drafts of these models and of all that they use, directly or not, in the project's order."""
        needed = set(names)
        waiting = list(names)
        for name in waiting:
            new = [used for used in self.models_used_by(self.draft(name)) if used not in needed]
            needed.update(new)
            waiting += new
        return [self.drafts[position] for position in sorted(self._positions[name] for name in needed)]

    def is_two_variable(self, name: str) -> bool:
        """Whether a model is in two variables, itself or through a model that it uses. Nothing is built."""

        def is_own(draft: Draft) -> bool:
            """Whether a draft is in two variables by its own form or formula."""
            formula = draft.fields.get("formula", "")
            is_alone = may_be_in_z1_z2(formula) and not self.models_used_by(draft)
            return FORMS[draft.form].model_type is TransferFunction2D or mentions_two_variables(formula) or is_alone

        return not self.draft(name).is_stated_loop and any(map(is_own, self.with_dependencies([name])))

    def is_in_z1_z2(self, draft: Draft) -> bool:
        """Whether z1 and z2 are the variables of a draft. Beside a model in one variable, as in z1*G, they are not."""
        if not may_be_in_z1_z2(draft.fields.get("formula", "")):
            return False
        return all(used not in PLANE_VARIABLES and self.is_two_variable(used) for used in self.models_used_by(draft))

    def with_z1_z2_as_numbers(self) -> Project:
        """Return the project with parameters named z1 and z2 renamed, if they would be read as variables.

        This is for projects that were written when those names could only be parameters.
        """
        project = self
        if any(map(self.is_in_z1_z2, self.drafts)):
            for name in PLANE_VARIABLES:
                if name not in self.names:
                    project = project._with_parameter_renamed(name, ())
        return project

    def _with_parameter_renamed(self, name: str, others: Iterable[str]) -> Project:
        """Return the project with a parameter renamed to name_2 or the like, avoiding the `others` too."""
        taken = {*others, *self.names, *self.parameters}
        new = _first_free((f"{name}_{k}" for k in count(2)), taken)
        drafts = tuple(d.with_texts_changed(partial(with_model_renamed, old=name, new=new)) for d in self.drafts)
        return replace(
            self, drafts=drafts, parameters={new if key == name else key: p for key, p in self.parameters.items()}
        )

    def parameters_used_by(self, drafts: list[Draft]) -> list[str]:
        """Return the parameters that these drafts' own formulas, cells and fields mention, in order."""
        mentioned: dict[str, None] = {}
        for draft in drafts:
            names = draft.mentioned_names
            if any(variable in names for variable in PLANE_VARIABLES) and self.is_in_z1_z2(draft):
                names = tuple(name for name in names if name not in PLANE_VARIABLES)
            mentioned |= dict.fromkeys(names)
        return [name for name in mentioned if name not in self._positions and is_plain_name(name)]

    def unused_name(self, wanted: str) -> str:
        """Return the wanted name, or a numbered form of it if a model or a parameter that was ever set has it."""
        taken = {*self.names, *(name for name, parameter in self.parameters.items() if parameter != Parameter())}
        stem = wanted.rstrip("0123456789")[:190] or wanted[:190]
        return wanted if wanted not in taken else _first_free((f"{stem}{k}" for k in count(2)), taken)

    def with_parameter(self, name: str, parameter: Parameter) -> Project:
        """Return the project with a parameter added or replaced."""
        return replace(self, parameters={**self.parameters, name: parameter})

    def with_values(self, values: Mapping[str, float]) -> Project:
        """Return the project with parameters moved to these values, and their sliders widened if need be."""
        moved = {name: self.parameters.get(name, Parameter()).at(value) for name, value in values.items()}
        return replace(self, parameters=self.parameters | moved)

    @cached_property
    def _parameters_designed_on(self) -> set[str]:
        """The parameters of all plants for which a formula designs gains."""
        names = {name for draft in self.drafts for name in draft.names_designed_on}
        plants = self.with_dependencies([name for name in names if name in self._positions])
        return names.union(self.parameters_used_by(plants)).intersection(self.parameters)

    def with_trial(self, values: Mapping[str, float]) -> Project:
        """Return the project with parameters at other values, while state feedback stays designed for the old ones."""
        project = self.with_values(values)
        for name in self._parameters_designed_on.intersection(values):
            old = self.parameters[name]
            nominal = old.value if old.nominal is None else old.nominal
            if nominal != values[name]:
                project = project.with_parameter(name, replace(project.parameters[name], nominal=nominal))
        return project

    @cached_property
    def nominal_values(self) -> dict[str, float]:
        """The nominal values of the parameters that are at another value for a trial or a case."""
        return {name: each.nominal for name, each in self.parameters.items() if each.nominal is not None}

    def parameters_followed_by(self, draft: Draft) -> list[str]:
        """Return the parameters whose tolerances reach a draft: all of its own, but those of its nominal plants."""
        drafts, seen = [draft], set()
        followed: dict[str, None] = {}
        for each in drafts:
            held = each.names_held_nominal
            followed |= dict.fromkeys(name for name in self.parameters_used_by([each]) if name not in held)
            new = [name for name in self.models_used_by(each) if name not in held and name not in seen]
            seen.update(new)
            drafts += map(self.draft, new)
        return list(followed)

    def parameters_of(self, name: str) -> list[str]:
        """Return the parameters that a model depends on, directly or through other models."""
        return self.parameters_used_by(self.with_dependencies([name]))

    def tolerances_of(self, name: str) -> dict[str, tuple[float, float]]:
        """Return the lowest and the highest value of each of a model's parameters that has a tolerance."""
        if not any(parameter.percent or parameter.between for parameter in self.parameters.values()):
            return {}
        ranges = {key: self.parameters.get(key, Parameter()).tolerance for key in self.parameters_of(name)}
        return {key: ends for key, ends in ranges.items() if ends}

    def with_case(self, name: str, values: Mapping[str, float]) -> Project:
        """Return the project with its parameters at one case within a model's tolerances.

        Percentages become ranges first, so that the tolerances do not move along with the values.
        """
        fixed = {
            key: replace(self.parameters[key], percent=0.0, between=ends)
            for key, ends in self.tolerances_of(name).items()
        }
        return replace(self, parameters=self.parameters | fixed).with_trial(values)

    def may_have_channels(self, name: str) -> bool:
        """Whether a model may be MIMO, judged from the drafts without building it."""
        needed = [name]
        for draft in map(self.draft, needed):
            if draft.channel_counts != (1, 1):
                return True
            for has_matrix, mimo_names in map(mimo_parts, draft.formulas.values()):
                if has_matrix:
                    return True
                needed += [used for used in mimo_names if used in self.names and used not in needed]
        return False

    def fresh_name(self, wanted: str, also_taken: Iterable[str] = ()) -> str:
        """Return a name for a new model or parameter: the wanted one, numbered if it is in use anywhere."""
        taken = {*self.names, *self.parameters_used_by(list(self.drafts)), *also_taken}
        return wanted if wanted not in taken else _first_free((f"{wanted}{k}" for k in count(2)), taken)

    def without_stale_parts(self) -> Project:
        """Return the project without the stored parts of any product that they no longer multiply to."""
        by_name = {draft.name: draft for draft in self.drafts}
        stale = {draft.name for draft in self.drafts if draft.parts and not do_parts_fit(draft, by_name)}
        return replace(self, drafts=tuple(replace(d, parts={}) if d.name in stale else d for d in self.drafts))

    def _with_drafts(self, drafts: list[Draft]) -> Project:
        """Return the project with these drafts, and with its parameters brought up to date.

        New names become parameters. One that falls out of use is kept only if it was ever set.
        """
        project = replace(self, drafts=tuple(drafts)).without_stale_parts()
        used = dict.fromkeys(project.parameters_used_by(drafts))
        kept = {name: p for name, p in self.parameters.items() if name in used or p != Parameter()}
        return replace(project, parameters={**kept, **{name: Parameter() for name in used if name not in kept}})

    def with_draft(self, edited: Draft) -> Project:
        """Return the project with an edited draft in place of the one of the same name."""
        return self._with_drafts([edited if draft.name == edited.name else draft for draft in self.drafts])

    def _coloured(self, drafts: list[Draft]) -> list[Draft]:
        """Return drafts that are to be added, each in a free colour, or raise if there would be too many models."""
        require_at_most(len(self.drafts) + len(drafts), MAX_MODELS, "The number of models")
        free = free_colours(draft.colour for draft in self.drafts)
        return [replace(draft, colour=next(free)) for draft in drafts]

    def with_added(self, draft: Draft) -> Project:
        """Return the project with a draft added at its end, under an unused name and in a free colour."""
        return self._with_drafts([*self.drafts, *self._coloured([replace(draft, name=self.unused_name(draft.name))])])

    def with_merged(self, other: Project) -> Project:
        """Return the project with another's models, parameters and logs added.

        Models whose names clash are renamed, and parameters that clash are refused.
        """
        for name, parameter in other.parameters.items():
            if name in self.names or self.parameters.get(name, parameter) != parameter:
                raise RotpolyError(f"Both projects use the name {name!r}, for different things. Open it instead.")
        parameters = self.parameters | other.parameters
        for name in other.names:
            if name in self.names or name in self.parameters:
                other = other.with_renamed(name, Project(self.drafts + other.drafts, parameters).unused_name(name))
        merged = replace(self, drafts=(*self.drafts, *self._coloured(list(other.drafts))), parameters=parameters)
        for test in other.logs:
            merged = merged.with_log(test)
        return merged

    def log(self, name: str) -> LoggedTest | None:
        """Return the log of this name or, if there is none such, the newest. Without any log, return None."""
        newest = self.logs[-1] if self.logs else None
        return next((test for test in self.logs if test.name == name), newest)

    def with_log(self, test: LoggedTest) -> Project:
        """Return the project with a log as its last, under an unused name. The very same log is not kept twice."""
        others = [other for other in self.logs if other != test]
        require_at_most(len(others) + 1, MAX_LOGS, "The number of logs")
        require_at_most(
            sum(len(each.time) for each in (*others, test)), MAX_KEPT_ROWS, "The number of rows of all logs"
        )
        taken = {other.name for other in others}
        if test.name in taken:
            test = replace(test, name=_first_free((f"{test.name[:180]} ({k})" for k in count(2)), taken))
        return replace(self, logs=(*others, test))

    def without_log(self, name: str) -> Project:
        """Return the project without a log. The models that came from it stay."""
        return replace(self, logs=tuple(test for test in self.logs if test.name != name))

    def apart_from(self, other: Project) -> Project:
        """Return the project with those of its parameters renamed that mean something else in the other project."""
        project = self
        for name, parameter in self.parameters.items():
            if name in other.names or other.parameters.get(name, parameter) != parameter:
                project = project._with_parameter_renamed(name, [*other.names, *other.parameters])
        return project

    def without(self, name: str) -> Project:
        """Return the project without a model, or raise if another model uses it."""
        users = [draft.name for draft in self.drafts if draft.name != name and name in self.models_used_by(draft)]
        if users:
            raise RotpolyError(f"{name!r} cannot be deleted: it is used by {', '.join(map(repr, users))}.")
        return self._with_drafts([draft for draft in self.drafts if draft.name != name])

    def with_renamed(self, old: str, new: str) -> Project:
        """Return the project with a model renamed, also in every formula that uses it."""
        new = checked_model_name(new)
        if new != old and new in self.names:
            raise RotpolyError(f"There is already a model named {new!r}.", Place("name"))
        # A name that was typed but never given a value was waiting for this model.
        if new in self.parameters_used_by(list(self.drafts)) and self.parameters.get(new, Parameter()) != Parameter():
            raise RotpolyError(f"{new!r} is a parameter; a model needs another name.", Place("name"))
        drafts = [replace(draft, name=new) if draft.name == old else draft for draft in self.drafts]
        rename = partial(with_model_renamed, old=old, new=new)
        for index, draft in enumerate(drafts):
            renamed = {name: rename(text) for name, text in draft.formulas.items()}
            drafts[index] = replace(draft, fields=draft.fields | renamed).with_parts_changed(rename)
        return self._with_drafts(drafts)
