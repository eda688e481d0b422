"""Shorthands for building widgets and laying them out."""

from collections.abc import Callable
from functools import cmp_to_key
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, QSize, Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLayout, QScrollArea, QVBoxLayout, QWidget

from rotpoly_gui.widgets.theme import GAP, MARGIN

Made = TypeVar("Made", bound=QObject)


def make(kind: Callable[..., Made], *arguments: Any, **properties: Any) -> Made:
    """Build a Qt object with any of its properties as keywords.

    PySide takes them all, but its type stubs leave the inherited ones out, so mypy would refuse a direct call.
    """
    return kind(*arguments, **properties)


def row_of(*items: QWidget | None, stretched: QWidget | None = None) -> QHBoxLayout:
    """Return a layout of widgets side by side. None stands for empty space that stretches."""
    layout = QHBoxLayout()
    layout.setSpacing(GAP)
    layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        if item is None:
            layout.addStretch()
        else:
            layout.addWidget(item, int(item is stretched))
    return layout


def stack(
    owner: QWidget, *items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = GAP
) -> QVBoxLayout:
    """Lay items out in their owner, one below the other, and return the layout. None is space that stretches."""
    layout = QVBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for item in items:
        if isinstance(item, QWidget):
            layout.addWidget(item, int(item is stretched))
        elif item is None:
            layout.addStretch(1)
        else:
            layout.addLayout(item)
    return layout


def column_of(*items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = GAP) -> QWidget:
    """Return a new widget that holds the items one below the other."""
    column = QWidget()
    stack(column, *items, stretched=stretched, spacing=spacing)
    return column


class _FittedScroll(QScrollArea):
    """A scroll area that asks for the height of its content, and scrolls only if it does not get that."""

    def sizeHint(self) -> QSize:
        content = self.widget()
        assert content is not None
        wrapped = content.heightForWidth(self.viewport().width())
        return QSize(content.sizeHint().width(), wrapped if wrapped > 0 else content.sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(60, min(self.sizeHint().height(), 5 * self.fontMetrics().height()))

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().event(event)


def scrolling_column() -> tuple[QScrollArea, QVBoxLayout]:
    """Return a scroll area and the layout to insert items into, which ends in a stretch that keeps them at the top."""
    area = make(
        _FittedScroll, widgetResizable=True, frameShape=QFrame.Shape.NoFrame, focusPolicy=Qt.FocusPolicy.NoFocus
    )
    holder = QWidget()
    layout = stack(holder, None)
    area.setWidget(holder)
    return area, layout


class WrappingRow(QWidget):
    """Controls side by side, on as many lines as the width needs. Those that expand share what is left of a line."""

    def __init__(self) -> None:
        super().__init__()
        self._controls: list[QWidget] = []

    def add(self, *controls: QWidget, expands: bool = False) -> None:
        """Add controls as one group, which is kept on one line."""
        group = QWidget(self)
        group.setLayout(row_of(*controls, stretched=controls[-1] if expands else None))
        group.setProperty("expands", expands)
        group.show()
        self._controls.append(group)

    def _lines(self) -> list[list[QWidget]]:
        """Return the groups that have anything to show, broken into lines that fit the width."""
        lines: list[list[QWidget]] = []
        used = 0
        for group in self._controls:
            width = group.sizeHint().width()
            if not width:
                continue
            if not lines or used + width > self.width():
                lines.append([])
                used = 0
            lines[-1].append(group)
            used += width + MARGIN
        return lines

    def _arrange(self) -> None:
        """Place every group, and take the height that the lines need."""
        top = 0
        for line in self._lines():
            spare = self.width() + MARGIN - sum(group.sizeHint().width() + MARGIN for group in line)
            height = max(group.sizeHint().height() for group in line)
            expanding = [group for group in line if group.property("expands")]
            left = 0
            for group in line:
                width = group.sizeHint().width()
                if group in expanding:
                    width += min(spare // len(expanding), 300)
                group.setGeometry(left, top, width, height)
                left += width + MARGIN
            top += height + GAP
        for group in self._controls:
            if not group.sizeHint().width():
                group.resize(0, 0)
        self.setFixedHeight(max(top - GAP, 0))

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize, QEvent.Type.Show):
            self._arrange()
        return super().event(event)


def order_tab_stops(sections: list[QWidget]) -> None:
    """Make Tab go through the controls section by section, in reading order.

    Qt would go by age, and editors and tabs are built only when they are first needed.
    """

    def compare(a: QWidget, b: QWidget) -> int:
        """Return a negative number if `a` is read before `b`: further left in one row, or else higher."""
        first, second = (QRect(widget.mapToGlobal(QPoint()), widget.size()) for widget in (a, b))
        same_row = (
            first.top() < second.center().y() < first.bottom() or second.top() < first.center().y() < second.bottom()
        )
        return first.left() - second.left() if same_row else first.top() - second.top()

    stops: list[QWidget] = []
    for section in sections:
        widgets = [w for w in (section, *section.findChildren(QWidget)) if w.isVisible() and not w.focusProxy()]
        stops += sorted(
            (w for w in widgets if w.focusPolicy().value & Qt.FocusPolicy.TabFocus.value), key=cmp_to_key(compare)
        )
    for first, second in pairwise(stops):
        QWidget.setTabOrder(first, second)
