"""Polynomial values, surfaces, optimal control, matrix powers and files."""

import atexit
from pathlib import Path
from tempfile import TemporaryDirectory

import control
import numpy as np
import scipy.io
import scipy.signal
from numpy.polynomial import polynomial
from scipy.optimize import least_squares
from scipy.signal import lsim

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import dense, in_order

STATES, POINTS = (6, 30, 120), (10**2, 10**4, 10**6)


def _points(rng, count):
    return rng.normal(size=count) + 1j * rng.normal(size=count)


@timed("evaluate", "a polynomial of degree 20 at {} points", "numpy.polyval", POINTS)
def polynomial_values(count):
    return Job(lambda rng: (rng.normal(size=21), _points(rng, count)), rp.evaluate, np.polyval)


@timed("evaluate_2d", "degree 6×6 at {} points", "numpy's polyval2d", (10**2, 10**4, 10**5))
def values_in_two_variables(count):
    return Job(
        lambda rng: (rng.normal(size=(7, 7)), _points(rng, count), _points(rng, count)),
        rp.evaluate_2d,
        lambda coefficients, s1, s2: polynomial.polyval2d(s1, s2, coefficients[::-1, ::-1]),
    )


@timed("surface", "a surface of degree 6×6 on {}² points", "numpy's polygrid2d", (64, 256, 1024))
def surface(side):
    omega = np.linspace(-2, 2, side)

    def theirs(*quotient):
        num, den = (polynomial.polygrid2d(1j * omega, 1j * omega, part[::-1, ::-1]) for part in quotient)
        return num / den

    return Job(
        lambda rng: rng.normal(size=(2, 7, 7)),
        lambda num, den: rp.surface(rp.TransferFunction2D(num, den), omega, omega).values,
        theirs,
    )


def placing(states, inputs):
    """Return the job of moving every pole to the left. Several inputs have many gains, so the poles are compared."""

    def numbers(rng):
        matrices = dense(rng, states, inputs)
        return *matrices, np.linalg.eigvals(matrices[0]) - 0.25

    return Job(
        numbers,
        lambda A, B, C, D, poles: A - B @ rp.place(rp.StateSpace(A, B, C, D), poles),
        lambda A, B, C, D, poles: A - B @ control.place(A, B, poles),
        comparable=lambda closed: in_order(np.linalg.eigvals(closed)),
    )


@timed("place", "pole placement, one input, {} states", "control.place", (4, 12, 30))
def place(states):
    return placing(states, 1)


@timed("place", "pole placement, three inputs, {} states", "control.place", (4, 8, 16))
def place_with_three_inputs(states):
    return placing(states, 3)


@timed("lqr", "LQR gain, two inputs, {} states", "control.lqr", STATES)
def lqr(states):
    return Job(
        lambda rng: dense(rng, states, 2),
        lambda *matrices: rp.lqr(rp.StateSpace(*matrices), 1, 1),
        lambda A, B, C, D: control.lqr(A, B, np.eye(states), np.eye(2))[0],
    )


@timed("kalman", "Kalman gain, two outputs, {} states", "control.lqe", STATES)
def kalman(states):
    return Job(
        lambda rng: dense(rng, states, 2),
        lambda *matrices: rp.kalman(rp.StateSpace(*matrices), 1, 1),
        lambda A, B, C, D: control.lqe(A, np.eye(states), C, np.eye(states), np.eye(2))[0],
    )


@timed("optimal_poles", "optimal poles, {} states", "control.lqr", STATES)
def optimal_poles(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.optimal_poles(rp.StateSpace(*matrices), 1.0),
        lambda A, B, C, D: control.lqr(A, B, C.T @ C, 1.0)[2],
        1e-5,  # the peer's poles are in single precision
        in_order,
    )


@timed("quadratic_cost", "quadratic cost, {} states", "control.norm", STATES)
def quadratic_cost(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.quadratic_cost(rp.StateSpace(*matrices)),
        lambda *matrices: control.norm(control.ss(*matrices), 2) ** 2,
    )


@timed("matrix_power", "the 100th power of a matrix of {} rows", "numpy's matrix_power", STATES)
def matrix_power(rows):
    return Job(
        lambda rng: (rng.normal(size=(rows, rows)) / np.sqrt(rows), 100), rp.matrix_power, np.linalg.matrix_power
    )


