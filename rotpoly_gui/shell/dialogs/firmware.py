"""Shows what rounding does to a discrete model's sections, and then writes them."""

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QWidget

from rotpoly_core.files.export.firmware import FIRMWARE_KINDS, c_name, export_firmware
from rotpoly_core.views.firmware import FirmwarePreview, firmware_preview
from rotpoly_gui.document.changes import run_export
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.workers import Ticket, WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.widgets.dialogs import choose_to_save
from rotpoly_gui.widgets.labels import Notice, label_for, plain_label
from rotpoly_gui.widgets.layouts import row_of, stack
from rotpoly_gui.widgets.text_table import TextTableView
from rotpoly_gui.widgets.theme import GAP, MARGIN


class FirmwareDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document, pool: WorkerPool) -> None:
        super().__init__(parent)
        self._document, self._pool, self._name = document, pool, ""
        self.setWindowTitle("Firmware")
        self.precision, self.canvas, self.table = QComboBox(), Canvas(), TextTableView(most_rows=5)
        self.precision.addItems(["float", "double"])
        self.findings, self.warning = plain_label("Computing…", wrap=True), Notice(is_problem=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.write = buttons.addButton("&Write…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.write.setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        choice = row_of(label_for("&Numbers in", self.precision), self.precision, None)
        layout = stack(
            self,
            choice,
            self.canvas,
            self.findings,
            self.warning,
            self.table,
            buttons,
            stretched=self.canvas,
        )
        layout.setContentsMargins(*[MARGIN + GAP] * 4)
        self.resize(720, 580)
        self.precision.currentIndexChanged.connect(self._preview)
        self._preview()

    def _preview(self) -> None:
        self.write.setEnabled(False)
        self._pool.withdraw(self)
        job = job_on_selection(self._document, firmware_preview, self.precision.currentText())
        self._pool.submit(Ticket(self, job, self._show, self._show_failure))

    def _show(self, preview: FirmwarePreview) -> None:
        self._name = preview.name
        self.setWindowTitle(f"Firmware for {preview.name}")
        self.canvas.draw(preview.figure)
        self.table.show_table(preview.table)
        self.findings.setText("\n".join(preview.findings))
        remedy = (
            "Use double, or a lower sample rate."
            if self.precision.currentText() == "float"
            else "Lower the order or the sample rate."
        )
        rounding = f"Rounding changes this model markedly. {remedy}" * (not preview.is_safe)
        self.warning.say(f"{preview.caution} {rounding}".strip())
        self.write.setEnabled(True)

    def _show_failure(self, error: Exception) -> None:
        self.findings.setText("")
        self.warning.say(explanation(error))

    def run(self) -> None:
        is_accepted, document = self.exec(), self._document
        self._pool.withdraw(self)
        if is_accepted and (
            path := choose_to_save(self.parentWidget() or self, "Write firmware", c_name(self._name), FIRMWARE_KINDS)
        ):
            # Its findings have just been on show.
            precision = self.precision.currentText()
            run_export(
                document,
                self._pool,
                export_firmware,
                path,
                precision,
                finish=lambda _: document.remark.emit(f"Wrote {path}"),
            )
        self.deleteLater()
