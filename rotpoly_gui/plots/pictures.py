"""Plots as PNG, SVG or PDF, on a white ground and with their notes, fit for a report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSize, QSizeF, Qt
from PySide6.QtGui import QFont, QFontMetrics, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication

from rotpoly_core.files.storage import require_suffix, write_bytes
from rotpoly_core.project.view_names import VIEW_NAMES
from rotpoly_core.views.figure import Figure, Window
from rotpoly_core.views.reports.panel import Panel
from rotpoly_gui.plots.canvas import Canvas
from rotpoly_gui.plots.items import Y_AXIS_WIDTH
from rotpoly_gui.plots.scene_3d import Scene
from rotpoly_gui.widgets.theme import HEADING, LIGHT, sized

SUFFIXES = (".png", ".svg", ".pdf")
WIDTH, HEIGHT = 860, 580
_TITLE_HEIGHT = 50
_AREA = QRectF(0, 0, WIDTH, HEIGHT)
_FLAGS = Qt.AlignmentFlag.AlignLeft | Qt.TextFlag.TextWordWrap


@dataclass(frozen=True)
class Picture:
    """A plot that is ready for export, with a title and key numbers above it and a footnote below."""

    paint_plot: Callable[[QPainter], None]
    footnote: str
    title: str = ""
    key_figures: str = ""

    @property
    def _top(self) -> int:
        return _TITLE_HEIGHT if self.title else 0

    def _footnote_area(self) -> QRectF:
        """Return the area below the plot that the wrapped footnote needs."""
        box = QFontMetrics(QApplication.font()).boundingRect(0, 0, WIDTH - 80, 0, _FLAGS, self.footnote)
        height = box.height() + 10 if self.footnote else 0
        return QRectF(Y_AXIS_WIDTH, self._top + HEIGHT, WIDTH - 80, height)

    @property
    def size(self) -> QSize:
        return QSize(WIDTH, round(self._footnote_area().bottom()))

    def _paint_title(self, painter: QPainter) -> None:
        """Paint the title and the key numbers above the plot, if there is a title."""
        if not self.title:
            return
        font = painter.font()
        lines = [(self.title, sized(font, HEADING, bold=True), "ink", 24), (self.key_figures, font, "guide", 44)]
        for text, style, colour, baseline in lines:
            painter.setFont(style)
            painter.setPen(LIGHT.colour(colour))
            shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, WIDTH - Y_AXIS_WIDTH - 4)
            painter.drawText(Y_AXIS_WIDTH, baseline, shown)
        painter.setFont(font)

    def _paint(self, device: QPaintDevice) -> None:
        """Paint the whole picture on an image, an SVG or a PDF."""
        painter = QPainter(device)
        try:
            painter.setFont(QFont(QApplication.font()))
            painter.fillRect(0, 0, WIDTH, self.size.height(), LIGHT.colour("ground"))
            painter.save()
            painter.translate(0, self._top)
            self.paint_plot(painter)
            painter.restore()
            self._paint_title(painter)
            painter.setPen(LIGHT.colour("ink"))
            painter.drawText(self._footnote_area(), _FLAGS, self.footnote)
        finally:
            painter.end()

    def image(self) -> QImage:
        """Return the picture as pixels, at twice its size so that it prints sharply."""
        image = QImage(self.size * 2, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(2)
        self._paint(image)
        return image

    def encoded(self, suffix: str) -> bytes:
        """Return the bytes of a .png, .svg or .pdf file of the picture."""
        buffer, dots_per_inch = QBuffer(), round(QApplication.primaryScreen().logicalDotsPerInch())
        buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        if suffix == ".png":
            self.image().save(buffer, "PNG")  # type: ignore[call-overload]
        elif suffix == ".svg":
            svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # 1.2 Tiny has no clipping
            svg.setOutputDevice(buffer)
            svg.setResolution(dots_per_inch)
            svg.setSize(self.size)
            svg.setViewBox(QRectF(0, 0, WIDTH, self.size.height()))
            svg.setTitle("rotpoly")
            self._paint(svg)
        else:
            pdf = QPdfWriter(buffer)
            pdf.setResolution(dots_per_inch)
            pdf.setPageSize(
                QPageSize(
                    QSizeF(WIDTH / dots_per_inch, self.size.height() / dots_per_inch),
                    QPageSize.Unit.Inch,
                    "",
                    QPageSize.SizeMatchPolicy.ExactMatch,
                )
            )
            pdf.setPageMargins(QMarginsF())
            self._paint(pdf)
        return bytes(buffer.data().data())

    def save(self, path: Path) -> None:
        require_suffix(path, SUFFIXES, "A plot")
        write_bytes(path, self.encoded(path.suffix.lower()))


def figure_picture(figure: Figure, window: Window | None = None, title: str = "") -> Picture:
    """Return a figure as a picture for export, zoomed to a window if one is given."""

    def paint(painter: QPainter) -> None:
        """Lay the figure out on a hidden canvas of the picture's size, and paint that."""
        canvas = Canvas(LIGHT)
        canvas.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        canvas.resize(WIDTH, HEIGHT)
        canvas.legend.most_rows = 4
        canvas.draw(figure)
        canvas.show()
        if window:
            canvas.is_zoomed = True
            canvas.panes[0].box.setRange(xRange=window[0], yRange=window[1], padding=0)
        for _ in range(2):  # the legend's height and the axes' widths settle the layout in turn
            for layout in (*(view.plot.layout for view in canvas.panes), canvas.ci.layout):
                layout.invalidate()
                layout.activate()
            canvas.apply_ranges()
        canvas.paint_for_export(painter, _AREA)
        canvas.hide()
        canvas.deleteLater()

    return Picture(
        paint, "\n".join(filter(None, [title, figure.caption, *figure.notes])), figure.title, figure.key_figures
    )


def scene_picture(scene: Scene) -> Picture:
    """Return a surface as a picture for export, seen from the scene's camera."""
    return Picture(
        lambda painter: scene.paint_without_opengl(painter, _AREA), "\n".join([scene.view.title, *scene.view.notes])
    )


def titled(picture: Picture, view: str, panel: Panel | None, name: str) -> Picture:
    """Return a picture with the model's and the view's name as its title, and key numbers below that.

    They are the view's own if it has any, and otherwise those of the verdict.
    """
    title = f"{panel.name if panel else name}: {picture.title or VIEW_NAMES[view].on_picture}"
    return replace(picture, title=title, key_figures=picture.key_figures or (panel.key_figures if panel else ""))
