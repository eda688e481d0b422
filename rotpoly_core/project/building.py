"""Turns drafts into models."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from rotpoly_core.arrays import Array
from rotpoly_core.design.filters.mask import Mask, stored_mask, with_stored_mask
from rotpoly_core.design.loop.loop import SLOTS, Loop, judged_loop
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.language.formula import Scope, model_of, number_of
from rotpoly_core.language.names import as_written, names_in
from rotpoly_core.models import conversions
from rotpoly_core.models.accepting import as_model, one_variable
from rotpoly_core.models.checks import checked_delay, checked_sample_time
from rotpoly_core.models.connections import combine, finished
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.models.frozen import Frozen
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.models.kinds.measured import Measured, MeasuredGain
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.project.drafts import FORMS, Draft, draft_of
from rotpoly_core.project.filter_fields import designed_filter, mask_of
from rotpoly_core.project.loop_fields import inner_name, limits_of, sampling_of, slot_formula
from rotpoly_core.project.project import Project
from rotpoly_core.project.remembering import per_drafts
from rotpoly_core.tables.cells import Cells

Built = TypeVar("Built", bound=Frozen)

CONVERSIONS: dict[str, Callable[[Any], Model1D]] = {
    "polynomial": conversions.to_transfer_function,
    "zpk": conversions.to_zeros_poles_gain,
    "time_constants": conversions.to_time_constants,
    "state_space": conversions.to_state_space,
}


class ModelCache:
    """Keeps the most recently used models, so that what was derived from them outlives an edit elsewhere."""

    def __init__(self, capacity: int = 24) -> None:
        self._capacity = capacity
        self._models: dict[Hashable, tuple[Any, int]] = {}
        self._total_weight = 0
        self.memory: dict[Hashable, Any] = {}  # the last answer of a view, by the function that gave it

    def get(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """Return the model that is kept under a key, or build and keep it. The least recently used make room."""
        entry = self._models.pop(key, None)
        if entry is None:
            model = build()
            entry = model, self._weight(model)
            self._total_weight += entry[1]
        self._models[key] = entry
        while len(self._models) > 2 and self._total_weight > self._capacity:
            _, weight = self._models.pop(next(iter(self._models)))
            self._total_weight -= weight
        return entry[0]

    def copy(self) -> "ModelCache":
        """Return a cache with the same models, whose later changes leave this one alone. Its `memory` starts empty."""
        other = ModelCache(self._capacity)
        other._models = dict(self._models)
        other._total_weight = self._total_weight
        return other

    @staticmethod
    def _weight(model: Frozen) -> int:
        """Return how much of the cache's capacity a model takes: 1, and 1 more for each 500×500 entries.

        Large models come with large reductions, so they count for more.
        """
        return 1 + sum(getattr(getattr(model, name), "size", 0) for name in model.fields) // 250_000


def _measured(omega: Array, real: Array, imag: Array, unstable_poles: Any = 0, coherence: Any = None) -> Measured:
    """Return measured data from its columns. Without imaginary parts it is a gain with no phase."""
    if imag.size not in (0, real.size):
        raise RotpolyError("The data has not as many imaginary parts as real ones.")
    kind, values = (Measured, real + 1j * imag) if imag.size else (MeasuredGain, real)
    return kind(omega, values, unstable_poles=unstable_poles, coherence=coherence)


class _Sources(NamedTuple):
    """All that a model, or one slot of a loop, is built from."""

    drafts: list[Draft]  # its own comes first
    parameters: list[str]


@per_drafts
def _sources_of(project: Project, name: str, slot: str) -> _Sources:
    """Return what a model is built from or, if a slot is named, that part of a loop."""
    own = slot_formula(project.draft(name), slot) if slot else project.draft(name)
    drafts = [own, *project.with_dependencies(project.models_used_by(own))]
    return _Sources(drafts, project.parameters_used_by(drafts))


class Builder:
    """Builds the models and loops of one project, and reuses those whose drafts and parameters are unchanged."""

    def __init__(self, project: Project, cache: ModelCache | None = None) -> None:
        self.project = project
        self._cache = cache or ModelCache(10**9)
        self.memory = self._cache.memory
        # Views ask for the same model many times, and the project never changes.
        self._keys: dict[tuple[str, str], Hashable] = {}  # by the model's name and any slot
        self._free_of_circles: set[str] = set()

    def of(self, project: Project) -> "Builder":
        """Return a builder for another project that shares this one's cache."""
        return Builder(project, self._cache)

    def trying(self, values: Mapping[str, float]) -> "Builder":
        """Return a builder with other values of parameters.

        State feedback stays designed for the present values of its plant.
        The builder has a copy of the cache, so that what it builds does not push out the models on show.
        """
        for name, value in values.items():
            if not math.isfinite(value):
                raise RotpolyError(f"{name} would be beyond the range of a double.")
        return Builder(self.project.with_trial(values), self._cache.copy())

    def built(self, name: str) -> Model | Loop:
        """Return the model or the loop that a draft describes. A RotpolyError's place points into the draft."""
        draft = self.project.draft(name)
        try:
            if name not in self._free_of_circles:
                self._require_no_circle([name])
            if draft.is_stated_loop:
                return self._cache.get(self.key(name), lambda: self._build_loop(draft))
            return self._cache.get(self.key(name), lambda: self._build(draft))
        except RecursionError:
            raise RotpolyError("Models are built on each other too deeply.", Place("formula")) from None

    def model(self, name: str) -> Model:
        """Return a draft's model. That of a loop is its open loop, broken where it is judged."""
        built = self.built(name)
        return judged_loop(built) if isinstance(built, Loop) else built

    def in_formula(self, name: str) -> Model:
        """Return the model that a name stands for in a formula. That of a loop is broken at the controller's input."""
        return as_model(self.built(name))

    def loop(self, name: str) -> Loop:
        """Return the loop that a draft states: in its slots, or as the stored parts of a product."""
        loop, draft = self.built(name), self.project.draft(name)
        if draft.slots and not draft.is_stated_loop:
            key = self.key(name), *draft.slots.values()
            return self._cache.get(key, lambda: Loop(self.slot(name, "controller"), self.slot(name, "plant")))
        if not isinstance(loop, Loop):
            raise RotpolyError(f"{name!r} is a model, and no loop with a controller and a plant.")
        return loop

    def slot(self, name: str, slot: str) -> Model1D:
        """Return one part of a loop as it is typed, and so before any sampling. The other parts are not built."""
        self.project.draft(name)  # refuses an unknown name, which is no fault of the slot
        try:
            formula = _sources_of(self.project, name, slot).drafts[0]
            built = self._cache.get(self.slot_key(name, slot), lambda: self._build(formula, in_slot=True))
            return one_variable(built)
        except RotpolyError as error:
            place = error.place or Place(slot)
            raise RotpolyError(str(error), replace(place, field="rate" if place.field == "dt" else slot)) from None

    def mask(self, name: str) -> Mask | None:
        """Return the mask that a model is held against: a filter's own fields, or else its stored requirements."""
        draft = self.project.draft(name)
        return mask_of(self.project, draft) if draft.is_designed_to_mask else stored_mask(draft.requirements)

    def channel(self, name: str) -> Model:
        """Return the channel of a model that its draft has chosen. For a SISO model that is the model itself."""
        model = self.model(name)
        return model.channel(*self.project.draft(name).channel_in(model.shape))

    def converted(self, name: str, form: str) -> Draft:
        """Return a model's draft rewritten in another form. Only state space keeps all of its channels."""
        model = self.model(name) if form == "state_space" else self.channel(name)
        converted = draft_of(name, CONVERSIONS[form](model))
        if converted.form != form:
            raise RotpolyError("A pure gain has no states, so it has no state-space form.")
        tables, fields = converted.tables, converted.fields
        draft = self.project.draft(name)
        if draft.is_designed_to_mask:  # its fields go, and it is still to be held against them
            draft = replace(draft, requirements=with_stored_mask(draft.requirements, self.mask(name)))
        return replace(draft, form=form, tables=tables, fields=fields, channel=(0, 0), parts={})

    def _require_no_circle(self, path: list[str]) -> None:
        """Raise if the last model in `path` depends on a model in that path, directly or not."""
        for used in self.project.models_used_by(self.project.draft(path[-1])):
            if used in path:
                circle = " → ".join([*path[path.index(used) :], used])
                formulas = self.project.draft(path[0]).formulas
                field = next(key for key, text in formulas.items() if [*path, used][1] in names_in(text))
                raise RotpolyError(f"The models depend on each other in a circle: {circle}.", Place(field))
            if used not in self._free_of_circles:
                self._require_no_circle([*path, used])
        self._free_of_circles.add(path[-1])

    def key(self, name: str, apart_from: Collection[str] = ()) -> Hashable:
        """Return a cache key of all that a model depends on, apart from the values of some parameters."""
        return self.slot_key(name, "", apart_from)

    def slot_key(self, name: str, slot: str, apart_from: Collection[str] = ()) -> Hashable:
        """Return all that one part of a loop depends on, apart from the values of some parameters."""
        if apart_from:
            return self._key_of(_sources_of(self.project, name, slot), apart_from)
        if (name, slot) not in self._keys:
            self._keys[name, slot] = self._key_of(_sources_of(self.project, name, slot))
        return self._keys[name, slot]

    def _key_of(self, sources: _Sources, apart_from: Collection[str] = ()) -> Hashable:
        """Return a cache key of some drafts, and of the values of their parameters but those in `apart_from`."""
        key: list[Hashable] = []
        for used in sources.parameters:
            if used not in apart_from:
                parameter = self.project.parameters.get(used)
                key += [used, parameter and (parameter.value, parameter.nominal)]
        for draft in sources.drafts:
            key += [draft.name, draft.form, *draft.fields.items()]
            key += [self._key_of_table(cells) for cells in draft.tables.values()]
        return tuple(key)

    def _key_of_table(self, cells: Cells) -> Hashable:
        """Return a cache key that a table shares with equal tables in other projects."""
        return cells.digest

    @cached_property
    def _nominal(self) -> "Builder":
        """The builder of the project with every parameter at its nominal value."""
        return self.of(self.project.with_values(self.project.nominal_values))

    def scope(self, dt: float | None) -> Scope:
        """Return what the names in the project's formulas stand for, in a formula with this sample time."""
        nominal = self._nominal.scope(dt) if self.project.nominal_values else None
        return Scope(self.project.parameter_values, self.project.names, self._operand, dt, nominal=nominal)

    def _operand(self, name: str) -> Model | Loop:
        """Return a model or loop that a formula names, with its name put before any error."""
        try:
            return self.built(name)
        except RotpolyError as error:
            raise RotpolyError(f"In {name!r}: {error}") from None

    def _inner_loop(self, draft: Draft) -> Loop | None:
        """Return a loop's inner loop, or None if it has none."""
        name = inner_name(self.project, draft)
        if name is None:
            return None
        try:
            return self.loop(name)
        except RotpolyError as error:
            raise RotpolyError(f"In {name!r}: {error}", Place("inner")) from None

    def _build_loop(self, draft: Draft) -> Loop:
        """Return the Loop of a draft's slots, inner loop and sampling."""
        parts: dict[str, Any] = {slot: self.slot(draft.name, slot) for slot in SLOTS}
        inner = self._inner_loop(draft)
        sampling = sampling_of(self.project, draft, parts.values())
        limits = limits_of(self.project, draft)
        try:
            return Loop(**parts, inner=inner, **sampling._asdict(), limits=limits)
        except RotpolyError as error:
            is_about_rate = error.place is not None and error.place.field == "dt"
            raise RotpolyError(str(error), Place("rate") if is_about_rate else error.place) from None

    def _build(self, draft: Draft, in_slot: bool = False) -> Model:
        """Return the model that a draft describes, without looking for it in the cache.

        `in_slot` says that the draft is a part of a loop, where z1 and z2 are never variables.
        """
        if draft.form == "filter":
            return designed_filter(self.project, draft)
        form = FORMS[draft.form]
        parameters = self.project.parameter_values
        names = self.project.names

        def number(text: str) -> complex:
            """Return the value of a cell or a field, with the project's parameters."""
            return number_of(text, parameters, names)

        arguments: dict[str, Any] = {name: cells.values(name, number) for name, cells in draft.tables.items()}
        for name, text in draft.fields.items():
            try:
                if name in form.required_fields or (name != "formula" and text.strip()):
                    arguments[name] = number(text)
            except RotpolyError as error:
                raise RotpolyError(str(error), Place(name)) from None
        if draft.form == "measured":
            return _measured(**arguments)
        if form.model_type is not None:
            return form.model_type(**arguments, **({"discrete": True} if draft.form == "filter_2d" else {}))
        delay = checked_delay(arguments.get("delay", 0))
        dt = checked_sample_time(arguments.get("dt"))
        scope = replace(self.scope(dt), in_z1_z2=not in_slot and self.project.is_in_z1_z2(draft))
        try:
            model = model_of(draft.fields["formula"], scope)
        except RotpolyError as error:
            raise _with_advice_on_quotes(error, draft.fields["formula"], names) from None
        if not delay:
            return model
        if isinstance(model, TransferFunction2D):
            raise RotpolyError("A formula in two variables takes no delay.", Place("delay"))
        return finished(combine("*", model, Factored(lag=decimal(delay))))


