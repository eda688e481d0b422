"""The row that chooses one input-to-output channel of a MIMO model, or all of them."""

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
        self._document = document
        self._built_name = ""  # of the model that was built last
        self._built_shape = (1, 1)
        self.output = spin_box(1, 1)
        self.input = spin_box(1, 1)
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
        document.changed_beyond_drag.connect(self._show)

    def show_shape(self, shape: tuple[int, int]) -> None:
        """Offer the channels of the selected model, which has this number of outputs and inputs.

        The shape of a formula or a loop is known only once a worker has built it.
        """
        self._built_name = self._document.view.selected
        self._built_shape = shape
        self._show()

    def _show(self) -> None:
        """Show the selected model's chosen channel, or hide the row if it has only one."""
        draft = self._document.draft
        shape = (1, 1)
        if draft is not None:
            is_built = draft.formulas and draft.name == self._built_name
            shape = self._built_shape if is_built else draft.channel_counts
            for box, size, index in zip((self.output, self.input), shape, draft.channel_in(shape), strict=True):
                with QSignalBlocker(box):
                    box.setMaximum(size)
                    box.setValue(index + 1)
            self.all_channels.setChecked(draft.all_channels)
        self.setVisible(shape != (1, 1))

    def _pick(self) -> None:
        """Store the channel that the user has chosen in the selected model."""
        if (draft := self._document.draft) is not None:
            channel = self.output.value() - 1, self.input.value() - 1
            self._document.edit_draft(
                "Pick Channel", replace(draft, channel=channel, all_channels=self.all_channels.isChecked())
            )
