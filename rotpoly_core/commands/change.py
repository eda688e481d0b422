"""What a command returns, and how it finds the loop to work on."""

from dataclasses import replace
from typing import NamedTuple

from rotpoly_core.commands.factors import product_factors
from rotpoly_core.errors import RotpolyError
from rotpoly_core.project.loops import loops_holding
from rotpoly_core.project.project import Project
from rotpoly_core.views.request import Request


class Change(NamedTuple):
    """The result of a command: the new project, the model to select, and what to tell the user."""

    project: Project
    selected: str
    remark: str
    caution: str = ""  # stays on show until the next edit


def request_for(request: Request, project: Project, selected: str) -> Request:
    """Return a request with the same view settings and cache, for a model of a changed project."""
    return Request(request.builder.of(project), replace(request.view, selected=selected))


def _is_typed_loop(project: Project, name: str) -> bool:
    """Return whether a model is a typed product that is looked at as a loop."""
    draft = project.draft(name)
    if draft.is_stated_loop:
        return False
    factors = product_factors(project, name)
    # Until a role is stored, a chain of factors is looked at as a loop.
    is_chain = all(factor.operator == "*" for factor in factors)
    is_loop = draft.role == "loop" if draft.role else is_chain
    return bool(draft.slots) or (bool(factors) and is_loop)


def _typed_loops_holding(project: Project, name: str) -> list[str]:
    """Return the typed products that are looked at as loops and built on a model, unless it is such a one itself."""
    if _is_typed_loop(project, name):
        return []
    products = [other for other in project.names if _is_typed_loop(project, other)]
    needs = {product: [draft.name for draft in project.with_dependencies([product])] for product in products}
    holding = [product for product in products if name in needs[product]]
    # Of a loop that is built in steps, such as L1 = K*G and L2 = Lead*L1, the last step is the loop.
    return [product for product in holding if not any(product in needs[other] for other in holding if other != product)]


def design_target(project: Project, selected: str) -> str:
    """Return the loop that the selected model is a part of. A loop, or a model that is in none, is its own target."""
    if project.draft(selected).is_stated_loop:
        return selected
    loops = loops_holding(project, selected) or _typed_loops_holding(project, selected)
    if len(loops) > 1:
        raise RotpolyError(f"{selected} is a part of {' and '.join(loops)}. Select the loop that you mean.")
    return loops[0] if loops else selected


def sharing_caution(before: Project, after: Project, loop: str) -> str:
    """Return a caution if a parameter that a command has moved also stands in a model outside the loop."""
    values = after.parameter_values
    moved = [name for name, value in before.parameter_values.items() if values.get(name, value) != value]
    inside = [draft.name for draft in after.with_dependencies([loop])]
    for draft in after.drafts:
        shared = [name for name in after.parameters_used_by([draft]) if name in moved]
        if shared and draft.name not in inside:
            return f"{draft.name} uses {shared[0]} too, and has changed with it."
    return ""


def on_target(request: Request) -> Request:
    """Return the request for the loop that the selected model is a part of, or else for that model."""
    project = request.builder.project
    return request_for(request, project, design_target(project, request.draft.name))
