"""Responses in time, and filters that are run over signals and pictures."""

from operator import attrgetter

import control
import numpy as np
from scipy import signal
from scipy.linalg import expm

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import chain, dense, free_body, heat_rod, loop, stable_roots

STATES = (6, 30, 120)
TIME = np.linspace(0, 10, 1000)


@timed("step_response", "step with its figures, {} states", "control.step_info", STATES)
def step_figures(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.step_response(rp.StateSpace(*matrices)).figures.final_value,
        lambda *matrices: control.step_info(control.ss(*matrices))["SteadyStateValue"],
    )


@timed("step_response", "step of a ringing chain with its figures, {} states", "control.step_info", (20, 60, 120))
def ringing_step_figures(states):
    return Job(
        lambda rng: chain(rng, states // 2),
        lambda *matrices: rp.step_response(rp.StateSpace(*matrices)).figures.final_value,
        lambda *matrices: control.step_info(control.ss(*matrices))["SteadyStateValue"],
    )


@timed("step_response", "step of rounded double poles, order {}", "control.step_info", (4, 10, 20))
def clustered_step_figures(order):
    return Job(
        lambda rng: ([1], np.poly(np.tile(stable_roots(rng, order // 2), 2)).real),
        lambda num, den: rp.step_response(rp.TransferFunction(num, den)).figures.final_value,
        lambda num, den: control.step_info(control.tf(num, den))["SteadyStateValue"],
    )


@timed("step_response", "step at 1,000 times, order {}", "control.step_response", (3, 8, 16))
def step_at_times(order):
    return Job(
        lambda rng: loop(rng, order),
        lambda num, den: rp.step_response(rp.TransferFunction(num, den), TIME).values,
        lambda num, den: control.step_response(control.tf(num, den), TIME).outputs,
        1e-6,
    )


@timed("impulse_response", "impulse at 1,000 times, {} states", "control.impulse_response", STATES)
def impulse_at_times(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.impulse_response(rp.StateSpace(*matrices), TIME).values,
        lambda *matrices: control.impulse_response(control.ss(*matrices), TIME).outputs,
        1e-6,
    )


@timed("step_response", "step of a free body, {} states", "control.step_response", (24, 50, 90))
def free_body_step(states):
    """Each contender chooses its own times, so the curve's end is compared with the parabola t²/(2·mass)."""
    return Job(
        lambda rng: free_body(rng, states // 2),
        lambda *matrices: attrgetter("time", "values")(rp.step_response(rp.StateSpace(*matrices))),
        lambda *matrices: attrgetter("time", "outputs")(control.step_response(control.ss(*matrices))),
        1e-4,
        lambda curve: curve[1][-1] / curve[0][-1] ** 2,
        lambda A, *_: ([1.0], [1 / len(A)]),  # there is a unit mass for every two states
    )


@timed("impulse_response", "impulse of a heat rod, {} states", "control.impulse_response", (24, 50, 90))
def rod_impulse(states):
    """The peer's time axis ends before the peak, so the peak is compared with that of the sum of the modes."""

    def by_modes(A, B, C, _D):
        poles, vectors = np.linalg.eigh(A)
        return np.exp(np.outer(np.linspace(0, states**2 / 4, 1000), poles)) @ ((C @ vectors) * (B.T @ vectors))[0]

    return Job(
        lambda rng: heat_rod(rng, states),
        lambda *matrices: rp.impulse_response(rp.StateSpace(*matrices)).values,
        lambda *matrices: control.impulse_response(control.ss(*matrices)).outputs,
        1e-4,
        np.max,
        by_modes,
    )


@timed("step_response", "step of a sampled heat rod, {} states", "control.step_response", (24, 50, 90))
def sampled_rod_step(states):
    """The peer's samples end before the heat arrives, so one on the way up is compared with a power of A."""
    halfway = 2 * states**2

    def numbers(rng):
        A, *rest = heat_rod(rng, states)
        return expm(0.1 * A), *rest

    def by_power(A, B, C, _D):
        final = np.linalg.solve(np.eye(states) - A, B)
        return {halfway: (C @ (final - np.linalg.matrix_power(A, halfway) @ final)).item()}

    return Job(
        numbers,
        lambda *matrices: rp.step_response(rp.StateSpace(*matrices, dt=0.1)).values,
        lambda *matrices: control.step_response(control.ss(*matrices, 0.1)).outputs,
        comparable=lambda values: values[halfway],
        reference=by_power,
    )


@timed("impulse_response", "impulse before it arrives, rod of {} states", "control.impulse_response", (24, 50, 80))
def early_rod_impulse(states):
    return Job(
        lambda rng: heat_rod(rng, states),
        lambda *matrices: rp.impulse_response(rp.StateSpace(*matrices), TIME).values,
        lambda *matrices: control.impulse_response(control.ss(*matrices), TIME).outputs,
    )


@timed("simulate", "simulation of order 6, {} samples", "scipy.signal.lsim", (10**3, 10**4, 10**5))
def simulation(samples):
    time = 0.01 * np.arange(samples)
    return Job(
        lambda rng: (*loop(rng, 6), rng.normal(size=samples)),
        lambda num, den, values: rp.simulate(rp.TransferFunction(num, den), time, values).values,
        lambda num, den, values: signal.lsim((num, den), values, time)[1],
        1e-6,
    )


@timed("simulate", "simulation of {} states, 2,000 samples", "control.forced_response", STATES)
def simulation_of_matrices(states):
    time = 0.01 * np.arange(2000)
    return Job(
        lambda rng: (dense(rng, states), rng.normal(size=len(time))),
        lambda matrices, values: rp.simulate(rp.StateSpace(*matrices), time, values).values,
        lambda matrices, values: control.forced_response(control.ss(*matrices), time, values).outputs,
        1e-6,
    )


@timed("simulate", "discrete simulation from a state, {} states, 3 channels", "control.forced_response", STATES)
def simulation_of_all_channels(states):
    time = 0.01 * np.arange(1000)

    def numbers(rng):
        A, *rest = dense(rng, states, 3)
        return (expm(0.01 * A), *rest), rng.normal(size=(3, len(time))), rng.normal(size=states)

    return Job(
        numbers,
        lambda matrices, *given: rp.simulate(rp.StateSpace(*matrices, dt=0.01), time, *given).values,
        lambda matrices, *given: control.forced_response(control.ss(*matrices, 0.01), time, *given).outputs,
    )


@timed("", "Loop.simulate within limits, {} samples", "control.input_output_response", (100, 1000, 10**4))
def limited_loop(samples):
    """The peer gets its quickest form: one function for the whole sampled loop, and no interconnection."""
    dt = 0.01
    time = dt * np.arange(samples)

    def ours(gain, den):
        return rp.Loop(gain, rp.TransferFunction([1], den), dt=dt, limits=1).simulate(time, 5).output

    def theirs(gain, den):
        plant = control.c2d(control.ss(control.tf([1], den)), dt)
        A, b, c = plant.A, plant.B[:, 0], plant.C[0]

        def update(_time, state, reference, _parameters):
            return A @ state + b * min(max(gain * (reference[0] - c @ state), -1), 1)

        closed = control.nlsys(update, lambda _time, state, *_: c @ state, inputs=1, outputs=1, states=len(A), dt=dt)
        return control.input_output_response(closed, time, 5).outputs

    return Job(lambda rng: (rng.uniform(2, 4), np.poly([0, *-rng.uniform(2, 4, 2)])), ours, theirs)


@timed("simulate", "digital filter of order 8, {} samples", "scipy.signal.sosfilt", (10**3, 10**5, 10**6))
def digital_filter(samples):
    time = np.arange(samples) / 1000
    return Job(
        lambda rng: (signal.butter(8, rng.uniform(0.1, 0.4), output="zpk"), rng.normal(size=samples)),
        lambda roots, values: rp.simulate(rp.ZerosPolesGain(*roots, dt=0.001), time, values).values,
        lambda roots, values: signal.sosfilt(signal.zpk2sos(*roots), values),
    )


@timed(
    "simulate", "digital filter of order 8 as polynomials, {} samples", "scipy.signal.lfilter", (10**3, 10**5, 10**6)
)
def digital_filter_as_polynomials(samples):
    time = np.arange(samples) / 1000
    return Job(
        lambda rng: (signal.butter(8, rng.uniform(0.2, 0.4)), rng.normal(size=samples)),
        lambda sides, values: rp.simulate(rp.TransferFunction(*sides, dt=0.001), time, values).values,
        lambda sides, values: signal.lfilter(*sides, values),
    )


@timed("simulate", "FIR filter of {} taps, 100,000 samples", "scipy.signal.lfilter", (31, 255, 2001))
def long_filter(taps):
    time, delays = np.arange(10**5) / 1000, np.eye(1, taps)[0]
    return Job(
        lambda rng: (signal.firwin(taps, rng.uniform(0.1, 0.4)), rng.normal(size=len(time))),
        lambda weights, values: rp.simulate(rp.TransferFunction(weights, delays, dt=0.001), time, values).values,
        lambda weights, values: signal.lfilter(weights, 1, values),
    )


@timed("filter_2d", "15×15 taps on {}² pixels", "scipy.signal.oaconvolve", (64, 256, 1024))
def picture_filter(side):
    return Job(
        lambda rng: (rng.normal(size=(15, 15)), rng.uniform(size=(side, side))),
        lambda taps, pixels: rp.filter_2d(rp.TransferFunction2D(taps, [[1]], discrete=True), pixels),
        lambda taps, pixels: signal.oaconvolve(pixels, taps)[:side, :side],
    )
