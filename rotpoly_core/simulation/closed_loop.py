"""The time response of L/(1 + L).

A large model behind a delay is simulated in state space, since its transfer function would take minutes to form.
"""

import math
from functools import partial

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import dc_gain, excess_of_zeros
from rotpoly_core.loops.poles.delayed_roots import all_closed_loop_poles
from rotpoly_core.loops.poles.pole_counts import closed_loop_count, closed_loop_of
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.simulation.methods import UNIT_STEP, has_only_matrices
from rotpoly_core.simulation.networks import network_of_matrices, simulated
from rotpoly_core.simulation.pieces import Pieces
from rotpoly_core.simulation.response import Response, add_metrics, driven_response, standard_response, why_not_stable
from rotpoly_core.simulation.signals import Signal
from rotpoly_core.simulation.time_scales import driven_horizon, horizon


def _stays_in_matrices(loop: Model1D) -> bool:
    """Whether an open loop is a large, strictly proper state-space model in s, with a delay."""
    return loop.dt is None and loop.delay > 0 and loop.is_real and has_only_matrices(loop) and excess_of_zeros(loop) < 0


def _simulated_in_matrices(loop: Model1D, given: Pieces, stop: float, final: float, is_slope: bool = False) -> Signal:
    """Simulate a state-space loop, closed round its delay, for the input `given` until the time `stop`.

    `final` is NaN unless it settles. With `is_slope` the result is the output's derivative, which makes an impulse
    response of a step response.
    """
    A, b, c, _ = system = loop.realization()
    driven = Realization(A, A @ b, c, complex(c @ b)) if is_slope else system
    return simulated(partial(network_of_matrices, driven, (-b, 0, loop.delay)), given, stop, final)


def _ramp_or_sine(kind: str, omega: float, stop: float) -> Pieces:
    """Return a unit "ramp" or "sine" as polynomial pieces, to a little beyond `stop`. A piece spans about 3 radians."""
    inner_edges = int(min(omega * stop / 3, 1e5)) if kind == "sine" else 0
    edges = np.linspace(0, 1.01 * stop, 2 + inner_edges)
    return Pieces.fitted(lambda time: time if kind == "ramp" else np.sin(omega * time), edges, 1e-12)


def _closed_dc_gain(loop: Model1D) -> float:
    """Return L/(1 + L) at zero frequency, which is 1 if the loop has an integrator."""
    at_dc = dc_gain(loop).real
    return 1.0 if math.isinf(at_dc) else at_dc / (1 + at_dc)


def closed_loop_response(loop: Model1D, kind: str, until: float = 0.0, omega: float = 1.0) -> Response:
    """Return the response of L/(1 + L) to a standard input. The arguments are those of `standard_response`."""
    poles = all_closed_loop_poles(loop) if _stays_in_matrices(loop) and kind != "pulse" else None
    if poles is None:
        return standard_response(closed_loop_of(loop), kind, until, omega)
    span = horizon(loop, poles.rightmost(2))
    unsettled = why_not_stable(closed_loop_count(loop).verdict)
    given, final = UNIT_STEP, math.nan
    if kind in ("ramp", "sine"):
        span = driven_horizon(span, kind, omega, not unsettled)
        given = _ramp_or_sine(kind, omega, max(span, until))
    elif not unsettled:
        final = 0.0 if kind == "impulse" else _closed_dc_gain(loop)
    settles = not math.isnan(final)
    stop = span if settles else max(span, until)
    signal = _simulated_in_matrices(loop, given, stop, final, is_slope=kind == "impulse")
    response = Response(signal, loop.delay, span, [unsettled] if unsettled else [], settles)
    if response.settles:
        add_metrics(response, loop, final, kind == "step")
    return response


def driven_closed_loop(loop: Model1D, times: Array, inputs: Array) -> Response:
    """Return the response of L/(1 + L) to straight lines through the inputs, at times from 0 on."""
    if not _stays_in_matrices(loop):
        return driven_response(closed_loop_of(loop), times, inputs)
    signal = _simulated_in_matrices(loop, Pieces.through(times, inputs), float(times[-1]), math.nan)
    return Response(signal, loop.delay, float(times[-1]) - loop.delay, [])
