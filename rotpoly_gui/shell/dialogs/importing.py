"""Shows what was understood in a file, and lets the user pick, answer and assign."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.arrays_to_models import draft_from_arrays
from rotpoly_core.files.contents import POWERS, Candidate, Contents
from rotpoly_core.language.formula import number_of
from rotpoly_core.models.checks import checked_sample_time
from rotpoly_core.project.drafts import FORMS, Draft
from rotpoly_core.project.pasting import with_table_replaced
from rotpoly_core.tables.cells import Cells
from rotpoly_gui.widgets.inputs import LineField
from rotpoly_gui.widgets.labels import Notice, label_for
from rotpoly_gui.widgets.layouts import make, row_of

_READINGS = ("Continuous: descending powers of s", "Discrete: descending powers of z", "Digital filter: powers of z⁻¹")
_SHOWN = 8


def _described(name: str, cells: Cells) -> str:
    rows, columns = cells.shape
    lines = [
        "  ".join(cells.text(row, column) for column in range(min(columns, _SHOWN))) + "  …" * (columns > _SHOWN)
        for row in range(min(rows, _SHOWN))
    ]
    return "\n    ".join([f"{name} ({rows}×{columns})", *lines, *["…"] * (rows > _SHOWN)])


def _preview(draft: Draft) -> str:
    fields = [f"{'sample time' if name == 'dt' else name}: {text}" for name, text in draft.fields.items() if text]
    return "\n".join(
        [f"{draft.name}: {FORMS[draft.form].title.lower()}", *fields, *(_described(*t) for t in draft.tables.items())]
    )


class _Timing(QWidget):
    """How to read plain arrays, whose file cannot say what their variable is."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self.reading, self.dt = QComboBox(placeholderText="Choose…"), LineField("1")
        self.reading.addItems(_READINGS)
        self.setLayout(
            row_of(label_for("Read as", self.reading), self.reading, label_for("Sample time (s)", self.dt), self.dt)
        )
        self.reading.activated.connect(changed)
        self.dt.textEdited.connect(changed)

    def answer(self) -> tuple[int, str]:
        self.dt.setEnabled(self.reading.currentIndex() > 0)
        return self.reading.currentIndex(), self.dt.text()

    def show_answer(self, reading: int, dt: str) -> None:
        self.reading.setCurrentIndex(reading)
        self.dt.show_text(dt)


def _answered(candidate: Candidate, reading: int, dt: str) -> Draft:
    if not candidate.takes_answer:
        return candidate.draft
    if reading < 0:
        raise RotpolyError(f"{candidate.doubt} Choose how to read them.")
    return candidate.answered(POWERS[reading], checked_sample_time(number_of(dt, {})) if reading else None)


class _FoundPage(QWidget):
    def __init__(self, candidates: list[Candidate], changed: Callable[[], None]) -> None:
        super().__init__()
        self._candidates, self._changed = candidates, changed
        self._answers = [
            (-1 if c.must_ask else int(bool(c.draft.fields.get("dt"))), c.draft.fields.get("dt") or "1")
            for c in candidates
        ]
        self.list, self.timing, self.doubt = (
            make(QListWidget, accessibleName="Models found"),
            _Timing(self._note_answer),
            Notice(),
        )
        for candidate in candidates:
            item = QListWidgetItem(f"{candidate.draft.name}   (from {candidate.source})", self.list)
            item.setCheckState(Qt.CheckState.Checked)
        self.list.setCurrentRow(0)
        layout = QVBoxLayout(self)
        for widget in (self.list, self.doubt, self.timing):
            layout.addWidget(widget)
        self._show_candidate()
        self.list.currentRowChanged.connect(self._show_candidate)
        for signal in (self.list.currentRowChanged, self.list.itemChanged):
            signal.connect(changed)

    def _show_candidate(self) -> None:
        candidate = self._candidates[self.list.currentRow()]
        self.doubt.say("" if candidate.must_ask else candidate.doubt or candidate.assumption)
        self.timing.setVisible(candidate.takes_answer)
        self.timing.show_answer(*self._answers[self.list.currentRow()])
        self.timing.answer()

    def _note_answer(self) -> None:
        self._answers[self.list.currentRow()] = self.timing.answer()
        self._changed()

    def previewed(self) -> Draft:
        row = self.list.currentRow()
        return _answered(self._candidates[row], max(self._answers[row][0], 0), self._answers[row][1])

    def drafts(self) -> list[Draft]:
        ticked = [row for row in range(self.list.count()) if self.list.item(row).checkState() == Qt.CheckState.Checked]
        if not ticked:
            raise RotpolyError("Tick at least one model.")
        return [_answered(self._candidates[row], *self._answers[row]) for row in ticked]


def _array_box(arrays: dict[str, Cells], changed: Callable[[], None], optional: bool = True) -> QComboBox:
    box = QComboBox()
    for name in [None] * optional + list(arrays):
        box.addItem("(none)" if name is None else f"{name}  ({arrays[name].shape[0]}×{arrays[name].shape[1]})", name)
    box.activated.connect(changed)
    return box


