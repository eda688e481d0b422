"""The two fits that the window offers, from the selected data to what goes into the project."""

import math
from dataclasses import replace

from rotpoly_core.design.fitting.measured_fit import fit_in_band, percent, points_to_fit
from rotpoly_core.design.fitting.parameter_fitting import fit_parameters
from rotpoly_core.formatting import brief
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft, draft_of
from rotpoly_core.views.request import Request


def _error_sentence(error: float, is_in_band: bool = False) -> str:
    subject = "The error in the fitted band" if is_in_band else "The error"
    return f"{subject} is {percent(error)} r.m.s."


def fitted_draft(
    request: Request, band: tuple[float, float], order: int | None, delay: bool, stable: bool
) -> tuple[Draft, str, str]:
    """Return the fitted model as a draft, a remark on it, and any caution."""
    found = fit_in_band(request.model, band, order, delay, stable)
    is_in_band = len(points_to_fit(request.model, band)[0]) < len(points_to_fit(request.model)[0])
    draft = draft_of(f"{request.draft.name[:180]}_fit", found.model)
    return (
        replace(draft, role="loop" if request.is_loop else "system"),
        " ".join([f"Fitted at order {found.model.order}.", _error_sentence(found.error, is_in_band), *found.remarks]),
        " ".join(found.cautions),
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
    return found.values, "\n".join([*lines, "", f"Each ± is one standard deviation. {_error_sentence(found.error)}"])
