"""Reading and writing whole files safely."""

import hashlib
import os
import re
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_FILE_BYTES, require_at_most

_TEMPORARY_NAME = re.compile(r"\..+\.[0-9a-f]{8}\.rotpoly-tmp", re.DOTALL)
# A save holds no lock for an instant after it creates its file and before it renames it. A minute is far longer.
_SECONDS_UNTIL_STRAY = 60


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, or raise a plain error if it is missing, too large or no regular file."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise RotpolyError("It is a folder or a device, not a file.")
        require_at_most(status.st_size, MAX_FILE_BYTES, "Its size in bytes")
        with open(path, "rb", buffering=0) as stream:
            return stream.readall()
    except OSError as error:
        raise RotpolyError(f"{error.strerror or error}.") from None


def fingerprint(data: bytes) -> str:
    """Return a hash of a file's bytes, by which a later change on disk is noticed."""
    return hashlib.sha256(data).hexdigest()


def fingerprint_on_disk(path: Path) -> str | None:
    """Return the fingerprint of the file as it is now, or None if there is no such file to lose."""
    try:
        return fingerprint(read_bytes(path))
    except RotpolyError:
        return "unreadable" if path.exists() else None


def _lock(stream: BinaryIO) -> None:
    """Mark an open file as in use until it is closed or its process dies. Raise OSError if it is in use already.

    Windows needs no mark, since it refuses to delete a file that is open.
    """
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_strays(folder: Path) -> None:
    """Delete the temporary files that killed saves have left in a folder. Whatever is in doubt stays."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if not (_TEMPORARY_NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False)):
                continue
            with suppress(OSError):
                if time.time() - entry.stat().st_mtime > _SECONDS_UNTIL_STRAY:
                    with open(entry, "r+b") as stream:
                        _lock(stream)
                    os.unlink(entry)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the file's place only once all of it is on disk.

    What earlier saves left in the same folder when they were killed is cleared away.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.rotpoly-tmp")
    _remove_strays(target.parent)
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise PermissionError(0, "It is read-only" if target.is_file() else "It is not a file")
        with temporary.open("xb") as stream:
            with suppress(OSError):  # where nothing can be locked, nothing is taken for a stray either
                _lock(stream)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise RotpolyError(f"Cannot write {path}: {error.strerror or error}. Nothing was overwritten.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file so that a failure leaves its old content in place."""
    with replacing(path) as stream:
        stream.write(data)


def require_suffix(path: Path, suffixes: Sequence[str], what: str) -> None:
    """Raise an error unless the path ends in one of the suffixes. `what` names the thing that is being written."""
    if path.suffix.lower() not in suffixes:
        raise RotpolyError(
            f"{what} can be written as {', '.join(suffixes)}, not as {path.suffix or 'a file with no suffix'}."
        )
