"""The dialog that asks, when a script is imported, which factors of its loops are the controller."""

from PySide6.QtWidgets import QCheckBox, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.script_loops import ScriptLoops, notes_on_loops
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.labels import Hint, plain_label
from rotpoly_gui.widgets.layouts import make

_QUESTION = "Which factors are the controller? Tuning changes only those, and firmware holds only those."


class ScriptDialog(FormDialog):
    """One tick for each factor, and below them the loops that the ticks make."""

    def __init__(self, parent: QWidget, name: str, loops: ScriptLoops) -> None:
        super().__init__(parent, f"Import {name}")
        self._loops = loops
        self.outcome = Hint("")
        self.boxes: dict[str, QCheckBox] = {}
        self.rows.addRow(plain_label(_QUESTION))
        for factor in loops.factors:
            box = make(QCheckBox, factor[:80].replace("&", "&&"), checked=factor in loops.suggestion)
            box.toggled.connect(self._show_outcome)
            self.rows.addRow(box)
            self.boxes[factor] = box
        self.rows.addRow(self.outcome)
        self.check = lambda _: loops.project(self.controller)
        self._show_outcome()

    @property
    def controller(self) -> set[str]:
        """The factors that are ticked."""
        return {factor for factor, box in self.boxes.items() if box.isChecked()}

    def _show_outcome(self) -> None:
        """Describe the loops that the present ticks would make, or say why they make none."""
        try:
            self.outcome.setText("\n".join(notes_on_loops(self._loops.project(self.controller))))
            self.fault.say("")
        except RotpolyError as error:
            self.outcome.setText("")
            self.fault.say(str(error))
