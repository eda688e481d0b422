"""Stores, for each product of a version-2 project, the controller and the plant that version 2 took it to have."""

from dataclasses import replace

from rotpoly_core.files.migration.controller_guess import split_loop
from rotpoly_core.project.products import lone_name, product_of
from rotpoly_core.project.project import Project


def from_version_2(project: Project) -> Project:
    """Return the project with the parts of each product that version 2 saw as a loop."""
    drafts = []
    for draft in project.drafts:
        split = split_loop(project, draft.name)
        parts = {"controller": product_of(split[0]), "plant": product_of(split[1])} if split else {}
        if parts and lone_name(parts["controller"]) not in project.names:
            parts["name"] = project.fresh_name("C")
        drafts.append(replace(draft, parts=parts))
    return replace(project, drafts=tuple(drafts))
