"""What all tabs share: a row of controls that are bound to view settings."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QMenu, QToolButton, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.view_settings import CHOICES, ViewSettings
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.pictures import Picture
from rotpoly_gui.widgets.inputs import LineField, NumberField, ValueSlider
from rotpoly_gui.widgets.labels import label_for, plain_label
from rotpoly_gui.widgets.layouts import WrappingRow, make, stack
from rotpoly_gui.widgets.tick_boxes import TickBox


class Tab(QWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self.document, self.pool = document, pool
        self.controls: dict[str, Any] = {}  # by view setting
        self._updates: list[Callable[[ViewSettings], None]] = []
        self.toolbar = WrappingRow()
        self.column = stack(self, self.toolbar)
        self.is_compact = False
        document.changed.connect(self.show_settings)

    def picture(self) -> Picture:
        raise RotpolyError("This view has no plot to export; its tables copy out with Ctrl+C.")

    def focus_content(self) -> None:
        self.focusNextChild()

    def fit(self) -> None:
        """Show the whole of the plot, if there is one."""

    def set_compact(self, is_compact: bool) -> None:
        """Beside other panes there is room for the plot alone."""
        self.is_compact = is_compact

    def show_settings(self) -> None:
        for update in self._updates:
            update(self.document.view)

    def bind(
        self, setting: str, update: Callable[[ViewSettings], None], *widgets: QWidget, expands: bool = False
    ) -> None:
        """The last of the widgets is the control, and the others its label."""
        self.controls[setting] = widgets[-1]
        self._updates.append(update)
        self.toolbar.add(*widgets, expands=expands)
        update(self.document.view)

    def add_choice(self, setting: str, name: str, options: dict[Any, str] | None = None) -> None:
        texts = options or {choice: choice for choice in CHOICES[setting]}
        box, values = make(QComboBox, accessibleName=name, toolTip=name), list(texts)
        box.addItems(list(texts.values()))
        box.activated.connect(lambda index: self.document.set_view(**{setting: values[index]}))
        self.bind(setting, lambda view: box.setCurrentIndex(values.index(getattr(view, setting))), box)

    def add_switch(self, setting: str, text: str, hint: str) -> None:
        box = make(TickBox, text, toolTip=hint)
        box.clicked.connect(lambda checked: self.document.set_view(**{setting: checked}))
        self.bind(setting, lambda view: box.setChecked(getattr(view, setting)), box)

    def add_more(self, switches: dict[str, tuple[str, str]]) -> None:
        """Switches that are seldom wanted, in a menu. Each setting has its text and its hint."""
        button = make(QToolButton, text="More ▾", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        button.setMenu(menu := make(QMenu, "More", button, toolTipsVisible=True))
        for setting, (text, hint) in switches.items():
            self.controls[setting] = action = make(QAction, text, menu, checkable=True, toolTip=hint)
            action.triggered.connect(partial(self._flip, setting))
            menu.addAction(action)

        def update(view: ViewSettings) -> None:
            for setting in switches:
                self.controls[setting].setChecked(getattr(view, setting))

        self.bind("more", update, button)

    def _flip(self, setting: str, *_: bool) -> None:
        self.document.set_view(**{setting: not getattr(self.document.view, setting)})

    def add_text(self, setting: str, title: str, placeholder: str = "") -> QLabel:
        field = LineField(placeholderText=placeholder)
        field.textEdited.connect(lambda text: self.document.set_view(**{setting: text}))
        label = label_for(title, field)
        self.bind(setting, lambda view: field.show_text(getattr(view, setting)), label, field, expands=True)
        return label

    def add_slider(self, setting: str, text: str) -> None:
        slider = ValueSlider(text)
        shown = [Parameter(1, 1e-3, 1e3)]

        def move(value: float) -> None:
            if 1e-290 < value < 1e290:
                self.document.set_view(**{setting: value})
            else:
                self.document.message.emit(f"{text} must be positive.")

        def update(view: ViewSettings) -> None:
            shown[0] = shown[0].at(getattr(view, setting))
            slider.show_parameter(shown[0])

        slider.moved.connect(move)
        slider.field.refused.connect(self.document.message)
        self.bind(setting, update, plain_label(text), slider, expands=True)

    def add_range(self, setting: str, automatic: Callable[[], tuple[float, float]]) -> tuple[QLabel, QLabel]:
        """Two frequencies in the chosen unit. `automatic` is the range on show, in rad/s, which completes one."""
        fields = NumberField(5, "auto"), NumberField(5, "auto")

        def enter(end: int, value: float | None) -> None:
            view = self.document.view
            span = list(getattr(view, setting) or automatic())
            if value is not None:
                span[end] = value * view.rad_per_unit
                if span[0] >= span[1]:  # the other end gives way, since it is typed next
                    span[1 - end] = span[end] * (1e-3 if end else 1e3)
            if 1e-290 < span[0] < span[1] < 1e290:
                self.document.set_view(**{setting: None if value is None else tuple(span)})
            else:
                self.document.message.emit("The ends of a frequency range must be positive.")

        def updater(end: int) -> Callable[[ViewSettings], None]:
            return lambda view: fields[end].show_number(
                (span := getattr(view, setting)) and span[end] / view.rad_per_unit
            )

        labels = label_for("From", fields[0]), label_for("to", fields[1])
        for end, field in enumerate(fields):
            field.entered.connect(lambda value, end=end: enter(end, value))
            field.refused.connect(self.document.message)
            self.bind(f"{setting}.{end}", updater(end), labels[end], field)
        return labels
