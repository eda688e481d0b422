"""Labels that show text as text, whatever a user has put in it."""

import html

from PySide6.QtCore import QEvent, QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from rotpoly_gui.widgets.theme import CORNER, GAP, HEADING, SMALL, current_theme, sized

_LEAST_WIDTH = 40  # of a label that wraps
_ANY_SIZE = 2**24 - 1  # Qt's greatest width or height


def plain_label(text: str = "", bold: bool = False, wrap: bool = False) -> QLabel:
    """Return a label that never takes its text for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    if wrap:  # one long word must not widen the window
        label.setMinimumWidth(_LEAST_WIDTH)
    if bold:
        font = label.font()
        font.setBold(True)
        label.setFont(font)
    return label


def heading(text: str = "") -> QLabel:
    """Return a label in the bold, larger type of a section's heading."""
    label = plain_label(text)
    label.setFont(sized(label.font(), HEADING, bold=True))
    return label


def label_for(text: str, buddy: QWidget) -> QLabel:
    """Return a label whose underlined letter focuses a control, and give the control that name for screen readers."""
    label = QLabel(text)
    label.setBuddy(buddy)
    buddy.setAccessibleName(text.replace("&", ""))
    return label


def tooltip(text: str) -> str:
    """Return a tooltip that shows a text as it is, even if that looks like markup."""
    return f"<qt>{html.escape(text)}</qt>"


def paint_card(painter: QPainter, area: QRect, colour: QColor) -> None:
    """Fill an area with a rounded rectangle of one colour."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    painter.drawRoundedRect(area, CORNER, CORNER)
    painter.restore()


class Card(QWidget):
    """A white or dark sheet on the window."""

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            paint_card(painter, self.rect(), current_theme().colour("ground"))


class Notice(QLabel):
    """A tinted message that takes no room while there is none."""

    def __init__(self, is_problem: bool = False) -> None:
        super().__init__()
        self.is_problem = is_problem
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMargin(GAP + 2)
        self.setMinimumWidth(_LEAST_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.hide()

    def say(self, text: str) -> None:
        """Show a message, cut short at 700 characters. An empty one hides the notice."""
        self.setText(text if len(text) < 700 else text[:700] + "…")
        self.setVisible(bool(text))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, painter = current_theme(), QPainter(self)
        paint_card(painter, self.rect(), theme.colour("problem_ground" if self.is_problem else "notice_ground"))
        painter.end()
        super().paintEvent(event)


class Hint(QLabel):
    """A label of small grey text."""

    def __init__(self, text: str = "", wrap: bool = True) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setMinimumWidth(_LEAST_WIDTH)
        self.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.setFont(sized(self.font(), SMALL))


class Caption(Hint):
    """The hint under a plot, whose text changes in every frame of a drag."""

    def show_text(self, text: str, keeps_room: bool) -> None:
        """Show a text, or nothing. A caption that `keeps_room` does not shrink, so that the plot above stays put."""
        keeps_room = keeps_room and self.isVisible()
        if keeps_room and self._has_room_for(text):
            self.setFixedSize(self.size())  # Qt then changes the text without laying out the whole window
        else:
            self.free_size()
            self.setMinimumHeight(self.height() if keeps_room else 0)
        self.setText(text)
        self.setVisible(bool(text) or keeps_room)

    def _has_room_for(self, text: str) -> bool:
        """Return whether a text fits the present size."""
        area = self.contentsRect()
        return self.fontMetrics().boundingRect(area, Qt.TextFlag.TextWordWrap, text).height() <= area.height()

    def free_size(self) -> None:
        """Let the layout choose the width again, and any greater height."""
        self.setMinimumWidth(_LEAST_WIDTH)
        self.setMaximumSize(_ANY_SIZE, _ANY_SIZE)


def is_theme_change(event: QEvent) -> bool:
    return event.type() in (QEvent.Type.PaletteChange, QEvent.Type.ApplicationPaletteChange)
