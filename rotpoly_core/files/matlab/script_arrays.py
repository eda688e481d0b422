"""The models among the plain arrays of a script that makes no model object.

Arrays are a model, and are continuous or discrete, by the function that the script passes them to. Failing that, they
are one by names that can mean nothing else.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import add_arrays, draft_from_arrays
from rotpoly_core.files.arrays.filters import direct_form, numbers_in, sections
from rotpoly_core.files.arrays.time_base import PERIODS, RATES
from rotpoly_core.files.arrays.variable_groups import Group, groups_among
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.matlab.array_functions import (
    ARRAY_FUNCTIONS,
    FRACTION,
    SECTIONS,
    STATE_FUNCTIONS,
    STATES,
    TAPS,
    Signature,
    Time,
)
from rotpoly_core.language.matlab.systems import CONSTRUCTORS
from rotpoly_core.language.matlab.terms import as_matrix_of_terms
from rotpoly_core.language.matlab.variables import Deferred, Unknown, is_signal
from rotpoly_core.language.matlab.workspace import Call, Workspace
from rotpoly_core.limits import MAX_MODELS, require_at_most
from rotpoly_core.tables.cells import Cells

_FORMS = {"num": "polynomial", "A": "state_space", "zeros": "zpk"}  # by the role of the first array
_SAMPLE_TIMES = (*PERIODS, *RATES)
# Variables that make no model are still offered for assigning by hand: as many as one would look through in a list,
# and only while they are cheap. Entries that the script writes out are not counted.
_MOST_OFFERED = 50
_MOST_OFFERED_ENTRIES = 500


class _Use(NamedTuple):
    """Arrays that the script treats as a model."""

    roles: tuple[str, ...]
    arrays: list[Cells]
    labels: list[str]  # as the script writes them
    time: Time
    dt: float | None = None  # if the call gives it


def _text(argument: Deferred) -> str:
    return "".join(f" {token.text}" if token.is_spaced else token.text for token in argument.tokens).strip()[:40]


def _is_option(argument: Deferred) -> bool:
    return [token.kind for token in argument.tokens] == ["string"]


def _signatures(call: Call) -> Iterator[Signature]:
    """Yield the ways of calling its function that fit a call's number of arguments, and have no text for an array."""
    for signature in ARRAY_FUNCTIONS[call.function]:
        if len(call.arguments) in signature.counts and not any(map(_is_option, call.arguments[: len(signature.roles)])):
            yield signature


def _has_state_space_shapes(arrays: dict[str, Cells]) -> bool:
    """Return whether A, B, C and any D fit together as the matrices of two or more states."""
    states = arrays["A"].shape[0]
    outputs, inputs = arrays["C"].shape[0], arrays["B"].shape[1]
    shapes = [arrays[role].shape for role in "ABC"]
    if states < 2 or shapes != [(states, states), (states, inputs), (outputs, states)]:
        return False
    return "D" not in arrays or arrays["D"].shape in ((outputs, inputs), (1, 1))