@timed("estimate_response", "a response from {} logged rows", "scipy's csd, welch, coherence", (10**4, 10**5, 10**6))
def response_from_noise(rows):
    cycles = np.linspace(0.02, 0.09, 8)  # the contenders choose different frequencies, and are compared at these

    def numbers(rng):
        input = rng.normal(size=rows)
        return np.arange(rows), input, scipy.signal.lfilter([0, 0.2], [1, -0.8], input)

    def ours(time, input, output):
        data = rp.estimate_response(time, input, output)
        return data.omega / (2 * np.pi), data.values

    def theirs(time, input, output):
        frequencies, cross = scipy.signal.csd(input, output, nperseg=rows // 8)
        power = scipy.signal.welch(input, nperseg=rows // 8)[1]
        scipy.signal.coherence(input, output, nperseg=rows // 8)
        return frequencies, cross / power / (np.exp(-1j * np.pi * frequencies) * np.sinc(frequencies))

    return Job(numbers, ours, theirs, 0.02, lambda answer: np.interp(cycles, *answer))


@timed("read_models", "a MAT file of {} states", "scipy.io.loadmat, control.ss", (6, 60, 600))
def mat_file(states):
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)

    def numbers(rng):
        A, B, C = (rng.normal(size=shape) for shape in ((states, states), (states, 1), (1, states)))
        scipy.io.savemat(Path(folder.name, "plant.mat"), {"A": A, "B": B, "C": C, "D": 0, "Ts": 0})
        return [Path(folder.name, "plant.mat")]

    def theirs(path):
        stored = scipy.io.loadmat(path)
        return control.ss(*(stored[name] for name in "ABCD")).A

    return Job(numbers, lambda path: next(iter(rp.read_models(path).values())).A, theirs)


def _log_job(rows, line_of, **layout):
    """Return the job of reading a log whose rows are `line_of(number, u, y)`. The peer is told the layout."""
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    path = Path(folder.name, "test.csv")

    def numbers(rng):
        lines = [line_of(number, u, y) for number, (u, y) in enumerate(rng.normal(size=(rows, 2)).tolist())]
        path.write_text("\n".join([layout.get("sep", ",").join(["time", "u", "y"]), *lines, ""]))
        return [path]

    def theirs(path):
        import pandas  # late: it comes with mat-io, which some machines lack

        return pandas.read_csv(path, **layout)["y"].to_numpy()

    return Job(numbers, lambda path: rp.read_log(path).signals["y"], theirs)


@timed("read_log", "a CSV file of {} rows", "pandas.read_csv", (10**3, 10**4, 10**5))
def log_file(rows):
    return _log_job(rows, lambda number, u, y: f"{number / 100:.4f},{u:.4f},{y:.4f}")


@timed("read_log", "{} rows with time stamps", "pandas.read_csv, stamps left as text", (1000, 3000, 30_000))
def stamped_log_file(rows):
    stamps = np.datetime_as_string(np.datetime64("2024-03-01T10:00:00.000") + 10 * np.arange(rows)).tolist()
    return _log_job(rows, lambda number, u, y: f"{stamps[number]},{u:.4f},{y:.4f}")


@timed("read_log", "{} rows with quotes and decimal commas", "pandas.read_csv", (1000, 3000, 30_000))
def spreadsheet_log_file(rows):
    def line_of(number, u, y):
        return f'"{number / 100:.2f}";"{u:.4f}";"{y:.4f}"'.replace(".", ",")

    return _log_job(rows, line_of, sep=";", decimal=",")


@timed("identify", "a model from a step test of {} rows", "least_squares on lsim, one structure", (100, 1000, 10**4))
def step_test(rows):
    time = np.linspace(0, 100, rows)
    input = 1.0 * (time > 10)

    def two_lags(gain, first, second):
        return lsim(([gain], np.polymul([first, 1], [second, 1])), input, time, interp=False)[1]

    def theirs(output):
        return output + least_squares(lambda x: two_lags(*x[:3]) + x[3] - output, [1, 20, 1, 0]).fun

    return Job(
        lambda rng: [two_lags(2, 10, 4) + 20 + 0.005 * rng.normal(size=rows)],
        lambda output: rp.identify(time, input, output).simulated,
        theirs,
        1e-4,
    )


@timed("design_filter", "elliptic filter to a specification, {} dB", "scipy.signal.iirdesign", (40, 80, 120))
def elliptic_filter(attenuation):
    def ours(edge):
        return rp.design_filter("elliptic", edge, 1.2 * edge, 0.5, attenuation, dt=1).poles

    def theirs(edge):
        return scipy.signal.iirdesign(edge, 1.2 * edge, 0.5, attenuation, output="zpk", fs=2 * np.pi)[1]

    return Job(lambda rng: (rng.uniform(0.5, 1),), ours, theirs, comparable=in_order)
