"""Shows what rounding does to a discrete model's sections, and then writes them."""

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QWidget

from rotpoly_core.files.export.c_text import c_name
from rotpoly_core.files.export.firmware import FIRMWARE_KINDS, export_firmware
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
        self._document, self._pool = document, pool
        self._name = ""  # of the model that is written, known once its preview arrives
        self.setWindowTitle("Firmware")
        self.precision = QComboBox()
        for c_type in ("float", "double"):
            self.precision.addItem(c_type, c_type)
        self.canvas = Canvas()
        self.table = TextTableView(most_rows=5)
        self.findings = plain_label("Computing…", wrap=True)
        self.warning = Notice(is_problem=True)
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
        """Have a worker find what rounding to the chosen precision does, and disable Write until it has."""
        self.write.setEnabled(False)
        self._pool.withdraw(self)
        job = job_on_selection(self._document, firmware_preview, self.precision.currentData())
        self._pool.submit(Ticket(self, job, self._show, self._show_failure))

    def _show(self, preview: FirmwarePreview) -> None:
        """Show the plot, sections and findings of the rounded model, and warn if rounding changes it markedly."""
        self._name = preview.name
        self.setWindowTitle(f"Firmware for {preview.name}")
        self.canvas.draw(preview.figure)
        self.table.show_table(preview.table)
        self.findings.setText("\n".join(preview.findings))
        if preview.is_safe:
            rounding = ""
        elif self.precision.currentData() == "float":
            rounding = "Rounding changes this model markedly. Use double, or a lower sample rate."
        else:
            rounding = "Rounding changes this model markedly. Lower the order or the sample rate."
        self.warning.say(f"{preview.caution} {rounding}".strip())
        self.write.setEnabled(True)

    def _show_failure(self, error: Exception) -> None:
        self.findings.setText("")
        self.warning.say(explanation(error))

    def _write_file(self) -> None:
        """Ask for a file name, and have a worker write the firmware in the chosen precision."""
        path = choose_to_save(self.parentWidget() or self, "Write firmware", c_name(self._name), FIRMWARE_KINDS)
        if path is None:
            return
        document = self._document

        def finish(_findings: object) -> None:
            """Say that the file is written. The findings are not repeated, since they have just been on show."""
            document.remark.emit(f"Wrote {path}")

        run_export(document, self._pool, export_firmware, path, self.precision.currentData(), finish=finish)

    def run(self) -> None:
        """Show the dialog and, if it is accepted, ask for a file name and write the firmware."""
        is_accepted = self.exec()
        self._pool.withdraw(self)
        if is_accepted:
            self._write_file()
        self.deleteLater()
