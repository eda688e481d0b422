"""The stability verdict of the open and the closed loop, with what the reader should know about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import axis_orders, excess_of_zeros, is_zero
from rotpoly_core.frequency.crossovers import has_delay
from rotpoly_core.loops.margins import least_distance
from rotpoly_core.loops.measured_loops import closed_loop_from_data
from rotpoly_core.loops.multiloop import mimo_closed_count
from rotpoly_core.loops.poles.pole_counts import (
    cancelled_unstable_poles,
    closed_loop_count,
    closed_loop_poles,
    is_ill_posed,
    open_loop_count,
)
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.arithmetic.algebra import has_fractional_delay
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.root_set import excess_over_boundary

REPEATED_POLE = "A repeated pole on the boundary: the {} counts as marginal, but its free response grows."


@dataclass(frozen=True)
class Verdict:
    verdict: str  # "stable", "marginal", "unstable" or, of measured data, "unknown"
    unstable_poles: int | float  # math.inf for a delayed loop whose gain does not fall below 1
    proved: bool  # decided in exact arithmetic, not numerically

    @classmethod
    def of(cls, count: PoleCount) -> "Verdict":
        return cls(count.verdict, count.unstable, count.proved)


@dataclass(frozen=True)
class Stability:
    open_loop: Verdict
    closed_loop: Verdict
    notes: tuple[str, ...]


def _hangs_on_last_digits(model: Model1D, closed: bool) -> bool:
    """Whether the proved verdict of the open or the closed loop changes with the model's last digits."""
    if not (closed and model.delay) and model.firm_count(closed):
        return False
    count = closed_loop_count if closed else open_loop_count
    found = count(model)
    return found.proved and any(count(neighbour).verdict != found.verdict for neighbour in _neighbours(model))


def _sensitivity_bound(loop: Model1D) -> float:
    """Return a bound on |1/(1 + L)| from its partial fractions, or infinity or NaN where they give none.

    Its zeros are the open-loop poles and its poles the closed-loop ones, so this costs far less than a search.
    """
    closed = closed_loop_poles(loop) if loop.is_always_proper and not loop.delay else None
    if closed is None or len(closed) != len(loop.pole_set()):
        return np.inf
    gaps = abs(closed.values[:, None] - closed.values)
    np.fill_diagonal(gaps, abs(excess_over_boundary(closed.values, loop.dt is not None)))
    with np.errstate(all="ignore"):
        log_peaks = np.log(abs(closed.values[:, None] - loop.pole_set().values) / gaps).sum(axis=1)
        return float((1 + np.exp(log_peaks).sum()) / abs(1 + loop.limit_at_infinity()))


def _grazes_minus_one(loop: Model1D) -> bool:
    """Whether the response passes within 1e-6 of −1."""
    is_clear = _sensitivity_bound(loop) < 1e4  # which leaves a factor of 100 for the round-off of the poles
    return not is_clear and least_distance(loop).value < 1e-6


def _neighbours(model: Model1D) -> Iterator[Model1D]:
    """Yield copies of the model with their last digits changed, or none if its verdict is not proved."""
    patterns = (1, -1, 2, -2) if model.order <= 30 else (1, -1)
    for pattern in patterns if open_loop_count(model).proved else ():
        if ("nudged", pattern) not in model.derived:
            model.derived["nudged", pattern] = model.nudged(pattern)
        yield model.derived["nudged", pattern]


def _has_repeated_boundary_pole(model: Model1D, may_be_hidden: bool) -> bool:
    """Whether a marginal model's response has a repeated pole on the boundary. Its zeros are found only if need be."""
    if not model.delayed_factors():  # with a delay inside, such poles may go uncounted
        if open_loop_count(model).marginal < 2:
            return False
        discs = model.sided_discs()
        if discs is not None:
            is_at_dc = (discs.centres == (model.dt is not None)) & (discs.radii == 0)
            if np.count_nonzero(is_at_dc) == open_loop_count(model).marginal and not may_be_hidden:
                return True
            gaps = abs(discs.centres[:, None] - discs.centres)
            np.fill_diagonal(gaps, np.inf)
            # `axis_orders` takes frequencies that agree to ten digits for one.
            if (gaps > 1e-8 * abs(discs.centres) + 2 * discs.radii.max()).all():
                return False
    return min(axis_orders(model).values(), default=0) < -1


