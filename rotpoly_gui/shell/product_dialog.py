"""The dialog in which the user puts each factor of a typed product in its slot."""

from PySide6.QtWidgets import QComboBox, QWidget

from rotpoly_core.commands.making_loops import product_factors, with_product_as_loop
from rotpoly_core.project.products import product_of
from rotpoly_core.project.project import Project
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.labels import plain_label
from rotpoly_gui.widgets.layouts import make

_SLOTS = ("controller", "plant", "sensor")


class ProductDialog(FormDialog):
    def __init__(self, parent: QWidget, project: Project, name: str) -> None:
        super().__init__(parent, f"Make a loop of {name}", "Tuning and firmware change and write the controller alone.")
        self.boxes: list[QComboBox] = []
        for factor in product_factors(project, name):
            text = product_of([factor])[:80]
            box = make(QComboBox, accessibleName=text)
            box.addItems([slot.title() for slot in _SLOTS])
            box.setCurrentIndex(_SLOTS.index("plant"))
            self.rows.addRow(plain_label(text), box)
            self.boxes.append(box)
        self.check = lambda _: with_product_as_loop(project, name, self.places)

    @property
    def places(self) -> list[str]:
        """The slot of each factor."""
        return [_SLOTS[box.currentIndex()] for box in self.boxes]
