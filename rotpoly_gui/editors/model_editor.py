"""The selected model as a fraction, above the editor for its form and the sliders of its parameters."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QToolButton, QWidget

from rotpoly_core.commands.factors import product_factors
from rotpoly_core.models.notation import Fraction
from rotpoly_core.views.reports.fraction import Preview, preview_of
from rotpoly_core.views.request import InvalidModel
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.editors.channel_picker import ChannelPicker
from rotpoly_gui.editors.form_editor import FormEditor
from rotpoly_gui.editors.forms import EDITORS
from rotpoly_gui.editors.fraction_view import FractionView
from rotpoly_gui.editors.loop.editor import LoopEditor
from rotpoly_gui.editors.new_parameters import NewParameters
from rotpoly_gui.editors.parameters import ParameterPanel
from rotpoly_gui.widgets.labels import Notice
from rotpoly_gui.widgets.layouts import make, row_of, scrolling_column, stack


class ModelEditor(QWidget):
    loop_wanted = Signal()  # the user has taken up the offer to turn a product into a loop

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self._document, self._pool = document, pool
        self._shown_name = ""
        self._editors: dict[str, FormEditor] = {}
        self.editor: FormEditor | None = None
        self.fraction = FractionView()
        self.fault = Notice(is_problem=True)
        self._scroll, self._forms = scrolling_column()
        hint = "Put each factor in its place: controller, plant or sensor"
        self.make_loop = make(QToolButton, text="Make a loop…", toolTip=hint, visible=False, objectName="offer")
        self.make_loop.clicked.connect(self.loop_wanted)
        self._forms.insertLayout(0, row_of(self.make_loop, None))
        self.new_parameters = NewParameters(document)
        self.parameters = ParameterPanel(document, pool)
        for widget in (self.new_parameters, self.parameters):  # they scroll with the editor, under one scroll bar
            self._forms.insertWidget(self._forms.count() - 1, widget)
        self.channels = ChannelPicker(document)
        stack(self, self.fraction, self.channels, self.fault, self._scroll, stretched=self._scroll)
        self.feed = Feed(self, document, pool, preview_of, pause_ms=70, with_compared=False)
        self.feed.ready.connect(self._show_preview)
        self.feed.confirmed.connect(lambda preview: document.note_role(preview.is_loop))
        self.feed.failed.connect(self._show_failure)
        self.feed.slow.connect(self.fraction.dim)
        self.feed.cleared.connect(lambda: self.fraction.show_fraction(Fraction("")))
        document.changed_beyond_drag.connect(self._show_draft)

    def focus_editor(self) -> None:
        if self.editor is not None:
            self.editor.focus_first()
            self._scroll.ensureWidgetVisible(self.editor.focusWidget() or self.editor)

    def focus_parameters(self) -> None:
        """Give the keyboard focus to the first slider, if there is one, and scroll to it."""
        first = next(iter(self.parameters.rows.values()), None)
        if first is not None:
            first.value.slider.setFocus()
            self._scroll.ensureWidgetVisible(first)

    def ask_for_sample_rate(self) -> None:
        """Unfold the selected loop's sample rate, and focus it. A bare model has none, so nothing happens for it."""
        if isinstance(self.editor, LoopEditor):
            self.editor.edit_part("sampling")
            self._scroll.ensureWidgetVisible(self.editor.fields["rate"])

    def current_table(self) -> str:
        """Return the name of the table that last had the focus, or "". An imported bare matrix goes into it."""
        sections = self.editor.sections if self.editor else {}
        for name, section in sections.items():
            if section.isAncestorOf(self.focusWidget()):
                return name
        return ""

    def _show_draft(self) -> None:
        """Show the selected model in the editor for its form, which is made when first needed."""
        draft = self._document.draft
        if draft is not None and draft.form not in self._editors:
            self._editors[draft.form] = EDITORS[draft.form](self._document)
            self._editors[draft.form].use_workers(self._pool)
            # Four matrices would push the sliders out of sight, so they stand below them.
            place = self._forms.count() - 1 if draft.form == "state_space" else 0
            self._forms.insertWidget(place, self._editors[draft.form])
        self.editor = self._editors[draft.form] if draft else None
        for editor in self._editors.values():
            editor.setVisible(editor is self.editor)
        if self._shown_name != self._document.view.selected:
            self._shown_name = self._document.view.selected
            self._scroll.verticalScrollBar().setValue(0)
            self._clear_faults()
            self.make_loop.hide()
        if draft is None or draft.form != "formula":
            self.make_loop.hide()
        self.fraction.show_caption("Open\nloop" if draft is not None and draft.is_stated_loop else "")
        if draft is not None and self.editor is not None:
            self.editor.show_draft(draft)

    def _clear_faults(self) -> None:
        self.fault.say("")
        for editor in self._editors.values():
            editor.show_fault("", None)

    def _show_preview(self, preview: Preview) -> None:
        """Show what a worker has found on building the model: its fraction, channels and sampling."""
        self._clear_faults()
        self.fraction.show_fraction(preview.fraction)
        self.channels.show_shape(preview.shape)
        if self.editor is not None:
            self.editor.show_sample_time(preview.sample_time)
        self.make_loop.setVisible(bool(preview.is_loop) and self._is_product())

    def _is_product(self) -> bool:
        """Return whether the selected model is a typed product, whose factors could be the parts of a loop."""
        draft = self._document.draft
        if draft is None or draft.is_stated_loop:
            return False
        return bool(draft.slots or product_factors(self._document.project, draft.name))

    def _show_failure(self, error: Exception) -> None:
        """Show why the model cannot be built, beside the wrong field if possible, and scroll to the message."""
        self.fraction.dim()
        self._clear_faults()
        if isinstance(error, InvalidModel) and self.editor and not self.editor.show_fault(str(error), error.place):
            self.fault.say(str(error))
        for notice in self._scroll.findChildren(Notice):
            if notice.isVisible():
                self._forms.activate()
                self._scroll.ensureWidgetVisible(notice, 0, 10)
