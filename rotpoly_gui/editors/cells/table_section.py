"""One titled table of a model. It turns typing, pasting, inserting and removing into edits of the draft."""

import json
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QLocale, QTimer
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QToolButton, QWidget

from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.language.formula import number_of
from rotpoly_core.project.drafts import DIMENSIONS, Draft
from rotpoly_core.project.pasting import (
    blocks_in,
    holds_several_cells,
    with_block_at,
    with_labelled_blocks,
    with_table_replaced,
)
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE
from rotpoly_gui.document.document import Document
from rotpoly_gui.editors.cells.cell_model import Heading
from rotpoly_gui.editors.cells.cell_table import CELLS_MIME_TYPE, COLUMNS, ROWS, CellTable
from rotpoly_gui.widgets.labels import Notice, label_for
from rotpoly_gui.widgets.layouts import make, row_of, stack


class TableSection(QWidget):
    def __init__(
        self, document: Document, name: str, title: str, columns: Heading, rows: Heading | None = None, detail: str = ""
    ) -> None:
        """Make the section for the draft's table `name`. A `detail` follows the title in the label alone."""
        super().__init__()
        self._document = document
        self.name = name
        self._title = title
        self.table = CellTable(columns, rows)
        self.fault = Notice(is_problem=True)
        self.table.cell_model.fault_in = self._fault_in
        label = f"{title}, {detail}" if detail else title
        self.heading = row_of(label_for(label, self.table), None)
        for text, hint, slot in (
            ("+", "Insert a term after this one", partial(self.table.insert, COLUMNS, after=True)),
            ("−", "Remove this term", partial(self.table.remove, COLUMNS)),
        ):
            if rows is None:
                button = make(QToolButton, text=text, toolTip=hint, accessibleName=hint, autoRaise=True)
                button.clicked.connect(lambda _checked=False, slot=slot: slot())
                button.setFixedSize(22, 20)
                button.setFocusPolicy(self.focusPolicy())
                self.heading.addWidget(button)
        stack(self, self.heading, self.table, self.fault, spacing=2)
        self.table.typed.connect(self._type)
        self.table.paste_wanted.connect(self._paste)
        self.table.clear_wanted.connect(self._clear)
        self.table.insert_wanted.connect(self._insert)
        self.table.remove_wanted.connect(self._remove)

    def show_fault(self, message: str, place: Place) -> None:
        """Show an error under the table. If it is about one cell, name that cell and scroll to it."""
        if place.row is not None and place.column is not None:
            model = self.table.cell_model
            rows, columns = self.table.cells.shape
            where = f"Entry {place.column + 1}" if model.is_row else f"Row {place.row + 1}, column {place.column + 1}"
            message = f"{where}: {message}"
            if place.row < rows and place.column < columns and not self.table.hasFocus():
                self.table.scrollTo(model.index(place.row, place.column))
        self.fault.say(message)

    def _fault_in(self, text: str) -> str:
        """Return why a cell's text is not a number, or "" if it is one."""
        try:
            number_of(text, self._document.project.parameter_values, self._document.project.names)
        except RotpolyError as error:
            return str(error)
        return ""

    def _edit(self, verb: str, change: Callable[[Draft], Draft]) -> bool:
        """Make the change as one undo step, or say why it is refused. Return whether it was refused."""
        draft = self._document.draft
        # A table that is being hidden still reports its typing, when another model is already selected.
        if draft is None or draft.tables.get(self.name) != self.table.cells:
            return False
        try:
            self._document.edit_draft(f"{verb} {self._title}", change(draft))
        except RotpolyError as error:
            self._document.message.emit(f"{self._title}: {error}")
            return True
        return False

    def _type(self, row: int, column: int, text: str) -> None:
        """Apply the text typed in a cell: one value, a new last term, or a block of several values."""
        cells = self.table.cells
        if holds_several_cells(text):
            is_refused = self._edit("Edit", lambda draft: self._with_text_block(draft, text, (row, column)))
            if is_refused and self.table.hasFocus():
                self.table.type_again((row, column), text)
        elif column == cells.shape[1]:
            if text:
                self._edit(
                    "Add to", lambda draft: with_block_at(draft, self.name, (0, column), Cells.from_rows([[text]]))
                )
        else:
            self._edit("Edit", lambda draft: draft.with_table(self.name, cells.with_texts({(row, column): text})))

    def _paste(self) -> None:
        """Paste the clipboard into the table, starting at the selection's top left cell."""
        data = QGuiApplication.clipboard().mimeData()
        rows, columns = self.table.chosen()
        at = rows.start, columns.start
        if data is not None and data.hasFormat(CELLS_MIME_TYPE):
            block = Cells.from_rows(json.loads(bytes(data.data(CELLS_MIME_TYPE).data())))
            self._edit("Paste into", lambda draft: self._with_block(draft, block, at, is_matrix=False))
        else:
            self._edit("Paste into", lambda draft: self._with_text_block(draft, data.text() if data else "", at))

    def _with_text_block(self, draft: Draft, text: str, at: tuple[int, int]) -> Draft:
        """Return the draft with the numbers in a text written into it, from the cell `at` on.

        Several named matrices go to the tables of those names. Two rows pasted into a transfer function are its
        numerator and its denominator.
        """
        blocks, left_out = blocks_in(text, draft, QLocale().decimalPoint() == ",")
        if left_out:
            # Said after the edit, which would dismiss it.
            QTimer.singleShot(0, self, lambda: self._document.message.emit(" ".join(left_out)))
        if len(blocks) > 1:
            return with_labelled_blocks(draft, blocks)
        label, block = next(iter(blocks.items()))
        if draft.form == "polynomial" and block.shape[0] == 2 and block.shape[1] > 1:
            return with_labelled_blocks(draft, {"num": block.taken(ROWS, [0]), "den": block.taken(ROWS, [1])})
        return self._with_block(draft, block, at, is_matrix=label != BARE or "[" in text)

    def _with_block(self, draft: Draft, block: Cells, at: tuple[int, int], is_matrix: bool) -> Draft:
        """Return the draft with the block as its entire table, or written over the cells from `at` on.

        `is_matrix` says that the text gave the block as a matrix, in brackets or with a name, and not as loose cells.
        """
        shape = self.table.cells.shape
        rows, columns = self.table.chosen()
        covers = all(new >= old for new, old in zip(block.shape, shape, strict=True))
        if not block.numbers.size:
            replaces = True
        elif at != (0, 0):
            replaces = is_matrix and covers and not self.table.cell_model.is_row
        elif (len(rows), len(columns)) == shape:
            replaces = True
        elif draft.form != "state_space":
            replaces = is_matrix or block.numbers.size > 1
        else:
            # One row or column cannot be all of a square matrix, so it is the first of several.
            is_square = len(set(DIMENSIONS[self.name])) == 1
            is_line = min(block.shape) == 1 and block.numbers.size > 1
            replaces = covers or (is_matrix and not (is_square and is_line))
        if replaces:
            return with_table_replaced(draft, self.name, block)
        return with_block_at(draft, self.name, at, block)

    def _clear(self) -> None:
        """Set the selected cells to zero or, in a list of factors, remove them."""
        rows, columns = self.table.chosen()
        if not columns:  # the spare cell holds nothing
            return
        if self._is_list:
            self._remove(COLUMNS, list(columns))
        else:
            zeros = Cells(np.zeros((len(rows), len(columns))))
            self._edit("Clear in", lambda draft: with_block_at(draft, self.name, (rows.start, columns.start), zeros))

    @property
    def _is_list(self) -> bool:
        """Whether the table is a list of factors, in which 0 is a factor and not a missing term."""
        return self._document.draft is not None and self._document.draft.form in ("zpk", "time_constants")

    def _rearranged(self, draft: Draft, axis: int, sources: list[int | None]) -> Draft:
        """Return the draft with the table's rows or columns taken from the indices in `sources`; None is a new one.

        In a state-space model the other matrices follow, so that the sizes still agree.
        """
        if not sources and not self.table.cell_model.is_row:
            raise RotpolyError("A matrix needs at least one row and one column.")
        if draft.form == "state_space":
            return draft.rearranged(DIMENSIONS[self.name][axis], sources)
        return draft.with_table(self.name, self.table.cells.taken(axis, sources))

    def _insert(self, axis: int, index: int) -> None:
        """Insert a row or column at an index, and move the cursor to it."""
        sources = [*range(index), None, *range(index, self.table.cells.shape[axis])]
        self._edit("Insert in", lambda draft: self._rearranged(draft, axis, sources))
        row, column = self.table.current
        position = (row, index) if axis == COLUMNS else (index, column)
        self.table.setCurrentIndex(self.table.cell_model.index(*position))
        self.table.setFocus()

    def _remove(self, axis: int, indices: list[int]) -> None:
        """Remove the rows or columns at these indices."""
        dropped = set(indices)
        sources: list[int | None] = [k for k in range(self.table.cells.shape[axis]) if k not in dropped]
        self._edit("Remove from", lambda draft: self._rearranged(draft, axis, sources))
