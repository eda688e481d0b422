"""The Design menu's commands, and the questions that each asks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QWidget

from rotpoly_core.commands.block_shapes import BLOCKS
from rotpoly_core.commands.blocks import add_block
from rotpoly_core.commands.change import Change, design_target
from rotpoly_core.commands.factors import product_factors
from rotpoly_core.commands.making_loops import loop_from_product, make_loop
from rotpoly_core.commands.questions import Questions, questions_about
from rotpoly_core.commands.sampling import add_sampled_model
from rotpoly_core.design.filters.mask import stored_mask, with_stored_mask
from rotpoly_core.design.sampling.methods import METHOD_TITLES
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.drafts import Draft
from rotpoly_gui.document.changes import run_change
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.panels.tuning import TuningPanel
from rotpoly_gui.shell.dialogs.firmware import FirmwareDialog
from rotpoly_gui.shell.dialogs.mask import MaskDialog
from rotpoly_gui.shell.dialogs.product import ProductDialog
from rotpoly_gui.widgets.form_dialog import FormDialog
from rotpoly_gui.widgets.layouts import make


class DesignCommands:
    """Each command first finds the loop to work on, and asks what is still open about it."""

    def __init__(
        self,
        window: QWidget,
        document: Document,
        pool: WorkerPool,
        ask_for_rate: Callable[[], None],
        tuning: TuningPanel,
    ) -> None:
        self._window, self._document, self._pool, self._ask_for_rate = window, document, pool, ask_for_rate
        self._tuning = tuning
        tuning.suggestion_wanted.connect(self.tune)
        self.run = partial(run_change, document, pool)

    @property
    def _selected(self) -> Draft:
        return self._document.project.draft(self._document.view.selected)

    def _select_target(self) -> bool:
        """Select the loop that the selected model is a part of. Return False, and say so, if there are several."""
        try:
            target = design_target(self._document.project, self._document.view.selected)
        except RotpolyError as error:
            self._document.message.emit(str(error))
            return False
        self._document.set_view(selected=target)
        return True

    def _from_worker(self, label: str, then: Callable[[Any], None], function: Callable[..., Any], *more: Any) -> None:
        """Hand function(request, *more) on to `then`, unless the user has meanwhile gone on to something else."""
        document = self._document

        def state() -> object:
            """Return the selection and the project, apart from roles, which may be suggested meanwhile."""
            drafts = [replace(draft, role="", is_role_suggested=False) for draft in document.project.drafts]
            return document.view.selected, drafts, document.project.parameters

        def finish(result: Any) -> None:
            """Pass the result on, if the project and the selection are still as they were."""
            if state() == before:
                then(result)

        def fail(error: Exception) -> None:
            """Tell the user why the command failed."""
            document.message.emit(f"{label}: {explanation(error)}")

        def receive(result: Any) -> None:
            """Finish from a timer, so that the pool goes on serving any dialog that `then` opens."""
            QTimer.singleShot(0, self._window, partial(finish, result))

        before = state()
        self._pool.submit(Ticket(object(), job_on_selection(document, function, *more), receive, fail))

    def _ask_for_slots(self, questions: Questions, then: Callable[[], None]) -> None:
        """Let the user turn the selected product into a loop, and go on unless that is cancelled."""
        dialog = ProductDialog(self._window, self._document.project, self._selected, questions)

        def finish(change: Change) -> None:
            """Apply the new loop as one undo step, show its remarks, and go on with the command."""
            self._document.edit("Make a Loop", change.project, select=change.selected)
            self._document.remark.emit(change.remark)
            self._document.caution.emit(change.caution)
            then()

        if dialog.ask():
            self._from_worker("Make a Loop", finish, loop_from_product, dialog.slots)

    def _in_loop(self, label: str, then: Callable[[], None]) -> None:
        """Go on with the selected model's loop. A product that is looked at as a loop is first turned into one."""

        def ask(questions: Questions) -> None:
            """Go on with the command, after asking for the slots if the product is looked at as a loop."""
            if questions.product and questions.is_loop:
                self._ask_for_slots(questions, then)
            else:
                then()

        if not self._select_target():
            return
        if self._is_product:
            self._from_worker(label, ask, questions_about)
        else:
            then()

    @property
    def _is_product(self) -> bool:
        """Whether the selected model is a typed product, whose factors could be the parts of a loop."""
        draft = self._selected
        return not draft.is_stated_loop and bool(draft.slots or product_factors(self._document.project, draft.name))

    def make_loop(self) -> None:
        """Make a loop of the selected model. For a product, first ask which factor is which part."""
        if self._is_product:
            self._from_worker("Make a Loop", partial(self._ask_for_slots, then=lambda: None), questions_about)
        else:
            self.run("Make a Loop", make_loop)

    def add_block(self, key: str) -> None:
        """Add a block, such as a lead or a notch, to the controller of the selected model's loop."""
        label = f"Add a {BLOCKS[key].title}"
        self._in_loop(label, partial(self.run, label, add_block, key))

    def firmware(self) -> None:
        """Open the firmware dialog, once the loop's parts are known."""

        def go_on(questions: Questions) -> None:
            """Ask for the loop's parts if they are not stated, and otherwise open the firmware dialog."""
            draft = self._selected
            # The parts that a product of version 2 has stored are written as they were, under the same C names.
            if questions.product and questions.is_loop and not (draft.slots and questions.is_sampled):
                self._ask_for_slots(questions, self.firmware)
            else:
                FirmwareDialog(self._window, self._document, self._pool).run()

        if self._select_target():
            self._from_worker("Firmware", go_on, questions_about)

    def tune(self) -> None:
        """Open the tuning panel, with a suggested controller already in the selected model's loop."""
        self._in_loop("Tune", self._tuning.open_with_design)

    def discretize(self) -> None:
        """Ask for a sample rate, and discretize the selected model or its loop."""
        self._in_loop("Discretize", self._ask_for_sampling)

    def requirements(self) -> None:
        """Ask for a system's mask, or open the tuning panel at the requirements of the selected model's loop.

        A part of a loop stands for that loop, unless it is a filter or has a mask already.
        """
        document, draft = self._document, self._document.draft
        if draft is None:
            return
        if draft.is_designed_to_mask:
            document.remark.emit(f"The requirements of {draft.name} are its own edges, ripple and attenuation.")
            return
        is_filter = document.is_system and (draft.form == "filter" or stored_mask(draft.requirements) is not None)
        if not (is_filter or self._select_target()):
            return
        if document.is_system:
            self._ask_for_mask()
        else:
            self._tuning.open_requirements()

    def _ask_for_mask(self) -> None:
        """Let the user state, change or remove the selected system's mask."""
        dialog = MaskDialog(self._window, self._document.view, stored_mask(self._selected.requirements))
        if dialog.ask():
            requirements = with_stored_mask(self._selected.requirements, dialog.specified)
            changed = replace(self._selected, role="system", requirements=requirements)
            self._document.edit_draft("Set the Mask" if dialog.specified else "Remove the Mask", changed)

    def _ask_for_sampling(self) -> None:
        """Ask for a sample rate and a method, and add the discretized model. A loop shows its rate field instead."""
        if self._selected.is_stated_loop:
            self._ask_for_rate()
            return
        view = self._document.view
        method = make(QComboBox, accessibleName="Method")
        dialog = FormDialog(self._window, f"Discretize {view.selected}")
        dialog.add_number("rate", "Sample rate (Hz)")
        for key, title in METHOD_TITLES.items():
            method.addItem(title, key)
        dialog.rows.addRow("Method", method)
        dialog.add_number("prewarp", f"Exact at ({view.frequency_unit})", None, "low frequency", view.rad_per_unit)

        def show_fields() -> None:
            """Offer a prewarp frequency only for Tustin's method."""
            if method.currentData() == "tustin":
                dialog.show_only("rate", "prewarp")
            else:
                dialog.show_only("rate")

        method.currentIndexChanged.connect(show_fields)
        if dialog.ask():
            chosen = method.currentData()
            self.run("Discretize", add_sampled_model, dialog.numbers["rate"], chosen, dialog.numbers.get("prewarp"))
