"""The Design menu's commands, and the few numbers that each asks for."""

from contextlib import suppress
from functools import partial

from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from rotpoly_core.design.requirements import REQUIREMENTS, checked_limit
from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.formula import number_of
from rotpoly_core.project.controller_guess import doubtful_plant
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.loop_parts import (
    controller_factors,
    design_parameters,
    loop_round,
    part_texts,
    with_controller_chosen,
)
from rotpoly_core.project.project import Project
from rotpoly_core.project.sampled_loops import (
    firmware_source,
    sampled_source,
    sampled_twin,
    stated_rate,
    with_requirements,
)
from rotpoly_core.views.designing.commands import put_crossover, tune_controller, tune_parameters
from rotpoly_core.views.designing.sampling import discretise
from rotpoly_gui.document.changes import run_change
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.firmware_dialog import FirmwareDialog
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.layouts import make
from rotpoly_gui.widgets.tick_boxes import TickBox

_SAMPLING = {
    "tustin": "Tustin",
    "zoh": "Zero-order hold",
    "foh": "First-order hold",
    "matched": "Matched poles and zeros",
    "euler": "Forward Euler",
    "backward": "Backward Euler",
    "impulse": "Impulse invariance",
}
_TUNINGS = {
    "The ticked parameters, for the requirements": ("", ()),
    "A PI, for a crossover and phase margin": ("PI", ("crossover", "phase_margin")),
    "A PID, for a crossover and phase margin": ("PID", ("crossover", "phase_margin")),
    "A PI, with the greatest integral gain": ("PI", ("peak_sensitivity",)),
    "A PID, with the greatest integral gain": ("PID", ("peak_sensitivity",)),
}


def _parts_in_words(document: Document, loop: str) -> str:
    """So that no command acts on a guess that the user has not seen."""
    is_loop = document.shows_a_loop or loop != document.view.selected
    if not (is_loop and (texts := part_texts(document.project, loop))):
        return ""
    controller, plant = (text if len(text) < 80 else text[:80] + "…" for text in texts)
    return f"Controller: {controller}\nPlant: {plant}\nDesign → Controller and plant changes that."


class TuneDialog(FormDialog):
    def __init__(self, parent: QWidget, document: Document, loop: Draft) -> None:
        parts = _parts_in_words(document, loop.name)
        hint = f"A PI or PID replaces the controller, apart from its notches and low-passes.\n{parts}"
        super().__init__(parent, f"Tune {loop.name}", hint if parts else f"A PI or PID is put before {loop.name}.")
        project, view, limits = document.project, document.view, loop.requirements
        self.aim, own = (
            make(QComboBox, accessibleName="What to tune"),
            design_parameters(project, loop.name),
        )
        self.aim.addItems(list(_TUNINGS))
        self.rows.addRow("Tune", self.aim)
        notches = [draft for draft in project.with_dependencies([loop.name]) if "notch" in draft.name.lower()]
        fixed = {"fs", *project.parameters_used_by([draft for draft in notches if not project.models_used_by(draft)])}
        self.ticks = {
            name: make(TickBox, name, checked=name in own and name not in fixed)
            for name in project.parameters_of(loop.name)[:24]
        }
        grid = QGridLayout(ticks := QWidget())
        for number, tick in enumerate(self.ticks.values()):
            grid.addWidget(tick, *divmod(number, 3))
        self.rows.addRow(ticks)
        self.add_number(
            "crossover", f"Crossover ({view.frequency_unit})", limits.get("least_crossover"), "", view.rad_per_unit
        )
        self.add_number("phase_margin", "Phase margin (°)", limits.get("phase_margin", 60))
        self.add_number("peak_sensitivity", "Peak sensitivity (dB)", limits.get("peak_sensitivity", 3))

        def show_aim() -> None:
            self.show_only(*_TUNINGS[self.aim.currentText()][1])
            self.rows.setRowVisible(ticks, not self.aim.currentIndex())

        self.aim.currentIndexChanged.connect(show_aim)
        self.aim.setCurrentIndex(0 if limits and self.ticks else 1)
        show_aim()


