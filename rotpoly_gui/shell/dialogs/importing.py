"""Shows what was understood in a file, and lets the user pick, answer and assign."""

from collections.abc import Callable
from typing import NamedTuple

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
_UNCHOSEN, _CONTINUOUS, _DISCRETE = -1, 0, 1  # indices into _READINGS and POWERS
_SHOWN = 8  # the most rows and columns of a table in the preview
_OPTIONAL_ROLES = ("D", "E", "gain", "zeros")


class _Answer(NamedTuple):
    """How the user wants plain arrays to be read."""

    reading: int  # an index into _READINGS, or _UNCHOSEN
    dt: str


def _described(name: str, cells: Cells) -> str:
    """Return a table's name and size, followed by its first rows and columns, as lines of text."""
    rows, columns = cells.shape
    lines = [f"{name} ({rows}×{columns})"]
    for row in range(min(rows, _SHOWN)):
        entries = [cells.text(row, column) for column in range(min(columns, _SHOWN))]
        if columns > _SHOWN:
            entries.append("…")
        lines.append("  ".join(entries))
    if rows > _SHOWN:
        lines.append("…")
    return "\n    ".join(lines)


def _preview(draft: Draft) -> str:
    """Return a model's name, form, fields and tables as text, for the user to check."""
    fields = [f"{'sample time' if name == 'dt' else name}: {text}" for name, text in draft.fields.items() if text]
    tables = [_described(name, cells) for name, cells in draft.tables.items()]
    return "\n".join([f"{draft.name}: {FORMS[draft.form].title.lower()}", *fields, *tables])


class _Timing(QWidget):
    """How to read plain arrays, whose file cannot say what their variable is."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self.reading = QComboBox(placeholderText="Choose…")
        self.dt = LineField("1")
        self.reading.addItems(_READINGS)
        self.setLayout(
            row_of(label_for("Read as", self.reading), self.reading, label_for("Sample time (s)", self.dt), self.dt)
        )
        self.reading.activated.connect(changed)
        self.dt.textEdited.connect(changed)

    def answer(self) -> _Answer:
        """Return the chosen reading and sample time, and enable the sample time only for a discrete reading."""
        self.dt.setEnabled(self.reading.currentIndex() > _CONTINUOUS)
        return _Answer(self.reading.currentIndex(), self.dt.text())

    def show_answer(self, reading: int, dt: str) -> None:
        self.reading.setCurrentIndex(reading)
        self.dt.show_text(dt)


def _answered(candidate: Candidate, reading: int, dt: str) -> Draft:
    """Return a found model's draft, with its arrays read as the user chose. Refuse if a choice is still needed."""
    if not candidate.takes_answer:
        return candidate.draft
    if reading == _UNCHOSEN:
        raise RotpolyError(f"{candidate.doubt} Choose how to read them.")
    sample_time = None if reading == _CONTINUOUS else checked_sample_time(number_of(dt, {}))
    return candidate.answered(POWERS[reading], sample_time)


def _first_answer(candidate: Candidate) -> _Answer:
    """Return the reading that a found model starts with, which is none if the user must be asked."""
    dt = candidate.draft.fields.get("dt")
    if candidate.must_ask:
        return _Answer(_UNCHOSEN, dt or "1")
    return _Answer(_DISCRETE, dt) if dt else _Answer(_CONTINUOUS, "1")


class _FoundPage(QWidget):
    """The page that lists the models found in the file, to be ticked."""

    def __init__(self, candidates: list[Candidate], changed: Callable[[], None]) -> None:
        super().__init__()
        self._candidates, self._changed = candidates, changed
        self._answers = [_first_answer(candidate) for candidate in candidates]
        self.list = make(QListWidget, accessibleName="Models found")
        self.timing = _Timing(self._note_answer)
        self.doubt = Notice()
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
        """Show any doubt about the highlighted model, and the choice of whether its arrays are in s or in z."""
        candidate = self._candidates[self.list.currentRow()]
        self.doubt.say("" if candidate.must_ask else candidate.doubt or candidate.assumption)
        self.timing.setVisible(candidate.takes_answer)
        self.timing.show_answer(*self._answers[self.list.currentRow()])
        self.timing.answer()

    def _note_answer(self) -> None:
        """Remember how the highlighted model is to be read, and refresh the preview."""
        self._answers[self.list.currentRow()] = self.timing.answer()
        self._changed()

    def previewed(self) -> Draft:
        """Return the highlighted model. It is read as continuous until the user has chosen."""
        row = self.list.currentRow()
        reading, dt = self._answers[row]
        return _answered(self._candidates[row], _CONTINUOUS if reading == _UNCHOSEN else reading, dt)

    def drafts(self) -> list[Draft]:
        """Return the ticked models, or refuse if there is none."""
        ticked = [row for row in range(self.list.count()) if self.list.item(row).checkState() == Qt.CheckState.Checked]
        if not ticked:
            raise RotpolyError("Tick at least one model.")
        return [_answered(self._candidates[row], *self._answers[row]) for row in ticked]


