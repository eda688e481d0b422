"""Keeps a copy of unsaved work, and finds the copies that a crash left behind."""

import json
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.project_format import SUFFIX, project_bytes
from rotpoly_core.files.storage import write_bytes
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.document.document import Document

_DELAY_MS = 1000


class Copy:
    """A project file, a note of where it came from, and a lock that shows whether its window is alive."""

    def __init__(self, path: Path) -> None:
        self.path, self._note = path, path.with_suffix(".origin")
        self.lock = QLockFile(str(path.with_suffix(".lock")))
        self.lock.setStaleLockTime(0)  # stale only if its process has gone

    def origin(self) -> tuple[str, Path | None, str | None]:
        """Title, file and the file's fingerprint."""
        try:
            title, path, fingerprint = json.loads(self._note.read_bytes())
            return str(title), Path(path) if path else None, fingerprint
        except (OSError, ValueError, TypeError):
            return "Untitled", None, None

    def write(self, project: Project, view: ViewSettings, origin: list[str | None]) -> None:
        write_bytes(self._note, json.dumps(origin).encode())
        write_bytes(self.path, project_bytes(project, view))

    def delete(self) -> None:
        for path in (self.path, self._note):
            with suppress(OSError):
                path.unlink()


class Recovery(QObject):
    failed = Signal(str)

    def __init__(self, document: Document, folder: Path) -> None:
        super().__init__(document)
        self._document, self._folder = document, folder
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
        """The newest copy whose window is gone. It is returned locked, so that no other window offers it too."""
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"*{SUFFIX}"), key=lambda path: -path.stat().st_mtime):
                if path != self._copy.path and (copy := Copy(path)).lock.tryLock(0):
                    return copy
        return None

    def adopt(self, copy: Copy) -> None:
        """Carry on in a restored copy, so that there is no moment without one."""
        self._writer.submit(self._copy.delete).result()
        self._copy.lock.unlock()
        self._copy, self._kept = copy, self._document.project

    def close(self) -> None:
        self._timer.stop()
        self._timer.blockSignals(True)
        self._writer.shutdown()
        self._copy.delete()
        self._copy.lock.unlock()

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _keep(self) -> None:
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
        if project is self._kept:
            self._copy.write(project, view, origin)

    def _check(self, outcome: Future[None]) -> None:
        if isinstance(error := outcome.exception(), RotpolyError) and not self._has_complained:
            self._has_complained = True
            self.failed.emit(f"No recovery copy can be kept, so save your work often. {error}")
