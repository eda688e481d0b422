"""Opening, importing, saving and recovering projects."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEventLoop, QObject, QSettings, QStandardPaths, Signal
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from rotpoly_core.commands.logs import with_log_alone
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.contents import Contents
from rotpoly_core.files.logs.logged_table import LoggedTable
from rotpoly_core.files.project_format import SUFFIX
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import contents_together, file_contents, joint_name, pasted_contents
from rotpoly_core.files.script_loops import ScriptLoops
from rotpoly_core.files.storage import fingerprint, fingerprint_on_disk, write_bytes
from rotpoly_core.project.drafts import Draft, new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.roles import main_model
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.jobs import Job, explanation
from rotpoly_gui.document.recovery import Copy, Recovery
from rotpoly_gui.document.tickets import Cancelled, Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.dialogs.fit import FitDialog, announce
from rotpoly_gui.shell.dialogs.fit_log import NewLog
from rotpoly_gui.shell.dialogs.importing import ImportDialog
from rotpoly_gui.shell.dialogs.measured import MeasuredDialog
from rotpoly_gui.shell.script_dialog import ScriptDialog
from rotpoly_gui.widgets.dialogs import READABLE, ask, choose_to_open, choose_to_save

_MOST_RECENT = 10
_WIDTH_FOR_TWO_PANES = 1600  # pixels of the window, which leave each plot about 450 between the side columns
_FEWEST_ROWS_WITHOUT_TIMES = 50  # a rule of thumb: few filters have so many sections, and few logs fewer rows
# The buttons of the questions. `ask` returns the one that was pressed.
_SAVE, _SAVE_AS, _OVERWRITE = "Save", "Save as…", "Overwrite"
_RESTORE, _DISCARD, _CANCEL, _LATER = "Restore", "Discard", "Cancel", "Later"
Result = TypeVar("Result")


def _while_painting(work: Callable[[], Result]) -> Result:
    """Run `work` in a thread, and return its result.

    Meanwhile the window keeps painting, but takes no input that could overtake a save.
    """
    with ThreadPoolExecutor(1) as executor:
        future = executor.submit(work)
        while True:
            try:
                return future.result(0.03)
            except TimeoutError:
                QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)


def _has_other_reading(contents: Contents) -> bool:
    """Return whether what may be a log may also be a sweep, models or plain arrays."""
    return bool(contents.recording or contents.candidates or contents.arrays)


def _opens_as_log(contents: Contents, table: LoggedTable) -> bool:
    """Return whether to offer a table as a log first. A short one without times is more likely to be coefficients."""
    is_long = len(next(iter(table.columns.values()))) >= _FEWEST_ROWS_WITHOUT_TIMES
    return contents.is_likely_log and (table.timing.heading is not None or is_long or not _has_other_reading(contents))


def recent_files() -> list[Path]:
    """Return the files that were used last, newest first."""
    stored = QSettings().value("recent", [])
    if isinstance(stored, str):  # QSettings gives a list of one entry back as that entry
        return [Path(stored)]
    if isinstance(stored, list):
        return [Path(entry) for entry in stored]
    return []


def _remember(path: Path) -> None:
    """Put a file at the top of the recent files."""
    paths = dict.fromkeys([path.absolute(), *recent_files()])
    QSettings().setValue("recent", [str(each) for each in paths][:_MOST_RECENT])


class ProjectFiles(QObject):
    """The commands that open, import, paste, save and recover projects.

    Where a method takes `replacing`, True opens what is read in place of the present project, and False adds it to that
    project. None, as for a dropped file, lets a project replace the present one and lets models join it.
    """

    started = Signal()  # a new project waits for its first formula

    def __init__(self, window: QWidget, document: Document, pool: WorkerPool, current_table: Callable[[], str]) -> None:
        super().__init__(window)
        self._window, self._document, self._pool = window, document, pool
        self._current_table = current_table
        self._arrivals: list[Callable[[], None]] = []  # the first is being dealt with, and the others wait
        self._welcome: Project | None = None  # the example that the window started with
        folder = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation))
        self.recovery = Recovery(document, folder / "recovery")
        self.recovery.failed.connect(document.message)

    def _finish_typing(self) -> None:
        """Commit whatever is being typed, by taking the focus from its field for a moment."""
        widget = QApplication.focusWidget()
        if widget is not None:
            widget.clearFocus()
            if widget.isVisible():
                widget.setFocus()

    def may_discard(self) -> bool:
        """Return whether the open project may be closed, after offering to save any changes."""
        self._finish_typing()
        if not self._document.is_modified:
            return True
        answer = ask(self._window, f"Save the changes to {self._document.title}?", (_SAVE, _DISCARD, _CANCEL))
        if answer == _SAVE:
            return self.save()
        return answer == _DISCARD

    def new(self) -> None:
        """Start an untitled project with a placeholder formula."""
        if self.may_discard():
            self._open_without_file(Project().with_added(new_draft("G", "formula")), ViewSettings(), "Untitled")
            self._document.mark_as_placeholder()
            self.started.emit()

    def _open_without_file(self, project: Project, view: ViewSettings, title: str) -> None:
        """Open a project that has no file, and so no panes of the user's choice. A wide window shows two."""
        # The second pane is a time response, which measured data and models in two variables do not have.
        has_time_responses = bool(project.drafts) and not any(
            draft.form == "measured" or project.is_two_variable(draft.name) for draft in project.drafts
        )
        if view.pane_count == 1 and has_time_responses and self._window.width() >= _WIDTH_FOR_TWO_PANES:
            second = "bode" if view.tab == "time" else "time"
            view = replace(view, pane_count=2, other_tabs=(second, *view.other_tabs[1:]))
        self._document.open(project, view, title)

    def open_example(self, title: str, path: Path) -> None:
        """Open an example under its title but without its path, so that saving never overwrites it."""
        found = file_contents(path).project
        if found and self.may_discard():
            self._open_without_file(*found, title)

    def open_welcome(self, title: str, path: Path) -> None:
        """Open the example that the window starts with. Until it is edited, a dropped file takes its place."""
        self.open_example(title, path)
        self._welcome = self._document.project

    def choose(self, replacing: bool) -> None:
        """Ask for files, and open them in place of the project or import them into it."""
        title = "Open" if replacing else "Import"
        kind = f"Projects and models ({READABLE})"
        self.read_all(choose_to_open(self._window, title, kind, several=True), replacing)

    def read_all(self, paths: list[Path], replacing: bool | None) -> None:
        """Read files as the arrays of one model if together they make one, and otherwise one by one."""

        def one_by_one(_: object = None) -> None:
            """Read each file by itself. When opening, the first replaces the project and the others join it."""
            for number, path in enumerate(paths):
                if replacing and number > 0:
                    self.read(path, replacing=False)
                else:
                    self.read(path, replacing)

        def use(contents: Contents) -> None:
            """Import what the files make together or, if they make nothing, read them one by one."""
            if contents.candidates or contents.problems:
                self._use(Path(joint_name(paths)), replacing, contents, is_file=False)
            else:
                one_by_one()

        if len(paths) > 1:
            self._pool.submit(Ticket((self, *paths), Job(contents_together, (paths,)), use, one_by_one))
        else:
            one_by_one()

    def paste(self) -> None:
        """Import the files or the text that the clipboard holds."""
        data = QApplication.clipboard().mimeData()
        urls = data.urls() if data else []
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        if paths:
            self.read_all(paths, replacing=False)
            return
        job = Job(pasted_contents, (data.text() if data else "",))
        use = partial(self._use, Path("pasted"), False, is_file=False)
        self._pool.submit(
            Ticket((self, "paste"), job, use, lambda error: self._document.message.emit(explanation(error)))
        )

    def read(self, path: Path, replacing: bool | None) -> None:
        """Read a file in a worker, and then open or import what it holds.

        With `replacing` None, a project replaces the open one and models join it.
        """
        self._in_worker(path, partial(self._use, path, replacing))

    def _in_worker(self, path: Path, use: Callable[[Contents], None]) -> None:
        """Have a worker read a file, and pass its contents to `use`."""

        def fail(error: Exception) -> None:
            """Tell the user that reading was cancelled, or why it failed."""
            self._document.message.emit(
                f"{path.name} was not opened." if isinstance(error, Cancelled) else explanation(error)
            )

        self._pool.submit(Ticket((self, path), Job(file_contents, (path.absolute(),)), use, fail))

    def _use(self, path: Path, replacing: bool | None, contents: Contents, is_file: bool = True) -> None:
        """Open or import what was read, once the dialogs of the files that came before it are closed."""
        self._arrivals.append(partial(self._use_now, path, replacing, contents, is_file))
        if len(self._arrivals) > 1:
            return
        try:
            while self._arrivals:
                self._arrivals[0]()
                del self._arrivals[0]
        finally:
            self._arrivals.clear()  # a fault must not hold up the files that come later

    def _use_now(self, path: Path, replacing: bool | None, contents: Contents, is_file: bool) -> None:
        """Open or import what was read, be it a script, models or a project. A file joins the recent files."""
        document = self._document
        if replacing is None and document.project is self._welcome:
            replacing = True
        try:
            if contents.loops is not None:
                self._use_script(path, replacing is not False, contents.loops, contents.first_problems)
            elif contents.log is not None and _opens_as_log(contents, contents.log):
                if not self._use_log(path, bool(replacing), contents.log, _has_other_reading(contents)):
                    self._use_models(path, bool(replacing), contents)
            elif contents.project is None:
                self._use_models(path, bool(replacing), contents)
            elif replacing is False:
                project = document.without_placeholder.with_merged(contents.project[0])
                document.edit(f"Import {path.name}", project, select=next(reversed(project.names), None))
            elif self.may_discard():
                document.open(*contents.project, path.stem, path.absolute(), contents.fingerprint)
            else:
                return
            if contents.project is not None:
                texts = contents.problems + contents.notes
                document.caution.emit("\n".join(f"{path.name}: {text}" for text in texts))
            if is_file:
                _remember(path)
        except RotpolyError as error:
            document.message.emit(f"Cannot import {path.name}: {error}")

    def _use_script(self, path: Path, replacing: bool, loops: ScriptLoops, problems: list[str]) -> None:
        """Open or import a script's models, after asking which factors of its loops are the controller.

        The project takes the script's name but not its path, so saving never overwrites the script.
        """
        document = self._document
        controller: set[str] = set()
        if loops.factors:
            dialog = ScriptDialog(self._window, path.name, loops)
            if not dialog.ask():
                return
            controller = dialog.controller
        script = loops.project(controller)
        if not replacing:
            present = document.without_placeholder
            project = present.with_merged(script.apart_from(present))
            added = project.names[-len(script.names) :]
            document.edit(f"Import {path.name}", project, select=added[script.names.index(main_model(script))])
        elif self.may_discard():
            self._open_without_file(script, ViewSettings(selected=main_model(script)), path.stem)
        else:
            return
        if problems:
            document.message.emit("\n".join(problems))

    def _use_log(self, path: Path, replacing: bool, table: LoggedTable, may_be_other: bool) -> bool:
        """Ask what to make of a logged test, and add that to the open project or, if `replacing`, open it.

        Return False if the user says that the table is no log.
        """
        document = self._document
        # However the log came, the opening example makes way, or its K and T would leave the plant with K2 and T2.
        makes_way = not replacing and document.project is self._welcome
        replacing = replacing or makes_way
        project, view = (Project(), ViewSettings()) if replacing else (document.without_placeholder, document.view)
        if not project.drafts:
            view = replace(view, selected="")
        _while_painting(lambda: table.suggested)  # which is kept, and takes a while for a million rows
        dialog = FitDialog(self._window, document, self._pool, [NewLog(path.stem, table, project, view)], replacing)
        if may_be_other:
            dialog.offer_other_reading()
        change = dialog.ask()
        if change is None:
            return dialog.result() != FitDialog.NO_LOG
        if makes_way and not change.project.drafts:  # a log alone needs the example's models to lie over it
            replacing = False
            change = with_log_alone(document.project, change.project.logs[-1], document.view.selected)
        if not replacing:
            adds_no_model = change.project.drafts == document.project.drafts
            is_log_alone = adds_no_model and change.project.parameters == document.project.parameters
            document.edit(f"Import {path.name}", change.project, select=change.selected)
            document.set_view(time_log=change.project.logs[-1].name)
            if is_log_alone and document.draft is not None:
                self._show_log_in_step()
            announce(document, change)
        elif self.may_discard():
            self._open_without_file(change.project, ViewSettings(selected=change.selected), path.stem)
            document.history.resetClean()  # the answers in the dialog are work that no file holds
            announce(document, change)
        return True

    def _show_log_in_step(self) -> None:
        """Lay the selected model over the log in Step, which takes the first pane unless it is already on show."""
        view = self._document.view
        is_on_show = "time" in view.tabs[: view.pane_count]
        self._document.set_view(time_input="log", tab=view.tab if is_on_show else "time")

    def _use_models(self, path: Path, replacing: bool, contents: Contents) -> None:
        """Import the measured data, models or arrays of a file, with a dialog unless it holds one clear model."""
        document = self._document
        found = contents.candidates
        if contents.recording is not None:
            choice = MeasuredDialog(self._window, path.stem, contents.recording, bool(contents.arrays))
            if contents.log is not None:
                choice.offer_log()
            answer = choice.exec()
            choice.deleteLater()
            if answer == QDialog.DialogCode.Accepted:
                self._add(choice.drafts, path, replacing)
                document.set_view(frequency_unit="Hz")  # as instruments have it
            if answer == MeasuredDialog.AS_LOG and contents.log is not None:
                self._use_log(path, replacing, contents.log, may_be_other=False)
            if answer != MeasuredDialog.AS_MATRIX:
                return
        if len(found) == 1 and not (found[0].doubt or contents.problems or contents.is_table):
            self._add([found[0].draft], path, replacing)
            document.remark.emit(found[0].assumption)
            return
        dialog = ImportDialog(self._window, path.stem, contents, document.draft, self._current_table())
        if dialog.exec():
            if dialog.edits_selected:
                document.edit_draft(f"Import {path.name}", dialog.drafts[0])
            else:
                self._add(dialog.drafts, path, replacing)
        dialog.deleteLater()

    def _add(self, drafts: list[Draft], path: Path, replacing: bool) -> None:
        """Add imported models to the open project or, if `replacing`, open a new project of them."""
        project = Project() if replacing else self._document.without_placeholder
        for draft in drafts:
            is_mimo = draft.channel_counts != (1, 1)
            project = project.with_added(replace(draft, all_channels=True) if is_mimo else draft)
        if not replacing:
            self._document.edit(f"Import {path.name}", project, select=project.names[-len(drafts)])
        elif self.may_discard():
            self._open_without_file(project, ViewSettings(), path.stem)

    def save(self) -> bool:
        """Save the project to its file, and return whether it was saved. Ask first if someone else changed the file."""
        document = self._document
        if document.path is None:
            return self.save_as()
        if fingerprint_on_disk(document.path) not in (None, document.fingerprint):
            question = f"{document.path.name} has been changed by someone else since it was opened."
            answer = ask(self._window, question, (_SAVE_AS, _OVERWRITE, _CANCEL))
            if answer == _SAVE_AS:
                return self.save_as()
            if answer != _OVERWRITE:
                return False
        return self._write(document.path)

    def save_as(self) -> bool:
        """Ask for a file name, save the project there, and return whether it was saved."""
        path = choose_to_save(self._window, "Save as", self._document.title, {SUFFIX: "rotpoly project"})
        return path is not None and self._write(path)

    def _write(self, path: Path) -> bool:
        """Write the project to `path`, which becomes its file, and return whether that succeeded."""
        self._finish_typing()
        document = self._document
        project, view = document.project, document.view

        def write() -> str:
            """Write the project file, and return the fingerprint of its bytes."""
            data = project_bytes(project, view)
            write_bytes(path, data)
            return fingerprint(data)

        try:
            written = _while_painting(write)
        except RotpolyError as error:
            document.message.emit(f"{error} Your work is still open; try File → Save as.")
            return False
        document.path = path.absolute()
        document.title = path.stem
        document.fingerprint = written
        if document.project is project:
            document.history.setClean()
        document.end_gesture()
        document.changed.emit()
        _remember(path)
        return True

    def offer_recovery(self) -> None:
        """Offer to restore unsaved work that a crash has left behind, if there is any."""
        copy = self.recovery.orphan()
        if copy is None:
            return
        question = f"rotpoly closed unexpectedly with unsaved changes to {copy.origin()[0]}. Restore them?"
        answer = ask(self._window, question, (_RESTORE, _DISCARD, _LATER))
        if answer == _RESTORE:
            self._in_worker(copy.path, partial(self._restore, copy))
            return
        if answer == _DISCARD:
            copy.delete()
        copy.lock.unlock()

    def _restore(self, copy: Copy, contents: Contents) -> None:
        """Open a recovery copy as the project that it was made of, marked as unsaved."""
        if contents.project is not None and self.may_discard():
            title, path, known_fingerprint = copy.origin()
            self._document.open(*contents.project, title, path, known_fingerprint)
            self._document.history.resetClean()
            self.recovery.adopt(copy)
