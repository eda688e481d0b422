"""Reading and writing whole files safely."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_FILE_BYTES, require_at_most


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, or raise a plain error if it is missing, too large or no regular file."""
    try:
        if path.exists() and not path.is_file():
            raise RotpolyError("It is a folder or a device, not a file.")
        require_at_most(path.stat().st_size, MAX_FILE_BYTES, "Its size in bytes")
        return path.read_bytes()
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


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the file's place only once all of it is on disk."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise PermissionError(0, "It is read-only" if target.is_file() else "It is not a file")
        with temporary.open("xb") as stream:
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
