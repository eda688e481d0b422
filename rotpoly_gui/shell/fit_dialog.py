"""The command that fits a model, or the parameters of one, to the selected data."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QSpinBox, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.formula import number_of
from rotpoly_core.limits import MAX_FIT_ORDER
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.views.fits import fitted_draft, fitted_parameters
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.jobs import Job
from rotpoly_gui.document.workers import Ticket, WorkerPool
from rotpoly_gui.widgets.dialogs import ask
from rotpoly_gui.widgets.inputs import LineField
from rotpoly_gui.widgets.labels import Notice, explanation, label_for
from rotpoly_gui.widgets.layouts import make, row_of
from rotpoly_gui.widgets.tick_boxes import TickBox


class FitDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        super().__init__(parent)
        self._document, project, data = document, document.project, document.view.selected
        self.setWindowTitle(f"Fit to {data}")
        self.target, self.order = QComboBox(), make(QSpinBox, maximum=MAX_FIT_ORDER, specialValueText="automatic")
        self.target.addItem("A new model, in zeros and poles")
        for name in project.names:
            drafts = project.with_dependencies([name])
            if project.parameters_used_by(drafts) and all(draft.name != data for draft in drafts):
                self.target.addItem(f"The parameters of {name}", name)
        self.ends = LineField(placeholderText="first"), LineField(placeholderText="last")
        self.delay, self.stable, self.fault = (
            TickBox("With a delay"),
            TickBox("No unstable poles"),
            Notice(is_problem=True),
        )
        self.band = 0.0, math.inf
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        rows = QFormLayout(self)
        rows.addRow("Fit", self.target)
        rows.addRow(
            f"Band ({document.view.frequency_unit})", row_of(self.ends[0], label_for("to", self.ends[1]), self.ends[1])
        )
        rows.addRow("Order", self.order)
        for widget in (self.delay, self.stable, self.fault, self.buttons):
            rows.addRow(widget)
        for control in (self.order, self.delay, self.stable):
            self.target.currentIndexChanged.connect(control.setDisabled)

    def accept(self) -> None:
        try:
            low, high = (
                number_of(end.text(), {}).real * self._document.view.rad_per_unit if end.text().strip() else default
                for end, default in zip(self.ends, (0, math.inf), strict=True)
            )
        except RotpolyError as error:
            self.fault.say(f"The band: {error}")
            return
        self.band = low, high
        super().accept()


def _beside_data(project: Project, data: str) -> Project:
    return project.with_draft(replace(project.draft(data), compared=True)) if data in project.names else project


def fit_selected(window: QWidget, document: Document, pool: WorkerPool) -> None:
    data = document.view.selected
    if document.draft is None or all(draft.form != "measured" for draft in document.project.with_dependencies([data])):
        document.message.emit("Select measured data first; a file of it can be dropped on the window.")
        return
    dialog = FitDialog(window, document)
    is_wanted, name = dialog.exec(), dialog.target.currentData()
    options = dialog.band, dialog.order.value() or None, dialog.delay.isChecked(), dialog.stable.isChecked()
    dialog.deleteLater()

    def add_model(found: tuple[Draft, str]) -> None:
        project = _beside_data(document.project, data).with_added(found[0])
        document.edit("Fit a Model", project, select=project.names[-1])
        document.remark.emit(found[1])

    def set_parameters(found: tuple[dict[str, float], str]) -> None:
        project = _beside_data(document.project, data)
        for key, value in found[0].items():
            project = project.with_parameter(key, project.parameters.get(key, Parameter()).at(value))
        document.edit("Fit Parameters", project, select=name)
        ask(window, found[1], ("OK",))

    if is_wanted:
        job = Job(fitted_parameters, (options[0], name)) if name else Job(fitted_draft, options)
        job = replace(job, project=document.project, view=replace(document.view, ghost=None))
        finish: Callable[[Any], None] = set_parameters if name else add_model
        pool.submit(
            Ticket("fit", job, finish, lambda error: document.message.emit(f"Cannot fit. {explanation(error)}"))
        )
