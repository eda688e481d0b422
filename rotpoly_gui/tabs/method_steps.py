"""The page that steps through one evaluation, with the point beside it to be dragged."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QSizePolicy, QSlider

from rotpoly_core.views.figure import Handle
from rotpoly_core.views.figures.method import MethodView, method_view
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.messages import ViewNotes
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.dragging import HandleCanvas
from rotpoly_gui.plots.interactive import Cursor, InteractiveCanvas
from rotpoly_gui.plots.pictures import Picture, figure_picture
from rotpoly_gui.tabs.figure_tab import point_text
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.widgets.labels import Hint, label_for, plain_label
from rotpoly_gui.widgets.layouts import column_of, make, row_of
from rotpoly_gui.widgets.matrix_view import MatrixView
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView

POINTS = ("point", "second_point")


def add_point_fields(tab: Tab) -> None:
    """Add to a tab the field for the point of evaluation, and a second one for models in two variables."""
    document = tab.document
    first_label = tab.add_text("point", "Point")
    second_label = tab.add_text("second_point", "and")

    def follow() -> None:
        """Show the second field only while the selected model has two variables."""
        has_two = document.shows_two_variables
        first_label.setText("Points" if has_two else "Point")
        for widget in (second_label, tab.controls["second_point"]):
            widget.setVisible(has_two)

    tab.controls["point"].setToolTip("Any complex number. A click on a plot sets it too.")
    tab.controls["second_point"].setAccessibleName("Second point")
    document.changed_beyond_drag.connect(follow)
    follow()


class StepsPage(Tab):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(document, pool)
        self.result: MethodView | None = None
        self.plane = HandleCanvas(Cursor(self))
        self.canvas = InteractiveCanvas()
        self.matrices = [MatrixView() for _ in range(3)]
        self.table = TextTableView(most_rows=5)
        self.caption = plain_label(wrap=True)
        self.rule = Hint()
        self.slider = make(QSlider, Qt.Orientation.Horizontal, pageStep=1, minimumWidth=90)
        add_point_fields(self)
        self.add_choice("method_side", "Polynomial", {"den": "Denominator", "num": "Numerator"})
        self.bind("method_step", lambda _: None, label_for("Step", self.slider), self.slider, expands=True)
        self._lay_out()
        self.feed = Feed(self, document, pool, method_view, (*POINTS, "method_side", "method_step"))
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        self.slider.valueChanged.connect(self._go_to)
        self.table.selectionModel().currentRowChanged.connect(lambda row, _: self._go_to(row.row()))
        self.plane.pulled.connect(self._move_point)
        self.plane.pointed.connect(document.reading)

    def _lay_out(self) -> None:
        """Place the two plots side by side, above the caption, the matrices and the table of steps."""
        planes = row_of(self.plane, self.canvas)
        for canvas, stretch in ((self.plane, 2), (self.canvas, 3)):
            canvas.is_inset = True
            canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            planes.setStretchFactor(canvas, stretch)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self._details = column_of(row_of(*self.matrices, None), self.rule, self.table)
        drawn = column_of(planes)
        self.notes = ViewNotes(drawn, self.document)
        self.frame = ResultFrame(column_of(drawn, self.caption, self._details, stretched=drawn))
        self.column.addWidget(self.frame, 1)

    def set_compact(self, is_compact: bool) -> None:
        """Hide the matrices and the table of steps in a compact pane."""
        self._details.setVisible(not is_compact)

    def focus_content(self) -> None:
        self.plane.setFocus()

    def fit(self) -> None:
        """Undo the zoom of both plots."""
        self.plane.fit()
        self.canvas.fit()

    def picture(self) -> Picture:
        """Return the plot of the evaluation, for export."""
        return figure_picture(self.frame.current(self.result).evaluation)

    def _go_to(self, step: int) -> None:
        """Go to a step of the evaluation. The last is stored as −1, so that it stays the last at any order."""
        if self.result is not None and step >= 0 and (step != self.result.step or not self.feed.is_settled):
            self.document.set_view(method_step=-1 if step == self.slider.maximum() else step)

    def _move_point(self, handle: Handle, place: dict[str, float]) -> None:
        """Move the point of evaluation whose handle is being dragged."""
        names = [other.name for other in self.plane.handles]
        setting = POINTS[names.index(handle.name)]
        self.document.set_view(**{setting: point_text(complex(place["x"], place["y"]))})

    def _show(self, result: MethodView) -> None:
        """Show one step of an evaluation: its plots, its matrices and its row of the table."""
        self.result = None  # so that `_go_to` ignores the row that is selected below
        figure = result.evaluation
        assert figure.table is not None
        self.caption.setText(figure.caption)
        self.notes.say("\n".join(figure.notes))
        self.rule.setText(figure.table.remark)
        for view, named in zip(self.matrices, result.matrices.items(), strict=True):
            view.show_matrix(*named)
        self.table.show_table(figure.table)
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(len(figure.table.rows) - 1)
            asked = self.document.view.method_step
            self.slider.setValue(self.slider.maximum() if asked < 0 else asked)
        self.table.selectRow(self.slider.value())
        self.result = result
        self.plane.draw(result.points)
        self.canvas.draw(figure)