class SingleUseBuilder(Builder):
    """Builds the models of a project that will not be edited, and so spares hashing its tables."""

    def __init__(self, project: Project) -> None:
        super().__init__(project)

    def key(self, name: str, apart_from: Collection[str] = ()) -> Hashable:
        """Return a model's name, which is key enough while nothing that the model depends on can change."""
        return super().key(name, apart_from) if apart_from else name

    def _key_of_table(self, cells: Cells) -> Hashable:
        """Return the table's identity. The project keeps the table alive for as long as this builder's cache."""
        return id(cells)


def _with_advice_on_quotes(error: RotpolyError, formula: str, names: list[str]) -> RotpolyError:
    """Return the error, or advice to use quotes if it points inside a model's name that needs them.

    A file may give a model a name that reads as several words.
    """
    if error.place is None or error.place.character is None:
        return error
    at = error.place.character
    for name in names:
        start = formula.find(name)
        if as_written(name) != name and as_written(name) not in formula and 0 <= start < at < start + len(name):
            return RotpolyError(f"Write this name in quotes, as {as_written(name)}, or rename the model.", error.place)
    return error


def with_location(error: RotpolyError, model_name: str) -> RotpolyError:
    """Return the error with its model and place spelt out in the message, for where no editor can show it."""
    place, where = error.place, f"Model {model_name!r}"
    if place is not None and place.character is not None:
        where += f", character {place.character + 1} of the {place.field}"
    elif place is not None and place.row is not None and place.column is not None:
        where += f", {place.field} row {place.row + 1}, column {place.column + 1}"
    elif place is not None:
        where += f", {place.field}"
    return RotpolyError(f"{where}: {error}", place)
