"""The two fits that the window offers, from the selected data to what goes into the project."""

import math
from dataclasses import replace

from rotpoly_core.design.fitting import fitted, points_to_fit
from rotpoly_core.design.parameter_fitting import fit_parameters
from rotpoly_core.formatting import brief, plural
from rotpoly_core.loops.stability import stability
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft, draft_of
from rotpoly_core.views.request import Request

# Unstable poles also serve to follow an instrument's own ripple, so they must lessen the error by this factor.
_CLEARLY = 3


def _percent(error: float) -> str:
    return f"The error is {brief(100 * error, 2)} % r.m.s."


def fitted_draft(
    request: Request, band: tuple[float, float], order: int | None, delay: bool, stable: bool
) -> tuple[Draft, str]:
    points = points_to_fit(request.model, band)
    found, remark = fitted(*points, order, delay, stable), ""
    if unstable := found.model.pole_set().count(1):
        remark = f" It has {plural(unstable, 'unstable pole')}; if the plant has none, tick No unstable poles."
    if unstable and order is None and (other := fitted(*points, None, delay, True)).error < _CLEARLY * found.error:
        remark = f" Order {found.model.order} would give {brief(100 * found.error, 2)} %, but with unstable poles."
        found = other
    verdicts = [stability(model).closed_loop.verdict for model in (one_variable(request.model), found.model)]
    if set(verdicts) == {"stable", "unstable"}:
        remark += f" Mind that its closed loop is {verdicts[1]}, and the data's {verdicts[0]}."
    draft = replace(
        draft_of(f"{request.draft.name[:180]}_fit", found.model), role="loop" if request.is_loop else "system"
    )
    return draft, f"Fitted at order {found.model.order}. {_percent(found.error)}{remark}"


def fitted_parameters(request: Request, band: tuple[float, float], name: str) -> tuple[dict[str, float], str]:
    """Those of the model of this name."""
    project = request.builder.project
    start = {key: project.parameters[key].value for key in project.parameters_of(name)}

    def build(values: dict[str, float]) -> Model1D:
        return one_variable(request.builder.trying(values).channel(name))

    found = fit_parameters(build, start, *points_to_fit(request.model, band))
    lines = [
        f"{key} = {brief(value, 6)} ± {brief(spread, 2)}"
        if math.isfinite(spread := found.deviations[key])
        else f"{key} is not determined: the data fixes it only together with others."
        for key, value in found.values.items()
    ]
    return found.values, "\n".join([*lines, "", f"Each ± is one standard deviation. {_percent(found.error)}"])