class DesignCommands:
    def __init__(self, window: QWidget, document: Document, pool: WorkerPool) -> None:
        self._window, self._document, self._pool = window, document, pool
        self.run = partial(run_change, document, pool)

    @property
    def _loop(self) -> Draft:
        project, name = self._document.project, self._document.view.selected
        return project.draft(loop_round(project, name) or name)

    def parts(self) -> None:
        project, name = self._document.project, self._loop.name
        if not doubtful_plant(project, name):  # a sampled twin has its parts from its source
            name = sampled_source(project, name) or name
        try:
            factors = controller_factors(project, name)
        except RotpolyError as error:
            self._document.message.emit(str(error))
            return
        dialog = FormDialog(self._window, f"Controller and plant of {name}", "Tick the controller's factors.")
        ticks = [make(TickBox, text[:80].replace("&", "&&"), checked=is_own) for text, is_own in factors]
        for tick in ticks:
            dialog.rows.addRow(tick)

        def chosen(_numbers: object = None) -> Project:
            return with_controller_chosen(project, name, [k for k, tick in enumerate(ticks) if tick.isChecked()])

        dialog.check = chosen
        if dialog.ask() and self._document.project is project:
            self._document.edit("Choose the Controller", chosen(), select=name)

    def firmware(self) -> None:
        self._document.set_view(selected=firmware_source(self._document.project, self._document.view.selected))
        FirmwareDialog(self._window, self._document, self._pool).run()

    def crossover(self) -> None:
        dialog, view = FormDialog(self._window, "Put the crossover"), self._document.view
        wanted = self._loop.requirements.get("least_crossover")
        dialog.add_number("omega", f"Crossover ({view.frequency_unit})", wanted, scale=view.rad_per_unit)
        if dialog.ask():
            self.run("Put the Crossover", put_crossover, dialog.numbers["omega"])

    def requirements(self) -> None:
        loop, view = self._loop, self._document.view
        dialog = FormDialog(self._window, f"Requirements of {loop.name}", "The closed loop must also be stable.")
        for key, (title, unit, is_floor, *_) in REQUIREMENTS.items():
            unit, scale = (view.frequency_unit, view.rad_per_unit) if unit == "rad/s" else (unit, 1.0)
            label = f"{title}, at {'least' if is_floor else 'most'}" + f" ({unit})" * bool(unit)
            dialog.add_number(key, label, loop.requirements.get(key), "none", scale)
        dialog.check = lambda numbers: [checked_limit(*pair) for pair in numbers.items()]
        if dialog.ask():
            self._document.edit(
                "Set Requirements",
                with_requirements(self._document.project, loop.name, dialog.numbers),
                select=loop.name,
            )
            self._document.set_view(selected=loop.name)

    def tune(self) -> None:
        if (dialog := TuneDialog(self._window, self._document, self._loop)).ask():
            aims = {key: 10 ** min(x / 20, 99) if key == "peak_sensitivity" else x for key, x in dialog.numbers.items()}
            if form := _TUNINGS[dialog.aim.currentText()][0]:
                self.run("Tune", tune_controller, form, aims)
            else:
                self.run("Tune", tune_parameters, [name for name, tick in dialog.ticks.items() if tick.isChecked()])

    def discretise(self) -> None:
        view, method = self._document.view, make(QComboBox, accessibleName="Method")
        project = self._document.project
        twin = sampled_twin(project, name := sampled_source(project, view.selected) or view.selected)
        if project.draft(name).fields.get("dt", "").strip():  # the refusal need not wait for a rate
            self.run("Discretise", discretise, 1.0, "tustin", None)
            return
        hints = _parts_in_words(self._document, name), twin and f"{twin.model} is brought up to date."
        dialog = FormDialog(self._window, f"Discretise {name}", "\n".join(filter(None, hints)))
        stated = stated_rate(project, [*project.parameters_of(name), *project.parameters_used_by(list(project.drafts))])
        dialog.add_number(
            "rate", "Sample rate (Hz)", project.parameters[twin.rate].value if twin else (stated or (0, None))[1]
        )
        method.addItems(list(_SAMPLING.values()))
        dialog.rows.addRow("Method", method)
        prewarp = None
        with suppress(RotpolyError):
            prewarp = number_of(twin.prewarp, project.parameter_values).real if twin else None
        dialog.add_number("prewarp", f"Exact at ({view.frequency_unit})", prewarp, "low frequency", view.rad_per_unit)
        method.currentIndexChanged.connect(lambda index: dialog.show_only("rate", *["prewarp"] * (not index)))
        method.setCurrentText(_SAMPLING.get(twin.method if twin else "", "Tustin"))
        if dialog.ask():
            self.run(
                "Discretise",
                discretise,
                dialog.numbers["rate"],
                list(_SAMPLING)[method.currentIndex()],
                dialog.numbers.get("prewarp"),
            )
