"""Keeps a copy of unsaved work, and finds the copies that a crash left behind."""

import json
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.project_format import SUFFIX
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.storage import write_bytes
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.document.document import Document

_DELAY_MS = 1000


class Origin(NamedTuple):
    title: str
    path: Path | None
    fingerprint: str | None


class Copy:
    """A project file, a note of where it came from, and a lock that shows whether its window is alive."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._note = path.with_suffix(".origin")
        self.lock = QLockFile(str(path.with_suffix(".lock")))
        self.lock.setStaleLockTime(0)  # stale only if its process has gone

    def origin(self) -> Origin:
        """Return the title, file and fingerprint of the document that was copied, or "Untitled" if they are lost."""
        try:
            title, path, fingerprint = json.loads(self._note.read_bytes())
            return Origin(str(title), Path(path) if path else None, fingerprint)
        except (OSError, ValueError, TypeError):
            return Origin("Untitled", None, None)

    def write(self, project: Project, view: ViewSettings, origin: list[str | None]) -> None:
        """Write the copy of a project, and the note of where it came from."""
        write_bytes(self._note, json.dumps(origin).encode())
        write_bytes(self.path, project_bytes(project, view))

    def delete(self) -> None:
        """Remove the copy and its note, as far as they exist."""
        for path in (self.path, self._note):
            with suppress(OSError):
                path.unlink()


class Recovery(QObject):
    """Writes a copy of the document in the background, a second after each unsaved change."""

    failed = Signal(str)

    def __init__(self, document: Document, folder: Path) -> None:
        super().__init__(document)
        self._document = document
        self._folder = folder
        with suppress(OSError):  # reported when the first copy fails
            folder.mkdir(parents=True, exist_ok=True)
        self._copy = Copy(folder / f"{uuid.uuid4().hex}{SUFFIX}")
        self._copy.lock.tryLock(0)
        self._writer = ThreadPoolExecutor(1, "rotpoly recovery")
        self._kept: Project | None = None
        self._has_complained = False
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._keep)
        document.changed.connect(self._schedule)
        document.history.cleanChanged.connect(self._schedule)

    def orphan(self) -> Copy | None:
        """Return the newest copy whose window is gone, or None. It is locked, so that no other window offers it too."""
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"*{SUFFIX}"), key=lambda path: -path.stat().st_mtime):
                if path == self._copy.path:
                    continue
                copy = Copy(path)
                if copy.lock.tryLock(0):
                    return copy
        return None

    def adopt(self, copy: Copy) -> None:
        """Carry on in a restored copy, so that there is no moment without one."""
        self._writer.submit(self._copy.delete).result()
        self._copy.lock.unlock()
        self._copy = copy
        self._kept = self._document.project

    def close(self) -> None:
        """Stop keeping a copy and delete it, as the window closes in good order."""
        self._timer.stop()
        self._timer.blockSignals(True)
        self._writer.shutdown()
        self._copy.delete()
        self._copy.lock.unlock()

    def _schedule(self) -> None:
        """Start the timer for the next copy, unless it is running."""
        if not self._timer.isActive():
            self._timer.start()

    def _keep(self) -> None:
        """Have the copy written if there are new unsaved changes, or deleted if all is saved."""
        document = self._document
        if not document.is_modified:
            self._kept = None
            self._writer.submit(self._copy.delete)
        elif document.project is not self._kept:
            self._kept = document.project
            origin = [document.title, str(document.path or ""), document.fingerprint]
            self._writer.submit(self._write_if_newest, document.project, document.view, origin).add_done_callback(
                self._check
            )

    def _write_if_newest(self, project: Project, view: ViewSettings, origin: list[str | None]) -> None:
        """Write the copy, unless a newer state is already waiting to be written."""
        if project is self._kept:
            self._copy.write(project, view, origin)

    def _check(self, outcome: Future[None]) -> None:
        """Signal, once only, that a copy could not be written."""
        error = outcome.exception()
        if isinstance(error, RotpolyError) and not self._has_complained:
            self._has_complained = True
            self.failed.emit(f"No recovery copy can be kept, so save your work often. {error}")
