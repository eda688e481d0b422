"""The menu bar, and the toolbar with the daily commands from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

from PySide6.QtCore import QSettings, QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar, QToolBar, QToolButton, QWidget

from rotpoly_core.commands.block_shapes import BLOCKS
from rotpoly_core.project.view_names import VIEW_NAMES
from rotpoly_core.project.view_settings import TABS, Ghost
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import needed_part
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.editors.model_editor import ModelEditor
from rotpoly_gui.editors.model_list import ModelList
from rotpoly_gui.locations import examples
from rotpoly_gui.panels.state_feedback import StateFeedbackPanel
from rotpoly_gui.panels.tuning import TuningPanel
from rotpoly_gui.shell.design_menu import DesignCommands
from rotpoly_gui.shell.dialogs.fit import fit_selected
from rotpoly_gui.shell.exports import CODE_KINDS, Exports
from rotpoly_gui.shell.help import show_about
from rotpoly_gui.shell.note import NoteStrip
from rotpoly_gui.shell.project_files import ProjectFiles, recent_files
from rotpoly_gui.tabs.pane_grid import PaneGrid
from rotpoly_gui.widgets.icons import icon
from rotpoly_gui.widgets.layouts import make
from rotpoly_gui.widgets.shortcuts import keys_for
from rotpoly_gui.widgets.theme import apply_scheme


class Commands(Protocol):
    """The parts of the window that the menus work."""

    document: Document
    pool: WorkerPool
    tabs: PaneGrid
    sides: dict[str, QWidget]
    models: ModelList
    editor: ModelEditor
    tuning: TuningPanel
    state_feedback: StateFeedbackPanel
    files: ProjectFiles
    note: NoteStrip
    exports: Exports

    def close(self) -> bool: ...
    def show_manual(self, page: str) -> None: ...
    def compute_again(self) -> None: ...


def _add(menu: QMenu, text: str, slot: Callable[[], object], shortcut: str = "", symbol: str = "") -> QAction:
    """Add a command to a menu, and return its action. The toolbar finds it by its `symbol`."""
    action = menu.addAction(text)
    action.setObjectName(symbol)
    action.setShortcut(keys_for(shortcut))
    action.triggered.connect(lambda: slot())
    return action


def _file_menu(menu: QMenu, window: Commands) -> None:
    """Fill the File menu."""
    files, exports = window.files, window.exports
    _add(menu, "&New", files.new, "Ctrl+N")
    _add(menu, "&Open…", partial(files.choose, replacing=True), "Ctrl+O")
    files.started.connect(window.editor.focus_editor)
    recent = menu.addMenu("Open &recent")

    def list_recent() -> None:
        """Fill the "Open recent" menu with the files that were used last."""
        recent.clear()
        for path in recent_files():
            _add(recent, str(path).replace("&", "&&"), partial(files.read, path, replacing=True))
        recent.setEnabled(not recent.isEmpty())

    menu.aboutToShow.connect(list_recent)
    _add(menu, "&Import into this project…", partial(files.choose, replacing=False), "Ctrl+Shift+O")
    menu.addSeparator()
    _add(menu, "&Save", files.save, "Ctrl+S")
    _add(menu, "Save &as…", files.save_as, "Ctrl+Shift+S")
    _add(menu, "Project no&te…", window.note.edit)
    export = menu.addMenu("&Export")
    _add(export, "&Plot…", exports.plot, "Ctrl+E")
    _add(export, "&Response or surface…", exports.data)
    _add(export, "&Time response…", exports.time_data)
    _add(export, "Operation &counts…", exports.counts)
    _add(export, "&Model…", exports.model)
    menu.addSeparator()
    _add(menu, "&Quit", window.close, "Ctrl+Q")


def _edit_menu(menu: QMenu, window: Commands) -> None:
    """Fill the Edit menu."""
    document = window.document
    undo = document.history.createUndoAction(menu, "&Undo")
    redo = document.history.createRedoAction(menu, "&Redo")
    undo.setShortcut(QKeySequence("Ctrl+Z"))
    redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
    undo.setObjectName("undo")
    redo.setObjectName("redo")
    menu.addActions([undo, redo])
    menu.addSeparator()
    _add(menu, "Copy &plot", window.exports.copy_plot, "Ctrl+Shift+C")
    copy = menu.addMenu("Copy &model as")
    for suffix, kind in CODE_KINDS.items():
        _add(copy, kind, partial(window.exports.copy_model, suffix))
    menu.addSeparator()

    def remove_markers() -> None:
        """Remove the pinned markers of all models, as one undo step."""
        drafts = tuple(replace(draft, markers=()) for draft in document.project.drafts)
        document.edit("Remove Markers", replace(document.project, drafts=drafts))

    _add(menu, "Remove all mar&kers", remove_markers)


def _design_menu(menu: QMenu, window: Commands, parent: QWidget) -> None:
    """Fill the Design menu."""
    document = window.document
    design = DesignCommands(parent, document, window.pool, window.editor.ask_for_sample_rate, window.tuning)
    _add(menu, "Make a &loop", design.make_loop, "Ctrl+K")
    window.editor.loop_wanted.connect(design.make_loop)
    blocks = menu.addMenu("Add a &block")
    for key, block in BLOCKS.items():
        _add(blocks, block.title, partial(design.add_block, key))
    menu.addSeparator()
    _add(menu, "&Tune", design.tune, "Ctrl+T")
    _add(menu, "&State feedback", window.state_feedback.open_with_design)
    _add(menu, "&Requirements", design.requirements, "Ctrl+Shift+R")
    menu.addSeparator()
    _add(menu, "&Discretize…", design.discretize)
    _add(menu, "&Firmware…", design.firmware)

    def show_state() -> None:
        """Enable the menu's commands only while a model is selected."""
        for action in menu.actions():
            action.setEnabled(document.draft is not None)

    document.changed_beyond_drag.connect(show_state)


