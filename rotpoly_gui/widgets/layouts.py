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
    """PySide takes any property as a keyword, but its type stubs leave the inherited ones out."""
    return kind(*arguments, **properties)


def row_of(*items: QWidget | None, stretched: QWidget | None = None) -> QHBoxLayout:
    """Widgets side by side, with None for empty space that stretches."""
    layout = QHBoxLayout()
    layout.setSpacing(GAP)
    layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        layout.addStretch() if item is None else layout.addWidget(item, int(item is stretched))
    return layout


def stack(
    owner: QWidget, *items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = GAP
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


def column_of(*items: QWidget | QLayout | None, stretched: QWidget | None = None, spacing: int = GAP) -> QWidget:
    stack(column := QWidget(), *items, stretched=stretched, spacing=spacing)
    return column


class _FittedScroll(QScrollArea):
    """Asks for the height of its content, and scrolls only if it does not get that."""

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
    """Insert into the layout; it ends in a stretch that keeps the items at the top."""
    area = make(
        _FittedScroll, widgetResizable=True, frameShape=QFrame.Shape.NoFrame, focusPolicy=Qt.FocusPolicy.NoFocus
    )
    layout = stack(holder := QWidget(), None)
    area.setWidget(holder)
    return area, layout


class WrappingRow(QWidget):
    """Controls side by side, on as many lines as the width needs. Those that expand share what is left of a line."""

    def __init__(self) -> None:
        super().__init__()
        self._controls: list[QWidget] = []

    def add(self, *controls: QWidget, expands: bool = False) -> None:
        """Several are kept on one line."""
        group = QWidget(self)
        group.setLayout(row_of(*controls, stretched=controls[-1] if expands else None))
        group.setProperty("expands", expands)
        group.show()
        self._controls.append(group)

    def _arrange(self) -> None:
        lines, used, top = [list[QWidget]()], 0, 0
        for group in (group for group in self._controls if group.sizeHint().width()):
            if used and used + group.sizeHint().width() > self.width():
                lines, used = [*lines, []], 0
            lines[-1].append(group)
            used += group.sizeHint().width() + MARGIN
        for line in filter(None, lines):
            spare, left = self.width() + MARGIN - sum(group.sizeHint().width() + MARGIN for group in line), 0
            height, sharing = (
                max(group.sizeHint().height() for group in line),
                [g for g in line if g.property("expands")],
            )
            for group in line:
                width = group.sizeHint().width() + (min(spare // len(sharing), 300) if group in sharing else 0)
                group.setGeometry(left, top, width, height)
                left += width + MARGIN
            top += height + GAP
        for group in (group for group in self._controls if not group.sizeHint().width()):
            group.resize(0, 0)
        self.setFixedHeight(max(top - GAP, 0))

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize, QEvent.Type.Show):
            self._arrange()
        return super().event(event)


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