def _own_notes(model: Model1D, subject: str) -> Iterator[str]:
    """Yield warnings of cancelled unstable poles, repeated poles on the boundary, and more zeros than poles."""
    hidden = cancelled_unstable_poles(model)
    if hidden:
        places = ", ".join(brief(pole) for pole in hidden[:4]) + (", …" if len(hidden) > 4 else "")
        yield f"A zero cancels the unstable or marginal pole at {places}: the plots hide it and no feedback moves it."
    is_marginal = open_loop_count(model).verdict == "marginal"
    if is_marginal and _has_repeated_boundary_pole(model, may_be_hidden=bool(hidden)):
        yield REPEATED_POLE.format(subject)
    if model.is_always_proper or is_zero(model):
        return
    if excess_of_zeros(model) > (0 if model.dt is None else model.delay / model.dt):
        yield "More zeros than poles: the model is " + ("improper." if model.dt is None else "not causal.")


def own_verdict(model: Model1D) -> Verdict:
    """Return the stability verdict of the model itself, with no loop closed round it."""
    return Verdict.of(open_loop_count(model.channel(0, 0)))


def closed_verdict(loop: Model1D) -> Verdict:
    """Return the verdict under negative unity feedback, without the cost of the notes."""
    if not loop.has_roots:
        found = closed_loop_from_data(loop.sweep())
        return Verdict(found.verdict, found.unstable_poles, False)
    return Verdict.of(mimo_closed_count(loop))


def own_stability(model: Model1D) -> tuple[Verdict, list[str]]:
    """Return the verdict of the model with no loop closed round it, and the notes on that verdict."""
    notes = []
    if _hangs_on_last_digits(model.channel(0, 0), closed=False):
        notes.append("The verdict hangs on the last digits: a change in the 15th digit alters it.")
    notes += model.notes
    if model.shape == (1, 1):
        notes += _own_notes(model, "system")
    return own_verdict(model), notes


def _notes(model: Model1D) -> Iterator[str]:
    """Yield the caveats on the open-loop and closed-loop verdicts of a single loop."""
    for name, is_closed in (("open", False), ("closed", True)):
        if _hangs_on_last_digits(model, is_closed):
            yield f"The {name}-loop verdict hangs on the last digits: a change in the 15th digit alters it."
    opened = open_loop_count(model)
    closed = closed_loop_count(model)
    if not closed.proved and not closed.marginal and _grazes_minus_one(model):
        yield "The response passes within 1e-6 of −1, so the closed-loop verdict hangs on the last digits."
    yield from _own_notes(model, "open loop")
    if is_ill_posed(model):
        yield "The loop is ill-posed: L(∞) = −1, so the closed loop's gain grows without bound and it is not stable."
    if closed.unstable == np.inf and has_delay(model) and opened.unstable < np.inf:
        yield "The loop gain does not fall below 1 at high frequency, so the delay gives unstable poles without end."
    if has_fractional_delay(model):
        yield "The delay is no whole number of samples; the closed-loop verdict is for the next whole number."


@per_model
def _stability(model: Model1D) -> Stability:
    """Return the open-loop and closed-loop verdicts, with their notes."""
    if not model.has_roots:
        sweep = model.sweep()
        verdict, count, note = closed_loop_from_data(sweep)
        return Stability(Verdict("unknown", sweep.unstable_poles or 0, False), Verdict(verdict, count, False), (note,))
    notes = list(model.notes)
    if model.shape == (1, 1):
        notes += _notes(model)
    return Stability(own_verdict(model), closed_verdict(model), tuple(notes))


def stability(model: Model1D) -> Stability:
    """Return verdicts on the model, alone and under negative unity feedback (on every channel, if it is square).

    They are exact, reading each double as its shortest decimal, up to degree 130 or 64 states. Beyond that,
    and for a closed loop with a delay, they are numerical and `proved` is False.

    >>> stability(TransferFunction([2], [1, -1])).closed_loop
    Verdict(verdict='stable', unstable_poles=0, proved=True)
    """
    return _stability(one_variable(model))
