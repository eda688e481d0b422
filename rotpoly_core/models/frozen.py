"""What all models share: they cannot change, so whatever is derived from one is kept with it."""

from abc import ABC
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Derived = TypeVar("Derived")


def _briefly(value: Any) -> str:
    """Return a value's repr, with an array of up to 1000 entries written as a list."""
    return repr(value.tolist() if isinstance(value, np.ndarray) and value.size <= 1000 else value)


class Frozen(ABC):
    """An object that cannot change, and is compared, printed and copied by its `fields`."""

    fields: tuple[str, ...] = ()
    derived: dict[Any, Any]

    def _freeze(self, **values: Any) -> None:
        """Set the attributes while the object is being made, and start an empty cache of derived results."""
        self.__dict__.update(values, derived={})

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A model cannot change; build a new one to set {name!r}.")

    def __getstate__(self) -> dict[str, Any]:
        """Return what is sent to another process, which is all but the cache."""
        return {**self.__dict__, "derived": {}}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in self.fields
        )

    def __hash__(self) -> int:
        return hash((type(self), *(np.shape(getattr(self, name)) for name in self.fields)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={_briefly(getattr(self, name))}' for name in self.fields)})"

    def replaced(self, **changes: Any) -> Any:
        """Return a new object of the same class with some fields changed."""
        return type(self)(**{**{name: getattr(self, name) for name in self.fields}, **changes})


def per_model(derive: Callable[[Any], Derived]) -> Callable[[Any], Derived]:
    """Decorate a function or method of a model, so that it is computed only once for each model."""

    @wraps(derive)
    def remembered(model: Frozen) -> Derived:
        if derive not in model.derived:
            model.derived[derive] = derive(model)
        return model.derived[derive]

    return remembered
