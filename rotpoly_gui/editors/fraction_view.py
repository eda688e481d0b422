"""The widget that typesets the selected model as a fraction."""

import re
from collections.abc import Callable

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.models.notation import Fraction
from rotpoly_gui.widgets.labels import paint_card, tooltip
from rotpoly_gui.widgets.theme import MARGIN, SMALL, current_theme, sized

_LONGEST = 400  # characters; more never fit, and would only be slow to measure
_CAPTION_FLAGS = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def _abridged(text: str) -> str:
    """Return the text, with its middle replaced by an ellipsis if it is very long."""
    if len(text) <= _LONGEST:
        return text
    start = text[: _LONGEST // 2].rpartition(" ")[0]
    end = text[-_LONGEST // 2 :].partition(" ")[2]
    return f"{start} … {end}"


def _thinned(pieces: list[str], fits: Callable[[str], bool], tail: str = "") -> str | None:
    """Join the pieces and the tail, leaving out as few middle pieces as make it fit. Return None if none fits."""
    for count in range(len(pieces), 0, -1):
        start = "".join(pieces[: (count + 1) // 2])
        end = "".join(pieces[len(pieces) - count // 2 :])
        gap = " …" if count < len(pieces) else ""
        text = start + gap + end + tail
        if fits(text):
            return text
    return None


def _fitted(text: str, metrics: QFontMetricsF, width: float) -> str:
    """Return a polynomial's text shortened to a width in pixels.

    Entire factors are left out or, failing that, entire terms of the first factor. A number is never cut.
    """

    def fits(shown: str) -> bool:
        """Whether a text is narrow enough for the width."""
        return not shown or metrics.horizontalAdvance(shown) <= width

    if fits(text):
        return text
    factors = re.split(r"(?<=[)²³⁴⁵⁶⁷⁸⁹])(?=\()", text)
    terms = re.split(r"(?= [+−] )|(?<=[0-9])(?=\()", factors[0])
    other_factors = " …" if len(factors) > 1 else ""
    return _thinned(factors, fits) or _thinned(terms, fits, other_factors) or "…"


class FractionView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.fraction = Fraction("")
        self.is_current = True
        self.caption = ""  # says what the fraction is, where that is not plain
        self.setFixedHeight(round(3.7 * self.fontMetrics().height()))

    def show_fraction(self, fraction: Fraction) -> None:
        """Show an up-to-date fraction, and give it as one line to the tooltip and to screen readers."""
        self.fraction = Fraction(*map(_abridged, fraction))
        self.is_current = True
        numerator, denominator, after = self.fraction
        spoken = f"({numerator}) / ({denominator}) {after}" if denominator else f"{numerator} {after}"
        self.setToolTip(tooltip(spoken))
        self.setAccessibleName(spoken)
        self.update()

    def show_caption(self, caption: str) -> None:
        if caption != self.caption:
            self.caption = caption
            self.update()

    def dim(self) -> None:
        """Grey the fraction out, to show that it is out of date."""
        self.is_current = False
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the caption, and beside it the fraction in the largest type that fits."""
        theme = current_theme()
        painter = QPainter(self)
        numerator, denominator, after = self.fraction
        paint_card(painter, self.rect(), theme.colour("ground"))
        painter.setPen(theme.colour("guide"))
        painter.setFont(sized(self.font(), SMALL))
        caption_box = painter.drawText(self.rect().adjusted(MARGIN, 0, 0, 0), _CAPTION_FLAGS, self.caption)
        indent = caption_box.right() if self.caption else 0
        painter.setPen(theme.colour("ink" if self.is_current else "guide"))
        font = self.font()
        room = self.width() - indent - 2 * MARGIN
        for scale in (1.3, 1.15, 1.0, SMALL):
            font.setPointSizeF(self.font().pointSizeF() * scale)
            metrics = QFontMetricsF(font)
            tail = min(metrics.horizontalAdvance(f" {after}") + 2, 0.6 * room) if after else 0.0
            width = max(map(metrics.horizontalAdvance, (numerator, denominator))) + 6
            if width + tail <= room:
                break
        painter.setFont(font)
        width = min(width, room - tail)
        middle = self.height() / 2
        line = metrics.height() + 4
        left = (indent + self.width() - width - tail) / 2
        boxes = [
            (numerator, QRectF(left, middle - line * (1 if denominator else 0.5), width, line)),
            (denominator, QRectF(left, middle + 1, width, line)),
            (after, QRectF(left + width, middle - line / 2, tail, line)),
        ]
        for text, box in boxes:
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, _fitted(text, metrics, box.width()))
        if denominator:
            painter.drawLine(QLineF(left, middle, left + width, middle))
