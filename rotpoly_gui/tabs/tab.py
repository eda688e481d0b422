"""What all tabs share: a row of controls that are bound to view settings."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QMenu, QToolButton, QWidget

from rotpoly_core.project.project import Parameter
from rotpoly_core.project.view_settings import CHOICES, ViewSettings
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.pictures import Picture
from rotpoly_gui.widgets.inputs import LineField, NumberField, ValueSlider
from rotpoly_gui.widgets.labels import label_for, plain_label
from rotpoly_gui.widgets.layouts import WrappingRow, make, stack
from rotpoly_gui.widgets.tick_boxes import TickBox

# The bounds of a typed weight or frequency. They leave some room to the ends of floating point, near 1e±308.
_SMALLEST, _LARGEST = 1e-290, 1e290


class Tab(QWidget):
    """The base of every view: a toolbar of controls above a column for the content."""

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self.document, self.pool = document, pool
        self.controls: dict[str, Any] = {}  # by view setting
        self._updates: list[Callable[[ViewSettings], None]] = []
        self.toolbar = WrappingRow()
        self.column = stack(self, self.toolbar)
        self.is_compact = False
        document.changed_beyond_drag.connect(self.show_settings)

    def picture(self) -> Picture:
        """Return the view's plot and tables, for export."""
        raise NotImplementedError

    def focus_content(self) -> None:
        """Give the keyboard focus to the view's content."""
        self.focusNextChild()

    def fit(self) -> None:
        """Show the whole of the plot, if there is one."""

    def set_compact(self, is_compact: bool) -> None:
        """Set whether the view stands beside other panes, where there is room for its plot alone."""
        self.is_compact = is_compact

    def show_settings(self) -> None:
        """Bring every control up to date with the view settings."""
        for update in self._updates:
            update(self.document.view)

    def bind(
        self, setting: str, update: Callable[[ViewSettings], None], *widgets: QWidget, expands: bool = False
    ) -> None:
        """Add a control to the toolbar, and have `update` refresh it now and after every change.

        The last of the widgets is the control, and the others are its label.
        """
        self.controls[setting] = widgets[-1]
        self._updates.append(update)
        self.toolbar.add(*widgets, expands=expands)
        update(self.document.view)

    def add_choice(self, setting: str, name: str, options: dict[Any, str] | None = None) -> None:
        """Add a drop-down list for a view setting. `options` gives the text of each value, if that differs from it."""
        texts = options or {choice: choice for choice in CHOICES[setting]}
        values = list(texts)
        box = make(QComboBox, accessibleName=name, toolTip=name)
        box.addItems(list(texts.values()))
        box.activated.connect(lambda index: self.document.set_view(**{setting: values[index]}))
        self.bind(setting, lambda view: box.setCurrentIndex(values.index(getattr(view, setting))), box)

    def add_switch(self, setting: str, text: str, hint: str) -> None:
        """Add a tick box for a view setting that is on or off."""
        box = make(TickBox, text, toolTip=hint)
        box.clicked.connect(lambda checked: self.document.set_view(**{setting: checked}))
        self.bind(setting, lambda view: box.setChecked(getattr(view, setting)), box)

    def add_more(self, switches: dict[str, tuple[str, str]]) -> None:
        """Add a "More" menu of switches that are seldom wanted. `switches` gives each setting's text and tooltip."""
        button = make(QToolButton, text="More ▾", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        menu = make(QMenu, "More", button, toolTipsVisible=True)
        button.setMenu(menu)
        for setting, (text, hint) in switches.items():
            action = make(QAction, text, menu, checkable=True, toolTip=hint)
            self.controls[setting] = action
            action.triggered.connect(partial(self.toggle, setting))
            menu.addAction(action)

        def update(view: ViewSettings) -> None:
            """Tick the menu's entries whose settings are on."""
            for setting in switches:
                self.controls[setting].setChecked(getattr(view, setting))

        self.bind("more", update, button)

    def toggle(self, setting: str, *_: bool) -> None:
        """Turn a view setting on if it is off, and off if it is on."""
        self.document.set_view(**{setting: not getattr(self.document.view, setting)})

    def add_text(self, setting: str, title: str, placeholder: str = "") -> QLabel:
        """Add a text field for a view setting, and return its label."""
        field = LineField(placeholderText=placeholder)
        field.textEdited.connect(lambda text: self.document.set_view(**{setting: text}))
        label = label_for(title, field)
        self.bind(setting, lambda view: field.show_text(getattr(view, setting)), label, field, expands=True)
        return label

    def add_slider(self, setting: str, text: str) -> None:
        """Add a slider for a view setting that is a positive number."""
        slider = ValueSlider(text)
        shown = Parameter(1, 1e-3, 1e3)

        def move(value: float) -> None:
            """Store the slider's value in the setting, or refuse one that is not positive."""
            if _SMALLEST < value < _LARGEST:
                self.document.set_view(**{setting: value})
            else:
                self.document.message.emit(f"{text} must be positive.")

        def update(view: ViewSettings) -> None:
            """Move the slider to the setting's value, widening its range if need be."""
            nonlocal shown
            shown = shown.at(getattr(view, setting))
            slider.show_parameter(shown)

        slider.moved.connect(move)
        slider.field.refused.connect(self.document.message)
        self.bind(setting, update, plain_label(text), slider, expands=True)

    def add_range(
        self,
        setting: str,
        automatic: Callable[[], tuple[float, float]],
        may_start_at_zero: Callable[[], bool] = lambda: False,
    ) -> tuple[QLabel, QLabel]:
        """Add two fields for the ends of a frequency range, in the chosen unit, and return their labels.

        `automatic` returns the range on show, in rad/s. It supplies the other end when only one has been typed.
        """
        fields = NumberField(5, "auto"), NumberField(5, "auto")

        def enter(end: int, value: float | None) -> None:
            """Store a typed end of the range (0 low, 1 high). An emptied field makes the range automatic again."""
            view = self.document.view
            span = list(getattr(view, setting) or automatic())
            if value is not None:
                span[end] = value * view.rad_per_unit
                if span[0] >= span[1]:  # the other end gives way, since it is typed next
                    span[1 - end] = span[end] * (1e-3 if end else 1e3)
            starts_at_zero = span[0] == 0 and (may_start_at_zero() or end == 1)
            if value is None or ((starts_at_zero or span[0] > _SMALLEST) and _SMALLEST < span[1] < _LARGEST):
                self.document.set_view(**{setting: None if value is None else tuple(span)})
            else:
                self.document.message.emit("The ends of a frequency range must be positive.")

        def update(end: int, view: ViewSettings) -> None:
            """Show one end of the range in its field, which is empty while the range is automatic."""
            span = getattr(view, setting)
            fields[end].show_number(span[end] / view.rad_per_unit if span else None)

        labels = label_for("From", fields[0]), label_for("to", fields[1])
        for end, field in enumerate(fields):
            field.entered.connect(lambda value, end=end: enter(end, value))
            field.refused.connect(self.document.message)
            self.bind(f"{setting}.{end}", partial(update, end), labels[end], field)
        return labels
