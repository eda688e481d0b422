"""The models among the plain arrays of a script that makes no model object.

Arrays are a model, and are continuous or discrete, by the function that the script passes them to. Failing that, they
are one by names that can mean nothing else.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import add_arrays, draft_from_arrays
from rotpoly_core.files.arrays.filters import direct_form, sections
from rotpoly_core.files.arrays.time_base import PERIODS, RATES
from rotpoly_core.files.arrays.variable_groups import Group, groups_among
from rotpoly_core.files.contents import Candidate, Contents
from rotpoly_core.files.matlab.named_arrays import SETTINGS, NamedArrays
from rotpoly_core.files.matlab.passed_arrays import PassedArrays, Use
from rotpoly_core.files.matlab.script_values import cells_of, readable_arrays, time_or_rate_of
from rotpoly_core.formatting import exact_text
from rotpoly_core.language.matlab.array_functions import Time
from rotpoly_core.language.matlab.variables import is_signal
from rotpoly_core.language.matlab.workspace import Workspace
from rotpoly_core.limits import MAX_MODELS, require_at_most
from rotpoly_core.tables.cells import Cells

_FORMS = {"num": "polynomial", "A": "state_space", "zeros": "zpk"}  # by the role of the first array
_SAMPLE_TIMES = (*PERIODS, *RATES)
_SCALES = ("gain", "k", "scalevalues", "scale_values")  # of second-order sections
# Variables that make no model are still offered for assigning by hand: as many as one would look through in a list,
# and only while they are cheap. Entries that the script writes out are not counted.
_MOST_OFFERED = 50
_MOST_OFFERED_ENTRIES = 500
# Arrays are imported as numbers, so a formula is worth keeping only while it is as short as a number or two.
_LONGEST_COPIED = 60


class _StatedPeriod(NamedTuple):
    variable: str
    seconds: float


class _Reader:
    def __init__(self, workspace: Workspace, contents: Contents) -> None:
        self._workspace, self._contents = workspace, contents
        self._passed = PassedArrays(workspace)
        self._named = NamedArrays(workspace, self._passed)
        self._sample_times = [name for name in workspace.variables if name.lower() in _SAMPLE_TIMES]

    def read(self, name: str) -> None:
        """Add the script's models to the contents: first the arrays that calls take, then those known by name."""
        self._contents.problems += self._passed.problems
        uses, groups = list(self._passed.uses), []
        for group in self._named.groups:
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
        if groups or self._named.lone_arrays:
            self._add_named(groups, name)
        self._offer_other_arrays()

    def _use_by_state_function(self, group: Group) -> Use | None:
        """Return a state-space group as a use, if a function such as lqr or dlqr shows its time base."""
        time = self._passed.state_time(group.names.get("A", ""))
        if time is None or time == Time.OPEN:
            return None
        arrays = readable_arrays(self._workspace, group.names.values())
        if len(arrays) < len(group.names):
            return None
        return Use({role: arrays[name] for role, name in group.names.items()}, list(arrays), time)

    def _time_of(self, use: Use) -> Time:
        """Return a use's time base. Where its function takes either, the rest of the script may tell."""
        if use.time != Time.OPEN:
            return use.time
        if "zgrid" in self._workspace.mentioned:
            return Time.DISCRETE
        return self._passed.state_time(use.labels[0]) or Time.OPEN

    def _stated_period(self) -> _StatedPeriod | None:
        """Return what a variable such as Ts or fs gives as the sample time, if the script has one."""
        for name in sorted(self._sample_times, key=lambda name: _SAMPLE_TIMES.index(name.lower())):
            with suppress(RotpolyError):
                number = time_or_rate_of(self._workspace, self._workspace.variables[name])
                if number > 0:
                    return _StatedPeriod(name, 1 / number if name.lower() in RATES else number)
        return None

    def _scale_values(self, use: Use) -> Cells | None:
        """Return the gain of second-order sections. Most functions take only the sections, and g is named like them."""
        if "gain" in use.arrays:
            return use.arrays["gain"]
        for group in self._named.candidates:
            if group.names.get("sos") == use.labels[0] and "gain" in group.names:
                self._contents.consumed.add(group.names["gain"])
                return cells_of(self._workspace, self._workspace.variables[group.names["gain"]])
        return None

    def _candidates(self, use: Use, name: str) -> list[Candidate]:
        """Return the model that a use makes. Where no call gives its sample time, a variable may."""
        source, time = ", ".join(use.labels), self._time_of(use)
        if time == Time.OPEN:
            timing = readable_arrays(self._workspace, self._settings(self._sample_times))
            found = self._as_named(use.arrays | timing, {}, name, owns_time=False)
            return [replace(candidate, source=source) for candidate in found]
        self._contents.consumed.update(self._sample_times)
        dt, doubt = use.dt, None
        stated = self._stated_period() if time != Time.CONTINUOUS and dt is None else None
        if stated:
            dt = stated.seconds
            doubt = f"{stated.variable} is taken to give the sample time, but may belong to something else."
        dt_text = "" if time == Time.CONTINUOUS else exact_text(dt or 1)
        if "sos" in use.arrays:
            draft = sections(name, use.arrays["sos"], self._scale_values(use), dt_text, source).draft
        elif time == Time.FILTER:
            draft = direct_form(name, use.arrays["num"], use.arrays["den"], dt_text, source).draft
        else:
            draft = draft_from_arrays(name, _FORMS[next(iter(use.arrays))], use.arrays, dt_text)
        return [Candidate(draft, source, doubt, from_arrays=True, is_time_open=time != Time.CONTINUOUS and not dt)]

    def _settings(self, names: Collection[str]) -> list[str]:
        """Return the names without a dt that the script computes with, since that is the step of a simulation."""
        return [name for name in names if name != "dt" or name not in self._workspace.mentioned]

    def _as_named(
        self, arrays: dict[str, Cells], unusable: dict[str, str], name: str, owns_time: bool
    ) -> list[Candidate]:
        """Return the models that arrays of these names make in any file."""
        found = Contents(unusable=unusable)
        add_arrays(found, arrays, name, owns_time=owns_time)
        self._contents.problems += found.problems
        self._contents.consumed |= found.consumed
        return found.candidates

    def _add_named(self, groups: list[Group], name: str) -> None:
        """Add the models that groups of variables make by their names, with the sample times and delays beside them."""
        variables, spellings = self._workspace.variables, set(SETTINGS)
        for group in groups:
            words = (*SETTINGS, *_SCALES) if "sos" in group.names else SETTINGS
            spellings.update(f"{group.prefix}{word}{group.suffix}".lower() for word in words)
        members = [variable for group in groups for variable in group.names.values()]
        settings = self._settings([variable for variable in variables if variable.lower() in spellings])
        arrays, unusable = {}, {}
        for variable in [*members, *self._named.lone_arrays, *settings]:
            try:
                arrays[variable] = cells_of(self._workspace, variables[variable])
            except RotpolyError as error:
                unusable[variable] = str(error)
        self._contents.arrays |= arrays
        owns_time = self._named.is_listing or len(arrays) == len(variables)
        self._contents.candidates += self._as_named(arrays, unusable, name, owns_time)

    def _offer_other_arrays(self) -> None:
        """Add the script's other arrays to the contents, for assigning by hand, if they are cheap to work out."""
        workspace = self._workspace
        workspace.most_entries = workspace.entries + _MOST_OFFERED_ENTRIES
        names = (name for name, value in workspace.variables.items() if not is_signal(value))
        self._contents.arrays |= readable_arrays(workspace, islice(names, _MOST_OFFERED))


def add_script_arrays(contents: Contents, workspace: Workspace, name: str) -> None:
    """Add the models that a script holds as plain arrays, and offer its other arrays for assigning by hand."""
    workspace.longest_copied = _LONGEST_COPIED
    _Reader(workspace, contents).read(name)
