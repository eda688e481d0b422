"""The response of L/(1 + L). A large model behind a delay stays in its matrices, as its quotient would take minutes."""

import math
from functools import partial

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import dc_gain, excess_of_zeros
from rotpoly_core.loops.poles.delayed_roots import all_closed_loop_poles
from rotpoly_core.loops.poles.pole_counts import closed_loop_count, closed_loop_of
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.state_space.realisation import Realisation
from rotpoly_core.simulation.methods import UNIT_STEP, has_only_matrices
from rotpoly_core.simulation.networks import network_of_matrices, simulated
from rotpoly_core.simulation.pieces import Pieces
from rotpoly_core.simulation.response import Response, add_metrics, driven_response, standard_response, why_not_stable
from rotpoly_core.simulation.signals import Signal
from rotpoly_core.simulation.time_scales import driven_horizon, horizon


def _stays_in_matrices(loop: Model1D) -> bool:
    return loop.dt is None and loop.delay > 0 and loop.is_real and has_only_matrices(loop) and excess_of_zeros(loop) < 0


def _round_the_matrices(loop: Model1D, given: Pieces, stop: float, final: float, is_slope: bool = False) -> Signal:
    A, b, c, _ = system = loop.realisation()
    driven = Realisation(A, A @ b, c, complex(c @ b)) if is_slope else system
    return simulated(partial(network_of_matrices, driven, (-b, 0, loop.delay)), given, stop, final)


def closed_loop_response(loop: Model1D, kind: str, until: float = 0.0, omega: float = 1.0) -> Response:
    """As `standard_response`."""
    if not _stays_in_matrices(loop) or kind == "pulse" or (poles := all_closed_loop_poles(loop)) is None:
        return standard_response(closed_loop_of(loop), kind, until, omega)
    span, unsettled = horizon(loop, poles.rightmost(2)), why_not_stable(closed_loop_count(loop).verdict)
    given, final = UNIT_STEP, math.nan
    if kind in ("ramp", "sine"):
        span = driven_horizon(span, kind, omega, not unsettled)
        edges = np.linspace(
            0, 1.01 * max(span, until), 2 + int(min(omega * max(span, until) / 3, 1e5)) * (kind == "sine")
        )
        given = Pieces.fitted(lambda time: time if kind == "ramp" else np.sin(omega * time), edges, 1e-12)
    elif not unsettled:
        at_dc = dc_gain(loop).real
        final = 0.0 if kind == "impulse" else 1.0 if math.isinf(at_dc) else at_dc / (1 + at_dc)
    signal = _round_the_matrices(loop, given, max(span, until) if math.isnan(final) else span, final, kind == "impulse")
    response = Response(signal, loop.delay, span, [unsettled] if unsettled else [], not math.isnan(final))
    if response.settles:
        add_metrics(response, loop, final, kind == "step")
    return response


def driven_closed_loop(loop: Model1D, times: Array, inputs: Array) -> Response:
    """As `driven_response`."""
    if not _stays_in_matrices(loop):
        return driven_response(closed_loop_of(loop), times, inputs)
    signal = _round_the_matrices(loop, Pieces.through(times, inputs), float(times[-1]), math.nan)
    return Response(signal, loop.delay, float(times[-1]) - loop.delay, [])
