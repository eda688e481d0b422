"""Plots for `rotpoly export`, drawn without a display."""

import sys
from pathlib import Path

from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.two_variable.surface import heat_map, surface_view, witness_on_plane
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.request import Request
from rotpoly_gui.plots.pictures import figure_picture, scene_picture, titled
from rotpoly_gui.plots.scene_3d import Camera, Scene
from rotpoly_gui.shell.application import start_qt


def export_plot(request: Request, plot: str, path: Path) -> None:
    """Draw the named plot of the request's model, and save it at `path` without opening a window."""
    arguments = () if sys.platform == "win32" else ("-platform", "offscreen")  # offscreen has no fonts on Windows
    start_qt(*arguments)
    if plot == "surface":
        picture = scene_picture(Scene(surface_view(request), witness_on_plane(request), Camera()))
    elif plot == "heatmap":
        picture = figure_picture(
            heat_map(surface_view(request), witness_on_plane(request), crosshair=False), title=request.draft.name
        )
    else:
        picture = figure_picture(FIGURES[plot](request))
    view = "surface" if plot == "heatmap" else plot
    titled(picture, view, panel_report(request), request.draft.name).save(path)
