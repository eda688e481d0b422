"""The command that fits a model, or the parameters of one, to the selected data."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QComboBox, QSpinBox, QWidget

from rotpoly_core.limits import MAX_FIT_ORDER
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.project import Project
from rotpoly_core.views.fits import fitted_draft, fitted_parameters
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.jobs import Job, explanation
from rotpoly_gui.document.workers import Ticket, WorkerPool
from rotpoly_gui.widgets.dialogs import ask
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.layouts import make
from rotpoly_gui.widgets.tick_boxes import TickBox


class FitDialog(FormDialog):
    """Asks whether to fit a new model or an existing one's parameters, and over which frequencies."""

    def __init__(self, parent: QWidget, document: Document) -> None:
        project, view = document.project, document.view
        data = view.selected
        super().__init__(parent, f"Fit to {data}")
        self.target = QComboBox()
        self.order = make(QSpinBox, maximum=MAX_FIT_ORDER, specialValueText="automatic")
        self.target.addItem("A new model, in zeros and poles")
        for name in project.names:
            if project.parameters_of(name) and all(draft.name != data for draft in project.with_dependencies([name])):
                self.target.addItem(f"The parameters of {name}", name)
        self.delay, self.stable = TickBox("With a delay"), TickBox("No unstable poles")
        self.rows.addRow("Fit", self.target)
        for key, label, empty in (("low", "From", "the first point"), ("high", "To", "the last point")):
            self.add_number(key, f"{label} ({view.frequency_unit})", None, empty, view.rad_per_unit)
        self.rows.addRow("Order", self.order)
        self.rows.addRow(self.delay)
        self.rows.addRow(self.stable)
        for control in (self.order, self.delay, self.stable):
            self.target.currentIndexChanged.connect(control.setDisabled)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency to fit, in rad/s."""
        return self.numbers.get("low", 0.0), self.numbers.get("high", math.inf)


def _beside_data(project: Project, data: str) -> Project:
    """Return the project with the named data ticked for comparison, so that it is drawn beside the fit."""
    return project.with_draft(replace(project.draft(data), compared=True)) if data in project.names else project


def fit_selected(window: QWidget, document: Document, pool: WorkerPool) -> None:
    """Ask how to fit the selected measured data, and run the fit in a worker."""
    data = document.view.selected
    if document.draft is None or all(draft.form != "measured" for draft in document.project.with_dependencies([data])):
        document.message.emit("Select measured data first; a file of it can be dropped on the window.")
        return
    dialog = FitDialog(window, document)
    if not dialog.ask():
        return
    name = dialog.target.currentData()  # of the model whose parameters are fitted, or None for a new model

    def add_model(found: tuple[Draft, str, str]) -> None:
        """Add the fitted model to the project, and show the fit's remark and caution."""
        draft, remark, caution = found
        project = _beside_data(document.project, data).with_added(draft)
        document.edit("Fit a Model", project, select=project.names[-1])
        document.remark.emit(remark)
        document.caution.emit(caution)

    def set_parameters(found: tuple[dict[str, float], str]) -> None:
        """Give the parameters their fitted values, and show the report on the fit."""
        values, report = found
        document.edit("Fit Parameters", _beside_data(document.project, data).with_values(values), select=name)
        ask(window, report, ("OK",))

    finish: Callable[[Any], None]
    if name:
        job = Job(fitted_parameters, (dialog.band, name))
        finish = set_parameters
    else:
        order = dialog.order.value() or None
        job = Job(fitted_draft, (dialog.band, order, dialog.delay.isChecked(), dialog.stable.isChecked()))
        finish = add_model
    job = replace(job, project=document.project, view=replace(document.view, ghost=None))
    pool.submit(Ticket("fit", job, finish, lambda error: document.message.emit(f"Cannot fit. {explanation(error)}")))
