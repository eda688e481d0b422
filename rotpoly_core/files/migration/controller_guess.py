"""Which factor of a loop is its controller.

A loop is a product, so one that was typed has its parts as much as one that a command made. Until a command or the
user has said which factor it is, that is judged by names, parameters and what is sampled without a hold. With no
judgement, commands add a new one.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

from rotpoly_core.files.migration.sampled_blocks import is_emulated, samplings_by_factor
from rotpoly_core.language.names import names_in
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import Factor, factors_of, product_of
from rotpoly_core.project.project import Project

CONTROLLER_NAMES = re.compile(
    r"^([CK]([a-z]|_\w+)?|[GD]_?c|Dz)\d*(_?[dz])?\d*$|(?i:contr|ctrl|compens|comp\d*d?$|lead(?!s)|^lag|^pid?d?\d*$|regul|^reg(_?[dz])?$)"
)
LOOP_NAMES = re.compile(r"^L[0-9]?$|(?i:loop|_ol$|^ol_|^open)")
FILTER_NAMES = re.compile(r"(?i:notch|low.?pass|^lpf?\d*$|roll.?off)")
_GAIN_NAMES = re.compile(r"[Kk](_?[cp])?\d*|(?i:gain)")
_PLANT_NAMES = re.compile(r"^[GP]|(?i:plant|process|motor)")
_SURE_PLANT_NAMES = re.compile(r"^[GP]p?_?[dz]?$|(?i:plant|process|motor)")
_SAMPLES_OF_DELAY = re.compile(r"z(\^[-(\d)]+|[⁻¹²³]+)?")
_SENSOR_NAMES = re.compile(r"^H|(?i:sensor)")
_MOST_FACTORS = 100  # also ends a circle


def _may_have_parts(project: Project, name: str) -> bool:
    """A controller of several blocks is a product too."""
    used = project.models_used_by(draft := project.draft(name))
    is_controller = CONTROLLER_NAMES.search(name) and not LOOP_NAMES.search(name) and not draft.role
    if draft.role == "system" or (is_controller and not any(map(_SURE_PLANT_NAMES.search, used))):
        return False
    return not project.may_have_channels(name)


def _factors(project: Project, name: str) -> list[Factor]:
    return factors_of(project.draft(name).fields.get("formula", ""))


def _is_of_plant(project: Project, factor: Factor) -> bool:
    """Of the factors that are written out, a delay is."""
    return any(word in project.names for _, word in factor.node.mentions) or factor.text.startswith(("exp", "e^"))


def _written_out(project: Project, name: str) -> list[Factor]:
    """The controller's factors, if they stand in the loop itself, as in K(1 + T*s)*G.

    Without a parameter they must come first, since G/(0.1s + 1) is more likely a plant with its sensor.
    """
    factors = _factors(project, name)
    own = [factor for factor in factors if not _is_of_plant(project, factor)]
    if any(f.operator == "/" or CONTROLLER_NAMES.search(f.unsigned_name or "") for f in factors if f not in own):
        return []
    if not (own and project.models_used_by(project.draft(name))):
        return []
    return own if own[0] is factors[0] or names_in(product_of(own)) else []


def _likely_controllers(project: Project, name: str) -> Iterator[str]:
    used = project.models_used_by(loop := project.draft(name))
    yield from (model for model in used if model == loop.parts.get("controller"))
    yield from filter(CONTROLLER_NAMES.search, used)
    # One that is written out, and is more than a number, comes next; see `with_controller_named`.
    if len(used) > 1 and not any(factor.node.mentions for factor in _written_out(project, name)):
        has_plant = any(map(_PLANT_NAMES.search, used))
        others = (model for model in used if not (_PLANT_NAMES.search(model) or _SENSOR_NAMES.search(model)))
        yield from (model for model in others if project.parameters_of(model) or (has_plant and model[0] in "CK"))


def _is_named_like_a_block(project: Project, factor: Factor) -> bool:
    if (name := factor.unsigned_name or "") not in project.names:
        return _GAIN_NAMES.fullmatch(name) is not None
    return bool(CONTROLLER_NAMES.search(name) or FILTER_NAMES.search(name) or name.lower().startswith("integ"))


def _plant_models(project: Project, factors: list[Factor]) -> list[str]:
    """The first model of each, apart from sensors."""
    firsts = (next((word for _, word in f.node.mentions if word in project.names), None) for f in factors)
    return [model for model in firsts if model and not _SENSOR_NAMES.search(model)]


def _as_sampled(project: Project, factors: list[Factor], run: list[Factor]) -> list[Factor]:
    """With what is sampled without a hold, and less what is held with the plant, unless a part would vanish."""
    samplings = samplings_by_factor(project)

    def is_meant_for_firmware(factor: Factor) -> bool:
        if factor.operator == "/" or any(map(_SURE_PLANT_NAMES.search, names_in(factor.text))):
            return False
        calls = samplings.get(factor.unsigned_name or "", ())
        return any(call.is_emulation for call in calls) or is_emulated(project, factor.text)

    joined = [factor for factor in factors if factor in run or is_meant_for_firmware(factor)]
    run = joined if _plant_models(project, [factor for factor in factors if factor not in joined]) else run
    for model in _plant_models(project, [factor for factor in factors if factor not in run]):
        for hold in (call for call in samplings.get(model, ()) if not call.is_emulation):
            run = [f for f in run if f.name not in hold.factors or is_meant_for_firmware(f)] or run
    return run


def _inner_factors(project: Project, loop: Draft, factor: Factor) -> list[Factor]:
    """Of a model that is a plain product of others, and no closed loop such as L/(1 + L)."""
    if factor.name not in project.names or not project.models_used_by(inner := project.draft(factor.name or "")):
        return []
    if inner.fields["delay"].strip() or inner.fields["dt"].strip() not in ("", loop.fields["dt"].strip()):
        return []
    factors = _factors(project, inner.name)
    return [] if any(each.operator == "/" and _is_of_plant(project, each) for each in factors) else factors


def _opened(project: Project, loop: Draft, factors: list[Factor], is_wanted: Callable[[Factor], bool]) -> list[Factor]:
    """With their inner factors in their place, and so on down."""
    waiting, done = factors[::-1], []
    for _ in range(_MOST_FACTORS):
        if not waiting:
            break
        if (inner := _inner_factors(project, loop, factor := waiting.pop())) and is_wanted(factor):
            waiting += inner[::-1]
        else:
            done.append(factor)
    return done + waiting[::-1]


def _with_inner_loops_opened(project: Project, name: str) -> Project:
    """A loop may be built up in steps, as in L1 = K*G and L2 = Lead*L1."""
    if (loop := project.draft(name)).parts.get("controller"):
        return project
    factors = _factors(project, name)
    opened = _opened(project, loop, factors, lambda factor: bool(LOOP_NAMES.search(factor.name or "")))
    return project if opened == factors else project.with_draft(loop.with_field("formula", product_of(opened)))


def split_loop(project: Project, name: str) -> tuple[list[Factor], list[Factor]] | None:
    """The factors of controller and plant. A guessed controller takes its sign and the blocks beside it along."""
    if not _factors(project, name) or not _may_have_parts(project, name):
        return None
    whole = _with_inner_loops_opened(project, name)
    is_in_steps, project, factors = whole is not project, whole, _factors(whole, name)
    is_block = partial(_is_named_like_a_block, project)
    for model in _likely_controllers(project, name):
        places = [k for k, factor in enumerate(factors) if any(word == model for _, word in factor.node.mentions)]
        if len(places) == 1 and (own := factors[k := places[0]]).unsigned_name == model:
            before = list(takewhile(is_block, reversed(factors[:k])))
            run = [*reversed(before), own, *takewhile(is_block, factors[k + 1 :])]
            run = list(filter(is_block, factors)) if is_in_steps and is_block(own) else run  # on both sides of G
            run = [own] if model == project.draft(name).parts.get("controller") or len(run) == len(factors) else run
            break
    else:
        run = _written_out(project, name)
    if not any(factor.name == project.draft(name).parts.get("controller") for factor in run):
        run = _as_sampled(project, factors, run)
    return (run, [factor for factor in factors if factor not in run]) if run else None
