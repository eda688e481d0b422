"""Operation counts of the rotation method beside conventional evaluation."""

from dataclasses import replace

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QDialog, QGridLayout, QPushButton, QToolButton, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.reports.operations import METHODS, Operations, measured_times, operations_view, saving
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed, job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.plots.pictures import PICTURE_KINDS, figure_picture
from rotpoly_gui.widgets.dialogs import choose_to_save
from rotpoly_gui.widgets.labels import Card, Hint, heading, plain_label, tooltip
from rotpoly_gui.widgets.layouts import column_of, make, row_of, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView
from rotpoly_gui.widgets.theme import GAP, MARGIN, SMALL, current_theme, sized

_BASELINES = {"complex_horner": "Horner's rule in complex numbers", "axis_horner": "Horner's rule for the jω axis"}
_METHODS_EXPLAINED = (
    "These are ways to evaluate the model's polynomials. Rotation is rotpoly's own, and the Method view steps through"
    " it. Complex Horner is the usual way: Horner's rule in complex numbers. Axis Horner is that rule made cheaper for"
    " s = jω, whose real part is 0."
)


def _table(counts: dict[str, OperationCount]) -> TextTable:
    """Return a table of each method's operation counts, with the share that rotation saves against it."""
    rows: list[tuple[str, ...]] = []
    for method, count in counts.items():
        divisions = "—" if method.startswith("published") else str(count.divisions)
        share = saving(counts, method)
        saved = "" if share is None else f"{brief(round(100 * share))} %"
        rows.append((METHODS[method], str(count.multiplications), str(count.additions), divisions, saved))
    return TextTable("Operation counts", ("Method", "Multiply", "Add", "Divide", "Rotation saves"), rows)


def _comparison(counts: dict[str, OperationCount]) -> str:
    """Return a sentence that compares rotation's multiplications with those of each Horner method that is counted."""
    clauses: list[str] = []
    for baseline, name in _BASELINES.items():
        if baseline not in counts:
            continue
        percent = round(100 * (saving(counts, baseline) or 0))
        noun = "" if clauses else " multiplications"
        if percent == 0:
            clauses.append(f"as many{noun} as {name}")
        else:
            clauses.append(f"{abs(percent)}\u00a0% {'fewer' if percent > 0 else 'more'}{noun} than {name}")
    return f"Rotation needs {', and '.join(clauses)}."


class _Bars(QWidget):
    """A bar for each method: its multiplications, and behind them, paler, its other operations."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: dict[str, OperationCount] = {}
        self.setFont(sized(self.font(), SMALL))
        self.setToolTip(tooltip(_METHODS_EXPLAINED))

    def show_counts(self, counts: dict[str, OperationCount]) -> None:
        """Show a bar for each counted method. Published formulas get none."""
        self.counts = {method: count for method, count in counts.items() if not method.startswith("published")}
        self.setFixedHeight(len(self.counts) * (self.fontMetrics().height() + MARGIN + 2))
        self.setAccessibleName(", ".join(f"{METHODS[method]} {_spelt(count)}" for method, count in self.counts.items()))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint each method's name, as many of its counts as fit, and its bar."""
        theme = current_theme()
        painter = QPainter(self)
        line = self.fontMetrics().height()
        scale = self.width() / max([1, *(count.total for count in self.counts.values())])
        widest = max(
            (f"{METHODS[method]}  {_spelt(count)}" for method, count in self.counts.items()), key=len, default=""
        )
        parts = 3  # of the counts; the last are dropped until the widest row fits
        while (
            parts > 1
            and self.fontMetrics().horizontalAdvance("  ".join(widest.split("  ")[: parts + 1])) > self.width()
        ):
            parts -= 1
        for number, (method, count) in enumerate(self.counts.items()):
            row = QRect(0, number * (line + MARGIN + 2), self.width(), line)
            painter.setPen(theme.colour("ink"))
            painter.drawText(row, Qt.AlignmentFlag.AlignLeft, METHODS[method])
            painter.drawText(row, Qt.AlignmentFlag.AlignRight, "  ".join(_spelt(count).split("  ")[:parts]))
            colour = theme.colour("accent" if method == "rotation" else "guide")
            for length, alpha in ((count.total, 80), (count.multiplications, 255)):
                colour.setAlpha(alpha)
                painter.fillRect(0, row.bottom() + 2, round(length * scale), GAP + 1, colour)


def _spelt(count: OperationCount) -> str:
    """Return an operation count as text, with two blanks between its three parts."""
    return f"{count.multiplications:,} mul  {count.additions:,} add  {count.divisions:,} div"


