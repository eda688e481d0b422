"""Frozen curves behind the present ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.views.figure import Figure, Pane, span_of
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
        # The frame grows to take it in, unless that would squeeze the present curves.
        x, y = (
            span_of([np.array([*a, *b])], 0, padding=0)
            for a, b in ((pane.x_span, old_pane.x_span), (pane.y_span, old_pane.y_span))
        )
        if (
            pane.y_scale != "degrees"
            and np.ptp(y) < 2.5 * np.ptp(pane.y_span)
            and np.ptp(x) < 2.5 * np.ptp(pane.x_span)
        ):
            pane.x_span, pane.y_span = x if pane.zooms_in_y else pane.x_span, y
    return figure
