"""The Step tab. Each input shows its own control, and no other."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QToolButton, QWidget

from rotpoly_core.files.input_records import read_input_record
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.time.time_domain import time_reading
from rotpoly_gui.document.jobs import Job, explanation
from rotpoly_gui.document.workers import Ticket
from rotpoly_gui.plots.interactive import Spot
from rotpoly_gui.tabs.figure_tab import FigureTab
from rotpoly_gui.widgets.dialogs import choose_to_open
from rotpoly_gui.widgets.inputs import LineField, NumberField
from rotpoly_gui.widgets.labels import plain_label
from rotpoly_gui.widgets.layouts import make

_INPUTS = {
    "step": "Step",
    "impulse": "Impulse",
    "pulse": "Unit pulse",
    "ramp": "Ramp",
    "sine": "Sine",
    "file": "From a file",
    "initial": "Initial state",
}


_PATHS = {
    "output": ("Output", "The plant's output, for a reference. Of a bare model it is L/(1 + L)"),
    "error": ("Error", "The controller's input, for a reference"),
    "effort": ("Effort", "What the actuator gets, for a reference"),
    "load": ("Load", "The plant's output, for a load at the plant's input"),
}


class TimeTab(FigureTab):
    settings = ("time_input", "time_closed_loop", "time_path", "sine_frequency", "initial_state", "input_record")
    loop_controls = ("time_closed_loop",)
    hint = "Hover to read values. The wheel zooms and dragging pans."

    def add_controls(self) -> None:
        self.add_choice("time_input", "Input", _INPUTS)
        self._add_frequency()
        state = make(LineField, placeholderText="such as [1 0]", accessibleName="Initial state")
        state.textEdited.connect(lambda text: self.document.set_view(initial_state=text))
        self._bind_to_input("initial", "initial_state", state, lambda view: state.show_text(view.initial_state))
        button = make(QToolButton, toolTip="A column of times in seconds, and a column of values")
        button.clicked.connect(self._choose_file)
        self._bind_to_input("file", "input_record", button, lambda view: button.setText(self._file_text(view)))
        self._add_path()

    def _add_path(self) -> None:
        box, paths = make(QComboBox, accessibleName="Loop", toolTip="The path through the loop"), list(_PATHS)
        for index, (title, hint) in enumerate([*_PATHS.values(), ("Open loop", "The loop, with no feedback")]):
            box.addItem(title)
            box.setItemData(index, hint, Qt.ItemDataRole.ToolTipRole)
        box.activated.connect(
            lambda k: self.document.set_view(time_closed_loop=k < len(paths), time_path=paths[k % len(paths)])
        )
        self.bind(
            "time_closed_loop",
            lambda view: box.setCurrentIndex(paths.index(view.time_path) if view.time_closed_loop else len(paths)),
            box,
        )

    def _bind_to_input(self, kind: str, setting: str, control: QWidget, update: Callable[[ViewSettings], None]) -> None:
        def show(view: ViewSettings) -> None:
            control.setVisible(view.time_input == kind)
            update(view)

        self.bind(setting, show, control)

    def _add_frequency(self) -> None:
        field, unit = NumberField(), plain_label()
        field.setAccessibleName("Sine frequency")

        def enter(value: float) -> None:
            if 1e-100 < value < 1e100:
                self.document.set_view(sine_frequency=value * self.document.view.rad_per_unit)
            else:
                self.document.message.emit("The sine's frequency must be positive.")

        field.entered.connect(enter)
        field.refused.connect(self.document.message)
        self._bind_to_input(
            "sine", "sine_frequency", field, lambda view: field.show_number(view.sine_frequency / view.rad_per_unit)
        )
        self._bind_to_input("sine", "sine_unit", unit, lambda view: unit.setText(view.frequency_unit))

    def _file_text(self, view: ViewSettings) -> str:
        name = view.input_record.name if view.input_record else "Choose…"
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 160).replace("&", "&&")

    def _choose_file(self) -> None:
        for path in choose_to_open(self, "Read an input", "Tables (*.csv *.tsv *.txt *.dat *.npy)"):
            self.pool.submit(
                Ticket(
                    self,
                    Job(read_input_record, (path,)),
                    lambda record: self.document.keep(input_record=record),
                    lambda error: self.document.message.emit(explanation(error)),
                )
            )

    def describe(self, spot: Spot) -> str:
        return time_reading(self.canvas.figure.panes[spot.pane], spot.x) if self.canvas.figure else ""

    def pick_place(self, spot: Spot) -> None:
        """A moment in time is no point for the inspector."""
