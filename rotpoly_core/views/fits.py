"""The two fits that the window offers, from the selected data to what goes into the project."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from rotpoly_core.arrays import Array
from rotpoly_core.design.fitting import Fit, fitted, points_to_fit
from rotpoly_core.design.parameter_fitting import fit_parameters
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, plural
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft, draft_of
from rotpoly_core.views.request import Request

# Unstable poles also serve to follow an instrument's own ripple, so they must lessen the error by this factor.
_CLEARLY = 3
_GOOD, _POOR = 0.02, 0.1  # r.m.s. errors
_HIGHEST_OFFERED = 8


def _percent(error: float, is_in_band: bool = False) -> str:
    return f"The error{' in the fitted band' * is_in_band} is {brief(100 * error, 2)} % r.m.s."


def _lower_order(points: tuple[Array, Array], found: Fit, delay: bool, stable: bool) -> str:
    """The order that the data calls for follows an instrument's own ripple too, which a design can do without."""
    for order in range(1, min(found.model.order // 2, _HIGHEST_OFFERED) + 1):
        with suppress(RotpolyError):
            if (error := fitted(*points, order, delay, stable).error) < max(_CLEARLY * found.error, _GOOD):
                return f" Order {order} would give {brief(100 * error, 2)} %."
    return ""


def _cautions(data: Model1D, found: Fit, is_in_band: bool) -> Iterator[str]:
    if found.error > _POOR:
        yield f"The fit is poor. {_percent(found.error, is_in_band)} Try a narrower band, a delay or another order."
    if unstable := found.model.pole_set().count(1):
        yield f"The fit has {plural(unstable, 'unstable pole')}. If the plant has none, tick No unstable poles."
    measured, own = (closed_verdict(model).verdict for model in (data, found.model))
    if {measured, own} == {"stable", "unstable"}:
        yield f"The fit's closed loop is {own}, but the data's is {measured}."


def fitted_draft(
    request: Request, band: tuple[float, float], order: int | None, delay: bool, stable: bool
) -> tuple[Draft, str, str]:
    """With a remark, and any caution."""
    points = points_to_fit(request.model, band)
    found, remark = fitted(*points, order, delay, stable), ""
    is_in_doubt = order is None and found.model.pole_set().count(1) > 0
    if is_in_doubt and (other := fitted(*points, None, delay, True)).error < _CLEARLY * found.error:
        remark = f" Order {found.model.order} would give {brief(100 * found.error, 2)} %, but with unstable poles."
        found, remark = other, remark * (found.error < 0.8 * other.error)
    if order is None:
        remark = _lower_order(points, found, delay, not found.model.pole_set().count(1)) + remark
    is_in_band = len(points[0]) < len(points_to_fit(request.model)[0])
    draft = draft_of(f"{request.draft.name[:180]}_fit", found.model)
    return (
        replace(draft, role="loop" if request.is_loop else "system"),
        f"Fitted at order {found.model.order}. {_percent(found.error, is_in_band)}{remark}",
        " ".join(_cautions(one_variable(request.model), found, is_in_band)),
    )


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
