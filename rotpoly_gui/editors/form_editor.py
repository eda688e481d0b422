"""What the editors of all model forms share: tables, text fields, and a message under whichever is at fault."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QSpinBox, QWidget

from rotpoly_core.errors import Place
from rotpoly_core.project.drafts import Draft
from rotpoly_gui.document.document import Document
from rotpoly_gui.editors.cells.cell_model import Heading
from rotpoly_gui.editors.cells.table_section import TableSection
from rotpoly_gui.editors.formula_field import FormulaField
from rotpoly_gui.widgets.inputs import LineField, ignore_passing_wheel
from rotpoly_gui.widgets.labels import Notice, label_for
from rotpoly_gui.widgets.layouts import make, row_of, stack

_FIELDS = {
    "gain": ("Gain", "", "The factor in front"),
    "unstable_poles": ("Unstable poles", "0", "Of the measured system itself, which its data cannot show"),
    "delay": ("Delay (s)", "none", "An exact delay, exp(−s·delay)"),
    "dt": ("Sample time (s)", "none", "Leave it empty for continuous time; with it, the model is in z"),
}


def spin_box(lowest: int, highest: int) -> QSpinBox:
    box = make(QSpinBox, minimum=lowest, maximum=highest, keyboardTracking=False, minimumWidth=42)
    ignore_passing_wheel(box)
    return box


def show_number(box: QSpinBox, value: int) -> None:
    with QSignalBlocker(box):
        box.setValue(value)


class FormEditor(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.sections: dict[str, TableSection] = {}
        self.fields: dict[str, LineField | FormulaField] = {}
        self.field_faults: dict[str, Notice] = {}
        self._pause = QTimer(self, singleShot=True, interval=1500)  # after it, typing is a new step to undo
        self._pause.timeout.connect(document.end_gesture)
        self.column = stack(self, spacing=5)

    def add_table(self, name: str, title: str, columns: Heading, rows: Heading | None = None) -> TableSection:
        self.sections[name] = section = TableSection(self.document, name, title, columns, rows)
        self.column.addWidget(section)
        return section

    def bind_field(self, name: str, title: str, field: LineField | FormulaField, fault: Notice) -> None:
        self.fields[name], self.field_faults[name] = field, fault
        field.textEdited.connect(partial(self._type, name, title))
        field.editingFinished.connect(self.document.end_gesture)
        field.editingFinished.connect(self._pause.stop)

    def add_fields(self, *names: str) -> None:
        """Side by side, above one shared message."""
        fault, widgets = Notice(is_problem=True), list[QWidget]()
        for name in names:
            title, placeholder, hint = _FIELDS.get(name, (name, "", ""))
            field = make(LineField, placeholderText=placeholder, toolTip=hint, minimumWidth=36)
            self.bind_field(name, title.partition(" (")[0], field, fault)
            widgets += [label_for(title, field), field]
        self.column.addLayout(row_of(*widgets))
        self.column.addWidget(fault)

    def _type(self, name: str, title: str, text: str) -> None:
        if (draft := self.document.draft) is not None:
            self.document.edit_draft(f"Edit {title}", draft.with_field(name, text), gesture=name)
            self._pause.start()

    def focus_first(self) -> None:
        if self.sections:
            next(iter(self.sections.values())).table.setFocus()
        else:
            first = next(iter(self.fields.values()))
            first.setFocus()
            first.selectAll()

    def show_draft(self, draft: Draft) -> None:
        for name, section in self.sections.items():
            section.setVisible(name in draft.tables)
            if name in draft.tables:
                section.table.show_cells(draft.tables[name])
        for name, field in self.fields.items():
            field.show_text(draft.fields[name])

    def show_fault(self, message: str, place: Place | None) -> bool:
        """Clears the other messages, and says whether this one found its place."""
        where = place.field if place else None
        for notice in (*self.field_faults.values(), *(section.fault for section in self.sections.values())):
            notice.say("")
        if place is not None and where in self.sections:
            self.sections[place.field].show_fault(message, place)
        elif place is not None and where in self.fields:
            lead = _FIELDS[place.field][0].partition(" (")[0] if where in _FIELDS else ""
            lead = lead if place.character is None else f"Character {place.character + 1}"
            self.field_faults[place.field].say(f"{lead}: {message}" if lead else message)
        return where in self.sections or where in self.fields
