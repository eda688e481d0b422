"""Draws a Figure, reusing its items from one figure to the next.

No item ever leaves the scene: Python's collector would free its parts in any order, which can crash Qt.
"""

import html
from functools import lru_cache
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QFrame, QGraphicsItem

from rotpoly_core.arrays import Array
from rotpoly_core.views.figure import Figure, Pane, Span, Window
from rotpoly_gui.plots.curves import Curves
from rotpoly_gui.plots.items import Y_AXIS_WIDTH, Axis, Background, Foreground, GridLabels, RuledOut
from rotpoly_gui.plots.keys import ColourBar, Legend
from rotpoly_gui.plots.painting import colours_of
from rotpoly_gui.plots.ticks import tick_texts
from rotpoly_gui.widgets.labels import is_theme_change
from rotpoly_gui.widgets.theme import Theme, current_theme

# During a drag a frame stays put until one of its ends is off by this share of its length. The padding round the data
# is 5 % or more, so nothing is cut off, and the axes and grid need no painting.
_FRAME_SLACK = 0.04
# A plane may also have this share to spare at each side. A curve against time or frequency would end in mid-air.
_PLANE_SPARE = 0.16
_CACHED, _UNCACHED = QGraphicsItem.CacheMode.DeviceCoordinateCache, QGraphicsItem.CacheMode.NoCache
_ONLY_HOLDS_OTHERS = QGraphicsItem.GraphicsItemFlag.ItemHasNoContents  # Qt then neither measures nor paints it
_FEW_POINTS = 100  # guides with no more are painted sooner than a cached picture of them is renewed


def _short(text: str, most: int) -> str:
    """Return a text cut to so many characters, and escaped, since pyqtgraph's labels take markup."""
    return html.escape(text if len(text) <= most else text[: most - 1] + "…")


def _steady_span(shown: Span, wanted: Span, spare: float) -> Span:
    """Return the span to show during a drag: the one on show for as long as it is nearly right.

    It may reach beyond the wanted one by the slack and a further `spare` share. A new one takes half of that share.
    """
    length = wanted[1] - wanted[0]
    excesses = wanted[0] - shown[0], shown[1] - wanted[1]
    if all(-_FRAME_SLACK * length <= excess <= (_FRAME_SLACK + spare) * length for excess in excesses):
        return shown
    return wanted[0] - spare / 2 * length, wanted[1] + spare / 2 * length


@lru_cache(maxsize=64)  # it is asked in every frame of a drag, and the ticks seldom change
def _width_for_ticks(kind: str, places: tuple[float, ...]) -> int:
    """Return the width in pixels of a left axis with these labelled ticks."""
    return max(Y_AXIS_WIDTH, 30 + 7 * max(map(len, tick_texts(kind, list(places))), default=0))


