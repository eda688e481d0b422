"""Continuous models as networks of first-order sections and delays, and their simulation by the method of steps."""

import math
from collections.abc import Callable

import numpy as np
from flint import acb, acb_poly, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.numerics.state_space.realisation import Realisation
from rotpoly_core.numerics.state_space.triangular import TriangularForm
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.simulation.pieces import SAME_TIME, TERMS, Pieces
from rotpoly_core.simulation.signals import Piecewise
from rotpoly_core.simulation.stepping import Network, run_steps

_TOLERANCES = (1e-11, 1e-9)  # of two runs, whose difference estimates the error
_USUAL_STEPS = 200_000


def _section_weights(num: ExactPolynomial, poles: Array, mirrors: Array) -> list[complex]:
    """β with num/Π(s − pole) = Σ βᵢ/(s − poleᵢ) · Π (s − mirror)/(s − pole) over the sections before i."""
    with ctx.workprec(300 + 12 * len(poles)):
        above, below, weights = num.balls(), acb_poly.from_roots([acb(pole) for pole in poles.tolist()]), []
        for pole, mirror in zip(map(acb, poles.tolist()), map(acb, mirrors.tolist()), strict=True):
            below = acb_poly([c.mid() for c in (below // acb_poly([-pole, 1])).coeffs()])
            weight = (above(mirror) / below(mirror)).mid()
            above = acb_poly([c.mid() for c in ((above - below * weight) // acb_poly([-mirror, 1])).coeffs()])
            weights.append(complex(weight))
    return weights


def network_of_quotient(num: Quasi, den: Quasi, variant: int) -> Network:
    """y = Σ (nₖ/d₀)·u(t − τₖ) − Σ (dₖ/d₀)·y(t − θₖ), with one set of states for all terms.

    The sections are all-pass where the poles allow, which keeps every state on the scale of y.
    """
    first = den.first.monic()
    terms = [(delay, p // den.first.leading, False) for delay, p in num.terms]
    terms += [(delay, -p // den.first.leading, True) for delay, p in den.terms[1:]]
    poles = polynomial_roots(first).values
    poles = poles[np.lexsort((-abs(poles), poles.real < 0))]
    sizes = abs(polynomial_roots(sum((p for _, p in den.terms), ZERO) or first).values)
    pace = float(np.median(sizes[sizes > 0])) if sizes.any() else 1 / (to_float(max(t[0] for t in terms)) or 1.0)
    # A pole that is not stable, or acts as an integrator beside the loop, has no useful mirror image.
    width = np.maximum(
        2 * abs(poles.real), (1 + variant) * pace * ((poles.real >= 0) | (abs(poles) < pace) & (len(den.terms) > 1))
    )
    mirrors = poles + width * np.where(poles.real >= 0, 1 + 0.37j, 1)
    direct = [p[first.degree] for _, p, _ in terms]
    B = [_section_weights(p - first * d, poles, mirrors) for (_, p, _), d in zip(terms, direct, strict=True)]
    return (
        np.triu(np.repeat((poles - mirrors)[:, None], len(poles), axis=1), 1) + np.diag(poles),
        np.array(B, complex).reshape(len(terms), len(poles)).T.copy(),
        np.ones(len(poles), complex),
        np.array([complex(d).real for d in direct]),
        np.array([to_float(delay) for delay, _, _ in terms]),
        np.array([is_fed_back for _, _, is_fed_back in terms]),
    )


def network_of_matrices(system: Realisation, loop: tuple[Array, complex, float] | None, variant: int) -> Network:
    """`loop` is the b, the d and the delay with which y is fed back, if it is.

    The second variant has its states in the opposite order, so that its reduction rounds differently.
    """
    turn = slice(None, None, -1 if variant else 1)
    form, inputs = TriangularForm(system.A[turn, turn]), [(system.b, system.d, 0.0), *([loop] if loop else [])]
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
    """Until `stop` and, if there is a final value, on until it has kept to that for a third of the run."""
    T, B, c, _, delays, _ = network
    order, height = len(c), float(abs(given.coefficients).sum(axis=1).max())
    most = int(
        min(
            _USUAL_STEPS + 30 * len(given.edges),
            4e6,
            4e8 / (1 + np.count_nonzero(T) + 20 * order) + 2 * len(given.edges),
        )
    )
    edges, series, generations = np.zeros(most + 1), np.zeros((most, TERMS)), np.zeros(most + 1, np.int64)
    fastest = max(float(abs(T).max(initial=0)), float(abs(B).max(initial=0)) * bool(delays.any()), 1 / stop)
    state, sizes = np.zeros(order, complex), np.r_[np.zeros(order + 1), height, 1 / fastest]
    breaks = given.edges, given.coefficients, np.zeros(len(given.edges), np.int64)
    count, goal, is_settled = 0, stop, False
    while count < most:
        report_progress("Simulating", min(edges[count] / goal, 1.0))
        room = min(count + 5000, most)
        count = run_steps(network, breaks, (edges, series[:room], generations), count, state, sizes, goal, tolerance)
        if count < room and (final != final or edges[count] < goal * (1 - SAME_TIME)):
            break
        if count < room:
            late = series[max(np.searchsorted(edges[:count], min(0.67 * goal, goal - delays.max())) - 1, 0) : count]
            departure = (abs(late[:, 0] - final) + abs(late[:, 1:]).sum(axis=1)).max()
            if is_settled := departure <= np.clip(1e-3 * abs(final), 1e-9 * sizes[order], 1e-7 * sizes[order]):
                break
            goal *= 1.4
    if not count:
        raise RotpolyError("The response leaves the range of doubles at once.")
    return Pieces(edges[: count + 1].copy(), series[:count].copy()), is_settled


def simulated(network: Callable[[int], Network], given: Pieces, stop: float, final: float) -> Piecewise:
    """`final` is NaN unless the response settles."""
    fine, is_settled = _run(network(0), given, _TOLERANCES[0], stop, final)
    rough, _ = _run(network(1), given, _TOLERANCES[1], float(fine.edges[-1]), math.nan)
    times = (fine.edges[:-1] + 0.4321 * np.diff(fine.edges))[fine.edges[1:] <= rough.edges[-1]]
    error = abs(fine.at(times) - rough.at(times)).max(initial=0) / (abs(fine.coefficients).max() or 1.0)
    return Piecewise(fine, float(error), final if is_settled else math.nan)
