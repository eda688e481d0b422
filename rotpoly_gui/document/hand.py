"""Whether the user is in the middle of a drag, which decides what is worth computing now."""

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

_REST_MS = 200  # longer than the gaps in a slow, careful drag, and short enough to pass for an immediate answer


class Hand(QObject):
    """The hand on a slider or on a plot's handle. It rests when it lets go, or has held still for a moment."""

    started = Signal()
    rested = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.is_moving = False
        self.watched_pane: QWidget | None = None  # the pane that follows the drag first
        self._stillness = QTimer(self, singleShot=True, interval=_REST_MS)
        self._stillness.timeout.connect(self.rest)

    def move(self) -> None:
        """Note a move of a drag. Call this before the edit that the move makes."""
        self._stillness.start()
        if not self.is_moving:
            self.is_moving = True
            self.started.emit()

    def rest(self) -> None:
        """Note that the drag has ended or paused, so that the views catch up on what they left out."""
        self._stillness.stop()
        if self.is_moving:
            self.is_moving = False
            self.rested.emit()

    def is_watching(self, widget: QWidget) -> bool:
        """Return whether a widget lies in the pane that follows the drag first."""
        return self.watched_pane is not None and self.watched_pane.isAncestorOf(widget)
