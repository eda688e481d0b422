"""A loop's requirements in words."""

from rotpoly_core.design.requirements import findings
from rotpoly_core.views.reports.report import Line
from rotpoly_core.views.request import Request


def requirement_lines(request: Request) -> list[Line]:
    """Return a line for each requirement of the selected loop, with the verdict met or missed."""
    view = request.view
    if not request.draft.requirements:
        return []
    lines = []
    for finding in findings(request.loop, request.draft.requirements):
        wanted, found = finding.texts(view.frequency_unit, view.rad_per_unit)
        lines.append(Line(wanted, [found], "met" if finding.is_met else "missed"))
    return lines
