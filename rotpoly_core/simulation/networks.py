"""Continuous models as networks of first-order sections and delays, and their simulation by the method of steps.

The limits on steps and the shares that decide when a run has settled are rules of thumb. The error of each run is
estimated from a second one.
"""

import math
from collections.abc import Callable

import numpy as np
from flint import acb, acb_poly, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import TriangularForm
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.simulation.pieces import SAME_TIME, TERMS, Pieces
from rotpoly_core.simulation.signals import Piecewise
from rotpoly_core.simulation.stepping import Network, run_steps

_TOLERANCES = (1e-11, 1e-9)  # of two runs, whose difference estimates the error
_USUAL_STEPS = 200_000


def _section_weights(num: ExactPolynomial, poles: Array, mirrors: Array) -> list[complex]:
    """Return the input weights β of a chain of first-order sections that realizes num/Π(s − pole).

    That quotient is Σ βᵢ/(s − poleᵢ) · Π (s − mirror)/(s − pole), with the product over the sections before i.
    """
    with ctx.workprec(300 + 12 * len(poles)):
        remainder = num.balls()
        den = acb_poly.from_roots([acb(pole) for pole in poles.tolist()])
        weights = []
        for pole, mirror in zip(map(acb, poles.tolist()), map(acb, mirrors.tolist()), strict=True):
            den = acb_poly([c.mid() for c in (den // acb_poly([-pole, 1])).coeffs()])
            weight = (remainder(mirror) / den(mirror)).mid()
            remainder = acb_poly([c.mid() for c in ((remainder - den * weight) // acb_poly([-mirror, 1])).coeffs()])
            weights.append(complex(weight))
    return weights


def network_of_quotient(num: Quasi, den: Quasi, variant: int) -> Network:
    """Return the network that simulates a quotient of polynomials with delays.

    It is y = Σ (nₖ/d₀)·u(t − τₖ) − Σ (dₖ/d₀)·y(t − θₖ), with one set of states for all terms. The sections are all-pass
    where the poles allow, which keeps every state on the scale of y. `variant` is 0 or 1, for two networks of the same
    model that round differently.
    """
    first = den.first.monic()
    terms = [(delay, p // den.first.leading, False) for delay, p in num.terms]
    terms += [(delay, -p // den.first.leading, True) for delay, p in den.terms[1:]]
    poles = polynomial_roots(first).values
    poles = poles[np.lexsort((-abs(poles), poles.real < 0))]
    sizes = abs(polynomial_roots(sum((p for _, p in den.terms), ZERO) or first).values)
    # The pace is a typical frequency of the model, in rad/s.
    if sizes.any():
        pace = float(np.median(sizes[sizes > 0]))
    else:
        pace = 1 / (to_float(max(delay for delay, _, _ in terms)) or 1.0)
    # A pole that is not stable, or acts as an integrator beside the loop, has no useful mirror image.
    has_feedback = len(den.terms) > 1
    lacks_mirror = (poles.real >= 0) | ((abs(poles) < pace) & has_feedback)
    width = np.maximum(2 * abs(poles.real), np.where(lacks_mirror, (1 + variant) * pace, 0.0))
    mirrors = poles + width * np.where(poles.real >= 0, 1 + 0.37j, 1)
    feedthrough = [p[first.degree] for _, p, _ in terms]
    B = [_section_weights(p - first * d, poles, mirrors) for (_, p, _), d in zip(terms, feedthrough, strict=True)]
    return (
        np.triu(np.repeat((poles - mirrors)[:, None], len(poles), axis=1), 1) + np.diag(poles),
        np.array(B, complex).reshape(len(terms), len(poles)).T.copy(),
        np.ones(len(poles), complex),
        np.array([complex(d).real for d in feedthrough]),
        np.array([to_float(delay) for delay, _, _ in terms]),
        np.array([is_fed_back for _, _, is_fed_back in terms]),
    )


def network_of_matrices(system: Realization, loop: tuple[Array, complex, float] | None, variant: int) -> Network:
    """Return the network that simulates a state-space model. `loop` is the b, d and delay of any feedback of y.

    The second variant has its states in the opposite order, so that its reduction rounds differently.
    """
    turn = slice(None, None, -1 if variant else 1)
    form = TriangularForm(system.A[turn, turn])
    inputs = [(system.b, system.d, 0.0)]
    if loop:
        inputs.append(loop)
    columns = [form.transformed(b[turn], system.c[turn]) for b, _, _ in inputs]
    return (
        form.matrix,
        np.column_stack([b for b, _ in columns]),
        columns[0][1].copy(),
        np.array([float(d.real) for _, d, _ in inputs]),
        np.array([delay for _, _, delay in inputs]),
        np.arange(len(inputs)) > 0,
    )


def _run(network: Network, given: Pieces, tolerance: float, stop: float, final: float) -> tuple[Pieces, bool]:
    """Simulate a network, and return its output and whether that has settled.

    It runs until `stop` and, if there is a final value, on until it has kept to that for a third of the run.
    """
    T, B, c, _, delays, _ = network
    order = len(c)
    input_size = float(abs(given.coefficients).sum(axis=1).max())
    # The steps are limited by what the input needs, by memory and by the work in each.
    work_per_step = 1 + np.count_nonzero(T) + 20 * order
    most = int(min(_USUAL_STEPS + 30 * len(given.edges), 4e6, 4e8 / work_per_step + 2 * len(given.edges)))
    edges = np.zeros(most + 1)
    series = np.zeros((most, TERMS))
    generations = np.zeros(most + 1, np.int64)
    feedback_rate = float(abs(B).max(initial=0)) if delays.any() else 0.0
    fastest = max(float(abs(T).max(initial=0)), feedback_rate, 1 / stop)
    state = np.zeros(order, complex)
    sizes = np.r_[np.zeros(order + 1), input_size, 1 / fastest]  # as `run_steps` describes them
    breaks = given.edges, given.coefficients, np.zeros(len(given.edges), np.int64)
    count, goal, is_settled = 0, stop, False
    while count < most:
        report_progress("Simulating", min(edges[count] / goal, 1.0))
        room = min(count + 5000, most)
        history = edges, series[:room], generations
        count = run_steps(network, breaks, history, count, state, sizes, float(goal), tolerance)
        if count >= room:  # it has only paused, for the report of progress
            continue
        has_overflowed = edges[count] < goal * (1 - SAME_TIME)
        if math.isnan(final) or has_overflowed:
            break
        late_time = min(0.67 * goal, goal - delays.max())
        late = series[max(np.searchsorted(edges[:count], late_time) - 1, 0) : count]
        departure = (abs(late[:, 0] - final) + abs(late[:, 1:]).sum(axis=1)).max()
        is_settled = departure <= np.clip(1e-3 * abs(final), 1e-9 * sizes[order], 1e-7 * sizes[order])
        if is_settled:
            break
        goal *= 1.4
    if not count:
        raise RotpolyError("The response leaves the range of doubles at once.")
    return Pieces(edges[: count + 1].copy(), series[:count].copy()), is_settled


def simulated(network: Callable[[int], Network], given: Pieces, stop: float, final: float) -> Piecewise:
    """Return a network's response to the input `given`, with its error estimated by a second, rougher run.

    `network` builds variant 0 or 1. `final` is NaN unless the response settles.
    """
    fine, is_settled = _run(network(0), given, _TOLERANCES[0], stop, final)
    rough, _ = _run(network(1), given, _TOLERANCES[1], float(fine.edges[-1]), math.nan)
    # The two runs are compared at an arbitrary place inside each step, away from any jump.
    times = (fine.edges[:-1] + 0.4321 * np.diff(fine.edges))[fine.edges[1:] <= rough.edges[-1]]
    error = abs(fine.at(times) - rough.at(times)).max(initial=0) / (abs(fine.coefficients).max() or 1.0)
    return Piecewise(fine, float(error), final if is_settled else math.nan)
