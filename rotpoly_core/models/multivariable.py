"""Models with several inputs or outputs, connected whole. Small ones are connected exactly and rounded once."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from flint import fmpq

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import decimal, to_float
from rotpoly_core.formatting import plural, size_text
from rotpoly_core.limits import EXACT_STATES, MAX_STATES, require_at_most
from rotpoly_core.models import algebra
from rotpoly_core.models.algebra import delay_in_samples
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import Factored, as_factored
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.numerics.matrices import Matrices

Part = Factored | StateSpace
_COMPANION_ORDER = 4  # above it, a chain of sections keeps the poles better


def _copies(part: Matrices, count: int) -> Matrices:
    return reduce(Matrices.beside, [part] * count)


def connected(operator: str, a: Matrices, b: Matrices) -> Matrices:
    """One with a single channel stands for a diagonal of its copies in a product or a loop."""
    if operator == "+":
        if a.D.shape != b.D.shape:
            sizes = f"One term has {size_text(a.D.shape)}, and the other {size_text(b.D.shape)}."
            raise RotpolyError(f"{sizes} Write diag(1, 1) for an identity, and G(2,1) or .channel for one channel.")
        return a.sharing(b, True, True)
    if a.D.size == 1 < b.D.size or b.D.size == 1 < a.D.size:
        is_first = a.D.size == 1
        single, whole = (a, b) if is_first else (b, a)
        if operator == "feedback" and len(whole.D) == whole.D.shape[1]:
            a, b = (_copies(single, len(whole.D)), whole)[:: 1 if is_first else -1]
        elif operator != "feedback":  # on the side with fewer signals, so that no copy is hidden
            copies = _copies(single, min(whole.D.shape))
            return whole.then(copies) if len(whole.D) <= whole.D.shape[1] else copies.then(whole)
    if operator == "feedback":
        if b.D.shape != a.D.shape[::-1]:
            needs = f"so the way back needs {size_text(a.D.shape[::-1])}; it has {size_text(b.D.shape)}"
            raise RotpolyError(f"The forward path has {size_text(a.D.shape)}, {needs}.")
        return a.closed_by(b)
    if a.D.shape[1] != len(b.D):
        raise RotpolyError(
            f"The left factor has {plural(a.D.shape[1], 'input')}, but the right one {plural(len(b.D), 'output')}."
        )
    return b.then(a)


def arranged(rows: list[list[Matrices]], is_diagonal: bool = False) -> Matrices:
    if is_diagonal:
        return reduce(Matrices.beside, rows[0])
    if (
        any(len({len(part.D) for part in row}) > 1 for row in rows)
        or len({sum(p.D.shape[1] for p in row) for row in rows}) > 1
    ):
        raise RotpolyError("The rows of this matrix differ in length.")
    lines = [reduce(partial(Matrices.sharing, input=False, output=True), row) for row in rows]
    return reduce(partial(Matrices.sharing, input=True, output=False), lines)


def _matrices_of(part: Model1D, is_exact: bool) -> Matrices:
    if is_exact and part.shape == (1, 1) and part.order <= _COMPANION_ORDER and not as_factored(part).systems:
        num, den = part.exact_form()
        if num.degree <= den.degree:
            return Matrices.companion(*([side.re[k] for k in range(den.degree, -1, -1)] for side in (num, den)))
    if isinstance(part, Factored) and part.systems and part.degrees[0] <= part.degrees[1]:
        pieces = [_matrices_of(part.replaced(systems=()), is_exact), *(_plain(each, is_exact) for each in part.systems)]
        return reduce(Matrices.then, pieces)
    return _plain(part, is_exact)


def _plain(part: Model1D, is_exact: bool) -> Matrices:
    return part.whole_realisation().mapped(decimal) if is_exact else part.whole_realisation()


def _without_delay(part: Model1D, dt: float | None) -> Model1D:
    """Whole samples become states."""
    if part.delayed_factors() or (part.delay and (dt is None or delay_in_samples(part.replaced(dt=dt)) is None)):
        raise RotpolyError(
            "A delay cannot stand inside a multivariable loop, sum or matrix. Use pade(…), or take one channel."
        )
    if not part.delay or dt is None:
        return part
    return joined(
        "*", as_part(part.without_delay()), algebra.with_samples_as_poles(Factored(dt=dt), round(part.delay / dt))
    )


def as_part(model: Model1D) -> Part:
    return model if isinstance(model, StateSpace) and model.shape != (1, 1) else as_factored(model)


def assembled(parts: Sequence[Model1D], connect: Callable[..., Matrices], delay: float = 0.0) -> Part:
    dt = next((part.dt for part in parts if part.dt), None)
    parts = [_without_delay(part, dt) for part in parts]
    require_at_most(sum(part.order for part in parts), MAX_STATES, "The number of states")
    sizes = [(part.order + part.shape[0]) * (part.order + part.shape[1]) for part in parts]
    is_exact = sum(sizes) <= 2 * EXACT_STATES**2 and all(part.is_real and part.order <= EXACT_STATES for part in parts)
    whole = connect(*(_matrices_of(part, is_exact) for part in parts))
    whole = whole.mapped(lambda entry: to_float(fmpq(entry)), float) if is_exact else whole
    return as_part(StateSpace(*whole, delay=delay, dt=dt))


def joined(operator: str, a: Part, b: Part) -> Part:
    """A delay of a product stays outside it, where it is the same for every channel."""
    if operator == "/":
        if isinstance(b, StateSpace):
            raise RotpolyError(
                "A model with several channels cannot divide. Write feedback(L), or feedback(1, L) for S."
            )
        operator, b = "*", algebra.divide(Factored(), b)
    if operator not in ("+", "feedback") and Factored() in (a, b):
        return b if a == Factored() else a
    if operator in ("+", "feedback"):
        return assembled([a, b], partial(connected, operator))
    if (delay := to_float(decimal(a.delay) + decimal(b.delay))) < 0:
        raise RotpolyError("The delay comes out negative: that is a prediction.")
    return assembled([a.without_delay(), b.without_delay()], partial(connected, "*"), delay)


def part_of(model: Model1D, outputs: list[int], inputs: list[int]) -> Part:
    """Counted from 0."""
    if len(outputs) == 1 == len(inputs):
        return as_factored(model.channel(outputs[0], inputs[0]))
    return as_part(StateSpace(*model.whole_realisation().part(outputs, inputs), delay=model.delay, dt=model.dt))
