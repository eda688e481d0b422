"""The selected model, set as a fraction."""

import re
from collections.abc import Callable

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.models.notation import Fraction
from rotpoly_gui.widgets.labels import paint_card, tooltip
from rotpoly_gui.widgets.theme import MARGIN, SMALL, current_theme, sized

_LONGEST = 400
_CAPTION_FLAGS = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def _abridged(text: str) -> str:
    if len(text) <= _LONGEST:
        return text
    return f"{text[: _LONGEST // 2].rpartition(' ')[0]} … {text[-_LONGEST // 2 :].partition(' ')[2]}"


def _thinned(pieces: list[str], fits: Callable[[str], bool], tail: str = "") -> str | None:
    """With as few left out of the middle as will do."""
    for count in range(len(pieces), 0, -1):
        start, end = pieces[: (count + 1) // 2], pieces[len(pieces) - count // 2 :]
        if fits(text := "".join(start) + " …" * (count < len(pieces)) + "".join(end) + tail):
            return text
    return None


def _fitted(text: str, metrics: QFontMetricsF, width: float) -> str:
    """Whole factors are left out, or failing that whole terms of the first. A number is never cut."""

    def fits(shown: str) -> bool:
        return not shown or metrics.horizontalAdvance(shown) <= width

    if fits(text):
        return text
    factors = re.split(r"(?<=[)²³⁴⁵⁶⁷⁸⁹])(?=\()", text)
    terms = re.split(r"(?= [+−] )|(?<=[0-9])(?=\()", factors[0])
    return _thinned(factors, fits) or _thinned(terms, fits, " …" * (len(factors) > 1)) or "…"


class FractionView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.fraction, self.is_current = Fraction(""), True
        self.caption = ""  # says what the fraction is, where that is not plain
        self.setFixedHeight(round(3.7 * self.fontMetrics().height()))

    def show_fraction(self, fraction: Fraction) -> None:
        self.fraction, self.is_current = Fraction(*map(_abridged, fraction)), True
        above, below, after = self.fraction
        spoken = f"({above}) / ({below}) {after}" if below else f"{above} {after}"
        self.setToolTip(tooltip(spoken))
        self.setAccessibleName(spoken)
        self.update()

    def show_caption(self, caption: str) -> None:
        if caption != self.caption:
            self.caption = caption
            self.update()

    def dim(self) -> None:
        self.is_current = False
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, painter, (above, below, after) = current_theme(), QPainter(self), self.fraction
        paint_card(painter, self.rect(), theme.colour("ground"))
        painter.setPen(theme.colour("guide"))
        painter.setFont(sized(self.font(), SMALL))
        caption_box = painter.drawText(self.rect().adjusted(MARGIN, 0, 0, 0), _CAPTION_FLAGS, self.caption)
        indent = caption_box.right() if self.caption else 0
        painter.setPen(theme.colour("ink" if self.is_current else "guide"))
        font, room = self.font(), self.width() - indent - 2 * MARGIN
        for scale in (1.3, 1.15, 1.0, SMALL):
            font.setPointSizeF(self.font().pointSizeF() * scale)
            metrics = QFontMetricsF(font)
            tail = min(metrics.horizontalAdvance(f" {after}") + 2, 0.6 * room) * bool(after)
            width = max(map(metrics.horizontalAdvance, (above, below))) + 6
            if width + tail <= room:
                break
        painter.setFont(font)
        width, middle, line = min(width, room - tail), self.height() / 2, metrics.height() + 4
        left = (indent + self.width() - width - tail) / 2
        boxes = [
            (above, QRectF(left, middle - line * (1 if below else 0.5), width, line)),
            (below, QRectF(left, middle + 1, width, line)),
            (after, QRectF(left + width, middle - line / 2, tail, line)),
        ]
        for text, box in boxes:
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, _fitted(text, metrics, box.width()))
        if below:
            painter.drawLine(QLineF(left, middle, left + width, middle))
