"""Adding formulas and parameters to a project, under names that nothing uses yet."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rotpoly_core.project.drafts import formula_draft
from rotpoly_core.project.project import Parameter, Project


def with_formula(project: Project, wanted: str, formula: str, **settings: Any) -> tuple[Project, str]:
    """Return the project with a new model, and the name that the model got. `settings` are those of its draft."""
    project = project.with_added(replace(formula_draft(project.fresh_name(wanted), formula), **settings))
    return project, project.names[-1]


def with_new_parameters(project: Project, template: str, values: Mapping[str, float]) -> tuple[Project, str]:
    """Return the project with new parameters, and the template with their names in place of each {name}."""
    names = {wanted: project.fresh_name(wanted) for wanted in values}
    for wanted, value in values.items():
        project = project.with_parameter(names[wanted], Parameter.around(value))
    return project, template.format(**names)
