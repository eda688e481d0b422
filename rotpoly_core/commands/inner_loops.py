"""Giving a loop an inner loop."""

from dataclasses import replace

from rotpoly_core.language.names import as_written
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.project import Project


def possible_inner_loops(project: Project, outer: str) -> list[str]:
    """Return the loops that may go inside a loop: all but those that are built on it, which would make a circle."""
    loops = [draft.name for draft in project.drafts if draft.is_stated_loop]
    return [name for name in loops if all(used.name != outer for used in project.with_dependencies([name]))]


def with_new_inner_loop(project: Project, outer: str) -> tuple[Project, str]:
    """Return the project with a new loop inside a loop, at the same sample rate, and the new loop's name."""
    outer_loop = project.draft(outer)
    inner = new_draft(project.fresh_name("Inner"), "loop")
    project = project.with_added(replace(inner, fields=inner.fields | {"rate": outer_loop.fields["rate"]}))
    name = project.names[-1]
    return project.with_draft(outer_loop.with_field("inner", as_written(name))), name
