"""The list of models, and the commands that add, copy, rename, convert and delete them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QPoint, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QAction, QIcon, QKeySequence, QPainter, QPixmap, QResizeEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QStyleOptionViewItem, QToolButton, QWidget

from rotpoly_core.commands.controller import without_model
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.building import CONVERSIONS
from rotpoly_core.project.drafts import FORMS, Draft, new_draft
from rotpoly_core.project.outline import Entry, outline
from rotpoly_core.project.project import Project
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import converted_draft, explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.widgets.labels import heading, is_theme_change, tooltip
from rotpoly_gui.widgets.layouts import make, row_of, stack
from rotpoly_gui.widgets.shortcuts import keys_for
from rotpoly_gui.widgets.theme import MARGIN, SMALL, current_theme, sized
from rotpoly_gui.widgets.tick_boxes import TickedRows

_NAME = Qt.ItemDataRole.UserRole
_FIELD = Qt.ItemDataRole.UserRole + 1  # what the model is to the loop above it
_SWATCH = QSize(16, 12)
_INDENT, _DEEPEST = 14, 4  # pixels to a level, and the most levels that leave room for a name


def _swatch(entry: Entry) -> QIcon:
    """Return a bar in the model's colour. That of a loop's part is indented, behind a corner that leads up."""
    theme = current_theme()
    left = min(entry.depth, _DEEPEST) * _INDENT
    picture = QPixmap(left + _SWATCH.width(), _SWATCH.height())
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.fillRect(left, 2, 16, 8, theme.colour("ground"))  # a rim, against the selection's colour
        painter.fillRect(left + 1, 3, 14, 6, theme.colour(entry.draft.colour))
        if entry.depth:
            painter.setPen(theme.colour("guide"))
            painter.drawPolyline([QPoint(left - 8, 0), QPoint(left - 8, 6), QPoint(left - 3, 6)])
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)
    return icon


class _Rows(TickedRows):
    """Rows that say at their right end, where the name leaves room, which part of its loop a model is."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Any) -> None:
        """Paint a row, and at its right end the model's part in its loop if there is room."""
        super().paint(painter, option, index)
        field = index.data(_FIELD)
        area = option.rect.adjusted(0, 0, -MARGIN, 0)
        if field and self.sizeHint(option, index).width() + option.fontMetrics.horizontalAdvance(field) < area.width():
            painter.save()
            painter.setPen(current_theme().colour("guide"))
            painter.setFont(sized(option.font, SMALL))
            painter.drawText(area, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, field)
            painter.restore()


