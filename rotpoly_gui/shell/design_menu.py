"""The Design menu's commands, and the few numbers that each asks for."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from rotpoly_core.commands.block_shapes import BLOCKS
from rotpoly_core.commands.blocks import add_block
from rotpoly_core.commands.change import design_target
from rotpoly_core.commands.gain import put_crossover
from rotpoly_core.commands.making_loops import loop_from_product, make_loop, product_factors
from rotpoly_core.commands.sampling import add_sampled_model
from rotpoly_core.commands.tuning import tune_controller, tune_parameters
from rotpoly_core.design.requirements import REQUIREMENTS, checked_limit
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.loops import design_parameters
from rotpoly_gui.document.changes import run_change
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.firmware_dialog import FirmwareDialog
from rotpoly_gui.shell.product_dialog import ProductDialog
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


class TuneDialog(FormDialog):
    def __init__(self, parent: QWidget, document: Document, loop: Draft) -> None:
        if loop.slots:
            hint = "A PI or PID replaces the controller, apart from its notches and low-passes."
        else:
            hint = f"A PI or PID is put in a new loop round {loop.name}."
        super().__init__(parent, f"Tune {loop.name}", hint)
        project, view, limits = document.project, document.view, loop.requirements
        self.aim, own = (
            make(QComboBox, accessibleName="What to tune"),
            design_parameters(project, loop.name),
        )
        self.aim.addItems(list(_TUNINGS))
        self.rows.addRow("Tune", self.aim)
        offered = own if loop.slots else project.parameters_of(loop.name)
        self.ticks = {name: make(TickBox, name, checked=name in own) for name in offered[:24]}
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
        return project.draft(design_target(project, name))

    def make_loop(self) -> None:
        project, name = self._document.project, self._document.view.selected
        if not product_factors(project, name):
            self.run("Make a Loop", make_loop)
            return
        dialog = ProductDialog(self._window, project, name)
        if dialog.ask():
            self.run("Make a Loop", loop_from_product, dialog.places)

    def add_block(self, key: str) -> None:
        self.run(f"Add a {BLOCKS[key].title}", add_block, key)

    def firmware(self) -> None:
        self._document.set_view(selected=self._loop.name)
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
                self._document.project.with_draft(replace(loop, role="loop", requirements=dialog.numbers)),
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
        dialog = FormDialog(self._window, f"Discretise {view.selected}")
        dialog.add_number("rate", "Sample rate (Hz)")
        method.addItems(list(_SAMPLING.values()))
        dialog.rows.addRow("Method", method)
        dialog.add_number("prewarp", f"Exact at ({view.frequency_unit})", None, "low frequency", view.rad_per_unit)
        method.currentIndexChanged.connect(lambda index: dialog.show_only("rate", *["prewarp"] * (not index)))
        if dialog.ask():
            chosen = list(_SAMPLING)[method.currentIndex()]
            self.run("Discretise", add_sampled_model, dialog.numbers["rate"], chosen, dialog.numbers.get("prewarp"))
