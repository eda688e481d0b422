"""Where two parameters keep the model stable, coloured by a margin."""

from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.robustness.stable_ranges import safety_plane, slider_points
from rotpoly_core.views.figure import ColourField, Figure, Pane, polyline
from rotpoly_core.views.request import Request, family_of


def region_parameters(project: Project, view: ViewSettings) -> list[str]:
    """Return the parameters on the horizontal and the vertical axis, or fewer if the selected model has not two."""
    names = project.parameters_of(view.selected) if view.selected in project.names else []
    asked = [name for name in dict.fromkeys((view.region_across, view.region_up)) if name in names]
    others = [name for name in names if name not in asked]
    if asked == [view.region_up] and view.region_across not in names:  # only the vertical one is chosen
        return others[:1] + asked
    return (asked + others)[:2]


def region_figure(request: Request) -> Figure:
    """Return a map of the stable region in two parameters, coloured by a margin, with their present values."""
    builder = request.builder
    name = request.subject.draft.name
    is_loop = request.is_loop
    names = region_parameters(builder.project, request.view)
    if len(names) < 2:
        raise RotpolyError("This view needs a model with two parameters, such as K/(s(s+1)(s+a)).")
    parameters = {key: builder.project.parameters[key] for key in names}
    sliders = [(key, p.low, p.high, p.logarithmic) for key, p in parameters.items()]
    # Moving either slider moves only the cross.
    key = builder.key(name, names), sliders, is_loop, request.is_mimo, request.channel
    if builder.memory.get(region_figure, [None])[0] != key:
        builder.memory[region_figure] = key, safety_plane(family_of(request), parameters)
    safety = builder.memory[region_figure][1]

    def placed(parameter: Parameter, values: Any) -> Array:
        """Return the axis coordinates of a parameter's values: their logarithms if its slider is logarithmic."""
        return np.log10(np.maximum(values, 1e-300)) if parameter.logarithmic else np.asarray(values)

    across, up = parameters.values()
    x, y = (placed(p, slider_points(p, len(safety))) for p in (across, up))
    margin = "Distance to −1" if is_loop and not request.is_mimo else "Least damping"
    scales = ["log" if p.logarithmic else "linear" for p in (across, up)]
    pane = Pane(names[0], names[1], (x[0], x[-1]), (y[0], y[-1]), scales[0], scales[1], grid=False, zooms_in_y=True)
    pane.colours = ColourField(x, y, np.minimum(safety, 1), (0, 1), margin, "linear")
    pane.verticals, pane.horizontals = ([float(placed(p, p.value))] for p in (across, up))
    if across.tolerance or up.tolerance:
        xs, ys = (placed(p, p.tolerance or (p.value,) * 2) for p in (across, up))
        pane.curves.append(polyline([xs[[0, 1, 1, 0, 0]] + 1j * ys[[0, 0, 1, 1, 0]]], "ink", label="Tolerances"))
    caption = f"The {'closed loop' if is_loop else 'model'} is stable where there is colour.  "
    caption += f"A grid of {len(x)}×{len(y)} over the sliders' ranges."
    return Figure([pane], caption, (["No point of the grid is stable."] if np.isnan(safety).all() else []))
