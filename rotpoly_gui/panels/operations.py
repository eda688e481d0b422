"""Operation counts of the rotation method beside conventional evaluation."""

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QPushButton, QTabWidget, QToolButton, QWidget

from rotpoly_core.formatting import brief
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.reports.operations import METHODS, Operations, measured_times, operations_view, saving
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed, job_on_selection
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.document.workers import Ticket, WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.widgets.labels import Card, Hint, heading, plain_label
from rotpoly_gui.widgets.layouts import column_of, make, row_of, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView
from rotpoly_gui.widgets.theme import GAP, MARGIN, SMALL, current_theme, sized

_BASELINES = {"complex_horner": "complex Horner", "axis_horner": "axis Horner"}
_SAVING_HINT = "Multiplications, additions, divisions, and the share of this row's multiplications that rotation saves"


def _table(counts: dict[str, OperationCount]) -> TextTable:
    """Return a table of each method's operation counts, with the share that rotation saves against it."""
    rows: list[tuple[str, ...]] = []
    for method, count in counts.items():
        divisions = "—" if method.startswith("published") else str(count.divisions)
        share = saving(counts, method)
        saved = "" if share is None else f"{brief(round(100 * share))} %"
        name = METHODS[method].replace("Published", "Publ.").replace("conventional", "conv.")
        rows.append((name, str(count.multiplications), str(count.additions), divisions, saved))
    return TextTable("Operation counts", ("Method", "×", "+", "÷", "Rot. saves"), rows)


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
    """Shows the operation counts as bars or, unfolded, as tables, a chart and measured times."""

    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self._document = document
        self._pool = pool
        self.operations: Operations | None = None
        self.per_point = TextTableView()
        self.per_plot = TextTableView()
        self.chart = Canvas()
        self.remarks = Hint()
        self.extent = Hint()
        self.times = plain_label(wrap=True)
        self.chart.is_inset = True
        self.measure = QPushButton("Measure")
        self.measure.clicked.connect(self._measure)
        self.pages = QTabWidget(documentMode=True)
        self.pages.addTab(column_of(self.per_point, self.remarks, None), "Point")
        self.pages.addTab(column_of(self.per_plot, self.extent, None), "Plot")
        self.pages.addTab(self.chart, "By order")
        self.pages.addTab(column_of(self.measure, self.times, None), "Times")
        self.pages.currentChanged.connect(self._draw_chart)
        for table in (self.per_point, self.per_plot):
            table.horizontalHeader().setToolTip(_SAVING_HINT)
        self.pages.tabBar().setDrawBase(False)
        self.pages.setFont(sized(self.font(), SMALL))
        self.bars = _Bars()
        self.summary = Hint()
        self._brief = column_of(self.bars, self.summary)
        self.details = make(QToolButton, text="Details", checkable=True, toolTip="Published counts, growth and times")
        self.details.toggled.connect(self._unfold)
        self.frame = ResultFrame(column_of(self._brief, self.pages), is_aside=True)
        header = row_of(heading("Operations"), Hint("per point", wrap=False), None, self.details)
        stack(self, header, self.frame).setContentsMargins(MARGIN, GAP, MARGIN, MARGIN)
        self._unfold(False)
        # Counts hardly change with a slider, so they can wait longest.
        self.feed = Feed(self, document, pool, operations_view, ("frequency_range",), pause_ms=250)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)

    def _unfold(self, is_unfolded: bool) -> None:
        """Show the detailed pages in place of the bars, or the other way round."""
        self.pages.setVisible(is_unfolded)
        self.pages.setFixedHeight(15 * self.fontMetrics().height())
        self._brief.setVisible(not is_unfolded)

    def _show(self, operations: Operations) -> None:
        """Fill the panel with new counts, and clear measured times that no longer apply."""
        if self.operations is None or operations.per_point != self.operations.per_point:
            self.times.setText("")
        self.operations = operations
        self.bars.show_counts(operations.per_point)
        self.summary.setText(_comparison(operations.per_point))
        self.per_point.show_table(_table(operations.per_point))
        self.per_plot.show_table(_table(operations.per_plot))
        self.remarks.setText(" ".join(operations.remarks))
        self.extent.setText(f"For the {operations.extent} of the plot, without the accuracy guard.")
        self._draw_chart()

    def _draw_chart(self) -> None:
        """Draw the chart against the order, if its page is on show."""
        if self.operations is not None and self.pages.currentWidget() is self.chart:
            self.chart.draw(self.operations.chart)
            self.chart.panes[0].box.setMouseEnabled(False, False)

    def _measure(self) -> None:
        """Time the methods in a worker, and show the result or the error."""
        say = self.times.setText
        job = job_on_selection(self._document, measured_times)
        say("Measuring…")
        self._pool.submit(Ticket(self, job, lambda lines: say("\n".join(lines)), lambda error: say(explanation(error))))
