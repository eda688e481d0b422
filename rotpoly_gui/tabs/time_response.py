"""The Step tab, which shows the time response to a chosen input. Each input shows only its own control."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QToolButton, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.input_records import read_input_record
from rotpoly_core.project.view_settings import ViewSettings, checked_step_size
from rotpoly_core.views.figure import Figure
from rotpoly_core.views.figures.time.time_domain import time_reading
from rotpoly_gui.document.jobs import Job, explanation
from rotpoly_gui.document.tickets import Ticket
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
    "log": "Logged test",
}


_PATHS = {
    "output": ("Output", "The plant's output, for a reference. Of a bare model it is L/(1 + L)"),
    "error": ("Error", "The controller's input, for a reference"),
    "effort": ("Effort", "What the actuator gets, for a reference"),
    "load": ("Load", "The plant's output, for a load at the plant's input"),
}


class TimeTab(FigureTab):
    settings = (
        "time_input",
        "time_closed_loop",
        "time_path",
        "time_states",
        "step_size",
        "sine_frequency",
        "initial_state",
        "input_record",
        "time_log",
    )
    loop_controls = ("time_closed_loop",)
    hint = "Hover to read values. The wheel zooms and dragging pans."

    def add_controls(self) -> None:
        self.add_choice("time_input", "Input", _INPUTS)
        self._add_size()
        self._add_frequency()
        state = make(LineField, placeholderText="such as [1 0]", accessibleName="Initial state")
        state.textEdited.connect(lambda text: self.document.set_view(initial_state=text))
        self._bind_to_input("initial", "initial_state", state, lambda view: state.show_text(view.initial_state))
        button = make(QToolButton, toolTip="A column of times in seconds, and a column of values")
        button.clicked.connect(self._choose_file)
        self._bind_to_input("file", "input_record", button, lambda view: button.setText(self._file_text(view)))
        self._add_logs()
        self._add_path()
        self.add_switch("time_states", "States", "Show the states of the model, or of the loop's plant")
        self.controls["time_states"].hide()

    def show_controls_for(self, figure: Figure) -> None:
        """Offer the states only of a model that has some."""
        self.controls["time_states"].setVisible(figure.has_states)

    def _add_logs(self) -> None:
        """Add the list of the project's logs, and the button that removes the chosen one."""
        box = make(QComboBox, accessibleName="Log", toolTip="The logged test that the models are laid over")
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        box.setMaximumWidth(220)
        box.setPlaceholderText("No log")
        remove = make(QToolButton, text="Remove", toolTip="Take this log out of the project. Its models stay.")

        def update(view: ViewSettings) -> None:
            """List the project's logs, and select the one that is shown."""
            project = self.document.project
            names = [test.name for test in project.logs]
            if names != [box.itemText(row) for row in range(box.count())]:
                box.clear()
                box.addItems(names)
            shown = project.log(view.time_log)
            box.setCurrentIndex(names.index(shown.name) if shown else -1)

        box.activated.connect(lambda row: self.document.set_view(time_log=box.itemText(row)))
        remove.clicked.connect(
            lambda: self.document.edit("Remove Log", self.document.project.without_log(box.currentText()))
        )
        self._bind_to_input("log", "time_log", box, update)
        self._bind_to_input("log", "remove_log", remove, lambda view: remove.setEnabled(box.count() > 0))

    def _add_path(self) -> None:
        """Add the list that chooses the closed loop's output, error, effort or load response, or the open loop."""
        paths = list(_PATHS)
        open_loop_row = len(paths)
        box = make(QComboBox, accessibleName="Loop", toolTip="The path through the loop")
        for index, (title, hint) in enumerate([*_PATHS.values(), ("Open loop", "The loop, with no feedback")]):
            box.addItem(title)
            box.setItemData(index, hint, Qt.ItemDataRole.ToolTipRole)

        def choose(row: int) -> None:
            """Store the path that the user has chosen in the view settings."""
            is_closed = row != open_loop_row
            self.document.set_view(time_closed_loop=is_closed, time_path=paths[row] if is_closed else "output")

        def update(view: ViewSettings) -> None:
            """Select the list's row for the path that the view settings hold."""
            box.setCurrentIndex(paths.index(view.time_path) if view.time_closed_loop else open_loop_row)

        box.activated.connect(choose)
        self.bind("time_closed_loop", update, box)

    def _bind_to_input(self, kind: str, setting: str, control: QWidget, update: Callable[[ViewSettings], None]) -> None:
        """Add a control that is visible only while the input is of the given kind."""

        def show(view: ViewSettings) -> None:
            """Refresh the control, and hide it unless its kind of input is chosen."""
            control.setVisible(view.time_input == kind)
            update(view)

        self.bind(setting, show, control)

    def _add_size(self) -> None:
        """Add the field for the size of a step."""
        field = NumberField(characters=4)
        field.setAccessibleName("Step size")
        field.setToolTip("The size of the step. It decides whether a loop meets its limits.")

        def enter(size: float) -> None:
            """Store the typed size, or say why it cannot be used."""
            try:
                self.document.set_view(step_size=checked_step_size(size))
            except RotpolyError as error:
                self.document.message.emit(str(error))

        field.entered.connect(enter)
        field.refused.connect(self.document.message)
        self._bind_to_input("step", "step_size_label", plain_label("of"), lambda view: None)
        self._bind_to_input("step", "step_size", field, lambda view: field.show_number(view.step_size))

    def _add_frequency(self) -> None:
        """Add the field for the frequency of a sine input, with its unit."""
        field = NumberField()
        unit = plain_label()
        field.setAccessibleName("Sine frequency")

        def enter(value: float) -> None:
            """Store the typed frequency in rad/s, or refuse one that is not positive."""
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
        """Return the text of the file button: the input record's name, shortened, or an invitation to choose one."""
        name = view.input_record.name if view.input_record else "Choose…"
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 160).replace("&", "&&")

    def _choose_file(self) -> None:
        """Ask for a file of times and values, and read it in a worker as the input signal."""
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
        """Return the read-out of the responses at the time under the pointer."""
        return time_reading(self.canvas.figure.panes[spot.pane], spot.x) if self.canvas.figure else ""

    def pick_place(self, spot: Spot) -> None:
        """Ignore a click beside the curves, since this plot is no complex plane."""