class OperationsPanel(Card):
    """Shows the operation counts as bars. Its details, which need more room than a column has, open in a window."""

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self._document = document
        self._pool = pool
        self.operations: Operations | None = None
        self.per_point = TextTableView()
        self.per_plot = TextTableView()
        self.chart = Canvas()
        self.remarks = Hint()
        self.extent = plain_label(bold=True)
        self.times = plain_label(wrap=True)
        self.measure = QPushButton("Measure the times")
        self.measure.clicked.connect(self._measure)
        self.export = QPushButton("Export…")
        self.export.clicked.connect(self._export)
        self.details_window = self._details_window()
        self.bars = _Bars()
        self.summary = Hint()
        self.details = make(QToolButton, text="Details…", toolTip="Published counts, growth and times")
        self.details.clicked.connect(self._open_details)
        self.frame = ResultFrame(column_of(self.bars, self.summary), is_aside=True)
        self.caption = Hint("per point", wrap=False)
        self._is_one_line = False
        header = row_of(heading("Operations"), self.caption, self.details, stretched=self.caption)
        stack(self, header, self.frame).setContentsMargins(MARGIN, GAP, MARGIN, GAP)
        # Counts hardly change with a slider, so they can wait longest.
        self.feed = Feed(self, document, pool, operations_view, ("frequency_range",), pause_ms=250)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        self.feed.failed.connect(self._forget)

    def _details_window(self) -> QDialog:
        """Return the window with both tables on the left, and the chart and the measured times on the right."""
        window = QDialog(self)
        window.setWindowTitle("Operations")
        tables = column_of(
            plain_label("For one point", bold=True), self.per_point, self.extent, self.per_plot, self.remarks, None
        )
        grid = QGridLayout(window)
        grid.addWidget(plain_label(_METHODS_EXPLAINED, wrap=True), 0, 0, 1, 2)
        grid.addWidget(tables, 1, 0)
        grid.addWidget(
            column_of(self.chart, row_of(self.measure, None, self.export), self.times, stretched=self.chart), 1, 1
        )
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(1, 1)
        return window

    def set_one_line(self, is_one_line: bool) -> None:
        """Shrink the card to its heading with rotation's count, to leave room for a design panel, or restore it."""
        self._is_one_line = is_one_line
        self.frame.setHidden(is_one_line)
        self._show_caption()

    def _show_caption(self) -> None:
        """Say beside the heading what is counted or, on a card of one line, how many multiplications rotation needs."""
        if self._is_one_line and self.operations is not None:
            self.caption.setText(f"{self.operations.per_point['rotation'].multiplications:,} mul")
            self.caption.setToolTip(tooltip(self.summary.text()))
        else:
            self.caption.setText("" if self._is_one_line else "per point")
            self.caption.setToolTip("")

    def _forget(self) -> None:
        """Drop the counts when the selected model has none, so that the last model's are not taken for its own."""
        self.operations = None
        self.details.setEnabled(False)
        self.details_window.hide()
        self._show_caption()

    def _open_details(self) -> None:
        """Open the window of details, at a size that holds the tables and that the screen has room for."""
        self.details_window.resize(QSize(920, 440).boundedTo(self.screen().availableSize()))
        self.details_window.show()
        self.details_window.raise_()
        self._show_details()

    def _show(self, operations: Operations) -> None:
        """Fill the panel with new counts, and clear measured times that no longer apply."""
        if self.operations is None or operations.per_point != self.operations.per_point:
            self.times.setText("")
        self.operations = operations
        self.details.setEnabled(True)
        self.bars.show_counts(operations.per_point)
        self.summary.setText(_comparison(operations.per_point))
        self.per_point.show_table(_table(operations.per_point))
        self.per_plot.show_table(_table(operations.per_plot))
        self.remarks.setText(" ".join(operations.remarks))
        self.extent.setText(f"For the {operations.extent} of the plot, without the checks of accuracy")
        self._show_caption()
        self._show_details()

    def _show_details(self) -> None:
        """Make room for every column of the tables and draw the chart, if the window of details is open."""
        if self.operations is None or not self.details_window.isVisible():
            return
        for table in (self.per_point, self.per_plot):
            header = table.horizontalHeader()
            widths = [max(table.sizeHintForColumn(k), header.sectionSizeHint(k)) for k in range(header.count())]
            table.setMinimumWidth(sum(widths) + MARGIN)
        self.chart.draw(self.operations.chart)
        self.chart.panes[0].box.setMouseEnabled(False, False)

    def _export(self) -> None:
        """Ask for a file name, and save the chart. A PDF has both tables as well."""
        name = self._document.view.selected
        try:
            chart = figure_picture(self.frame.current(self.operations).chart, title=_METHODS_EXPLAINED)
            tables = (
                replace(self.per_point.table, title="For one point", remark=self.remarks.text()),
                replace(self.per_plot.table, title=self.extent.text()),
            )
            path = choose_to_save(self.details_window, "Export the operations", f"{name} operations", PICTURE_KINDS)
            if path:
                replace(chart, title=f"{name}: operations", tables=tables).save(path)
                self._document.remark.emit(f"Wrote {path}")
        except RotpolyError as error:
            self._document.message.emit(str(error))

    def _measure(self) -> None:
        """Time the methods in a worker, and show the result or the error."""
        say = self.times.setText
        job = job_on_selection(self._document, measured_times)
        say("Measuring…")
        self._pool.submit(Ticket(self, job, lambda lines: say("\n".join(lines)), lambda error: say(explanation(error))))
