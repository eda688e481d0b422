"""Results with fields that are worked out only when they are first read."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

Value = TypeVar("Value")


class _Later(NamedTuple):
    find: Callable[[], Any]


def later(find: Callable[[], Value]) -> Value:
    """Return a stand-in for what `find` gives, to be put in a field of a `LazyResult`."""
    return cast(Value, _Later(find))


class LazyResult:
    """The base of a dataclass whose fields may hold `later(find)`. It is printed and copied as if all were known."""

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if isinstance(value, _Later):
            value = self.__dict__[name] = value.find()
        return value

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dict__}
