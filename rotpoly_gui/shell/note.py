"""The project's note, above the plots until it is dismissed."""

from dataclasses import replace

from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QInputDialog, QPlainTextEdit, QToolButton, QWidget

from rotpoly_gui.document.document import Document
from rotpoly_gui.widgets.labels import paint_card, plain_label
from rotpoly_gui.widgets.layouts import make, row_of
from rotpoly_gui.widgets.theme import GAP, MARGIN, current_theme

_MOST_CHARACTERS, _MOST_LINES = 500, 5


class NoteStrip(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__(visible=False)
        self._document = document
        self._note = ""
        self.label = plain_label(wrap=True)
        self._models: list[str] = []  # that the note was shown with
        self.dismiss = make(QToolButton, text="×", toolTip="Hide the note", accessibleName="Hide the note")
        self.dismiss.clicked.connect(self.hide)
        row = row_of(self.label, self.dismiss, stretched=self.label)
        self.setLayout(row)
        row.setContentsMargins(MARGIN, GAP, GAP, GAP)
        document.replaced.connect(self._forget)
        document.changed_beyond_drag.connect(self._follow)

    def _forget(self) -> None:
        """Hide the note and forget it, so that the next project's is shown even if it is the same."""
        self._note = ""
        self.hide()

    def _follow(self) -> None:
        """Show the start of the project's note when it changes, and hide it once the user selects a new model."""
        note = self._document.project.note.strip()
        if note != self._note:
            self._note = note
            self._models = [*self._document.project.names, self._document.view.selected]
            shown = "\n".join(note[:_MOST_CHARACTERS].splitlines()[:_MOST_LINES])
            if shown.split() != note.split():
                shown += "… (File → Project note has the rest)"
            self.label.setText(shown)
            self.setVisible(bool(note))
        elif self._document.view.selected not in self._models:  # the user has gone on to a model of their own
            self.hide()

    def edit(self) -> None:
        """Let the user edit the project's note in a dialog."""
        dialog = make(QInputDialog, self.window(), windowTitle="Project note")
        dialog.setOption(QInputDialog.InputDialogOption.UsePlainTextEditForTextInput)
        dialog.setLabelText("Plain text, shown whenever this project is opened")
        dialog.setTextValue(self._document.project.note)
        for field in dialog.findChildren(QPlainTextEdit):
            field.setLineWrapMode(QPlainTextEdit.LineWrapMode.WidgetWidth)
        dialog.resize(520, 280)
        if dialog.exec():
            self._document.edit("Edit the Note", replace(self._document.project, note=dialog.textValue()))
        dialog.deleteLater()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the card behind the note."""
        with QPainter(self) as painter:
            paint_card(painter, self.rect(), current_theme().colour("ground"))
