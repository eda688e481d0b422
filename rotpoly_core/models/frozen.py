"""What all models share: they cannot change, so whatever is derived from one is kept with it."""

from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from rotpoly_core.arrays import as_real
from rotpoly_core.errors import Place, RotpolyError

Derived = TypeVar("Derived")


class Frozen:
    fields: tuple[str, ...] = ()
    derived: dict[Any, Any]

    def _freeze(self, **values: Any) -> None:
        self.__dict__.update(values, derived={})

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A model cannot change; build a new one to set {name!r}.")

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "derived": {}}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in self.fields
        )

    def __hash__(self) -> int:
        return hash((type(self), *(np.shape(getattr(self, name)) for name in self.fields)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in self.fields)})"

    def replaced(self, **changes: Any) -> Any:
        return type(self)(**{**{name: getattr(self, name) for name in self.fields}, **changes})


class Model1D(Frozen):
    """A system in s or, with a sample time dt in seconds, in z, times exp(−s·delay)."""

    delay: float
    dt: float | None

    @property
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        return not any(np.iscomplexobj(getattr(self, name)) for name in self.fields)

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros, leaving delays aside."""
        raise NotImplementedError


def per_model(derive: Callable[[Any], Derived]) -> Callable[[Any], Derived]:
    """Compute once for each model."""

    @wraps(derive)
    def remembered(model: Frozen) -> Derived:
        if derive not in model.derived:
            model.derived[derive] = derive(model)
        return model.derived[derive]

    return remembered


def checked_delay(delay: Any) -> float:
    seconds = as_real(delay, "delay")
    if seconds < 0:
        raise RotpolyError(f"The delay cannot be negative; it is {seconds:g} s.", Place("delay"))
    return seconds


def checked_sample_time(dt: Any) -> float | None:
    if dt is None:
        return None
    seconds = as_real(dt, "dt")
    if not 1e-100 < seconds < 1e100:
        cause = "must be positive" if seconds <= 0 else "must lie between 1e-100 and 1e100 s"
        raise RotpolyError(f"The sample time dt {cause}; leave it out for continuous time.", Place("dt"))
    return seconds
