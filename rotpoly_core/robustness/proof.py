"""Stability over a whole box of parameters: a proof, a set of values that fails, or a search that is no proof.

If one member is stable, another can fail only after a root has met the boundary or infinity. There the leading
coefficient, the constant one or the last Hurwitz determinant is 0, so it is enough that these keep their signs.
They are exact polynomials in the parameters, and their signs are proved by subdividing their Bernstein form. Where one
vanishes on a face of the box, as when a time constant reaches 0, that face is proved apart.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly

from rotpoly_core.arrays import Array, as_vector
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.bernstein import Signs, signs_in
from rotpoly_core.exact.hurwitz import boundary_polynomials, factors_with_roots
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.exact.symbolic import NotRational
from rotpoly_core.language.formula import model_of, naming_the_character, scope_of
from rotpoly_core.language.names import names_in
from rotpoly_core.language.syntax import parse
from rotpoly_core.robustness.family import Family, Member, Ranges, Values
from rotpoly_core.robustness.search import Unstable, least, spread, values_at
from rotpoly_core.robustness.symbolic_models import SymbolicFormula, Symbols

_MOST_SYMBOLS = 8  # the size of a Bernstein form grows exponentially with their number


@dataclass(frozen=True)
class Robustness:
    """Whether a model is stable over a box of parameters. `witness` holds values for which it is not."""

    stable: bool
    proved: bool  # with a witness, that its verdict is exact
    witness: Values | None
    why_no_proof: str = ""


class _Prover:
    """Proves a family stable over a box of parameters, by the method at the head of this file."""

    def __init__(self, family: Family, ranges: Ranges) -> None:
        self._family = family
        self._ranges = ranges
        self._symbols = Symbols(list(ranges))
        self._seen: set[Hashable] = set()

    def _try(self, ranges: Ranges, suspect: Array) -> None:
        """Test members near a suspect point of the box, and raise Unstable at the first that is not stable.

        The point is rounded to ever more digits, so that a witness is short. Then points on the way there from the
        middle are tried.
        """
        tries = [values_at(ranges, suspect, digits) for digits in (1, 2, 3, 4, 6, 9, 12, 17)]
        tries += [values_at(ranges, suspect + share * (0.5 - suspect), 12) for share in np.geomspace(0.9, 1e-9, 40)]
        for values in tries:
            if not self._family.is_stable(values):
                raise Unstable(values)

    def prove(self) -> None:
        """Return if every member is stable. Raise Unstable with a witness, or NotRational if there can be no proof."""
        if len(self._ranges) > _MOST_SYMBOLS:
            raise NotRational(f"more than {_MOST_SYMBOLS} parameters vary")
        model = self._family.symbolic(self._symbols)
        self._face(self._symbols.denominators(model, self._family.is_loop), self._ranges)

    def _face(self, denominators: list[fmpq_mpoly], ranges: Ranges) -> None:
        """Prove stability inside one face of the box, which may be the entire box.

        Where a degree drops or a coefficient vanishes at its edge, its own faces are then proved in the same way.
        """
        key = tuple(ranges.values())
        if key in self._seen:
            return
        self._seen.add(key)
        middle = values_at(ranges, [0.5] * len(ranges), 3)
        if not self._family.is_stable(middle):
            raise Unstable(middle)
        box = [(decimal(low), decimal(high)) for low, high in ranges.values()]
        fixed = {k + 1: low for k, (low, high) in enumerate(box) if low == high}  # symbol 0 is the variable
        if len(fixed) == len(box):
            return
        discrete = self._family.model(middle).dt is not None
        touches_faces = False
        for factor in factors_with_roots(polynomial.subs(fixed) for polynomial in denominators):
            for boundary in boundary_polynomials(factor, discrete):
                at_middle = boundary(fmpq(0), *map(decimal, middle.values()))
                if at_middle:
                    signs = signs_in(boundary if at_middle > 0 else -boundary, box)
                else:
                    signs = Signs(False, suspects=tuple(np.full(len(box), share) for share in (0.4, 0.6)))
                for suspect in signs.suspects:
                    self._try(ranges, suspect)
                if not signs.is_positive:
                    raise NotRational("the box comes too near to instability for the bounds to decide")
                touches_faces |= signs.touches_faces
        if touches_faces:
            for name, ends in ranges.items():
                for end in ends:
                    self._face(denominators, {**ranges, name: (end, end)})


def robustness_of(family: Family, ranges: Ranges) -> Robustness:
    """Return whether a family is stable over the ranges: by a proof if there can be one, or else by a search."""
    try:
        for shares in spread(len(ranges), 8) if ranges else [np.zeros(0)]:
            values = values_at(ranges, shares, 3)
            if not family.is_stable(values):
                raise Unstable(values)
        if not ranges:
            return Robustness(True, family.verdict({}).proved, None)
        try:
            _Prover(family, ranges).prove()
        except NotRational as reason:
            least(family, ranges, family.safety, 30 * min(len(ranges), 6), starts=3)
            return Robustness(True, False, None, str(reason))
    except Unstable as found:
        return Robustness(False, family.verdict(found.values).proved, found.values)
    return Robustness(True, True, None)


def _checked_ranges(ranges: Any, used: Collection[str]) -> dict[str, tuple[float, float]]:
    """Return a script's ranges as pairs of floats, and refuse a bad pair or a name that is not in `used`."""
    if not isinstance(ranges, Mapping):
        raise RotpolyError("ranges must be a dict of names and pairs (low, high).")
    checked = {}
    for name, ends in ranges.items():
        if name not in used:
            raise RotpolyError(f"The formula has no parameter {name!r}.")
        pair = as_vector(ends, f"The range of {name}")
        if len(pair) != 2 or np.iscomplexobj(pair) or not 0 <= pair[1] / 2 - pair[0] / 2 < 1e300:
            raise RotpolyError(f"The range of {name} must be a pair (low, high) of real numbers that does not fall.")
        checked[name] = float(pair[0]), float(pair[1])
    return checked


def robust_stability(
    text: str, ranges: Ranges, names: Mapping[str, Any] | None = None, *, dt: float | None = None
) -> Robustness:
    """Whether the formula itself is stable for all values in `ranges`, {name: (low, high)}, ends included.

    Where its coefficients are rational in the parameters, `.proved` is True, or `.witness` holds values that fail the
    exact test. Otherwise, as with a delay in a loop, it is searched, and `.why_no_proof` says so.

    >>> robust_stability("feedback(K/(s+1)^3)", {"K": (1, 7.99)})
    Robustness(stable=True, proved=True, witness=None, why_no_proof='')
    """
    with naming_the_character():
        text, scope = scope_of(text, names, dt)
        box = _checked_ranges(ranges, names_in(text))
        scope = replace(scope, model_names=set(scope.model_names) - set(box), in_z1_z2=False)
        family = Family(
            lambda values: Member(model_of(text, replace(scope, parameters={**scope.parameters, **values}))),
            lambda symbols: SymbolicFormula(symbols, scope, lambda _: None).value(parse(text)),
            is_loop=False,
        )
        return robustness_of(family, box)
