"""Small projects for tests."""

from rotpoly_core.project.drafts import loop_draft, new_draft
from rotpoly_core.project.project import Project


def project_with(values=None, **models):
    """Return a project of the models in order. A text is a formula, and a dict holds the fields of a loop."""
    project = Project()
    for name, model in models.items():
        is_loop = isinstance(model, dict)
        draft = loop_draft(name, **model) if is_loop else new_draft(name, "formula").with_field("formula", model)
        project = project.with_added(draft)
    return project.with_values(values or {})
