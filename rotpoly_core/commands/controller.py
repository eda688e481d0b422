"""The edits of a loop's controller slot."""

from rotpoly_core.formatting import exact_text
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import reciprocal, without_factor
from rotpoly_core.project.project import Project
from rotpoly_core.views.request import Request


def sample_time_text(request: Request) -> str:
    """Return the selected loop's sample time as a formula, which follows any parameter in its rate."""
    rate = request.draft.text_of("rate").strip()
    return reciprocal(rate) if rate else exact_text(request.builder.loop(request.draft.name).dt or 0)


def with_rate_stated(request: Request) -> Draft:
    """Return the selected loop with its sample rate written out, if it has that only from a part in z.

    The loop then stays sampled when that part is replaced by one in s.
    """
    loop = request.draft
    if loop.fields["rate"].strip() or not request.builder.slot(loop.name, "controller").sample_time:
        return loop
    return loop.with_field("rate", reciprocal(sample_time_text(request)))


def without_model(project: Project, name: str) -> Project:
    """Return the project without a model. One that is a factor in a controller's slot leaves that as it goes."""
    for loop in project.drafts:
        rest = without_factor(loop.fields["controller"], name) if loop.is_stated_loop else None
        if rest is not None:
            project = project.with_draft(loop.with_field("controller", rest))
    return project.without(name)
