"""A loop's requirements in words."""

from rotpoly_core.design.requirements import findings
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.report import Line


def requirement_lines(draft: Draft, loop: Model, view: ViewSettings) -> list[Line]:
    """Each carries the verdict met or missed."""
    lines = []
    for finding in findings(one_variable(loop), draft.requirements) if draft.requirements else ():
        wanted, found = finding.texts(view.frequency_unit, view.rad_per_unit)
        lines.append(Line(wanted, [found], "met" if finding.is_met else "missed"))
    return lines
