"""Whether the user is in the middle of a drag, which decides what is worth computing now, and when."""

import math
import time
from collections.abc import Callable
from enum import IntEnum

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

_REST_MS = 200  # longer than the gaps in a slow, careful drag, and short enough to pass for an immediate answer
# Two thirds of a screen's 16.7 ms, so that a frame that comes late or is missed seldom leaves it without a new one.
_FRAME_MS = 11.25


class Pace(IntEnum):
    """How often a view asks for a new result during a drag, as the number of frames from one request to the next.

    Each is a multiple of the one before. A slower view so asks for a state that the faster ones ask for too, and finds
    its model built.
    """

    LEADER = 1
    FOLLOWER = 4
    PANEL = 16


def _now_ms() -> float:
    return 1000 * time.perf_counter()


def _turn_of(pace: Pace, time_ms: float) -> int:
    """Return the number of the stretch of time in which the views of this pace may ask once."""
    return math.floor(time_ms / _FRAME_MS) // pace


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
        self._waiting: dict[Pace, list[Callable[[], None]]] = {}
        self._last_turns = dict.fromkeys(Pace, 0)
        self._next_turn = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._next_turn.timeout.connect(self._give_turns)

    def move(self, within: QWidget | None = None) -> None:
        """Note a move of a drag, and the view that it is made `within`, if any. Call this before the move's edit."""
        self._stillness.start()
        if not self.is_moving:
            self.is_moving = True
            self.started.emit()
        if within is not None:
            self.watched_pane = within

    def rest(self) -> None:
        """Note that the drag has ended or paused, so that the views catch up on what they left out."""
        self._stillness.stop()
        self._next_turn.stop()
        self._waiting.clear()
        if self.is_moving:
            self.is_moving = False
            self.rested.emit()

    def is_watching(self, widget: QWidget) -> bool:
        """Return whether a widget lies in the pane that follows the drag first."""
        return self.watched_pane is not None and self.watched_pane.isAncestorOf(widget)

    def wait_for_turn(self, pace: Pace, action: Callable[[], None]) -> None:
        """Have an action called in the present turn of a pace if that is unused, and else in the next.

        It is dropped if the hand rests before that.
        """
        if pace in self._waiting:
            self._waiting[pace].append(action)
        else:
            self._waiting[pace] = [action]
            self._schedule()

    def _schedule(self) -> None:
        """Set the timer for the first turn that a view waits for. A late turn does not put the later ones off."""
        if self._waiting:
            due_ms = _FRAME_MS * min((self._last_turns[pace] + 1) * pace for pace in self._waiting)
            self._next_turn.start(max(0, math.ceil(due_ms - _now_ms())))

    def _give_turns(self) -> None:
        """Call the actions of each pace whose turn has come, the fastest first. Any that they add share the turn."""
        now_ms = _now_ms()
        for pace in Pace:
            if pace in self._waiting and _turn_of(pace, now_ms) > self._last_turns[pace]:
                self._last_turns[pace] = _turn_of(pace, now_ms)
                while self._waiting.get(pace):
                    self._waiting[pace].pop(0)()
                self._waiting.pop(pace, None)
        self._schedule()
