"""Making a loop: round a model, or out of the factors of a typed product."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rotpoly_core.commands.change import Change, on_target, request_for
from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.names import as_written, with_channel_written
from rotpoly_core.project.drafts import Draft, loop_draft
from rotpoly_core.project.products import Factor, factors_of, product_of, reciprocal, times
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.signals import channel_name
from rotpoly_core.views.request import Request

NEW_GAIN_SLIDER = Parameter(1, 0.01, 100)
FACTOR_SLOTS = ("sensor", "plant", "controller")  # in the order in which matrices multiply


def with_loop_round(project: Project, plant: str, keeps_channels: bool = False) -> tuple[Project, str]:
    """Return the project with a new loop of a gain round a model, and that loop's name.

    The loop closes the model's chosen channel, unless it `keeps_channels`. The model's requirements pass to the loop.
    Round a loop, the new one is the outer loop of a cascade, at the same rate, with a plant of 1 to type over.
    """
    old, gain = project.draft(plant), project.fresh_name("K")
    project = project.with_parameter(gain, NEW_GAIN_SLIDER)
    name, written = project.fresh_name("L"), as_written(plant)
    if old.is_stated_loop:
        loop = loop_draft(name, controller=gain, plant="1", inner=written, rate=old.fields["rate"])
    else:
        if project.may_have_channels(plant) and not keeps_channels:
            written = with_channel_written(written, plant, old.channel)
        loop = replace(loop_draft(name, controller=gain, plant=written), requirements=old.requirements)
        project = project.with_draft(replace(old, requirements={}))
    project = project.with_added(loop)
    return project, project.names[-1]


def _one_channel_caution(request: Request, loop: str) -> str:
    """Return a caution that a new loop closes only the chosen channel of the selected model, if that has several."""
    if request.built.shape == (1, 1):
        return ""
    channel = channel_name(request.builder, request.draft.name, request.channel)
    return (
        f"{loop} closes only the channel {channel} of {request.draft.name}; the others are open. To close several, "
        "give the loop all of them as its plant, and a matrix such as diag(C1, C2) as its controller."
    )


def make_loop(request: Request) -> Change:
    """Put a loop with a gain round the selected model. A square model that is shown whole is closed whole."""
    outputs, inputs = request.subject.model.shape if not request.shows_all else request.built.shape
    is_whole = request.shows_all and outputs == inputs
    project, loop = with_loop_round(request.builder.project, request.draft.name, is_whole)
    if request.draft.is_stated_loop:
        return Change(project, loop, f"{loop} is a loop round {request.draft.name}. Click its plant to state that.")
    remark = f"{loop} is the loop. Pull its curve to set the gain, or add blocks from the Design menu."
    return Change(project, loop, remark, "" if is_whole else _one_channel_caution(request, loop))


def _with_slots(project: Project, product: Draft, slots: Mapping[str, str]) -> Project:
    """Return the project with a product replaced by a loop of the same name, whose open loop is that product."""
    fields = dict(slots)
    delay, dt = product.fields["delay"].strip(), product.fields["dt"].strip()
    if dt:
        fields["rate"] = reciprocal(dt)
    if delay and dt:
        fields["latency"] = f"({delay})/({dt})"
    elif delay:
        fields["plant"] = times(fields["plant"], f"exp(-({delay})*s)")
    loop = loop_draft(product.name, **fields)
    return project.with_draft(replace(product, form="loop", fields=loop.fields, role="loop", parts={}))


def with_parts_as_loop(project: Project, name: str) -> Project:
    """Return the project with a product whose controller and plant are stored turned into a loop of those."""
    product = project.draft(name)
    return _with_slots(project, product, product.slots)


def product_factors(project: Project, name: str) -> list[Factor]:
    """Return the factors of a typed product that has a model among them, and so may be a whole loop.

    Any other model has none. A fraction such as 10/(s(s+1)) is one plant, however it is written.
    """
    draft = project.draft(name)
    if draft.form != "formula" or not project.models_used_by(draft) or project.is_two_variable(name):
        return []
    return factors_of(draft.fields["formula"])


def with_product_as_loop(project: Project, name: str, places: Sequence[str]) -> Project:
    """Return the project with a typed product turned into a loop. `places` names the slot of each factor."""
    factors = product_factors(project, name)
    if "plant" not in places:
        raise RotpolyError("Put at least one factor in the plant.")
    slots = {
        slot: product_of([factor for factor, place in zip(factors, places, strict=True) if place == slot])
        for slot in FACTOR_SLOTS
    }
    matrices = [place for factor, place in zip(factors, places, strict=True) if _may_be_matrix(project, factor)]
    if matrices != sorted(matrices, key=FACTOR_SLOTS.index):
        raise RotpolyError("With several channels the factors must stand in the order sensor, plant, controller.")
    if slots["sensor"] == "1":
        del slots["sensor"]
    return _with_slots(project, project.draft(name), slots)


def _may_be_matrix(project: Project, factor: Factor) -> bool:
    """Return whether a factor may have several channels, so that it cannot change places with another such."""
    trial = loop_draft(project.fresh_name("Factor"), plant=factor.text)
    return replace(project, drafts=(*project.drafts, trial)).may_have_channels(trial.name)


def loop_from_product(request: Request, places: Sequence[str]) -> Change:
    """Turn the selected product into a loop of the same name, with each factor in the slot that `places` names."""
    name = request.draft.name
    project = with_product_as_loop(request.builder.project, name, places)
    request.builder.of(project).loop(name)  # a refusal comes now, and leaves the product as it is
    return Change(project, name, f"{name} is now a loop. Click a block of its diagram to edit it.")


def in_loop(request: Request) -> tuple[Request, str]:
    """Return the request for the loop that the selected model belongs to, and any caution about making that loop.

    A model that is in no loop becomes the plant of a new one, so no command can overwrite any part of it.
    """
    request = on_target(request)
    project, draft = request.builder.project, request.draft
    if draft.is_stated_loop:
        return request, ""
    if draft.slots:
        return request_for(request, with_parts_as_loop(project, draft.name), draft.name), ""
    project, loop = with_loop_round(project, request.subject.draft.name)
    return request_for(request, project, loop), _one_channel_caution(request, loop)
