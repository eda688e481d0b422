"""The legend and the colour bar."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QFontMetrics, QPainter

from rotpoly_core.views.figure import Colour, ColourField, Curve, Figure, Marks
from rotpoly_gui.plots import painting
from rotpoly_gui.plots.items import Y_AXIS_WIDTH
from rotpoly_gui.widgets.theme import LIGHT, SMALL, Theme, sized


class Legend(pg.GraphicsWidget):
    """Rows of entries above the plot, where they cover no data."""

    most_rows = 2
    lists_handles = False  # only a canvas on which they can be dragged draws their rings

    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, tuple[Colour, str, float]] = {}  # label → colour, line or symbol, width
        self._theme = LIGHT
        self._may_shrink = True
        self._is_held = False
        self.setFont(sized(self.font(), SMALL))
        self._placed: list[tuple[str, str, float, float]] = []
        self.setMaximumHeight(0)

    def show_figure(self, figure: Figure | None, theme: Theme) -> None:
        """List the labels of a figure's curves and marks. A legend of one row has only what tells models apart."""
        before = self._theme, list(self.entries.items()), self._may_shrink
        # A quick figure has fewer entries, and the plot must not move under the pointer for that.
        self._may_shrink = figure is None or not figure.is_quick
        self._theme = theme
        self.entries = {}
        for pane in figure.panes if figure else ():
            for curve in sorted(filter(self._is_listed, pane.curves), key=lambda curve: isinstance(curve.colour, str)):
                self.entries.setdefault(curve.label, (curve.colour, curve.line, 2 if curve.emphasised else 1))
            for marks in filter(self._is_listed, pane.marks):
                self.entries.setdefault(marks.label, (marks.colour, marks.symbol, 0))
        if self.most_rows > 1 and figure and any(pane.ruled_out for pane in figure.panes):
            self.entries["Ruled out"] = "problem", "region", 0
        if self.lists_handles and figure and figure.rings_label:
            self.entries[figure.rings_label if self.most_rows > 1 else "Drag"] = 1, "handle", 0
        if (theme, list(self.entries.items()), self._may_shrink) != before:
            self._arrange()

    def hold(self, is_held: bool) -> None:
        """Keep the present height, as while a handle is dragged in the plot below, or follow the entries again."""
        if is_held != self._is_held:
            self._is_held = is_held
            self._arrange()

    def _is_listed(self, item: Curve | Marks) -> bool:
        """Return whether a curve or a set of marks gets an entry."""
        tells_models_apart = (isinstance(item.colour, int) or item.colour == "ghost") and not item.is_self_evident
        return bool(item.label) and (self.most_rows > 1 or tells_models_apart)

    def resizeEvent(self, event: Any) -> None:
        self._arrange()

    def _arrange(self) -> None:
        """Break the entries into rows that fit the width, and end the last row with a count of those left over."""
        metrics, width = QFontMetrics(self.font()), max(self.width(), 200)
        start = Y_AXIS_WIDTH if width > 400 else 4
        x, row, self._placed = float(start), 0, []
        rows = int(self.maximumHeight()) // metrics.height() if self._is_held else self.most_rows
        for index, label in enumerate(self.entries if rows else ()):
            model, _, channel = label.rpartition(" ")
            # A channel of the same model as the entry before it needs no model's name.
            is_same_model = "→" in channel and self._placed and self._placed[-1][0].rpartition(" ")[0] == model
            short = channel if is_same_model else label
            text = metrics.elidedText(short, Qt.TextElideMode.ElideMiddle, int(width - start - 40))
            needed = (26 if self.entries[label][2] else 16) + metrics.horizontalAdvance(text)
            is_last_row = row + 1 == rows
            has_more = index + 1 < len(self.entries)
            room = width - 70 if is_last_row and has_more else width  # the last row keeps room for "and 3 more"
            if x + needed > room and x > start:
                if is_last_row:
                    self._placed.append(("", f"and {len(self.entries) - index} more", x, row * metrics.height()))
                    break
                x, row = start, row + 1
            self._placed.append((label, text, x, row * metrics.height()))
            x += needed + 12
        height = (row + 1) * metrics.height() + 2 if self.entries else 0
        wants_other_height = height > self.maximumHeight() or (height < self.maximumHeight() and self._may_shrink)
        if wants_other_height and not self._is_held:
            self.setMinimumHeight(height)
            self.setMaximumHeight(height)
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self.font())
        metrics = painter.fontMetrics()
        for label, text, x, y in self._placed:
            middle = y + metrics.height() / 2
            if label:
                role, style, width = self.entries[label]
                if width:
                    painter.setPen(painting.line_pen(self._theme.colour(role), style, width))
                    painter.drawLine(QLineF(x, middle, x + 21, middle))
                else:
                    at = QPointF(x + 6, middle)
                    painting.draw_symbols(painter, style, [at], self._theme.colour(role), self._theme)
                x += 26 if width else 16
            painter.setPen(self._theme.colour("ink"))
            painter.drawText(QPointF(x, y + metrics.ascent()), text)


class ColourBar(pg.GraphicsWidget):
    """The scale of a heat map's colours, as tall as the pane beside it."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__()
        self._box = box
        self.field: ColourField | None = None
        self.theme = LIGHT
        self.setMinimumWidth(painting.COLOUR_BAR_WIDTH)
        self.setMaximumWidth(painting.COLOUR_BAR_WIDTH)

    def boundingRect(self) -> QRectF:
        return self.rect().adjusted(0, -10, 0, 0)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self.field is not None:
            painter.setClipRect(self.boundingRect())  # Qt's SVG writer would keep the plot's clip
            painting.draw_colour_bar(painter, QRectF(0, 1, self.width(), self._box.height()), self.field, self.theme)