class PaneView:
    """One pane of a figure on the screen: its axes, and the layers that are painted between them."""

    def __init__(self) -> None:
        axes = {side: Axis(side) for side in ("left", "bottom")}
        self.plot = pg.PlotItem(axisItems=axes, enableMenu=False)
        self.plot.hideButtons()
        for side in ("top", "right"):  # they are hidden, and would still typeset their labels for each new range
            self.plot.getAxis(side).unlinkFromView()
        self.box = self.plot.getViewBox()
        self.box.disableAutoRange()
        for holder in (self.plot, self.box):
            holder.setFlag(_ONLY_HOLDS_OTHERS)
        self.background, self.foreground = Background(self.plot, -1000), Foreground(self.plot, 1000)
        self._ruled_out, self._grid_labels = RuledOut(self.plot, -900), GridLabels(self.plot, 100)
        self.guides, self.curves = Curves(self.plot, 50, are_guides=True), Curves(self.plot, 500, are_guides=False)
        self.foreground.obstacles = self._grid_labels.obstacles = self._obstacles
        self.image: pg.ImageItem | None = None
        self._dress: Any = None
        self.framed: Window | None = None  # the spans that were last set, unless the user has zoomed since
        self.keep_pictures(True)

    def _obstacles(self) -> list[Array]:
        """Return, in pixels, the curves that labels should keep clear of."""
        return [
            points
            for curve, points in self.curves.drawn() + self.guides.drawn()
            if curve.colour == "ink" or curve.emphasised or curve.trace
        ]

    def keep_pictures(self, are_kept: bool) -> None:
        """Turn on or off Qt's cached pictures of axes and grid, which mostly stand still while a slider moves."""
        axes = [self.plot.getAxis(side) for side in ("left", "bottom")]
        for item in (self.background, self.guides, self._grid_labels, *axes, *(axis.label for axis in axes)):
            item.setCacheMode(_CACHED if are_kept else _UNCACHED)

    def draw(self, pane: Pane, theme: Theme, is_bottom: bool, is_left: bool, is_quick: bool) -> None:
        """Show a pane. Only one at the bottom or the left of the figure has numbers on that axis."""
        self._dress_axes(pane, theme, is_bottom, is_left)
        for layer in (self.background, self._ruled_out, self.guides, self._grid_labels, self.curves, self.foreground):
            layer.keeps_labels = is_quick
            layer.show_pane(pane, theme)
        # Each layer costs time in every frame, even one with nothing to paint.
        self._grid_labels.setVisible(any(text.colour == "guide" for text in pane.texts))
        self._ruled_out.setVisible(bool(pane.ruled_out))
        is_grid = sum(len(curve.x) for curve in self.guides.shown) > _FEW_POINTS
        self.guides.setCacheMode(_CACHED if is_grid else _UNCACHED)
        if pane.colours is not None:
            self._draw_image(pane)

    def _draw_image(self, pane: Pane) -> None:
        """Draw the pane's field of colours, with each pixel centred on its point."""
        assert pane.colours is not None
        if self.image is None:
            self.image = pg.ImageItem(axisOrder="col-major")
            self.image.setZValue(-500)
            self.plot.addItem(self.image)
        x, y = pane.colours.x, pane.colours.y
        dx, dy = x[1] - x[0], y[1] - y[0]
        self.image.setImage(colours_of(pane.colours), levels=(0, 255))
        self.image.setRect(QRectF(x[0] - dx / 2, y[0] - dy / 2, dx * len(x), dy * len(y)))

    def _dress_axes(self, pane: Pane, theme: Theme, is_bottom: bool, is_left: bool) -> None:
        """Set the title and the axes' labels, scales and colours, unless they are as they were."""
        dress = (
            pane.x_label,
            pane.y_label,
            pane.x_scale,
            pane.y_scale,
            pane.equal_aspect,
            pane.zooms_in_y,
            theme,
            is_bottom,
            is_left,
            pane.title,
            pane.channel,
        )
        if dress == self._dress:
            return
        self._dress = dress
        # Equal preferred heights, but for the bottom axis, give equal panes.
        self.plot.setPreferredHeight(2150 if is_bottom else 2000)
        self.plot.setTitle(_short(pane.title, 14) if pane.title else None, color=theme.ink)
        self.plot.getAxis("left").setStyle(showValues=is_left)
        for side, label, scale in (("bottom", pane.x_label, pane.x_scale), ("left", pane.y_label, pane.y_scale)):
            axis = self.plot.getAxis(side)
            axis.kind = scale
            axis.setPen(pg.mkPen(None))
            axis.setTickPen(theme.colour("guide"))
            axis.setTextPen(theme.colour("ink"))
            axis.setLabel(_short(label, 12 if pane.channel and side == "left" else 80))
        self.plot.getAxis("left").showLabel(is_left)
        bottom = self.plot.getAxis("bottom")
        bottom.setStyle(showValues=is_bottom)
        bottom.showLabel(is_bottom)
        bottom.setHeight(40 if is_bottom else 8)
        self.box.invertY(pane.y_falls)
        self.box.setAspectLocked(pane.equal_aspect)
        self.box.setMouseEnabled(True, pane.zooms_in_y)

    def frame(self, pane: Pane, is_quick: bool) -> None:
        """Set the ranges to a pane's. For a quick figure, keep them if they are nearly right."""
        x_span, y_span = pane.x_span, pane.y_span
        if is_quick and self.framed is not None:
            spare = _PLANE_SPARE if pane.equal_aspect else 0.0
            x_span, y_span = _steady_span(self.framed[0], x_span, spare), _steady_span(self.framed[1], y_span, spare)
            if (x_span, y_span) == self.framed:
                return
        self.framed = x_span, y_span
        if self.box.targetRange() != [list(x_span), list(y_span)]:
            self.box.setRange(xRange=x_span, yRange=y_span, padding=0)

    def needed_axis_width(self) -> int:
        """Return the width in pixels that the left axis needs for its longest number."""
        axis = self.plot.getAxis("left")
        places = axis.places(*self.box.viewRange()[1], max(self.box.height(), 200))[0]
        return _width_for_ticks(axis.kind, tuple(places))