class _AssignPage(QWidget):
    def __init__(self, name: str, arrays: dict[str, Cells], changed: Callable[[], None]) -> None:
        super().__init__()
        self._name, self._arrays = name, arrays
        self.form, self.timing = QComboBox(), _Timing(changed)
        for key in ("state_space", "polynomial", "zpk", "two_variable", "filter_2d"):
            self.form.addItem(FORMS[key].title, key)
        self.timing.show_answer(0, "1")
        self.roles = {role: _array_box(arrays, changed) for role in (*"ABCDE", "num", "den", "zeros", "poles", "gain")}
        self._rows = QFormLayout(self)
        self._rows.addRow("Form", self.form)
        for role, box in self.roles.items():
            self._rows.addRow(role, box)
        self._rows.addRow(self.timing)
        self.form.activated.connect(self._show_roles)
        self.form.activated.connect(changed)
        self._show_roles()

    def _used_roles(self) -> list[str]:
        key = self.form.currentData()
        return [*FORMS[key].tables, *{"state_space": ["E"], "zpk": ["gain"]}.get(key, [])]

    def _show_roles(self) -> None:
        for role, box in self.roles.items():
            self._rows.setRowVisible(box, role in self._used_roles())
        self._rows.setRowVisible(self.timing, "dt" in FORMS[self.form.currentData()].fields)

    def previewed(self) -> Draft:
        names = {role: self.roles[role].currentData() for role in self._used_roles()}
        if missing := [
            role for role, name in names.items() if name is None and role not in ("D", "E", "gain", "zeros")
        ]:
            raise RotpolyError(f"Choose an array for {', '.join(missing)}.")
        arrays = {role: self._arrays[name] for role, name in names.items() if name is not None}
        if "zeros" in names:
            arrays.setdefault("zeros", Cells.from_rows([[]]))
        draft = draft_from_arrays(self._name, self.form.currentData(), arrays)
        return _answered(Candidate(draft, "", from_arrays=True), *self.timing.answer())

    def drafts(self) -> list[Draft]:
        return [self.previewed()]


class _IntoPage(QWidget):
    def __init__(self, selected: Draft, table: str, arrays: dict[str, Cells], changed: Callable[[], None]) -> None:
        super().__init__()
        self._selected, self._arrays = selected, arrays
        self.array, self.table = _array_box(arrays, changed, optional=False), QComboBox()
        self.array.setCurrentIndex(max(self.array.findData("matrix"), 0))
        self.table.addItems(list(selected.tables))
        self.table.setCurrentText(table)
        self.table.activated.connect(changed)
        rows = QFormLayout(self)
        rows.addRow("Array", self.array)
        rows.addRow("Replaces", self.table)

    def previewed(self) -> Draft:
        return with_table_replaced(self._selected, self.table.currentText(), self._arrays[self.array.currentData()])

    def drafts(self) -> list[Draft]:
        return [self.previewed()]


class ImportDialog(QDialog):
    """Once accepted, `drafts` are new models or, if `edits_selected`, the selected model with one table replaced."""

    def __init__(self, parent: QWidget, name: str, contents: Contents, selected: Draft | None, table: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {name}")
        self.drafts: list[Draft] = []
        self.pages, self.fault, problems = QTabWidget(), Notice(is_problem=True), Notice()
        self.preview = make(
            QPlainTextEdit, readOnly=True, accessibleName="Preview", lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap
        )
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        if contents.candidates:
            self.pages.addTab(_FoundPage(contents.candidates, self._update), "Models found")
        if contents.arrays and selected is not None and selected.tables and selected.form != "measured":
            self.pages.addTab(_IntoPage(selected, table, contents.arrays, self._update), "Into the selected model")
        if contents.arrays:
            self.pages.addTab(_AssignPage(name, contents.arrays, self._update), "Assign arrays")
        if not contents.candidates and len(contents.arrays) > 1:
            self.pages.setCurrentIndex(self.pages.count() - 1)
        self.pages.currentChanged.connect(self._update)
        layout = QVBoxLayout(self)
        for widget in (
            problems,
            self.pages,
            label_for("What was understood", self.preview),
            self.preview,
            self.fault,
            self.buttons,
        ):
            layout.addWidget(widget, int(widget is self.preview))
        problems.say("\n".join(contents.problems))
        self.resize(620, 560)
        self._update()

    @property
    def edits_selected(self) -> bool:
        return isinstance(self.pages.currentWidget(), _IntoPage)

    def _update(self, *_: object) -> None:
        page, self.drafts = self.pages.currentWidget(), []
        assert isinstance(page, _FoundPage | _AssignPage | _IntoPage)
        self.preview.clear()
        try:
            self.preview.setPlainText(_preview(page.previewed()))
            self.drafts = page.drafts()
            self.fault.say("")
        except RotpolyError as error:
            self.fault.say(str(error))
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(bool(self.drafts))