class _Reader:
    def __init__(self, workspace: Workspace, contents: Contents) -> None:
        self._workspace, self._variables, self._contents = workspace, workspace.variables, contents
        self._passed: set[Deferred] = set()  # the values whose meaning a call has settled
        self._state_times: dict[Deferred, Time] = {}  # of each value that a call takes as the A of a model
        self._sample_times = [name for name in self._variables if name.lower() in _SAMPLE_TIMES]

    def _cells(self, value: Any) -> Cells:
        value = self._workspace.worked_out(value)
        if isinstance(value, Unknown):
            raise RotpolyError(value.cause)
        matrix = as_matrix_of_terms(value)
        numbers = np.array([number_of(term.text, self._workspace.numbers) for term in matrix.flat], complex)
        return Cells.of((numbers if numbers.imag.any() else numbers.real).reshape(matrix.shape))

    def _number(self, value: Any) -> float:
        numbers = numbers_in(self._cells(value))
        if numbers.size != 1 or numbers.imag.any():
            raise RotpolyError("a sample time or rate must be one real number.")
        return float(numbers.real.item())

    def _readable(self, names: list[str]) -> dict[str, Cells]:
        """Return the last values of those variables that can be worked out."""
        arrays = {}
        for name in names:
            with suppress(RotpolyError):
                arrays[name] = self._cells(self._variables[name])
        return arrays

    def _signature(self, call: Call) -> Signature | None:
        """Return the way in which a function is called, or None if it is given no arrays."""
        for signature in _signatures(call):
            # Where either may stand, MATLAB takes a matrix as sections and a single row as a numerator.
            needs_matrix = signature.roles == SECTIONS and call.function != "sosfilt"
            if not needs_matrix or min(self._cells(call.arguments[0]).shape) > 1:
                return signature
        if call.function in CONSTRUCTORS and len(call.arguments) > 2:
            raise RotpolyError("a model with properties is read only where it is assigned to a variable.")
        return None

    def _sample_time(self, call: Call, signature: Signature) -> float | None:
        numbers = [argument for argument in call.arguments if not _is_option(argument)]
        if signature.period is not None and signature.period < len(numbers):
            return self._number(numbers[signature.period])
        if signature.rate is not None and signature.rate < len(numbers):
            rate = self._number(numbers[signature.rate])
            if rate <= 0:
                raise RotpolyError("its sample rate is not positive.")
            return 1 / rate
        return None

    def _use(self, call: Call) -> _Use | None:
        signature = self._signature(call)
        if signature is None:
            return None
        arguments = call.arguments[: len(signature.roles)]
        arrays = [self._cells(argument) for argument in arguments]
        if signature.roles in (FRACTION, TAPS) and all(cells.numbers.size <= 1 for cells in arrays):
            return None
        if call.function == "zplane" and any(cells.shape[0] > 1 for cells in arrays):  # columns are roots
            return None
        time, dt = signature.time, self._sample_time(call, signature)
        if dt == 0:
            time = Time.CONTINUOUS
        return _Use(signature.roles, arrays, list(map(_text, arguments)), time, None if dt in (0, -1) else dt)

    def _uses_by_calls(self) -> list[_Use]:
        """Return each model that is passed to a function, once, with the most that any call says of its time."""
        by_arrays: dict[tuple[Any, ...], list[_Use]] = {}
        for call in self._workspace.calls:
            if call.function in STATE_FUNCTIONS:
                self._note_state_matrix(call)
                continue
            try:
                use = self._use(call)
            except RotpolyError as error:
                self._contents.problems.append(f"What {call.function} takes on line {call.line} is left out: {error}")
                # Names alone may still give a plant that is tried with several gains, but only a continuous one.
                if {signature.time for signature in _signatures(call)}.isdisjoint((Time.CONTINUOUS, Time.OPEN)):
                    self._settle(call.arguments)
                continue
            if use:
                self._settle(call.arguments[: len(use.roles)])
                if use.roles == TAPS:
                    use = use._replace(roles=FRACTION, arrays=[*use.arrays, Cells.of(np.ones(1))])
                by_arrays.setdefault(tuple(cells.digest for cells in use.arrays), []).append(use)
        found: list[_Use] = []
        for uses in by_arrays.values():
            timed = [use for use in uses if use.time != Time.OPEN] or uses
            rated = {use.time for use in timed if use.dt}
            found += {(use.time, use.dt): use for use in timed if use.dt or use.time not in rated}.values()
        return found

    def _settle(self, arguments: list[Deferred]) -> None:
        for argument in arguments:
            self._passed.update(value for value in argument.inputs.values() if isinstance(value, Deferred))

    def _note_state_matrix(self, call: Call) -> None:
        for argument in call.arguments[:1]:
            for value in argument.inputs.values():
                if isinstance(value, Deferred) and self._state_times.get(value, Time.OPEN) == Time.OPEN:
                    self._state_times[value] = STATE_FUNCTIONS[call.function]

    def _state_time(self, name: str) -> Time | None:
        """Return what the functions that take this variable as an A say of its time, or None if none takes it."""
        value = self._variables.get(name)
        return self._state_times.get(value) if isinstance(value, Deferred) else None

    def _is_settled(self, group: Group) -> bool:
        values = [self._variables[group.names[role]] for role in group.pattern.required]
        return all(isinstance(value, Deferred) and value in self._passed for value in values)

    def _results(self) -> set[str]:
        """Return the variables that the script never reads, apart from sample times and delays."""
        unread = self._variables.keys() - self._workspace.mentioned
        return {name for name in unread if name.lower() not in (*_SAMPLE_TIMES, "delay")}

    def _is_listing(self, groups: list[Group]) -> bool:
        """Return whether the script does nothing but define named arrays, as a table would."""
        members = {name for group in groups for name in group.names.values()}
        results = self._results()
        return self._workspace.only_assigns and (results == members or (not members and len(results) == 1))

    def _is_state_space(self, group: Group) -> bool:
        """Return whether matrices called A, B and C are a model. Any exercise in linear algebra has those names."""
        if self._state_time(group.names["A"]):
            return True
        if "D" not in group.names and group.names["C"][len(group.prefix)].islower():
            return False  # A, b and c are also a linear program, or a Runge-Kutta method
        arrays: dict[str, Cells] = {}
        for role in [role for role in STATES if role in group.names]:
            try:
                arrays[role] = self._cells(self._variables[group.names[role]])
            except RotpolyError:
                return role == "D" and _has_state_space_shapes(arrays)  # so that the fault in D is reported
        if not _has_state_space_shapes(arrays):
            return False
        has_zero_feedthrough = "D" in arrays and not numbers_in(arrays["D"]).any()
        are_all_square = arrays["A"].shape == arrays["B"].shape == arrays["C"].shape
        output_matrix = self._variables[group.names["C"]]
        sources = output_matrix.inputs if isinstance(output_matrix, Deferred) else {}
        is_computed = group.names["A"] in sources or group.names["B"] in sources
        return has_zero_feedthrough or not (are_all_square or is_computed)

    def _is_named_as_model(self, group: Group, is_listing: bool) -> bool:
        """Return whether a group's names can mean nothing but a model."""
        form, names = group.pattern.form, list(group.names.values())
        if any(is_signal(self._variables[group.names[role]]) for role in group.pattern.required):
            return False
        is_spelt_out = any(len(word) > 1 for word in group.pattern.required.values())
        if not is_spelt_out and not is_listing:
            return form == "state_space" and self._is_state_space(group)
        if form == "polynomial" and group.names["den"] in self._workspace.divisors:
            return False  # num./den divides numbers, and these are no coefficients
        arrays = self._readable(names)
        if "n" in arrays and arrays["n"].numbers.size == 1:
            return False  # a count
        return len(arrays) < len(names) or form == "zpk" or any(cells.numbers.size > 1 for cells in arrays.values())

    def _stated_period(self) -> tuple[str, float] | None:
        """Return the name and the seconds of the script's variable for a sample time or rate, if it has one."""
        for name in sorted(self._sample_times, key=lambda name: _SAMPLE_TIMES.index(name.lower())):
            with suppress(RotpolyError):
                number = self._number(self._variables[name])
                if number > 0:
                    return name, 1 / number if name.lower() in RATES else number
        return None

    def _candidates(self, use: _Use, name: str) -> list[Candidate]:
        """Return the model of some arrays. Where no call gives its sample time, a variable such as fs may."""
        source, arrays = ", ".join(use.labels), dict(zip(use.roles, use.arrays, strict=True))
        time = use.time
        if time == Time.OPEN:
            time = self._state_time(use.labels[0]) or Time.OPEN
        if time == Time.OPEN and "zgrid" in self._workspace.mentioned:
            time = Time.DISCRETE
        if time == Time.OPEN:
            found = self._by_names(arrays | self._readable(self._sure_settings(_SAMPLE_TIMES)), name, {}, False)
            return [replace(candidate, source=source) for candidate in found]
        dt, doubt = use.dt, None
        stated = self._stated_period() if time != Time.CONTINUOUS and dt is None else None
        if stated:
            dt = stated[1]
            doubt = f"{stated[0]} is taken to give the sample time, but may belong to something else in the script."
        self._contents.consumed.update(self._sample_times)
        dt_text = "" if time == Time.CONTINUOUS else exact_text(dt or 1)
        if use.roles == SECTIONS:
            draft = sections(name, arrays["sos"], None, dt_text, source).draft
        elif time == Time.FILTER:
            draft = direct_form(name, arrays["num"], arrays["den"], dt_text, source).draft
        else:
            draft = draft_from_arrays(name, _FORMS[use.roles[0]], arrays, dt_text)
        return [Candidate(draft, source, doubt, from_arrays=True, is_time_open=time != Time.CONTINUOUS and not dt)]

    def _sure_settings(self, words: Collection[str]) -> list[str]:
        """Return the variables with those names, except a dt that the script computes with: that is a solver's step."""
        steps = {"dt"} & self._workspace.mentioned
        return [name for name in self._variables if name.lower() in words and name not in steps]

    def _by_names(self, arrays: dict[str, Cells], name: str, unusable: dict[str, str], alone: bool) -> list[Candidate]:
        found = Contents(unusable=unusable)
        add_arrays(found, arrays, name, owns_time=alone)
        self._contents.problems += found.problems
        self._contents.consumed |= found.consumed
        return found.candidates

    def _named_variables(self, groups: list[Group], is_listing: bool) -> Iterator[str]:
        """Yield the groups' variables, and those that give their sample times, delays and gains."""
        words = {*_SAMPLE_TIMES, "delay"} if groups or is_listing else set()
        if is_listing and not groups:  # it may be a filter's taps
            yield from (name for name in self._results() if not is_signal(self._variables[name]))
        for group in groups:
            yield from group.names.values()
            own = (*_SAMPLE_TIMES, "delay", *(("gain", "k", "scalevalues") if "sos" in group.names else ()))
            words |= {f"{group.prefix}{word}{group.suffix}".lower() for word in own}
        yield from self._sure_settings(words)

    def _add_named(self, groups: list[Group], name: str, is_listing: bool) -> None:
        arrays, unusable = {}, {}
        for variable in self._named_variables(groups, is_listing):
            try:
                arrays[variable] = self._cells(self._variables[variable])
            except RotpolyError as error:
                unusable[variable] = str(error)
        self._contents.arrays |= arrays
        alone = is_listing or len(arrays) == len(self._variables)
        self._contents.candidates += self._by_names(arrays, name, unusable, alone)

    def _offer_other_arrays(self) -> None:
        self._workspace.most_entries = self._workspace.entries + _MOST_OFFERED_ENTRIES
        names = (name for name, value in self._variables.items() if not is_signal(value))
        self._contents.arrays |= self._readable(list(islice(names, _MOST_OFFERED)))

    def read(self, name: str) -> None:
        uses = self._uses_by_calls()
        all_groups = list(groups_among([variable for variable in self._variables if "." not in variable]))
        is_listing = self._is_listing(all_groups)
        groups = []
        for group in all_groups:
            if self._is_settled(group) or not self._is_named_as_model(group, is_listing):
                continue
            use = self._use_by_state_function(group)
            if use:
                uses.append(use)
            else:
                groups.append(group)
        count = len(uses) + len(groups)
        require_at_most(count, MAX_MODELS, "The number of models")
        for use in uses:
            affix = next((group.affix for group in groups_among(use.labels)), "")
            try:
                self._contents.candidates += self._candidates(use, f"{name}_{affix}" if affix and count > 1 else name)
            except RotpolyError as error:
                self._contents.problems.append(f"{', '.join(use.labels)} make no model: {error}")
        if uses and len(groups) == 1 and groups[0].affix:
            name = f"{name}_{groups[0].affix}"
        self._add_named(groups, name, is_listing and (bool(groups) or not all_groups))
        self._offer_other_arrays()

    def _use_by_state_function(self, group: Group) -> _Use | None:
        """Return a state-space group as a use, if a function such as lqr or dlqr shows its time base."""
        time = self._state_time(group.names.get("A", ""))
        roles = tuple(role for role in STATES if role in group.names)
        labels = [group.names[role] for role in roles]
        if time is None or time == Time.OPEN or "E" in group.names:
            return None
        arrays = self._readable(labels)
        return _Use(roles, list(arrays.values()), labels, time) if len(arrays) == len(labels) else None


def add_script_arrays(contents: Contents, workspace: Workspace, name: str) -> None:
    """Add the models that a script holds as plain arrays, and offer its other arrays for assigning by hand."""
    _Reader(workspace, contents).read(name)
