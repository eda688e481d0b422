"""Frozen curves behind the present ones."""

from collections.abc import Callable
from dataclasses import replace

from rotpoly_core.errors import RotpolyError
from rotpoly_core.views.figure import Figure, Pane, grow_frame
from rotpoly_core.views.request import Request


def _add_behind(pane: Pane, old: Pane, label: str) -> None:
    curves = [curve for curve in old.curves if isinstance(curve.colour, int)]
    pane.curves += [replace(curve, colour="ghost", label=label, trace=None) for curve in curves]
    pane.bands[:0] = [replace(band, colour="ghost") for band in old.bands]
    if not any(curve.trace for curve in curves) and old.equal_aspect:  # in a plane of roots the marks are the data
        pane.marks[:0] = [replace(marks, colour="ghost", label=label * (not curves)) for marks in old.marks]


def with_ghost(request: Request, draw: Callable[[Request], Figure]) -> Figure:
    figure, ghost = draw(request), request.view.ghost
    figure.is_loop = request.is_loop
    if ghost is None:
        return figure
    # It is looked at in the same way as the model, or an open loop's step would be compared with a closed one's.
    frozen = ghost.project.with_draft(
        replace(ghost.project.draft(ghost.selected), role="loop" if figure.is_loop else "system")
    )
    first, label = figure.panes[0], f"{ghost.selected}, frozen"
    window = request.window or (None if first.zooms_in_y else (first.x_span, first.y_span))
    try:
        old = draw(
            Request(request.builder.of(frozen), replace(request.view, selected=ghost.selected), window, request.needs)
        )
    except RotpolyError as error:
        figure.notes.append(f"{label} is not shown: {error}")
        return figure
    for pane, old_pane in zip(figure.panes, old.panes, strict=False):
        if pane.x_label != old_pane.x_label:
            figure.notes.append(f"{label} is not shown: its roots lie in another plane.")
            continue
        _add_behind(pane, old_pane, label)
        grow_frame(pane, old_pane.x_span, old_pane.y_span)
    return figure
