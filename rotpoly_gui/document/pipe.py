"""The pipe between the window and a worker, through which a draft or a log passes only once.

Every frame of a drag asks about the same drafts, and every command gets the whole project and returns it. Both ends
therefore keep the drafts and logs that have passed, and later messages name them by their number.
"""

import copyreg
import io
import pickle
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from rotpoly_core.limits import MAX_KEPT_ROWS, MAX_LOGS
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.logs import LoggedTest


class _Kind(NamedTuple):
    """How the items of one class are told apart, and how many are kept before both ends start afresh."""

    key_of: Callable[[Any], Hashable]
    size_of: Callable[[Any], int]
    most_items: int
    greatest_size: int


_KINDS = {
    # A draft never changes, and each edit makes a new one. Old ones may take 32 MB.
    Draft: _Kind(id, lambda draft: sum(cells.numbers.size for cells in draft.tables.values()), 200, 4_000_000),
    # Beyond what one project can hold, some of the logs must be out of use.
    LoggedTest: _Kind(lambda test: test, lambda test: len(test.time), MAX_LOGS, MAX_KEPT_ROWS),
}


class _Addition(NamedTuple):
    """The items of one class that a message brings."""

    starts_afresh: bool
    items: list[Any]


class _Store:
    """The items of one class that have passed through the pipe, numbered in that order."""

    def __init__(self, kind: _Kind) -> None:
        self._kind = kind
        self.items: list[Any] = []
        self._numbers: dict[Hashable, int] = {}
        self._size = 0

    def new_addition(self) -> _Addition:
        """Return an empty addition for a message that is about to be written."""
        return _Addition(len(self.items) > self._kind.most_items or self._size > self._kind.greatest_size, [])

    def number_of(self, item: Any, addition: _Addition) -> int:
        """Return an item's number. One that the other end will not have is put into the addition."""
        key = self._kind.key_of(item)
        if not addition.starts_afresh and key in self._numbers:
            return self._numbers[key]
        # The writer asks only once for each object in a message.
        addition.items.append(item)
        first = 0 if addition.starts_afresh else len(self.items)
        return first + len(addition.items) - 1

    def add(self, addition: _Addition) -> None:
        """Keep the items that have just passed."""
        if addition.starts_afresh:
            self.items, self._numbers, self._size = [], {}, 0
        for item in addition.items:
            self._numbers[self._kind.key_of(item)] = len(self.items)
            self.items.append(item)
            self._size += self._kind.size_of(item)


def _kept_item(item_class: type, number: int) -> Any:
    """Stand in a message for a kept item. The reading end puts its own lookup in place of this function."""
    raise pickle.UnpicklingError(f"Item {number} can be read only by the pipe that it was sent through.")


class _Reader(pickle.Unpickler):
    """Reads a message of the other process. Looking a class up is slow, so that is done only once."""

    def __init__(self, message: bytes, known: dict[tuple[str, str], Any]) -> None:
        super().__init__(io.BytesIO(message))
        self._known = known

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._known:
            self._known[module, name] = super().find_class(module, name)
        return self._known[module, name]


class Pipe:
    """One end of a connection. The two ends never speak at once, so what they keep stays the same."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        stores = self._stores = {item_class: _Store(kind) for item_class, kind in _KINDS.items()}
        self._known = {(__name__, _kept_item.__name__): lambda item_class, number: stores[item_class].items[number]}

    def send(self, message: Any) -> None:
        """Send a message, with those of its drafts and logs that the other end does not have yet."""
        additions = {item_class: store.new_addition() for item_class, store in self._stores.items()}

        def by_number(item: Any) -> tuple[Callable[[type, int], Any], tuple[type, int]]:
            """Return what is written in place of a draft or a log."""
            item_class = type(item)
            return _kept_item, (item_class, self._stores[item_class].number_of(item, additions[item_class]))

        stream = io.BytesIO()
        writer = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        writer.dispatch_table = {**copyreg.dispatch_table, **dict.fromkeys(_KINDS, by_number)}
        writer.dump(message)
        brought = list(additions.values())
        self._connection.send_bytes(pickle.dumps((brought, stream.getvalue()), pickle.HIGHEST_PROTOCOL))
        for store, addition in zip(self._stores.values(), brought, strict=True):
            store.add(addition)

    def recv(self) -> Any:
        """Wait for the other end's next message, and return it."""
        return self.read(self._connection.recv_bytes())

    def read(self, sent: bytes) -> Any:
        """Return the other end's next message, given the bytes that were taken from the connection."""
        brought, message = _Reader(sent, self._known).load()
        for store, addition in zip(self._stores.values(), brought, strict=True):
            store.add(addition)
        return _Reader(message, self._known).load()
