"""The model that a formula makes: exact factors, kept as they were written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce

from flint import fmpq

from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.models.base import Model1D
from rotpoly_core.models.types import StateSpace


def multiplied_out(factors: Mapping[Quasi, int]) -> Quasi:
    powers: list[Quasi] = []
    for factor, power in factors.items():
        powers += [Quasi.of(factor.first**power)] if factor.is_polynomial else [factor] * power
    return reduce(Quasi.__mul__, powers, Quasi.of(ONE))


class Factored(Model1D):
    """gain · Π above / Π below · Π systems · exp(−s·lag).

    Each factor maps to its power; it is monic and undelayed in its first term. `systems` are state-space
    channels, which keep their own route to a response.
    """

    fields = ("gain", "above", "below", "systems", "lag", "dt")
    gain: ExactPolynomial
    above: Counter[Quasi]
    below: Counter[Quasi]
    systems: tuple[StateSpace, ...]
    lag: fmpq

    def __init__(
        self,
        gain: ExactPolynomial = ONE,
        above: Mapping[Quasi, int] | None = None,
        below: Mapping[Quasi, int] | None = None,
        systems: Iterable[StateSpace] = (),
        lag: fmpq | int = 0,
        dt: float | None = None,
    ) -> None:
        self._freeze(
            gain=gain,
            above=+Counter(above if gain else None),
            below=+Counter(below),
            systems=tuple(systems),
            lag=fmpq(lag),
            delay=to_float(fmpq(lag)),
            dt=dt,
        )

    @classmethod
    def of(cls, quasi: Quasi, dt: float | None = None) -> Factored:
        if not quasi.terms:
            return cls(quasi.first, dt=dt)
        lag, gain = quasi.terms[0][0], quasi.first.leading
        monic = Quasi(tuple((delay - lag, polynomial // gain) for delay, polynomial in quasi.terms))
        if not monic.is_polynomial:
            return cls(gain, {monic: 1}, lag=lag, dt=dt)
        core, variable = monic.first.without_origin_roots(), Quasi.of(X)
        factors = Counter({variable: monic.first.origin_order}) + Counter({Quasi.of(core): int(core.degree > 0)})
        return cls(gain, factors, lag=lag, dt=dt)

    @property
    def is_constant(self) -> bool:
        return not (self.above or self.below or self.systems or self.lag)

    @property
    def has_internal_delay(self) -> bool:
        return not all(factor.is_polynomial for factor in (*self.above, *self.below))

    @property
    def degrees(self) -> tuple[int, int]:
        """Of the products above and below, without the systems."""
        above, below = (sum(f.degree * power for f, power in side.items()) for side in (self.above, self.below))
        return above, below

    @property
    def order(self) -> int:
        return max(self.degrees) + sum(system.order for system in self.systems)

    @property
    def is_real(self) -> bool:
        if "is_real" not in self.derived:
            above, below = ({f: n for f, n in side.items() if not f.is_real} for side in (self.above, self.below))
            self.derived["is_real"] = (
                (multiplied_out(above) * Quasi.of(self.gain)).is_real
                and multiplied_out(below).is_real
                and all(system.is_real for system in self.systems)
            )
        return self.derived["is_real"]


def has_internal_delay(model: Model1D) -> bool:
    return isinstance(model, Factored) and model.has_internal_delay
