"""The dialog in which the user puts each factor of a typed product in its slot."""

from functools import partial

from PySide6.QtWidgets import QComboBox, QPushButton, QWidget

from rotpoly_core.commands.factors import factors_inside, slots_of
from rotpoly_core.commands.questions import Questions
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import as_product, product_of
from rotpoly_core.project.project import Project
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.labels import plain_label, tooltip
from rotpoly_gui.widgets.layouts import make, row_of

_SLOTS = ("controller", "plant", "sensor")
_HINT = "Say what each factor is. Blocks, handles and tuning change only the controller, and firmware holds only that."


class ProductDialog(FormDialog):
    """One row for each factor. A factor that is a product itself can be split into rows of its own."""

    def __init__(self, parent: QWidget, project: Project, product: Draft, questions: Questions) -> None:
        super().__init__(parent, f"Make a loop of {product.name}", _HINT)
        self._project = project
        self._dt = product.fields["dt"]
        self.factors = as_product(questions.product)
        self.boxes: list[QComboBox] = []
        self.split_buttons: dict[int, QPushButton] = {}  # by row
        self.check = lambda _: self.slots
        self._show_rows(questions.places)

    @property
    def places(self) -> list[str]:
        """The slot of each factor."""
        return [_SLOTS[box.currentIndex()] for box in self.boxes]

    @property
    def slots(self) -> dict[str, str]:
        """The formulas of the loop's parts, as they are chosen."""
        return slots_of(self._project, self.factors, self.places)

    def _show_rows(self, places: list[str]) -> None:
        """Replace the dialog's rows by one for each factor, with its slot in `places` chosen."""
        while self.rows.rowCount():
            taken = self.rows.takeRow(0)
            for item in (taken.labelItem, taken.fieldItem):
                widget = item.widget()
                if widget is not None:
                    widget.hide()
                    widget.deleteLater()  # not at once, since its button is still being clicked
        self.boxes, self.split_buttons = [], {}
        for row, (factor, place) in enumerate(zip(self.factors, places, strict=True)):
            text = product_of([factor])[:80]
            box = make(QComboBox, accessibleName=text)
            box.addItems([slot.title() for slot in _SLOTS])
            box.setCurrentIndex(_SLOTS.index(place))
            self.boxes.append(box)
            controls: list[QWidget] = [box]
            inside = factors_inside(self._project, factor, self._dt)
            if inside:
                button = make(QPushButton, "Split", autoDefault=False, toolTip=tooltip(product_of(inside)[:200]))
                button.clicked.connect(partial(self._split, row))
                self.split_buttons[row] = button
                controls.append(button)
            holder = QWidget()
            holder.setLayout(row_of(*controls, None))
            holder.setFocusProxy(box)
            self.rows.addRow(plain_label(text), holder)

    def _split(self, row: int) -> None:
        """Replace a row by those of the factors inside it, which start in its slot."""
        inside, places = factors_inside(self._project, self.factors[row], self._dt), self.places
        self.factors[row : row + 1] = inside
        places[row : row + 1] = [places[row]] * len(inside)
        self._show_rows(places)
        self.boxes[row].setFocus()
