"""The line in which a cell is typed."""

from PySide6.QtCore import QEvent, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QAction, QFocusEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QLineEdit, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from rotpoly_core.tables.cells import Position

_LONGEST_TEXT = 2**31 - 1  # by default Qt would cut a pasted matrix off at 32,767 characters, without a word


class CellEditor(QLineEdit):
    """The text field over one cell. It grows over the neighbouring cells when the text needs the room."""

    interrupted = Signal()  # a command of the window is about to run, and must see what has been typed

    def __init__(self, parent: QWidget, position: Position) -> None:
        super().__init__(parent, frame=False, maxLength=_LONGEST_TEXT)
        self.position = position
        self.textChanged.connect(self.fit_text)

    def fit_text(self) -> None:
        """Widen the field to hold its text, without leaving the table."""
        table = self.parentWidget()
        if table is None:
            return
        wanted = self.fontMetrics().horizontalAdvance(self.text()[:200] + "00")
        self.resize(max(self.width(), min(wanted, table.width())), self.height())
        self.move(max(min(self.x(), table.width() - self.width()), 0), self.y())

    def event(self, event: QEvent) -> bool:
        """Handle an event, and emit `interrupted` if it is a key that will run a command of the window."""
        is_handled = super().event(event)
        is_offered_key = event.type() == QEvent.Type.ShortcutOverride and not event.isAccepted()
        if is_offered_key and isinstance(event, QKeyEvent) and self._is_command(event):
            self.interrupted.emit()
        return is_handled

    def _is_command(self, event: QKeyEvent) -> bool:
        """Whether the key is the shortcut of one of the window's actions."""
        keys = QKeySequence(event.keyCombination())
        return any(keys in action.shortcuts() for action in self.window().findChildren(QAction))

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """Emit `interrupted` when one of the window's menus takes the focus."""
        super().focusOutEvent(event)
        # Qt keeps an editor open behind a menu. That is right only for the editor's own menu, with Copy and Paste.
        menu = QApplication.activePopupWidget()
        if event.reason() == Qt.FocusReason.PopupFocusReason and menu is not None and menu.parent() is not self:
            self.interrupted.emit()


class CellDelegate(QStyledItemDelegate):
    """Opens a `CellEditor` for each cell that is typed in."""

    def createEditor(
        self, parent: QWidget, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QWidget:
        editor = CellEditor(parent, (index.row(), index.column()))
        editor.interrupted.connect(self._finish)
        return editor

    def updateEditorGeometry(
        self, editor: QWidget, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        """Place the editor over its cell, and widen it to hold its text."""
        super().updateEditorGeometry(editor, option, index)
        if isinstance(editor, CellEditor):
            editor.fit_text()

    def _finish(self) -> None:
        """Accept the text of the editor that was interrupted, and close it."""
        editor = self.sender()
        self.commitData.emit(editor)
        self.closeEditor.emit(editor, QStyledItemDelegate.EndEditHint.NoHint)
