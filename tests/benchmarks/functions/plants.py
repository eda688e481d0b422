"""Sampling, reduction and optimal poles of plants that are unstable, sampled, or polynomials of a high order."""

from contextlib import suppress

import control
import numpy as np

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import dense, in_order, loop, response_of


def _two_values(model):
    return response_of(model.A, model.B, model.C, model.D, [0.3j, 2j])


def _reduction(numbers):
    return Job(
        numbers,
        lambda *matrices: rp.reduce(rp.StateSpace(*matrices), 8).model,
        lambda *matrices: control.balred(control.ss(*matrices), 8),
        1e-5,
        _two_values,
    )


def _with_integrator(rng, states):
    A, B, C, D = dense(rng, states - 1)
    return np.pad(np.vstack([A, C]), ((0, 0), (0, 1))), np.vstack([B, D]), np.eye(states)[-1:], D


@timed("reduce", "reduction of an unstable plant of {} states to 8", "control.balred", (20, 44, 100))
def reduction_of_unstable_plant(states):
    def numbers(rng):
        A, B, C, D = dense(rng, states)
        return A + 0.7 * np.eye(states), B, C, D

    return _reduction(numbers)


@timed("reduce", "reduction of {} states with an integrator to 8", "control.balred", (20, 44, 100))
def reduction_with_integrator(states):
    return _reduction(lambda rng: _with_integrator(rng, states))


@timed("reduce", "reduction of a free chain of {} states to 8", "control.balred", (20, 44, 100))
def reduction_of_free_chain(states):
    """Round-off often makes the peer fail or answer wrongly, so the reference sets the rigid mode aside by hand."""

    def reference(A, B, C, D):
        masses = states // 2
        modes = np.kron(np.eye(2), np.linalg.eigh(-A[masses:, :masses])[1])
        rigid, flexible = (
            control.ss(part.T @ A @ part, part.T @ B, C @ part, D)
            for part in (modes[:, ::masses], np.delete(modes, [0, masses], axis=1))
        )
        return rigid + control.balred(flexible, 6)

    def numbers(rng):
        stretch = np.diff(np.eye(states // 2), axis=0)
        K = np.round(stretch.T @ np.diag(rng.uniform(0.5, 1.5, len(stretch)).round(2)) @ stretch, 2)
        A = np.block([[0 * K, np.eye(len(K))], [-K, -K / 2]])
        return A, np.eye(states)[:, [len(K)]], np.eye(states)[[len(K) - 1]], np.zeros((1, 1))

    def theirs(*matrices):
        with suppress(ArithmeticError):
            return control.balred(control.ss(*matrices), 8)

    return _reduction(numbers)._replace(theirs=theirs, reference=reference)


@timed("peak_gain", "peak gain of {} states with an integrator", "control.linfnorm", (20, 60, 140))
def peak_gain_with_integrator(states):
    return Job(
        lambda rng: _with_integrator(rng, states),
        lambda *matrices: 1 / rp.peak_gain(rp.StateSpace(*matrices)).value,
        lambda *matrices: 1 / control.linfnorm(control.ss(*matrices))[0],
    )


@timed("reduce", "reduction of polynomials of order {} to 3", "control.balred", (10, 30, 50))
def reduction_of_polynomials(order):
    return Job(
        lambda rng: loop(rng, order),
        lambda *fraction: rp.reduce(rp.TransferFunction(*fraction), 3).model,
        lambda *fraction: control.balred(control.ss(control.tf(*fraction)), 3),
        1e-4,
        _two_values,
    )


def _hold_of_high_order(order, method):
    """The peer's polynomials in z lose their digits at these orders, so its hold of matrices is the reference."""

    def values(model):
        return [model(np.exp(0.5j * omega)) for omega in (0.3, 2.0)]

    return Job(
        lambda rng: loop(rng, order),
        lambda *fraction: rp.discretize(rp.TransferFunction(*fraction), 0.5, method),
        lambda *fraction: control.c2d(control.tf(*fraction), 0.5, method),
        1e-4,
        values,
        lambda *fraction: control.c2d(control.ss(control.tf(*fraction)), 0.5, method),
    )


@timed("discretize", "zero-order hold, high order {}", "control.c2d", (20, 30, 45))
def zero_order_hold(order):
    return _hold_of_high_order(order, "zoh")


@timed("discretize", "first-order hold, order {}", "control.c2d", (10, 20, 40))
def first_order_hold(order):
    return _hold_of_high_order(order, "foh")


@timed("discretize", "impulse invariance, order {}", "control.c2d", (10, 20, 40))
def impulse_invariance(order):
    return _hold_of_high_order(order, "impulse")


@timed("discretize", "matched sampling, high order {}", "control.c2d", (20, 30, 45))
def matched_sampling(order):
    """The peer leaves the zeros at infinity there, and its polynomials lose their digits, so it is no reference."""
    return Job(
        lambda rng: loop(rng, order),
        lambda *fraction: rp.discretize(rp.TransferFunction(*fraction), 0.5, "matched"),
        lambda *fraction: control.c2d(control.tf(*fraction), 0.5, "matched"),
        1e-4,
        lambda found: found if isinstance(found, list) else [found(np.exp(0.5j * omega)) for omega in (0.3, 2.0)],
        lambda *fraction: [_matched_value(*fraction, np.exp(0.5j * omega)) for omega in (0.3, 2.0)],
    )


def _matched_value(num, den, z):
    """Return the value at z of a model of relative degree 2 that is matched at 0.5 s, from numpy's roots."""
    zeros, poles = (np.exp(0.5 * np.roots(side)) for side in (num, den))
    return num[-1] / den[-1] * (z + 1) / 2 * np.prod((z - zeros) / (1 - zeros)) / np.prod((z - poles) / (1 - poles))


def _sampled(matrices):
    return rp.discretize(rp.StateSpace(*matrices), 0.05)


@timed("discretize optimal_poles", "optimal poles of {} sampled states", "control.c2d, dlqr", (10, 30, 60))
def optimal_poles_of_sampled_plant(states):
    def theirs(*matrices):
        sampled = control.c2d(control.ss(*matrices), 0.05)
        return control.dlqr(sampled, sampled.C.T @ sampled.C, 1.0)[2]

    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.optimal_poles(_sampled(matrices), 1.0),
        theirs,
        1e-5,  # the peer's poles are in single precision
        in_order,
    )


@timed("discretize quadratic_cost", "quadratic cost of {} sampled states", "control.c2d, norm", (10, 30, 60))
def quadratic_cost_of_sampled_plant(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.quadratic_cost(_sampled(matrices)),
        lambda *matrices: control.norm(control.c2d(control.ss(*matrices), 0.05), 2) ** 2,
    )


@timed("discretize peak_gain", "peak gain of {} sampled states", "control.c2d, linfnorm", (10, 30, 60))
def peak_gain_of_sampled_plant(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.peak_gain(_sampled(matrices)).value,
        lambda *matrices: control.linfnorm(control.c2d(control.ss(*matrices), 0.05))[0],
    )
