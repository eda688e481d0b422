"""Shorthands for building widgets and laying them out."""

from collections.abc import Callable
from functools import cmp_to_key
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QPoint, QRect, Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLayout, QScrollArea, QVBoxLayout, QWidget

Made = TypeVar("Made", bound=QObject)


def make(kind: Callable[..., Made], *arguments: Any, **properties: Any) -> Made:
    """PySide takes any property as a keyword, but its type stubs leave the inherited ones out."""
    return kind(*arguments, **properties)


def row_of(*items: QWidget | None, stretched: QWidget | None = None) -> QHBoxLayout:
    """Widgets side by side, with None for empty space that stretches."""
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        layout.addStretch() if item is None else layout.addWidget(item, int(item is stretched))
    return layout


def stack(
    owner: QWidget, *items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = 3
) -> QVBoxLayout:
    """Lays the items out in the owner, one below the other, with None for empty space that stretches."""
    layout = QVBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for item in items:
        if isinstance(item, QWidget):
            layout.addWidget(item, int(item is stretched))
        else:
            layout.addStretch(1) if item is None else layout.addLayout(item)
    return layout


def column_of(*items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = 3) -> QWidget:
    stack(column := QWidget(), *items, stretched=stretched, spacing=spacing)
    return column


def scrolling_column() -> tuple[QScrollArea, QVBoxLayout]:
    """Insert into the layout; it ends in a stretch that keeps the items at the top."""
    area = make(QScrollArea, widgetResizable=True, frameShape=QFrame.Shape.NoFrame, focusPolicy=Qt.FocusPolicy.NoFocus)
    layout = stack(holder := QWidget(), None)
    area.setWidget(holder)
    return area, layout


def order_tab_stops(sections: list[QWidget]) -> None:
    """Section by section, in reading order. Qt would go by age, and editors and tabs are built when first needed."""

    def compare(a: QWidget, b: QWidget) -> int:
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