def _add_layout_commands(menu: QMenu, window: Commands) -> None:
    """Add the commands that freeze a ghost, set the number of panes and fold the side columns."""
    document = window.document
    group = QActionGroup(menu)

    def freeze() -> None:
        """Keep the selected model's present curves as a grey ghost, or remove the ghost if there is one."""
        selected = document.view.selected
        can_freeze = document.draft and not document.view.ghost and not document.shows_two_variables
        document.set_view(ghost=Ghost(needed_part(document.project, selected), selected) if can_freeze else None)
        show_state()

    def show_state() -> None:
        """Tick the entries for the ghost and the number of panes as the view settings have them."""
        ghost.setChecked(document.view.ghost is not None)
        counts[document.view.pane_count].setChecked(True)

    ghost = _add(menu, "&Freeze the curves as a ghost", freeze, "Ctrl+G", "ghost")
    counts: dict[int, QAction] = {}
    for count, text in ((1, "On&e pane"), (2, "T&wo panes"), (4, "Four panes")):
        action = _add(menu, text, partial(document.set_view, pane_count=count), f"Alt+{count}", f"panes {count}")
        counts[count] = group.addAction(action)
    for action in (ghost, *counts.values()):
        action.setCheckable(True)
    for name, text, key in (("left", "&Models and editor", "F9"), ("right", "&Verdict and operations", "Shift+F9")):
        action = make(QAction, text, menu, objectName=name, checkable=True, checked=not window.sides[name].isHidden())
        action.setShortcut(keys_for(key))
        action.toggled.connect(window.sides[name].setVisible)
        menu.addAction(action)
    document.changed_beyond_drag.connect(show_state)


def _view_menu(menu: QMenu, window: Commands) -> None:
    """Fill the View menu."""
    for number, key in enumerate(TABS, 1):
        shortcut = f"Ctrl+{number % 10}" if number <= 10 else ""
        _add(menu, VIEW_NAMES[key].in_menu, partial(window.tabs.choose, key), shortcut)
    menu.addSeparator()
    _add_layout_commands(menu, window)
    menu.addSeparator()
    go = menu.addMenu("&Go to")
    _add(go, "&Models", window.models.list.setFocus, "Ctrl+L")
    _add(go, "&Editor", window.editor.focus_editor, "F4")
    _add(go, "&Parameters", window.editor.focus_parameters, "Ctrl+P")
    _add(go, "P&lot", lambda: window.tabs.current.focus_content(), "F6")
    _add(menu, "Compute &again", window.compute_again, "F5")
    themes = menu.addMenu("&Theme")
    group = QActionGroup(menu)

    def choose(scheme: str) -> None:
        """Apply a colour scheme, and remember it for the next start."""
        QSettings().setValue("theme", scheme)
        apply_scheme(scheme)

    for scheme in ("system", "light", "dark"):
        action = group.addAction(_add(themes, f"&{scheme.capitalize()}", partial(choose, scheme)))
        action.setCheckable(True)
        action.setChecked(QSettings().value("theme", "system") == scheme)


def _toolbar(bar: QMenuBar) -> QToolBar:
    """Return the few buttons that stand beside the menus: Undo, Redo, Freeze and a menu of layouts."""
    actions = {action.objectName(): action for action in bar.findChildren(QAction)}
    toolbar = QToolBar(bar, iconSize=QSize(16, 16))
    toolbar.setStyleSheet("QToolBar { border: none; padding: 0 } QToolButton { padding: 0 4px }")  # as low as the menus
    hints = {"undo": "Undo", "redo": "Redo", "ghost": "Keep the present curves in grey, to compare the next try with"}
    for name, hint in hints.items():
        action = actions[name]
        action.setIcon(icon(name))
        action.setIconVisibleInMenu(False)
        action.setToolTip(f"{hint} ({action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)})")
        toolbar.addAction(action)
    actions["ghost"].setIconText("Freeze")
    button = toolbar.widgetForAction(actions["ghost"])
    if isinstance(button, QToolButton):
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    layouts = make(QToolButton, text="Layout ▾", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
    layouts.addActions([actions[name] for name in ("panes 1", "panes 2", "panes 4", "left", "right")])
    toolbar.addWidget(layouts)
    return toolbar


def build_menus(bar: QMenuBar, window: Commands) -> QToolBar:
    """Fill the window's menu bar with all of its commands, and return the toolbar in its corner."""
    _file_menu(bar.addMenu("&File"), window)
    _edit_menu(bar.addMenu("&Edit"), window)
    model = bar.addMenu("&Model")
    model.addMenu(window.models.add_menu)
    model.addActions(window.models.commands)
    _add(
        model, "&Fit to a sweep or a log…", partial(fit_selected, bar.window(), window.document, window.pool), "Ctrl+F"
    )
    _design_menu(bar.addMenu("&Design"), window, bar.window())
    _view_menu(bar.addMenu("&View"), window)
    example_menu = bar.addMenu("E&xamples")
    for title, path in examples().items():
        _add(example_menu, title, partial(window.files.open_example, title, path))
    help_menu = bar.addMenu("&Help")
    _add(help_menu, "&Manual", partial(window.show_manual, "tutorial"), "F1")
    _add(help_menu, "&Shortcuts", partial(window.show_manual, "reference/shortcuts"))
    _add(help_menu, "&About rotpoly", partial(show_about, bar.window()))
    toolbar = _toolbar(bar)
    bar.setCornerWidget(toolbar)
    return toolbar
