"""A model as a function of some of its parameters, taken as it is or with a loop closed round it."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.damping import damping_of, poles_in_s
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.language.formula import Scope
from rotpoly_core.language.syntax import parse
from rotpoly_core.loops.delayed_roots import all_poles
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.multiloop import closed_whole
from rotpoly_core.loops.stability import Verdict, closed_verdict, own_verdict
from rotpoly_core.loops.stability_2d import stability_2d
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import FORMS
from rotpoly_core.robustness.symbolic_models import Symbolic, SymbolicFormula, Symbols, state_space_of

Values = dict[str, float]
Ranges = Mapping[str, tuple[float, float]]


def values_text(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name} = {brief(value, digits)}" for name, value in values.items())


@dataclass
class Family:
    build: Callable[[Values], Any]
    symbolic: Callable[[Symbols], Symbolic]  # raises NotRational
    is_loop: bool
    _built: dict[Hashable, Model1D] = field(default_factory=dict)

    def model(self, values: Values) -> Model1D:
        if (key := tuple(values.items())) not in self._built:
            if len(self._built) > 64:
                del self._built[next(iter(self._built))]
            try:
                self._built[key] = one_variable(self.build(values))
            except RotpolyError as error:
                raise RotpolyError(
                    f"At {values_text(values)}: {error}" if values else str(error), error.place
                ) from None
        return self._built[key]

    def verdict(self, values: Values) -> Verdict:
        return (closed_verdict if self.is_loop else own_verdict)(self.model(values))

    def is_stable(self, values: Values) -> bool:
        return self.verdict(values).verdict == "stable"

    def safety(self, values: Values) -> float:
        """Of a stable member; it falls to 0 on the way to instability."""
        model = self.model(values)
        if self.is_loop and model.shape == (1, 1):
            return margins(model).least_distance.value
        poles = all_poles((closed_whole(model) if self.is_loop else model).channel(0, 0)).rightmost(2)
        return damping_of(poles_in_s(poles, model.dt))


class PlaneFamily(Family):
    """In two variables each member has its exact verdict, but there is no margin for a search to follow."""

    def verdict(self, values: Values) -> Verdict:
        found = stability_2d(self.build(values)).verdict
        return Verdict({"boundary": "marginal", "unstable": "unstable"}.get(found, "stable"), 0, True)

    def safety(self, values: Values) -> float:
        return 1.0


def _symbolic_draft(builder: Builder, symbols: Symbols, name: str, known: dict[str, Symbolic]) -> Symbolic:
    project, draft, model = builder.project, builder.project.draft(name), builder.model(name)
    if set(symbols.names).isdisjoint(project.parameters_of(name)) or draft.form == "measured" or model.variables == 2:
        return symbols.fixed(model)

    def varying(other: str) -> Symbolic | None:
        if other not in known and not set(symbols.names).isdisjoint(project.parameters_of(other)):
            known[other] = _symbolic_draft(builder, symbols, other, known)
        return known.get(other)

    def value(text: str) -> Symbolic:
        return SymbolicFormula(
            symbols, Scope(project.parameter_values, project.names, builder.model, dt), varying
        ).value(parse(text))

    dt, delay = (
        one_variable(model).dt if draft.fields.get("dt", "").strip() else None,
        draft.fields["delay"].strip() or "0",
    )
    has_delay = bool(value(delay).value)
    if draft.form == "formula":
        return replace(found := value(draft.fields["formula"]), has_delay=found.has_delay or has_delay)
    tables = {
        key: np.array(
            [[value(cells.text(i, k)).value for k in range(cells.shape[1])] for i in range(cells.shape[0])], object
        )
        for key, cells in draft.tables.items()
    }
    if draft.form == "state_space":
        return state_space_of(symbols, [tables[key] for key in "ABCDE" if key in tables], has_delay)
    x, one = symbols.variable, symbols.quotient(1)
    sides: dict[str, Callable[[Array], Any]] = {
        "polynomial": lambda row: reduce(lambda total, c: total * x + c, row),
        "zpk": lambda row: math.prod((x - root for root in row), start=one),
        "time_constants": lambda row: math.prod((T * x + 1 for T in row), start=one),
    }
    above, below = (sides[draft.form](tables[key][0]) for key in FORMS[draft.form].tables)
    return Symbolic(above / below * value(draft.fields.get("gain", "1")).value, has_delay)


def family_in(builder: Builder, name: str, channel: tuple[int, int] | None, is_loop: bool) -> Family:
    """Of a project's model, or of one of its channels."""

    def build(values: Values) -> Model:
        model = builder.trying(values).model(name)
        return model.channel(*channel) if channel else model

    def symbolic(symbols: Symbols) -> Symbolic:
        whole = _symbolic_draft(builder, symbols, name, {})
        return symbols.part(whole, [channel[0]], [channel[1]]) if channel else whole

    return (PlaneFamily if builder.model(name).variables == 2 else Family)(build, symbolic, is_loop)