class _FittedList(QListWidget):
    """A list that asks for just the height of its rows."""

    def _height_of(self, rows: int) -> int:
        """Return the height in pixels that the list needs to show this many rows."""
        row_height = max(self.sizeHintForRow(0), self.fontMetrics().height())
        return max(rows, 1) * row_height + 2 * self.frameWidth() + 2

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep the selected row in view when the list is resized."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def sizeHint(self) -> QSize:
        """Ask for the height of all the rows, up to eight, which leaves a small screen room for the editor."""
        return QSize(100, self._height_of(min(self.count(), 8)))

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class ModelList(QWidget):
    added = Signal()

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        self._shown: object = None
        super().__init__()
        self._document, self._pool = document, pool
        self.list = make(_FittedList, accessibleName="Models")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setItemDelegate(_Rows(self))
        self.list.setIconSize(QSize(_SWATCH.width() + _DEEPEST * _INDENT, _SWATCH.height()))
        self.add_menu = QMenu("&Add", self)
        self.convert_menu = QMenu("&Convert to", self)
        for key, form in FORMS.items():
            if key != "measured":  # data comes from a file or the clipboard
                self.add_menu.addAction(form.title, partial(self._add, key))
        self.add_menu.actions()[0].setShortcut(keys_for("Ctrl+M"))
        for key in CONVERSIONS:
            self.convert_menu.addAction(FORMS[key].title, partial(self._convert, key)).setData(key)
        delete = self._command("&Delete", "Del", self._delete)
        delete.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.commands = [
            self._command("D&uplicate", "Ctrl+D", self._duplicate),
            self._command("&Rename", "Ctrl+R", lambda: self.list.editItem(self.list.currentItem())),
            delete,
            self.convert_menu.menuAction(),
        ]
        self.paste = self.add_menu.addAction("From the &clipboard")
        self.paste.setShortcut(QKeySequence.StandardKey.Paste)
        self.paste.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.list.addActions([*self.commands, self.paste])
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.add_button = make(QToolButton, text="Add ▾", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self.add_button.setMenu(self.add_menu)
        stack(self, row_of(heading("Models"), None, self.add_button), self.list)
        self.list.currentItemChanged.connect(self._select)
        self.list.itemChanged.connect(self._apply_item)
        document.changed_beyond_drag.connect(self._show)

    def _select(self, item: QListWidgetItem | None) -> None:
        """Select the model that a row of the list stands for."""
        if item is not None:
            self._document.set_view(selected=item.data(_NAME))

    def _command(self, text: str, shortcut: str, slot: Callable[[], None]) -> QAction:
        """Return a menu action that runs `slot`, and tells the user if that is refused."""
        action = QAction(text, self, shortcut=keys_for(shortcut))
        action.triggered.connect(lambda: self._attempt(slot))
        return action

    def _attempt(self, edit: Callable[[], None]) -> None:
        """Run an edit, and tell the user why if it is refused."""
        try:
            edit()
        except RotpolyError as error:
            self._document.message.emit(str(error))

    def changeEvent(self, event: QEvent) -> None:
        """Redraw the rows when the theme changes."""
        if is_theme_change(event) and self._shown is not None:
            self._show()

    def _show(self) -> None:
        """Bring the rows and the commands up to date with the project, unless nothing that they show has changed."""
        project = self._document.project
        draft = self._document.draft
        entries = outline(project)
        rows = [(each.name, each.form, each.compared, each.colour, depth, field) for each, depth, field in entries]
        shown = rows, draft and draft.name, current_theme()
        if shown == self._shown:
            return
        self._shown = shown
        with QSignalBlocker(self.list):
            while self.list.count() > len(project.drafts):
                self.list.takeItem(self.list.count() - 1)
            for row, entry in enumerate(entries):
                if row == self.list.count():
                    self.list.addItem(QListWidgetItem())
                self._describe(self.list.item(row), entry)
            self.list.setCurrentRow(self._listed_names.index(draft.name) if draft else -1)
        self.list.updateGeometry()
        for action in self.commands:
            action.setEnabled(draft is not None)
        for action in self.convert_menu.actions():
            action.setEnabled(
                draft is not None and draft.form not in (action.data(), "two_variable", "filter_2d", "measured")
            )

    @property
    def _listed_names(self) -> list[str]:
        return [self.list.item(row).data(_NAME) for row in range(self.list.count())]

    @staticmethod
    def _describe(item: QListWidgetItem, entry: Entry) -> None:
        """Fill a row with a model's name, colour, part in its loop and tick for comparing."""
        draft = entry.draft
        item.setIcon(_swatch(entry))
        item.setData(_FIELD, "inner loop" if entry.field == "inner" else entry.field)
        item.setText(draft.name)
        item.setData(_NAME, draft.name)
        item.setToolTip(
            tooltip(f"{draft.name} ({FORMS[draft.form].title.lower()}). Tick it to compare, or right-click it.")
        )
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable | Qt.ItemFlag.ItemIsUserCheckable)
        item.setCheckState(Qt.CheckState.Checked if draft.compared else Qt.CheckState.Unchecked)

    def _apply_item(self, item: QListWidgetItem) -> None:
        """Rename a model, or set whether it is compared, after the user has changed its row."""
        document = self._document
        name = item.data(_NAME)
        text = item.text().strip()
        if text != name:
            self._attempt(lambda: document.edit("Rename Model", document.project.with_renamed(name, text), select=text))
        else:
            compared = item.checkState() == Qt.CheckState.Checked
            document.edit_draft("Compare Model", replace(document.project.draft(name), compared=compared))
        self._shown = None
        self._show()

    def _append(self, label: str, draft: Draft, to: Project | None = None) -> None:
        """Add a model to a project, by default the open one, and select it, as one undo step called `label`."""
        project = (to or self._document.project).with_added(draft)
        self._document.edit(label, project, select=project.names[-1])

    def _add(self, form: str) -> None:
        """Add a new model of the given form."""
        name = {"loop": "L", "filter": "H"}.get(form, "G")
        self._attempt(lambda: self._append("Add Model", new_draft(name, form), self._document.without_placeholder))
        if form == "filter":  # its fields are in Hz, and its plots should agree with them
            self._document.set_view(frequency_unit="Hz")
        self.added.emit()

    def _duplicate(self) -> None:
        """Add a copy of the selected model."""
        if (draft := self._document.draft) is not None:
            self._append("Duplicate Model", replace(draft, compared=False))

    def _delete(self) -> None:
        """Delete the selected model, and select the one above it or, for the first, the one below."""
        names = self._listed_names
        name = self._document.view.selected
        row = names.index(name)
        neighbour = names[row - 1] if row > 0 else names[min(1, len(names) - 1)]
        self._document.edit("Delete Model", without_model(self._document.project, name), select=neighbour)

    def _convert(self, form: str) -> None:
        """Convert the selected model to another form, in a worker."""
        document = self._document
        original = document.draft
        if original is None:
            return

        def finish(converted: Draft) -> None:
            """Put the converted model in the original's place, or beside it if that would lose channels or parts."""
            if original not in document.project.drafts:
                document.message.emit(f"{original.name} changed while it was being converted, and is left as it is.")
            elif form != "state_space" and document.project.may_have_channels(original.name):
                output, input = original.channel  # the other channels must not be lost
                self._append(
                    "Convert Channel", replace(converted, name=f"{original.name[:180]}_y{output + 1}_u{input + 1}")
                )
            elif original.is_stated_loop:  # its parts must not be lost
                self._append("Convert Open Loop", replace(converted, name=f"{original.name[:180]}_open"))
                document.remark.emit(f"{document.view.selected} is the open loop of {original.name} as it is now.")
            else:
                document.edit_draft("Convert Model", converted)
                if document.project.parameters_used_by([original]) or document.project.models_used_by(original):
                    document.remark.emit(
                        "The converted model holds the present values; it no longer follows sliders or models."
                    )

        job = job_on_selection(document, converted_draft, form)
        self._pool.submit(
            Ticket(self, job, finish, lambda error: document.message.emit(f"Cannot convert. {explanation(error)}"))
        )
