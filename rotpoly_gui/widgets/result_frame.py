"""The frame round a computed view, which says when that view is out of date or does not apply."""

from typing import TypeVar

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QStackedLayout, QWidget

from rotpoly_core.errors import RotpolyError
from rotpoly_core.views.request import InvalidModel
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.jobs import explanation
from rotpoly_gui.widgets.labels import Hint
from rotpoly_gui.widgets.layouts import stack
from rotpoly_gui.widgets.theme import current_theme

Result = TypeVar("Result")


class _Veil(QWidget):
    """A translucent sheet with a message. It lies over the view, so that showing it moves nothing."""

    text = ""

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, painter = current_theme(), QPainter(self)
        wash = theme.colour("ground")
        wash.setAlpha(140)
        painter.fillRect(self.rect(), wash)
        flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
        box = painter.boundingRect(self.rect().adjusted(20, 34, -20, 0), flags, self.text)
        painter.setPen(theme.colour(1))
        painter.setBrush(theme.colour("notice_ground"))
        painter.drawRect(box.adjusted(-8, -5, 8, 5))
        painter.setPen(theme.colour("ink"))
        painter.drawText(box, flags, self.text)


class ResultFrame(QWidget):
    """Shows a computed view, veils it while it is out of date, or shows the reason why there is none."""

    def __init__(self, content: QWidget, is_aside: bool = False) -> None:
        """Frame a view. One that `is_aside` leaves it to the editor and the plot to name the model's fault."""
        super().__init__()
        self._content, self._is_aside = content, is_aside
        self._reason = Hint()
        self._reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._reason.setMargin(24)
        self._pages = QStackedLayout()
        self._pages.addWidget(self._reason)
        self._pages.addWidget(content)
        stack(self, self._pages)
        self._veil = _Veil(self)
        self._veil.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._veil.hide()

    @property
    def status(self) -> str:
        """Why the content is veiled or missing; empty while it is current."""
        if not self.has_content:
            return self._reason.text()
        return "" if self._veil.isHidden() else self._veil.text

    @property
    def has_content(self) -> bool:
        return self._pages.currentWidget() is self._content

    def current(self, result: Result | None) -> Result:
        """Return a result for export, or refuse if it is missing or out of date."""
        if result is None or self.status:
            raise RotpolyError(f"There is no current plot to export. {self.status}")
        return result

    def follow(self, feed: Feed) -> None:
        """Show or veil the content as the feed's results, failures and delays arrive."""
        feed.ready.connect(self._show_content)
        feed.failed.connect(self._show_failure)
        feed.slow.connect(self._show_waiting)
        feed.cleared.connect(self._clear)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._veil.setGeometry(self.rect())
        return super().event(event)

    def _show_content(self) -> None:
        self._pages.setCurrentWidget(self._content)
        self._veil.hide()

    def _clear(self) -> None:
        """Show the reason in place of the content."""
        self._pages.setCurrentWidget(self._reason)
        self._veil.hide()

    def _say(self, reason: str, veiled: str) -> None:
        """Set the text that stands in for missing content, and the one on the veil over content that is still there."""
        self._reason.setText(reason)
        self._veil.text = veiled
        self._veil.setVisible(self.has_content)
        self._veil.raise_()
        self._veil.update()

    def _show_waiting(self) -> None:
        self._say("Computing…", "Out of date: computing…")

    def _show_failure(self, error: Exception) -> None:
        """Say why there is no new result. The old one stays, veiled, unless the view does not apply to the model."""
        if isinstance(error, RotpolyError) and not isinstance(error, InvalidModel):
            self._clear()
        text = explanation(error)
        if self._is_aside and isinstance(error, InvalidModel):
            text = "The model has a fault."
        self._say(text, f"Out of date. {text}")
