"""Chooses a channel of a model that has several, or all of them."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from rotpoly_gui.document.document import Document
from rotpoly_gui.editors.form_editor import spin_box
from rotpoly_gui.widgets.labels import label_for
from rotpoly_gui.widgets.layouts import make, row_of
from rotpoly_gui.widgets.tick_boxes import TickBox


class ChannelPicker(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__(visible=False)
        self._document, self._built = document, ("", (1, 1))
        self.output, self.input = spin_box(1, 1), spin_box(1, 1)
        self.all_channels = make(TickBox, "All", toolTip="Look at all channels at once", accessibleName="All channels")
        self.setLayout(
            row_of(
                label_for("Input", self.input),
                self.input,
                label_for("to output", self.output),
                self.output,
                self.all_channels,
            )
        )
        for signal in (self.input.valueChanged, self.output.valueChanged, self.all_channels.clicked):
            signal.connect(self._pick)
        document.changed.connect(self._show)

    def show_shape(self, shape: tuple[int, int]) -> None:
        """Take the selected model's shape. That of a formula or a loop is known only once it is built."""
        self._built = self._document.view.selected, shape
        self._show()

    def _show(self) -> None:
        draft, shape = self._document.draft, (1, 1)
        if draft is not None:
            shape = self._built[1] if draft.formulas and draft.name == self._built[0] else draft.channel_counts
            for box, size, index in zip((self.output, self.input), shape, draft.channel_in(shape), strict=True):
                with QSignalBlocker(box):
                    box.setMaximum(size)
                    box.setValue(index + 1)
            self.all_channels.setChecked(draft.all_channels)
        self.setVisible(shape != (1, 1))

    def _pick(self) -> None:
        if (draft := self._document.draft) is not None:
            channel = self.output.value() - 1, self.input.value() - 1
            self._document.edit_draft(
                "Pick Channel", replace(draft, channel=channel, all_channels=self.all_channels.isChecked())
            )
