"""Poles, zeros, verdicts and responses over frequency."""

import control
import numpy as np

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import dense, in_order, loop

STATES, ORDERS = (6, 30, 120), (4, 10, 24)
OMEGA = np.geomspace(0.01, 100, 1000)


@timed("poles", "poles, {} states", "control.poles", STATES)
def poles_of_matrices(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.poles(rp.StateSpace(*matrices)),
        lambda *matrices: control.ss(*matrices).poles(),
        comparable=in_order,
    )


@timed("poles", "poles, order {}", "control.poles", ORDERS)
def poles_of_polynomials(order):
    return Job(
        lambda rng: loop(rng, order),
        lambda num, den: rp.poles(rp.TransferFunction(num, den)),
        lambda num, den: control.tf(num, den).poles(),
        1e-3,  # the peer's roots of a polynomial lose digits
        in_order,
    )


@timed("zeros", "zeros, {} states", "control.zeros", STATES)
def zeros_of_matrices(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.zeros(rp.StateSpace(*matrices)),
        lambda *matrices: control.ss(*matrices).zeros(),
        comparable=in_order,
    )


@timed("stability", "open and closed verdict, {} states", "control.poles, feedback", STATES)
def verdicts(states):
    def ours(*matrices):
        found = rp.stability(rp.StateSpace(*matrices))
        return found.open_loop.unstable_poles, found.closed_loop.unstable_poles

    def theirs(*matrices):
        system = control.ss(*matrices)
        return [(each.poles().real > 0).sum() for each in (system, control.feedback(system))]

    return Job(lambda rng: dense(rng, states), ours, theirs)


@timed("frequency_response", "Bode with phase, {} states", "control.frequency_response", (10, 60, 150))
def bode_of_matrices(states):
    def ours(*matrices):
        found = rp.frequency_response(rp.StateSpace(*matrices), OMEGA)
        return found.magnitude_db, found.phase_deg

    def theirs(*matrices):
        found = control.frequency_response(control.ss(*matrices), OMEGA)
        return 20 * np.log10(found.magnitude), np.degrees(np.unwrap(found.phase))

    def comparable(found):  # the peer's phase may start on another turn
        return 10 ** (found[0] / 20) * np.exp(1j * np.radians(found[1]))

    return Job(lambda rng: dense(rng, states), ours, theirs, comparable=comparable)
