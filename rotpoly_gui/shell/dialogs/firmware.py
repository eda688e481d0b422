"""Shows a model's or a loop's firmware beside what rounding does to it, and then writes it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFontDatabase, QKeyEvent
from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QSplitter, QWidget

from rotpoly_core.commands.sampling import add_sampled_model
from rotpoly_core.design.fixed_point import FRACTION_BITS
from rotpoly_core.files.export.c_text import c_name
from rotpoly_core.files.export.firmware import FIRMWARE_KINDS, PRECISIONS, FirmwareFile, export_firmware, firmware_file
from rotpoly_core.formatting import exact_text
from rotpoly_core.project.drafts import FORMS
from rotpoly_core.views.firmware import FirmwareQuestions, firmware_questions
from rotpoly_gui.document.changes import run_change, run_export
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.widgets.dialogs import choose_to_save
from rotpoly_gui.widgets.inputs import NumberField
from rotpoly_gui.widgets.labels import Notice, label_for, plain_label
from rotpoly_gui.widgets.layouts import WrappingRow, make, order_tab_stops, stack
from rotpoly_gui.widgets.theme import GAP, MARGIN, SMALL, sized


class FirmwareDialog(QDialog):
    """Asks for what is still open about the selected model's firmware, and shows the very text that Write saves."""

    def __init__(self, parent: QWidget, document: Document, pool: WorkerPool) -> None:
        super().__init__(parent)
        self._document, self._pool = document, pool
        self._name = ""  # of the model that is written, known once its preview arrives
        self.scale_fields: dict[str, NumberField] = {}  # by the signal's title; each is made when it is first needed
        self._scale_labels: dict[str, QLabel] = {}
        self._typed_scales: dict[str, float] = {}
        self._scales: tuple[float, ...] = ()  # those of the file on show, from its input to its output
        self._is_write_wanted = False  # Write was clicked, and waits for the code with the number just typed
        self.setWindowTitle("Firmware")
        self.rate = NumberField(8)
        self._rate_label = label_for("Sample &rate (Hz)", self.rate)
        self._show_rate(False)
        self.precision, self.kind = QComboBox(), QComboBox()
        for key, title in PRECISIONS.items():
            self.precision.addItem(title, key)
        for suffix, title in FIRMWARE_KINDS.items():
            self.kind.addItem(f"{title} ({suffix})", suffix)
        choices, self._scale_row, self._prompt = WrappingRow(), WrappingRow(), Notice()
        choices.add(self._rate_label, self.rate)
        choices.add(label_for("&File", self.kind), self.kind)
        choices.add(label_for("&Numbers in", self.precision), self.precision)

        self.code = make(QPlainTextEdit, readOnly=True, tabChangesFocus=True, accessibleName="Code")
        self.code.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.code.setFont(sized(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont), SMALL))
        self.canvas = Canvas()
        results = make(QSplitter, childrenCollapsible=False)
        results.addWidget(self.code)
        results.addWidget(self.canvas)
        results.setSizes([660, 340])
        self.findings = plain_label("Computing…", wrap=True)
        self.warning = Notice(is_problem=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.write = buttons.addButton("&Write…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.write.setDefault(True)
        # If a click took the focus, the field that lost it would disable the button before the click was over.
        self.write.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        buttons.accepted.connect(self._accept_with_typed_number)
        buttons.rejected.connect(self.reject)
        rows = choices, self._scale_row, self._prompt, results, self.findings, self.warning, buttons
        layout = stack(self, *rows, stretched=results)
        layout.setContentsMargins(*[MARGIN + GAP] * 4)
        self.resize(self.screen().availableSize().boundedTo(QSize(1040, 660)))

        self.rate.entered.connect(self._set_rate)
        self.rate.refused.connect(self._refuse)
        self.precision.currentIndexChanged.connect(self._ask_what_is_open)
        self.kind.currentIndexChanged.connect(self._ask_what_is_open)
        document.changed.connect(self._ask_what_is_open)
        document.message.connect(self.warning.say)
        self._ask_what_is_open()

    def focusNextPrevChild(self, forward: bool) -> bool:
        order_tab_stops([self])  # anew, since fields come and go
        return super().focusNextPrevChild(forward)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Let Enter in a field only enter its number, so that no file is written before its code has been shown."""
        is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if not (is_enter and isinstance(self.focusWidget(), NumberField)):
            super().keyPressEvent(event)

    def _accept_with_typed_number(self) -> None:
        """Enter the number that is being typed, if any, and accept as soon as the code has it."""
        self._is_write_wanted = True
        field = self.focusWidget()
        if isinstance(field, NumberField):
            field.editingFinished.emit()
        if self._is_write_wanted and self.write.isEnabled():
            self.accept()

    def _refuse(self, reason: str) -> None:
        """Say what is wrong, and forget a click on Write that was waiting."""
        self._is_write_wanted = False
        self.warning.say(reason)

    def _submit(self, then: Callable[[Any], None], function: Callable[..., Any], *arguments: Any) -> None:
        """Have a worker answer a question about the selection, in place of any other, and disable Write meanwhile."""
        self.write.setEnabled(False)
        self._pool.withdraw(self)
        job = job_on_selection(self._document, function, *arguments)
        self._pool.submit(Ticket(self, job, then, self._show_failure))

    def _show_rate(self, is_shown: bool) -> None:
        self._rate_label.setVisible(is_shown)
        self.rate.setVisible(is_shown)

    def _ask_what_is_open(self) -> None:
        self._submit(self._show_questions, firmware_questions, self.kind.currentData())

    def _show_questions(self, questions: FirmwareQuestions) -> None:
        """Ask for the sample rate if there is none, and otherwise go on to the preview."""
        draft = self._document.draft
        assert draft is not None
        self.kind.setEnabled(questions.has_rate)
        self.precision.setEnabled(questions.has_rate)
        if not questions.has_rate:
            self._show_rate(True)
            self.rate.setFocus()
            outcome = "A sampled model is then added."
            if draft.has_own_rate:
                outcome = f"It becomes the {FORMS[draft.form].title.lower()}'s rate."
            self._prompt.say(f"Firmware needs a sample rate. Type one for {draft.name} and press Enter. {outcome}")
            self.findings.setText("")
            return
        self._prompt.say("")
        # A loop's or a filter's rate stays open to correction. That of a sampled model has become a slider.
        self._show_rate(draft.has_own_rate and not self.rate.isHidden())
        self._show_scales(questions.full_scales if self.precision.currentData() in FRACTION_BITS else {})
        self._submit(self._show, firmware_file, self.precision.currentData(), self.kind.currentData(), self._scales)

    def _show_scales(self, suggested: dict[str, float]) -> None:
        """Show a field for each of these signals' full scales, with what was typed there or else the suggestion."""
        scales = {signal: self._typed_scales.get(signal, scale) for signal, scale in suggested.items()}
        self._scales = tuple(scales.values())
        for signal, scale in scales.items():
            if signal not in self.scale_fields:
                self.scale_fields[signal] = field = NumberField()
                self._scale_labels[signal] = label_for(f"Full scale of the {signal}", field)
                self._scale_row.add(self._scale_labels[signal], field)
                field.entered.connect(partial(self._set_scale, signal))
                field.refused.connect(self._refuse)
            self.scale_fields[signal].show_number(scale)
        for signal, field in self.scale_fields.items():
            field.setVisible(signal in scales)
            self._scale_labels[signal].setVisible(signal in scales)

    def _set_scale(self, signal: str, scale: float) -> None:
        self._typed_scales[signal] = scale
        self.scale_fields[signal].show_number(scale)
        self._ask_what_is_open()

    def _set_rate(self, rate: float) -> None:
        """Give a loop or a filter this sample rate, or add another model's sampled form, as one step to undo."""
        draft = self._document.draft
        assert draft is not None
        if not rate > 0:
            self._refuse("The sample rate must be positive.")
            return
        self.rate.show_number(rate)
        if draft.has_own_rate:
            self._document.edit_draft("Set the Sample Rate", draft.with_field("rate", exact_text(rate)), "firmware")
        else:
            run_change(self._document, self._pool, "Discretize", add_sampled_model, rate, "tustin", None)

    def _show(self, file: FirmwareFile) -> None:
        """Show the file's text, the rounded response and the findings, with any warning."""
        preview = file.preview
        self._name = preview.name
        self.setWindowTitle(f"Firmware for {preview.name}")
        self.code.setPlainText(file.text)
        self.canvas.draw(preview.figure)
        self.canvas.show()
        self.findings.setText("\n".join(preview.findings))
        self.warning.say(f"{preview.caution} {preview.advice}".strip())
        self.write.setEnabled(True)
        if self._is_write_wanted and not preview.caution:  # a warning must be read first
            self.accept()
        self._is_write_wanted = False

    def _show_failure(self, error: Exception) -> None:
        """Say why there is no firmware, and take away what was shown for other choices."""
        self.code.clear()
        self.canvas.hide()
        self.findings.setText("")
        self._refuse(explanation(error))

    def _write_file(self) -> None:
        """Ask for a file name, and have a worker write the firmware as it is chosen."""
        suffix = self.kind.currentData()
        kinds = {suffix: FIRMWARE_KINDS[suffix]}
        path = choose_to_save(self.parentWidget() or self, "Write firmware", c_name(self._name), kinds)
        if path is None:
            return
        document = self._document

        def finish(findings: list[str]) -> None:
            """Say that the file is written. Its findings are new only if its name asks for another kind of file."""
            document.remark.emit(f"Wrote {path}")
            if path.suffix.lower() != suffix:
                document.caution.emit("\n".join(findings))

        run_export(
            document, self._pool, export_firmware, path, self.precision.currentData(), self._scales, finish=finish
        )

    def run(self) -> None:
        """Show the dialog and, if it is accepted, ask for a file name and write the firmware."""
        is_accepted = self.exec()
        self._document.changed.disconnect(self._ask_what_is_open)
        self._document.end_gesture()
        self._pool.withdraw(self)
        if is_accepted:
            self._write_file()
        self.deleteLater()
