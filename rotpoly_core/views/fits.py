"""The two fits that the window offers, from the selected data to what goes into the project."""

import math
from dataclasses import replace
from typing import NamedTuple

from rotpoly_core.design.fitting.measured_fit import fit_in_band, percent, points_to_fit
from rotpoly_core.design.fitting.parameter_fitting import fit_parameters
from rotpoly_core.formatting import brief
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft, draft_of
from rotpoly_core.views.request import Request


class FittedDraft(NamedTuple):
    draft: Draft
    remark: str
    caution: str


class FittedParameters(NamedTuple):
    values: dict[str, float]
    summary: str  # each value with its standard deviation, and the error of the fit


def _error_sentence(error: float, is_in_band: bool = False) -> str:
    """Return a sentence that gives a fit's relative r.m.s. error in per cent."""
    subject = "The error in the fitted band" if is_in_band else "The error"
    return f"{subject} is {percent(error)} r.m.s."


def fitted_draft(
    request: Request, band: tuple[float, float], order: int | None, delay: bool, stable: bool
) -> FittedDraft:
    """Return the fitted model as a draft, a remark on it, and any caution."""
    found = fit_in_band(request.model, band, order, delay, stable)
    is_in_band = len(points_to_fit(request.model, band)[0]) < len(points_to_fit(request.model)[0])
    draft = draft_of(f"{request.draft.name[:180]}_fit", found.model)
    return FittedDraft(
        replace(draft, role="loop" if request.is_loop else "system"),
        " ".join([f"Fitted at order {found.model.order}.", _error_sentence(found.error, is_in_band), *found.remarks]),
        " ".join(found.cautions),
    )


def fitted_parameters(request: Request, band: tuple[float, float], name: str) -> FittedParameters:
    """Fit the parameters of the named model to the selected data within a band, and return their values."""
    project = request.builder.project
    start = {key: project.parameters[key].value for key in project.parameters_of(name)}

    def build(values: dict[str, float]) -> Model1D:
        """Return the named model's chosen channel at trial values of its parameters."""
        return one_variable(request.builder.trying(values).channel(name))

    found = fit_parameters(build, start, *points_to_fit(request.model, band))
    lines = []
    for key, value in found.values.items():
        deviation = found.deviations[key]
        if math.isfinite(deviation):
            lines.append(f"{key} = {brief(value, 6)} ± {brief(deviation, 2)}")
        else:
            lines.append(f"{key} is not determined: the data fixes it only together with others.")
    lines += ["", f"Each ± is one standard deviation. {_error_sentence(found.error)}"]
    return FittedParameters(found.values, "\n".join(lines))
