"""The dialog that fits a model to a sweep or to a logged test, and shows the fit before anything is added."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLineEdit, QWidget

from rotpoly_core.commands.change import Change
from rotpoly_core.commands.fits import Preview
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.project import Project
from rotpoly_core.views.figure import Figure, Span
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.plots.stretch import StretchCanvas
from rotpoly_gui.shell.dialogs.fit_log import KeptLog
from rotpoly_gui.shell.dialogs.fit_source import FitSource, choice_box
from rotpoly_gui.shell.dialogs.fit_sweep import SweepSource
from rotpoly_gui.widgets.labels import Hint, Notice, heading, label_for, plain_label
from rotpoly_gui.widgets.layouts import column_of, order_tab_stops, row_of, scrolling_column, stack
from rotpoly_gui.widgets.theme import MARGIN

_SIZE = (1080, 640)  # with its frame, it fits a screen of 1366 × 768
_COLUMN_WIDTH = 350
_HOW_TO_DRAG = "Drag over the plot to choose the stretch to fit. The wheel zooms, and a double click takes all again."


class FitDialog(QDialog):
    """Runs the fit that its source's controls ask for, and previews it.

    Every change of a control starts a new fit in a worker, and only the newest is ever shown or accepted.
    """

    NO_LOG = 2  # its result if the user says that the table is something else

    def __init__(
        self, parent: QWidget, document: Document, pool: WorkerPool, sources: list[FitSource], afresh: bool = False
    ) -> None:
        """Prepare a change of the open project or, if `afresh`, of an empty one."""
        super().__init__(parent)
        self._document, self._pool, self._sources, self._afresh = document, pool, sources, afresh
        self.source = sources[0]
        self.preview: Preview | None = None
        self.is_fitting = False
        self._accepts_when_fitted = False
        self._fit_purpose, self._picture_purpose = object(), object()

        self.plot = StretchCanvas()
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot.dragged.connect(self._drag)
        self.second_plot = Canvas()
        self.second_plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.fault, self.caution = Notice(is_problem=True), Notice()
        self.heading, self.lines, self.remark = heading(), plain_label(wrap=True), plain_label(wrap=True)
        self.heading.setWordWrap(True)
        self.lines.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._result = column_of(self.heading, self.lines, self.remark, self.caution, spacing=MARGIN)
        self.status = Hint(wrap=False)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)

        self.data = choice_box()
        self.data.addItems([source.title for source in sources])
        self.data.activated.connect(self._show_source)
        data_row = column_of(row_of(label_for("Data", self.data), self.data, stretched=self.data))
        self._controls, column = scrolling_column()
        column.insertWidget(0, column_of(data_row, *sources, self.fault, self._result, None, spacing=MARGIN))
        data_row.setVisible(len(sources) > 1)
        self._controls.setFixedWidth(_COLUMN_WIDTH)
        body = row_of(self._controls, self.plot, stretched=self.plot)
        body.addWidget(self.second_plot, 1)
        body.setSpacing(MARGIN)
        foot = row_of(self.status, self.buttons, stretched=self.status)
        stack(self, body, foot, spacing=MARGIN).setContentsMargins(*[MARGIN] * 4)
        self.second_plot.hide()
        self.resize(*_SIZE)

        for source in sources:
            source.changed.connect(self.refit)
            source.typing.connect(self._outdate)
            source.redrawn.connect(self._redraw)
            source.refused.connect(self.fault.say)
        self._show_source(0)

    @property
    def _project(self) -> Project:
        """The project that the fit is to change."""
        return Project() if self._afresh else self._document.without_placeholder

    def offer_other_reading(self) -> None:
        """Add a button that ends the dialog with `NO_LOG`."""
        self.other_reading = self.buttons.addButton("It is not a log…", QDialogButtonBox.ButtonRole.ResetRole)
        self.other_reading.clicked.connect(lambda: self.done(self.NO_LOG))

    def ask(self) -> Change | None:
        """Run the dialog, and return the change if it was accepted."""
        self._document.changed.connect(self.refit)  # another dropped file may arrive meanwhile, and must not be lost
        is_accepted = self.exec() == QDialog.DialogCode.Accepted
        self._document.changed.disconnect(self.refit)
        self.deleteLater()
        return self.preview.change if is_accepted and self.preview else None

    def _show_source(self, index: int) -> None:
        """Show the controls of one set of data, draw it and fit it."""
        self.source = self._sources[index]
        for source in self._sources:
            source.setVisible(source is self.source)
        self.setWindowTitle(f"Fit a model to {self.source.title}")
        self._redraw()

    def _redraw(self) -> None:
        """Draw the data afresh, and fit it."""
        self.plot.is_zoomed = False
        self._result.hide()
        self._draw_data()
        self.refit()

    def _drag(self, stretch: Span | None) -> None:
        self.source.drag_stretch(stretch)

    def _draw_data(self) -> None:
        """Have the data drawn without a fit. If that fails, the fit fails too and says why."""
        self._pool.withdraw(self._picture_purpose)
        try:
            job = self.source.picture_job(self._project)
        except RotpolyError:
            self.plot.hide()
            return
        self._pool.submit(Ticket(self._picture_purpose, job, self._draw, lambda _: self.plot.hide()))

    def _draw(self, figure: Figure, second_figure: Figure | None = None) -> None:
        """Show a picture of the data, and any second one beside it."""
        self.plot.show()
        self.plot.draw(figure)
        self.second_plot.setVisible(second_figure is not None)
        if second_figure is not None:
            self.second_plot.draw(second_figure)

    def _outdate(self) -> None:
        """Drop the fit that is running, and grey out the one on show."""
        self._pool.withdraw(self._fit_purpose)
        self.preview = None
        self.is_fitting = True
        self._accepts_when_fitted = False
        self._result.setEnabled(False)
        self.ok.setEnabled(True)
        self.status.setText("Fitting…")

    def refit(self) -> None:
        """Start the fit that the controls now ask for."""
        self._outdate()
        self.plot.show_stretch(self.source.stretch_on_axis())
        try:
            job = self.source.fit_job(self._project)
        except RotpolyError as error:
            self._show_failure(error)
        else:
            self._pool.submit(Ticket(self._fit_purpose, job, self._show_preview, self._show_failure))

    def _show_preview(self, preview: Preview) -> None:
        """Show a finished fit, and accept it if the user has already asked for that."""
        self._pool.withdraw(self._picture_purpose)
        self.preview = preview
        self.is_fitting = False
        self.source.show_preview(preview)
        self._draw(preview.figure, preview.second_figure)
        self.heading.setText(preview.title)
        self.lines.setText("\n".join(preview.lines))
        self.lines.setVisible(bool(preview.lines))
        self.remark.setText(preview.remark)
        self.caution.say(preview.caution)
        self.fault.say("")
        self._result.setEnabled(True)
        self._result.show()
        self.status.setText(_HOW_TO_DRAG)
        if self._accepts_when_fitted:
            self.accept()

    def _show_failure(self, error: Exception) -> None:
        """Say why there is no fit, and take the last one off the plot."""
        self.is_fitting = False
        self.fault.say(explanation(error))
        self._result.hide()
        self.ok.setEnabled(False)
        self.status.setText(_HOW_TO_DRAG)
        self._draw_data()

    def accept(self) -> None:
        """Close with the fit on show or, if one is still running, as soon as that succeeds."""
        self.source.finish_typing()
        if self.preview is not None:
            super().accept()
        elif self.is_fitting:
            self._accepts_when_fitted = True
            self.status.setText("Fitting… The result will be added when it is ready.")

    def done(self, result: int) -> None:
        for source in self._sources:
            source.blockSignals(True)  # a field that loses the focus now must not start another fit
        self._pool.withdraw(self._fit_purpose)
        self._pool.withdraw(self._picture_purpose)
        super().done(result)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Let Enter accept, unless it ends typing whose result the user has not seen yet."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif isinstance(self.focusWidget(), QLineEdit) and (self.is_fitting or self.fault.text()):
            self.source.finish_typing()
        else:
            self.accept()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.source.take_focus()

    def focusNextPrevChild(self, forward: bool) -> bool:
        order_tab_stops([self._controls, self.buttons])  # anew, since rows come and go
        return super().focusNextPrevChild(forward)


def announce(document: Document, change: Change) -> None:
    """Show the remark and the caution of a change that has been made."""
    document.remark.emit(change.remark)
    document.caution.emit(change.caution)


def fit_selected(window: QWidget, document: Document, pool: WorkerPool) -> None:
    """Fit a model to the selected measured data, or to one of the project's logs."""
    project, view = document.project, document.view
    sources: list[FitSource] = []
    if document.draft and any(draft.form == "measured" for draft in project.with_dependencies([view.selected])):
        sources.append(SweepSource(project, view))
    # The log that Step shows comes first, and then the newest.
    logs = sorted(project.logs, key=lambda test: test.name == view.time_log)[::-1]
    sources += [KeptLog(test, project, view) for test in logs]
    if not sources:
        document.message.emit("Select measured data first, or drop a sweep or a logged test on the window.")
        return
    change = FitDialog(window, document, pool, sources).ask()
    if change is not None:
        document.edit("Fit a Model", change.project, select=change.selected)
        announce(document, change)
