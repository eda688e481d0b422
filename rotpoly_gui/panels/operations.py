"""Operation counts of the rotation method beside conventional evaluation."""

from PySide6.QtWidgets import QPushButton, QTabWidget, QWidget

from rotpoly_core.formatting import brief
from rotpoly_core.rotation.counting import OperationCount
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.reports.operations import METHODS, Operations, measured_times, operations_view, saving
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed, needed_part
from rotpoly_gui.document.jobs import Job
from rotpoly_gui.document.workers import Ticket, WorkerPool
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.widgets.labels import Hint, explanation, plain_label
from rotpoly_gui.widgets.layouts import column_of, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView

_SAVING_HINT = "Multiplications, additions, divisions, and the share of this row's multiplications that rotation saves"


def _table(counts: dict[str, OperationCount]) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for method, count in counts.items():
        divisions = "—" if method.startswith("published") else str(count.divisions)
        saved = "" if (share := saving(counts, method)) is None else f"{brief(round(100 * share))} %"
        name = METHODS[method].replace("conventional", "conv.") if count.total > 999 else METHODS[method]
        rows.append((name, str(count.multiplications), str(count.additions), divisions, saved))
    return TextTable("Operation counts", ("Method", "×", "+", "÷", "Saved"), rows)


class OperationsPanel(QWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self._document, self._pool = document, pool
        self.operations: Operations | None = None
        self.per_point, self.whole, self.chart = TextTableView(), TextTableView(), Canvas()
        self.remarks, self.extent, self.times = Hint(), Hint(), plain_label(wrap=True)
        self.chart.is_inset = True
        self.measure = QPushButton("Measure")
        self.measure.clicked.connect(self._measure)
        self.pages = QTabWidget(documentMode=True)
        self.pages.addTab(column_of(self.per_point, self.remarks, None), "One point")
        self.pages.addTab(column_of(self.whole, self.extent, None), "Whole plot")
        self.pages.addTab(self.chart, "By order")
        self.pages.addTab(column_of(self.measure, self.times, None), "Times")
        self.pages.currentChanged.connect(self._draw_chart)
        for table in (self.per_point, self.whole):
            table.horizontalHeader().setToolTip(_SAVING_HINT)
        self.frame = ResultFrame(self.pages, is_aside=True)
        stack(self, plain_label("Operations", bold=True), self.frame)
        # Counts hardly change with a slider, so they can wait longest.
        self.feed = Feed(self, document, pool, operations_view, ("frequency_range",), pause_ms=250)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)

    def _show(self, operations: Operations) -> None:
        if self.operations is None or operations.per_point != self.operations.per_point:
            self.times.setText("")
        self.operations = operations
        self.per_point.show_table(_table(operations.per_point))
        self.whole.show_table(_table(operations.whole))
        self.remarks.setText(" ".join(operations.remarks))
        self.extent.setText(f"For the {operations.extent} of the plot, without the accuracy guard.")
        self._draw_chart()

    def _draw_chart(self) -> None:
        if self.operations is not None and self.pages.currentWidget() is self.chart:
            self.chart.draw(self.operations.chart)
            self.chart.panes[0].box.setMouseEnabled(False, False)

    def _measure(self) -> None:
        view = self._document.view
        self.times.setText("Measuring…")
        job = Job(measured_times, (), needed_part(self._document.project, view.selected, False), view)
        self._pool.submit(
            Ticket(
                self,
                job,
                lambda lines: self.times.setText("\n".join(lines)),
                lambda error: self.times.setText(explanation(error)),
            )
        )
