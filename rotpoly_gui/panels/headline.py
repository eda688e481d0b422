"""The verdict and a few figures, large enough to read at a glance."""

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.views.reports.panel import Panel
from rotpoly_core.views.reports.report import Line
from rotpoly_gui.widgets.labels import paint_card
from rotpoly_gui.widgets.theme import GAP, HEADING, LARGE, MARGIN, SMALL, current_theme, sized

_SIGNS = {"stable": "✔", "very strict": "✔", "unstable": "✘", "data": "●"}
_TINTS = {
    "✔": ("accent", "accent_ground"),
    "✘": ("problem", "problem_ground"),
    "▲": ("ink", "notice_ground"),
    "●": ("ink", "window"),
}


def sign_of(verdict: Line) -> str:
    return _SIGNS.get(verdict.verdict, "▲")


class Headline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.panel: Panel | None = None

    @property
    def _heights(self) -> tuple[int, int]:
        """Of a line of small type, and of large."""
        return QFontMetrics(sized(self.font(), SMALL)).height(), QFontMetrics(sized(self.font(), LARGE)).height()

    def show_panel(self, panel: Panel) -> None:
        self.panel, (small, large) = panel, self._heights
        self.setFixedHeight(small + large + 2 * GAP + (len(panel.tiles) + 1) // 2 * (2 * small + large + MARGIN))
        tiles = (" ".join(tile) for tile in panel.tiles)
        self.setAccessibleName(" ".join([panel.verdict.name, *panel.verdict.values, *tiles]))
        self.update()

    def _write(self, painter: QPainter, area: QRect, text: str, colour: str, scale: float, bold: bool = False) -> None:
        """Smaller if need be, but never cut."""
        font: QFont = sized(self.font(), scale, bold)
        if (needed := QFontMetrics(font).horizontalAdvance(text)) > area.width():
            font = sized(font, 0.97 * scale * area.width() / needed, bold)
        painter.setFont(font)
        painter.setPen(current_theme().colour(colour))
        painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.panel is None:
            return
        (small, large), verdict, painter = self._heights, self.panel.verdict, QPainter(self)
        (ink, ground), (word, _, poles) = _TINTS[sign_of(verdict)], verdict.values[0].partition(", ")
        top, inner = small + large + 2 * GAP, self.width() - 2 * MARGIN
        paint_card(painter, QRect(0, 0, self.width(), top), current_theme().colour(ground))
        title = f"{sign_of(verdict)} {verdict.name} {word}"
        self._write(painter, QRect(MARGIN, GAP, inner, large), title, ink, (HEADING + LARGE) / 2, bold=True)
        basis = ", ".join(filter(None, [poles, verdict.values[1] * bool(verdict.verdict)]))
        self._write(painter, QRect(MARGIN, GAP + large, inner, small), basis, "guide", SMALL)
        for number, tile in enumerate(self.panel.tiles):
            left, width = MARGIN + number % 2 * (inner + MARGIN) // 2, (inner - MARGIN) // 2 - GAP * (1 - number % 2)
            y = top + MARGIN + number // 2 * (2 * small + large + MARGIN)
            self._write(painter, QRect(left, y, width, small), tile.name, "guide", SMALL)
            self._write(painter, QRect(left, y + small, width, large), tile.value, "ink", LARGE)
            self._write(painter, QRect(left, y + small + large, width, small), tile.detail, "guide", SMALL)