class Canvas(pg.GraphicsLayoutWidget):
    """A widget that draws a figure's panes in a grid, under its legend."""

    def __init__(self, theme: Theme | None = None) -> None:
        """Make an empty canvas. Without a theme of its own it follows the window's."""
        self.figure: Figure | None = None
        super().__init__()
        self._fixed_theme = theme
        self.is_zoomed = False
        self.is_inset = False  # a small plot beside the main one
        self.panes: list[PaneView] = []
        self._spare_panes: list[PaneView] = []
        self._columns = 1
        self.legend = Legend()
        self._colour_bar: ColourBar | None = None
        self.ci.addItem(self.legend, 0, 0)
        self.ci.setContentsMargins(2, 5, 18, 2)
        self.ci.setSpacing(3)
        self.ci.setFlag(_ONLY_HOLDS_OTHERS)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setBackground((theme or current_theme()).ground)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if is_theme_change(event) and self.figure is not None:
            self.draw(self.figure)

    def new_pane(self) -> PaneView:
        view = PaneView()
        view.box.sigXRangeChanged.connect(self._share_x_range)
        return view

    def _show_panes(self, count: int, columns: int) -> None:
        """Lay out so many panes in so many columns. Those that are not needed are hidden and kept for later."""
        kept = count if columns == self._columns else 0
        while len(self.panes) > kept:
            view = self.panes.pop()
            self._spare_panes.append(view)
            self.ci.layout.removeItem(view.plot)
            view.plot.hide()
        if columns != self._columns:
            self.ci.layout.removeItem(self.legend)
            self.ci.layout.addItem(self.legend, 0, 0, 1, columns)
            self._columns = columns
        while len(self.panes) < count:
            row, column = divmod(len(self.panes), columns)
            view = self._spare_panes.pop() if self._spare_panes else self.new_pane()
            self.panes.append(view)
            view.plot.setParentItem(self.ci)
            self.ci.layout.addItem(view.plot, row + 1, column)
            view.plot.show()
            self.ci.layout.activate()
            if len(self.panes) > 1:
                view.box.setXRange(*self.panes[0].box.viewRange()[0], padding=0)

    def _share_x_range(self, source: pg.ViewBox, span: tuple[float, float]) -> None:
        """Give every other pane the range of x that one pane has just taken."""
        for view in self.panes:
            if view.box is not source and tuple(view.box.viewRange()[0]) != tuple(span):
                view.box.setXRange(*span, padding=0)

    def draw(self, figure: Figure) -> None:
        """Show a figure with its legend and any colour bar, in the panes that the last figure used."""
        self.figure, theme = figure, self._fixed_theme or current_theme()
        if self.backgroundBrush().color() != theme.colour("ground"):
            self.setBackground(theme.ground)
        self._show_panes(len(figure.panes), figure.columns)
        self.legend.show_figure(figure, theme)
        for number, (view, pane) in enumerate(zip(self.panes, figure.panes, strict=True)):
            is_bottom = number >= len(self.panes) - figure.columns
            view.draw(pane, theme, is_bottom, is_left=number % figure.columns == 0, is_quick=figure.is_quick)
        field = figure.panes[0].colours
        if field is not None:
            if self._colour_bar is None:
                self._colour_bar = ColourBar(self.panes[0].box)
                self.ci.addItem(self._colour_bar, 1, 1)
            self._colour_bar.field, self._colour_bar.theme = field, theme
            self._colour_bar.update()
        self.ci.setGeometry(self.range)  # an empty layout shrinks, and does not grow back by itself
        self.apply_ranges()

    def apply_ranges(self) -> None:
        """Set the panes' ranges to the figure's unless the user has zoomed, and align their left axes."""
        is_quick = self.figure is not None and self.figure.is_quick
        for view, pane in zip(self.panes, self.figure.panes if self.figure else (), strict=True):
            if not self.is_zoomed:
                view.frame(pane, is_quick)
                continue
            view.framed = None
            if not pane.zooms_in_y:
                view.box.setYRange(*pane.y_span, padding=0)
        width = max((view.needed_axis_width() for view in self.panes[:: self._columns]), default=0)
        for number, view in enumerate(self.panes):
            axis = view.plot.getAxis("left")
            own_width = 8 if number % self._columns else width
            if axis.fixedWidth != own_width:
                axis.setWidth(own_width)
        if self.figure and self.figure.panes[0].channel:
            self._share_room(width)

    def _share_room(self, axis_width: int) -> None:
        """Size the panes of a grid of channels so that all of their frames are equal."""
        rows, columns = len(self.panes) // self._columns, self._columns
        across = (self.range.width() - 20 - axis_width - 11 * (columns - 1)) / columns
        down = (self.range.height() - 7 - self.legend.maximumHeight() - 62 - 11 * rows) / rows
        for number, view in enumerate(self.panes):
            row, column = divmod(number, columns)
            title_height = 30 if row == 0 else 0
            axis_height = 40 if row == rows - 1 else 8
            view.plot.setPreferredSize(across + (8 if column else axis_width), down + title_height + axis_height)

    def paint_for_export(self, painter: QPainter, area: QRectF) -> None:
        """Paint the figure as vectors, with each curve as one path and nothing from a cached picture."""
        for view in self.panes:
            view.guides.as_paths = view.curves.as_paths = True
            view.keep_pictures(False)
        self.scene().prepareForPaint()
        self.scene().render(painter, area, area)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.figure is not None:
            self.ci.layout.activate()
            self.apply_ranges()
