"""The pipe between the window and a worker, through which a log's samples pass only once.

Every command gets the whole project and returns it, and Step asks for its log in each frame of a drag. Both ends
therefore keep the logs that have passed, and later messages name them by their number.
"""

import copyreg
import io
import pickle
from collections.abc import Callable
from typing import Any

from rotpoly_core.limits import MAX_KEPT_ROWS, MAX_LOGS
from rotpoly_core.project.logs import LoggedTest


def _shared_log(number: int) -> LoggedTest:
    """Stand in a message for the log of this number. The reading end puts its own list in place of this function."""
    raise pickle.UnpicklingError(f"Log {number} can be read only by the pipe that it was sent through.")


class _Reader(pickle.Unpickler):
    """Reads a message of the other process, and takes the logs that it names from a list."""

    def __init__(self, message: bytes, logs: list[LoggedTest]) -> None:
        super().__init__(io.BytesIO(message))
        self._logs = logs

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _shared_log.__name__):
            return self._logs.__getitem__
        return super().find_class(module, name)


class LogPipe:
    """One end of a connection. The two ends never speak at once, so their lists of logs stay the same."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._logs: list[LoggedTest] = []

    def send(self, message: Any) -> None:
        """Send a message, with those of its logs that the other end does not have yet."""
        # Beyond what one project can hold, some of the logs must be out of use, so both ends start afresh.
        is_full = len(self._logs) > MAX_LOGS or sum(len(test.time) for test in self._logs) > MAX_KEPT_ROWS
        logs = [] if is_full else list(self._logs)
        kept = len(logs)

        def by_number(test: LoggedTest) -> tuple[Callable[[int], LoggedTest], tuple[int]]:
            """Return what is written in place of a log."""
            if test not in logs:
                logs.append(test)
            return _shared_log, (logs.index(test),)

        stream = io.BytesIO()
        writer = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        writer.dispatch_table = {**copyreg.dispatch_table, LoggedTest: by_number}
        writer.dump(message)
        self._connection.send_bytes(pickle.dumps((kept, logs[kept:], stream.getvalue()), pickle.HIGHEST_PROTOCOL))
        self._logs = logs

    def recv(self) -> Any:
        """Wait for the other end's next message, and return it."""
        return self.read(self._connection.recv_bytes())

    def read(self, sent: bytes) -> Any:
        """Return the other end's next message, given the bytes that were taken from the connection."""
        kept, new_logs, message = _Reader(sent, []).load()
        self._logs[kept:] = new_logs
        return _Reader(message, self._logs).load()
