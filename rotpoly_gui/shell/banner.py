"""A message that floats over the foot of the window, so that nothing moves when it comes and goes."""

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QKeySequence, QPainter, QPaintEvent, QShortcut
from PySide6.QtWidgets import QToolButton, QWidget

from rotpoly_gui.widgets.labels import Notice, paint_card
from rotpoly_gui.widgets.layouts import make, row_of
from rotpoly_gui.widgets.theme import GAP, MARGIN, current_theme

_WIDEST = 680


class Banner(QWidget):
    def __init__(self, over: QWidget) -> None:
        super().__init__(over, visible=False)
        self._over = over
        self.notice = Notice(is_problem=True)
        dismiss = make(QToolButton, text="×", toolTip="Dismiss (Esc)", accessibleName="Dismiss")
        dismiss.clicked.connect(lambda: self.say(""))
        row = row_of(self.notice, dismiss, stretched=self.notice)
        self.setLayout(row)
        row.setContentsMargins(GAP, 2, GAP, 2)
        QShortcut(QKeySequence("Esc"), self, lambda: self.say(""))
        over.installEventFilter(self)

    def say(self, text: str, is_problem: bool = True) -> None:
        """Show a message, or hide the banner if the text is empty."""
        self.notice.is_problem = is_problem
        self.notice.say(text)
        self._place()
        self.setVisible(bool(text))
        self.update()

    def _place(self) -> None:
        """Size the banner to its text, and centre it at the foot of the widget that it floats over."""
        longest = max(map(self.fontMetrics().horizontalAdvance, self.notice.text().split("\n")))
        width = min(longest + 70, _WIDEST, self._over.width() - 2 * MARGIN)
        height = max(self.heightForWidth(width), self.minimumSizeHint().height())
        self.setGeometry((self._over.width() - width) // 2, self._over.height() - height - MARGIN, width, height)
        self.raise_()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Move the banner when the widget under it is resized."""
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the banner's background and rim, in the colours of an error or of a notice."""
        rim, ground = ("problem", "problem_ground") if self.notice.is_problem else ("guide", "notice_ground")
        with QPainter(self) as painter:
            paint_card(painter, self.rect(), current_theme().colour(rim))
            paint_card(painter, self.rect().adjusted(1, 1, -1, -1), current_theme().colour(ground))
