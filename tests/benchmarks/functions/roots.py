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


def _verdicts(numbers):
    def ours(*matrices):
        found = rp.stability(rp.StateSpace(*matrices))
        return found.open_loop.unstable_poles, found.closed_loop.unstable_poles

    def theirs(*matrices):  # round-off scatters a double pole at 0 by up to 1e-6
        system = control.ss(*matrices)
        return [(each.poles().real > 1e-5).sum() for each in (system, control.feedback(system))]

    return Job(numbers, ours, theirs)


@timed("stability", "open and closed verdict, {} states", "control.poles, feedback", STATES)
def verdicts(states):
    return _verdicts(lambda rng: dense(rng, states))


def _free_chain(rng, states):
    """Return a chain of masses that is tied to nothing, with a force and a sensor at its end, and typed constants."""
    masses = states // 2
    stretch = np.diff(np.eye(masses), axis=0)
    K = stretch.T * rng.integers(10, 100, masses - 1) @ stretch
    A = np.block([[0 * K, np.eye(masses)], [-K, -K / 50]])
    return A, np.eye(2 * masses)[:, [masses]], np.eye(1, 2 * masses), np.zeros((1, 1))


@timed("poles", "poles of a free chain, {} states", "control.poles", (10, 30, 64))
def poles_of_a_free_chain(states):
    return Job(
        lambda rng: _free_chain(rng, states),
        lambda *matrices: rp.poles(rp.StateSpace(*matrices)),
        lambda *matrices: control.ss(*matrices).poles(),
        1e-6,  # the peer's double pole has half of the digits
        lambda found: np.sort(found.real) + 1j * np.sort(found.imag),
    )


@timed("stability", "verdicts on a free chain, {} states", "control.poles, feedback", (10, 30, 64))
def verdicts_on_a_free_chain(states):
    return _verdicts(lambda rng: _free_chain(rng, states))


def _bode(states, omega):
    def ours(*matrices):
        found = rp.frequency_response(rp.StateSpace(*matrices), omega)
        return found.magnitude_db, found.phase_deg

    def theirs(*matrices):
        found = control.frequency_response(control.ss(*matrices), omega)
        return 20 * np.log10(found.magnitude), np.degrees(np.unwrap(found.phase))

    def comparable(found):  # the peer's phase may start on another turn
        return 10 ** (found[0] / 20) * np.exp(1j * np.radians(found[1]))

    return Job(lambda rng: dense(rng, states), ours, theirs, comparable=comparable)


@timed("frequency_response", "Bode with phase, {} states", "control.frequency_response", (10, 60, 150))
def bode_of_matrices(states):
    return _bode(states, OMEGA)


@timed("frequency_response", "phase at 10 frequencies, {} states", "control.frequency_response", (30, 100, 200))
def phase_at_few_frequencies(states):
    return _bode(states, OMEGA[::100])
