"""The menu bar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

from PySide6.QtCore import QSettings
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar, QToolButton

from rotpoly_core.project.view_settings import TABS
from rotpoly_gui.document.document import Document
from rotpoly_gui.editors.model_editor import ModelEditor
from rotpoly_gui.editors.model_list import ModelList
from rotpoly_gui.editors.parameters import ParameterPanel
from rotpoly_gui.locations import examples
from rotpoly_gui.shell.exports import CODE_KINDS, Exports
from rotpoly_gui.shell.help import show_about
from rotpoly_gui.shell.project_files import ProjectFiles, recent_files
from rotpoly_gui.tabs.tab_set import ON_REQUEST, TabSet
from rotpoly_gui.widgets.layouts import make
from rotpoly_gui.widgets.theme import apply_scheme

_VIEWS = {
    "bode": "&Bode plot",
    "nyquist": "&Nyquist plot",
    "nichols": "Ni&chols chart",
    "poles": "&Pole-zero map",
    "locus": "&Root locus",
    "time": "&Step and other time responses",
    "surface": "S&urface",
    "optimal": "&Optimal control",
    "inspector": "Point &inspector",
    "derivation": "&Derivations and matrix power",
}


class Commands(Protocol):
    """The parts of the window that the menus work."""

    document: Document
    tabs: TabSet
    models: ModelList
    editor: ModelEditor
    parameters: ParameterPanel
    files: ProjectFiles
    exports: Exports

    def close(self) -> bool: ...
    def show_tab(self, key: str) -> None: ...
    def show_manual(self, page: str) -> None: ...
    def compute_again(self) -> None: ...


def _add(menu: QMenu, text: str, slot: Callable[[], object], shortcut: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(shortcut))
    action.triggered.connect(lambda: slot())
    return action


def _file_menu(menu: QMenu, window: Commands) -> None:
    files, exports = window.files, window.exports
    _add(menu, "&New", files.new, "Ctrl+N")
    _add(menu, "&Open…", partial(files.choose, True), "Ctrl+O")
    recent = menu.addMenu("Open &recent")

    def list_recent() -> None:
        recent.clear()
        for path in recent_files():
            _add(recent, str(path).replace("&", "&&"), partial(files.read, path, True))
        recent.setEnabled(not recent.isEmpty())

    menu.aboutToShow.connect(list_recent)
    _add(menu, "&Import into this project…", partial(files.choose, False), "Ctrl+Shift+O")
    menu.addSeparator()
    _add(menu, "&Save", files.save, "Ctrl+S")
    _add(menu, "Save &as…", files.save_as, "Ctrl+Shift+S")
    export = menu.addMenu("&Export")
    _add(export, "&Plot…", exports.plot, "Ctrl+E")
    _add(export, "&Response or surface…", exports.data)
    _add(export, "&Time response…", exports.time_data)
    _add(export, "Operation &counts…", exports.counts)
    _add(export, "&Model…", exports.model)
    menu.addSeparator()
    _add(menu, "&Quit", window.close, "Ctrl+Q")


def _edit_menu(menu: QMenu, window: Commands) -> None:
    document = window.document
    undo, redo = document.history.createUndoAction(menu, "&Undo"), document.history.createRedoAction(menu, "&Redo")
    undo.setShortcut(QKeySequence("Ctrl+Z"))
    redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
    menu.addActions([undo, redo])
    menu.addSeparator()
    _add(menu, "Copy &plot", window.exports.copy_plot, "Ctrl+Shift+C")
    copy = menu.addMenu("Copy &model as")
    for suffix, kind in CODE_KINDS.items():
        _add(copy, kind, partial(window.exports.copy_model, suffix))
    menu.addSeparator()

    def remove_markers() -> None:
        drafts = tuple(replace(draft, markers=()) for draft in document.project.drafts)
        document.edit("Remove Markers", replace(document.project, drafts=drafts))

    _add(menu, "Remove all mar&kers", remove_markers)


def _view_menu(menu: QMenu, window: Commands) -> None:
    more = make(QToolButton, text="More  ", autoRaise=True, popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
    for number, key in enumerate(TABS, 1):
        action = _add(menu, _VIEWS[key], partial(window.show_tab, key), f"Ctrl+{number % 10}")
        if key in ON_REQUEST:
            more.addAction(action)
    window.tabs.setCornerWidget(more)
    menu.addSeparator()
    go = menu.addMenu("&Go to")
    _add(go, "&Models", window.models.list.setFocus, "Ctrl+L")
    _add(go, "&Editor", window.editor.focus_editor, "F4")
    _add(go, "&Parameters", window.parameters.focus_first, "Ctrl+P")
    _add(go, "P&lot", lambda: window.tabs.current.focus_content(), "F6")
    _add(menu, "Compute &again", window.compute_again, "F5")
    themes, group = menu.addMenu("&Theme"), QActionGroup(menu)

    def choose(scheme: str) -> None:
        QSettings().setValue("theme", scheme)
        apply_scheme(scheme)

    for scheme in ("system", "light", "dark"):
        action = group.addAction(_add(themes, f"&{scheme.capitalize()}", partial(choose, scheme)))
        action.setCheckable(True)
        action.setChecked(QSettings().value("theme", "system") == scheme)


def build_menus(bar: QMenuBar, window: Commands) -> None:
    _file_menu(bar.addMenu("&File"), window)
    _edit_menu(bar.addMenu("&Edit"), window)
    model = bar.addMenu("&Model")
    model.addMenu(window.models.add_menu)
    model.addActions(window.models.commands)
    _view_menu(bar.addMenu("&View"), window)
    example_menu = bar.addMenu("E&xamples")
    for title, path in examples().items():
        _add(example_menu, title, partial(window.files.open_example, title, path))
    help_menu = bar.addMenu("&Help")
    _add(help_menu, "&Manual", partial(window.show_manual, "tutorial"), "F1")
    _add(help_menu, "&Shortcuts", partial(window.show_manual, "shortcuts"))
    _add(help_menu, "&About rotpoly", partial(show_about, bar.window()))
