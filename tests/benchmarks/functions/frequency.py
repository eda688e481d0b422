"""Margins and peaks."""

import control
import numpy as np

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import dense, loop

OMEGA = np.geomspace(0.01, 100, 1000)


def _crossovers(model):
    return [omega for omega, _ in rp.margins(model).gain_crossovers]


def _peer_crossovers(system):
    return control.stability_margins(system, returnall=True)[4]


def _hamiltonian_crossovers(A, B, C, _feedthrough):
    """Return the frequencies at which the gain is 1, as the imaginary eigenvalues of the Hamiltonian matrix."""
    values = np.linalg.eigvals(np.block([[A, B @ B.T], [-C.T @ C, -A.T]]))
    return np.sort(values[(abs(values.real) < 1e-8) & (values.imag > 0)].imag)


@timed("margins", "margins, order {}", "control.stability_margins", (4, 10, 20))
def margins_of_polynomials(order):
    return Job(
        lambda rng: loop(rng, order),
        lambda num, den: _crossovers(rp.TransferFunction(num, den)),
        lambda num, den: _peer_crossovers(control.tf(num, den)),
        1e-5,
    )


def _with_crossover(rng, states):
    """Return a dense model with a DC gain of 2, so that it has a gain crossover to compare."""
    A, B, C, D = dense(rng, states)
    return A, B, -2 * C / (C @ np.linalg.solve(A, B)), D


@timed("margins", "margins, {} states", "control.stability_margins", (6, 20, 60))
def margins_of_matrices(states):
    return Job(
        lambda rng: _with_crossover(rng, states),
        lambda *matrices: _crossovers(rp.StateSpace(*matrices)),
        lambda *matrices: _peer_crossovers(control.ss(*matrices)),
        reference=_hamiltonian_crossovers,  # the peer goes through polynomials, which fail at 60 states
    )


def _with_small_gain(rng, states):
    """Return a dense model whose gain stays below 1, so that its loop is stable."""
    A, B, C, D = dense(rng, states)
    return A, B, C / (2 * control.linfnorm(control.ss(A, B, C, D))[0]), D


@timed("disk_margin", "disk margin, {} states", "control.disk_margins, 1,000 points", (6, 30, 120))
def disk_margin(states):
    return Job(
        lambda rng: _with_small_gain(rng, states),
        lambda *matrices: rp.disk_margin(rp.StateSpace(*matrices)).alpha,
        lambda *matrices: control.disk_margins(control.ss(*matrices), np.r_[0, OMEGA[1:]])[0],
        1e-3,  # the peer samples the peak, which may be at ω = 0
        lambda alpha: min(alpha, 2.0),  # nor does the peer reach ω = ∞, where a strictly proper loop has a margin of 2
    )


@timed("stable_gains", "stable gains, order {}", "control.stability_margins, poles", (4, 10, 20))
def stable_gains(order):
    """The range of gains that holds the small positive ones ends at the least gain margin."""

    def ours(num, den):
        return next(high for low, high in rp.stable_gains(rp.TransferFunction(num, den)) if low < 0 < high)

    def theirs(num, den):
        system = control.tf(num, den)
        ends = np.sort(control.stability_margins(system, returnall=True)[0])
        trials = np.r_[0, ends] + np.diff(np.r_[0, ends, 2 * ends.max(initial=1)]) / 2
        is_stable = [(control.feedback(gain * system).poles().real < 0).all() for gain in trials]
        return np.r_[ends, np.inf][0] if is_stable[0] else 0

    return Job(lambda rng: loop(rng, order), ours, theirs, 1e-5)
