"""What the typed fields of a loop mean: the formula in each slot, the inner loop, and the numbers of its sampling."""

from collections.abc import Iterable
from typing import NamedTuple

from rotpoly_core.arrays import as_real
from rotpoly_core.design.sampling.methods import checked_method, tustin_scale
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import needs_sample_time
from rotpoly_core.language.syntax import parse
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.drafts import Draft, formula_draft
from rotpoly_core.project.project import Project

_TITLES = {"low": "The lower limit", "high": "The upper limit"}  # other numbers go by their fields' names
_OPTIONAL_SLOTS = ("sensor", "prefilter")


class Sampling(NamedTuple):
    """The arguments of `Loop` that say how it is sampled."""

    dt: float | None = None
    method: str = "tustin"
    prewarp: float | None = None
    latency: float = 0.0  # in seconds


def slot_formula(loop: Draft, slot: str) -> Draft:
    """Return one slot of a loop as a formula of its own. A z in it has the loop's sample time."""
    if not loop.is_stated_loop:  # a product with stored parts, whose delay is the plant's
        delay = loop.fields["delay"] if slot == "plant" else ""
        return formula_draft(loop.name, loop.slots[slot], delay, loop.fields["dt"])
    text, rate = loop.fields[slot], loop.text_of("rate").strip()
    if not text.strip() and slot in _OPTIONAL_SLOTS:
        text = "1"
    is_in_z = needs_sample_time(text)
    if is_in_z and not rate:
        raise RotpolyError("A formula in z needs the loop's sample rate.", Place(slot))
    return formula_draft(loop.name, text, dt=f"1/({rate})" if is_in_z else "")


def inner_name(project: Project, loop: Draft) -> str | None:
    """Return the name of a loop's inner loop, or None if it has none."""
    text = loop.fields["inner"].strip()
    if not text:
        return None
    try:
        node = parse(text)
    except RotpolyError:
        node = None
    if node is None or node.kind not in ("name", "quoted") or node.text not in project.names:
        raise RotpolyError(f"There is no loop named {text[:100]}.", Place("inner"))
    return node.text


def _number(project: Project, loop: Draft, field: str) -> float | None:
    """Return the value of one of a loop's numbers, or None if the field is empty."""
    if not loop.fields[field].strip():
        return None
    try:
        return as_real(
            number_of(loop.text_of(field), project.parameter_values, project.names), _TITLES.get(field, f"The {field}")
        )
    except RotpolyError as error:
        raise RotpolyError(str(error), Place(field)) from None


def sampling_of(project: Project, loop: Draft, parts: Iterable[Model1D]) -> Sampling:
    """Return how a loop is sampled: at its own rate, or else at that of a part in z.

    With neither it is continuous. Its method, prewarp and latency then stay as typed, and have no effect.
    """
    rate = _number(project, loop, "rate")
    if rate is not None and not 1e-90 < rate < 1e90:
        raise RotpolyError("The sample rate must be positive; leave it out for continuous time.", Place("rate"))
    dt = 1 / rate if rate else next((part.sample_time for part in parts if part.sample_time), None)
    if dt is None:
        return Sampling()
    try:
        method = checked_method(loop.fields["method"] or "tustin")
    except RotpolyError as error:
        raise RotpolyError(str(error), Place("method")) from None
    prewarp = _number(project, loop, "prewarp") if method == "tustin" else None
    try:
        tustin_scale(dt, method, prewarp)
    except RotpolyError as error:
        raise RotpolyError(str(error), Place("prewarp")) from None
    samples = _number(project, loop, "latency") or 0.0
    if samples < 0:
        raise RotpolyError("The latency cannot be negative.", Place("latency"))
    return Sampling(dt, method, prewarp, samples * dt)


def limits_of(project: Project, loop: Draft) -> tuple[float | None, float | None]:
    """Return the least and the greatest output of a loop's controller. An empty field is no limit."""
    low, high = _number(project, loop, "low"), _number(project, loop, "high")
    if low is not None and high is not None and not low < high:
        raise RotpolyError("The lower limit must be below the upper.", Place("low"))
    return low, high