def _array_box(arrays: dict[str, Cells], changed: Callable[[], None], optional: bool = True) -> QComboBox:
    """Return a drop-down list of the arrays with their sizes, which starts with "(none)" if it is optional."""
    box = QComboBox()
    if optional:
        box.addItem("(none)", None)
    for name, cells in arrays.items():
        rows, columns = cells.shape
        box.addItem(f"{name}  ({rows}×{columns})", name)
    box.activated.connect(changed)
    return box


class _AssignPage(QWidget):
    """The page on which the user chooses a form, and which array is which part of it."""

    def __init__(self, name: str, arrays: dict[str, Cells], changed: Callable[[], None]) -> None:
        super().__init__()
        self._name, self._arrays = name, arrays
        self.form = QComboBox()
        self.timing = _Timing(changed)
        for key in ("state_space", "polynomial", "zpk", "two_variable", "filter_2d"):
            self.form.addItem(FORMS[key].title, key)
        self.timing.show_answer(_CONTINUOUS, "1")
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
        """Return the parts of the chosen form that an array can fill, such as A, B, C, D and E."""
        key = self.form.currentData()
        extras = {"state_space": ["E"], "zpk": ["gain"]}
        return [*FORMS[key].tables, *extras.get(key, [])]

    def _show_roles(self) -> None:
        """Show only the rows that the chosen form uses."""
        for role, box in self.roles.items():
            self._rows.setRowVisible(box, role in self._used_roles())
        self._rows.setRowVisible(self.timing, "dt" in FORMS[self.form.currentData()].fields)

    def previewed(self) -> Draft:
        """Return the model that the assigned arrays make, or refuse if a needed one is missing."""
        names = {role: self.roles[role].currentData() for role in self._used_roles()}
        missing = [role for role, name in names.items() if name is None and role not in _OPTIONAL_ROLES]
        if missing:
            raise RotpolyError(f"Choose an array for {', '.join(missing)}.")
        arrays = {role: self._arrays[name] for role, name in names.items() if name is not None}
        if "zeros" in names:
            arrays.setdefault("zeros", Cells.from_rows([[]]))
        draft = draft_from_arrays(self._name, self.form.currentData(), arrays)
        return _answered(Candidate(draft, "", from_arrays=True), *self.timing.answer())

    def drafts(self) -> list[Draft]:
        """Return the one model that this page imports, as a list."""
        return [self.previewed()]


class _IntoPage(QWidget):
    """The page on which one array replaces one table of the selected model."""

    def __init__(self, selected: Draft, table: str, arrays: dict[str, Cells], changed: Callable[[], None]) -> None:
        super().__init__()
        self._selected, self._arrays = selected, arrays
        self.array = _array_box(arrays, changed, optional=False)
        self.table = QComboBox()
        self.array.setCurrentIndex(max(self.array.findData("matrix"), 0))
        for name in selected.tables:
            self.table.addItem(name, name)
        self.table.setCurrentIndex(max(self.table.findData(table), 0))
        self.table.activated.connect(changed)
        rows = QFormLayout(self)
        rows.addRow("Array", self.array)
        rows.addRow("Replaces", self.table)

    def previewed(self) -> Draft:
        """Return the selected model with the chosen table replaced by the chosen array."""
        return with_table_replaced(self._selected, self.table.currentData(), self._arrays[self.array.currentData()])

    def drafts(self) -> list[Draft]:
        """Return the changed model, as a list of one."""
        return [self.previewed()]


class ImportDialog(QDialog):
    """Asks what to import from a file.

    Once it is accepted, `drafts` are new models or, if `edits_selected`, the selected model with one table replaced.
    """

    def __init__(self, parent: QWidget, name: str, contents: Contents, selected: Draft | None, table: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {name}")
        self.drafts: list[Draft] = []
        self.pages = QTabWidget()
        self.fault = Notice(is_problem=True)
        problems = Notice()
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
        """Whether the import changes the selected model instead of adding new ones."""
        return isinstance(self.pages.currentWidget(), _IntoPage)

    def _update(self, *_: object) -> None:
        """Preview what the page in front would import, and enable OK only if that is valid."""
        self.drafts = []
        page = self.pages.currentWidget()
        assert isinstance(page, _FoundPage | _AssignPage | _IntoPage)
        self.preview.clear()
        try:
            self.preview.setPlainText(_preview(page.previewed()))
            self.drafts = page.drafts()
            self.fault.say("")
        except RotpolyError as error:
            self.fault.say(str(error))
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(bool(self.drafts))
