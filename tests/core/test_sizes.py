"""Every public function, on a fresh model on both sides of each size at which the code changes method.

A model keeps what is derived from it, so a test that shares one never takes the paths that a user's first call takes.
The costly pairs of a function and a size run only when ROTPOLY_SEEDS is set.
"""

import inspect
import os
import shutil
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.signal import convolve2d, lfilter

import rotpoly_core as rp
from rotpoly_core.arrays import CHUNK
from rotpoly_core.design.fitting.measured_fit import _POLISH_POINTS, _SEARCH_POINTS
from rotpoly_core.design.identification.records import SEARCH_ROWS
from rotpoly_core.design.reduction.balancing import PRECISE_ORDER
from rotpoly_core.design.reduction.reducing import QUICK_PRECISE_ORDER
from rotpoly_core.design.state_feedback.placement import ALWAYS_EXACT_STATES
from rotpoly_core.limits import EXACT_DEGREE, EXACT_STATES, MAX_CONVERTED_STATES, MAX_EXACT_DEGREE_2D, MAX_SAMPLED_ORDER
from rotpoly_core.numerics.compiler import BLOCK
from rotpoly_core.numerics.state_space.exponential import TAYLOR_ORDER
from rotpoly_core.numerics.state_space.triangular import ONE_THREAD_ORDER
from rotpoly_core.robustness.symbolic_models import _MOST_STATES
from rotpoly_core.roots.counts import _QUICKER_IN_DOUBLES
from rotpoly_core.simulation.methods import _MODAL_ORDER
from tests.core.files.export.bench import Compiled
from tests.core.known_systems import comb, dense, factored

OMEGA = np.array([0, 0.3, 1.1, 5.0])
CHECKS = {}  # by the name of a public function that takes a model of one variable
OTHER_CHECKS = {}  # by the name of any other public function: its check, and the sizes at which it changes method


def check(function):
    """Register the check of the public function with the same name."""
    CHECKS[function.__name__] = function
    return function


def check_around(*sizes):
    """Register the check of a public function that has sizes of its own."""

    def register(function):
        OTHER_CHECKS[function.__name__] = function, sizes
        return function

    return register


def assert_response(model, expected):
    assert_allclose(rp.frequency_response(model, OMEGA).values, expected, rtol=1e-7)


def assert_same_points(found, expected):
    distances = abs(found[:, None] - expected)
    assert len(found) == len(expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6 * abs(expected).max()


def times_for(known):
    return np.arange(3 * len(known.poles)) * known.dt if known.dt else np.linspace(0, 4, 41)


@check
def frequency_response(known):
    found = rp.frequency_response(known.fresh())
    assert_allclose(found.values, known.response(found.omega), rtol=1e-7)


@check
def singular_values(known):
    assert_allclose(rp.singular_values(known.fresh(), OMEGA)[:, 0], abs(known.response(OMEGA)), rtol=1e-7)


@check
def formula(known):
    assert_response(rp.formula("2G + 1", {"G": known.fresh()}), 2 * known.response(OMEGA) + 1)


@check
def feedback(known):
    assert_response(rp.feedback(known.fresh()), 1 / (1 + 1 / known.response(OMEGA)))


@check
def Loop(known):
    loop = rp.Loop(0.5, known.fresh(), sensor=2, prefilter=3)
    plant = known.response(OMEGA)
    assert_response(loop.open, plant)
    for path, forward in {"output": 1.5 * plant, "error": 3, "effort": 1.5, "load": plant}.items():
        assert_response(getattr(loop, path), forward / (1 + plant))


@check
def poles(known):
    assert_same_points(rp.poles(known.fresh()), known.poles)


@check
def zeros(known):
    found = rp.zeros(known.fresh())
    if known.dt:
        assert not found.size
    else:  # the poles under an infinite gain, with one more at the origin
        held = np.diag(known.poles) - known.residues * known.poles / known.residues.sum()
        assert_same_points(np.r_[found, 0], np.linalg.eigvals(held))


@check
def margins(known):
    found = rp.margins(known.fresh())
    expected = known.crossings(lambda value: abs(value) - 1)
    assert_allclose([omega for omega, _ in found.gain_crossovers], expected, rtol=1e-7)
    assert found.least_distance.value == pytest.approx(1 / known.peak(lambda value: 1 / (1 + value)))


@check
def stability(known):
    found = rp.stability(known.fresh())
    assert found.open_loop.verdict == "stable"
    assert found.closed_loop.verdict == ("stable" if known.is_stable_with(1) else "unstable")


@check
def stable_gains(known):
    low, high = next(ends for ends in rp.stable_gains(known.fresh()) if ends[0] < 0 < ends[1])
    assert low == pytest.approx(-1 / known.response(0.0).real)
    assert known.is_stable_with(min(0.9999 * high, 1e4))
    assert high == np.inf or not known.is_stable_with(1.0001 * high)


@check
def disk_margin(known):
    assert known.is_stable_with(1)
    assert rp.disk_margin(known.fresh()).alpha == pytest.approx(1 / known.peak(lambda value: 1 / (1 + value) - 0.5))


@check
def peak_gain(known):
    assert rp.peak_gain(known.fresh()).value == pytest.approx(known.peak(abs))


@check
def quadratic_cost(known):
    mirrored = known.at(1 / known.poles) / known.poles if known.dt else known.at(-known.poles)
    assert rp.quadratic_cost(known.fresh()) == pytest.approx((known.residues @ mirrored).real)


@check
def optimal_poles(known):
    found = rp.optimal_poles(known.fresh(), 2)
    if known.dt:  # (zⁿ − a)(z⁻ⁿ − a) + 2g² = 0 is a quadratic in zⁿ
        assert_allclose(found ** len(known.poles), np.roots([0.75, -1 - 0.75**2 - 2 * 0.375**2, 0.75]).min())
    else:  # the squares of the poles solve 1 + 2·G(s)·G(−s) = 0, which is a sum of fractions in s²
        weights = 4 * known.poles * known.residues * known.at(-known.poles)
        assert_same_points(found, -np.sqrt(np.linalg.eigvals(np.diag(known.poles**2) - weights) + 0j))


@check
def step_response(known):
    found = rp.step_response(known.fresh())
    some = np.s_[:: len(found.time) // 100 + 1]
    assert_allclose(found.values[some], known.step(found.time[some]), atol=1e-6)
    assert found.figures.final_value == pytest.approx(known.response(0.0).real)


@check
def impulse_response(known):
    time = times_for(known)
    assert_allclose(rp.impulse_response(known.fresh(), time).values, known.impulse(time), atol=1e-6)


@check
def simulate(known):
    time = times_for(known)
    assert_allclose(rp.simulate(known.fresh(), time, np.ones(len(time))).values, known.step(time), atol=1e-6)


@check
def reduce(known):
    order = len(known.poles) if known.dt else 3  # a comb's Hankel values are all alike
    found = rp.reduce(known.fresh(), order)
    error = abs(rp.frequency_response(found.model, known.grid()).values - known.response(known.grid())).max()
    # The 1e-12 is for the round-off of the sum of residues, which is in doubles here.
    assert found.model.order <= order and error <= found.error_bound + 1e-12 < 10 * error + 1e-6


@check
def to_control(known):
    assert_response(rp.to_control(known.fresh()), known.response(OMEGA))


@check
def to_state_space(known):
    found = rp.to_state_space(known.fresh())
    assert len(found.A) == len(known.poles)
    assert_response(found, known.response(OMEGA))


@check
def to_transfer_function(known):
    if len(known.poles) > MAX_CONVERTED_STATES:
        with pytest.raises(rp.RotpolyError, match=f"the limit is {MAX_CONVERTED_STATES}"):
            rp.to_transfer_function(known.fresh())
        return
    found = rp.to_transfer_function(known.fresh())
    point = 1.001 if known.dt else 0.5
    assert len(found.den) == len(known.poles) + 1
    assert np.polyval(found.num, point) / np.polyval(found.den, point) == pytest.approx(known.at(point))


@check
def operation_counts(known):
    counts = rp.operation_counts(known.fresh())
    assert len(known.poles) <= counts["rotation"].multiplications < counts["complex_horner"].multiplications


@check
def discretize(known):
    if known.dt:
        with pytest.raises(rp.RotpolyError, match="already"):
            rp.discretize(known.fresh(), 0.01)
        return
    poles = np.exp(0.01 * known.poles)
    held = known._replace(poles=poles, residues=known.residues * (poles - 1) / known.poles, dt=0.01)
    assert_response(rp.discretize(known.fresh(), 0.01), held.response(OMEGA))


@check
def undiscretize(known):
    sampled = known.fresh() if known.dt else rp.discretize(known.fresh(), 0.01, "tustin")
    warped = 2 / sampled.dt * np.arctan(OMEGA * sampled.dt / 2)
    assert_response(rp.undiscretize(sampled.replaced(), "tustin"), known.response(warped if known.dt else OMEGA))


@check
def tune_pid(known):
    found = rp.tune_pid(known.fresh(), "PI", crossover=1.5, phase_margin=60)
    loop = (found.kp + found.ki / 1.5j) * known.response(1.5)
    assert loop == pytest.approx(np.exp(-2j * np.pi / 3))


@check
def robust_stability(known):
    edge = -1 / known.response(0.0).real
    assert rp.robust_stability("feedback(k*G)", {"k": (0.9 * edge, 0.1 * edge)}, {"G": known.fresh()}).stable
    assert not rp.robust_stability("feedback(k*G)", {"k": (1.1 * edge, 0.1 * edge)}, {"G": known.fresh()}).stable


@check_around(8, EXACT_STATES)  # above the second, the plant is held in its matrices and not as a fraction
def sampled_loop(order):
    known, dt = dense(order), 0.01
    loop = rp.Loop(0.5, known.fresh(), sensor=rp.formula("30/(s+30)"), dt=dt, latency=dt)

    def held(poles, residues):
        poles_in_z = np.exp(dt * poles)
        return known._replace(poles=poles_in_z, residues=residues * (poles_in_z - 1) / poles, dt=dt).response(OMEGA)

    plant = held(known.poles, known.residues)
    measured = held(np.r_[known.poles, -30], 30 * np.r_[known.residues / (known.poles + 30), known.at(-30.0)])
    command = 0.5 * np.exp(-1j * OMEGA * dt)
    assert_response(loop.open, command * measured)
    assert_response(loop.output, command * plant / (1 + command * measured))
    assert_response(loop.load, plant / (1 + command * measured))


@check_around(8, EXACT_STATES)
def limited_loop(order):
    """`Loop.simulate`, against the plant's modes stepped one by one."""
    known, dt = dense(order), 0.01
    poles_in_z = np.exp(dt * known.poles)
    modes, outputs = np.zeros(order, complex), []
    for _ in range(200):
        outputs.append((known.residues @ modes).real)
        modes = poles_in_z * modes + (poles_in_z - 1) / known.poles * np.clip(0.5 * (1 - outputs[-1]), -1, 0.49)
    found = rp.Loop(0.5, known.fresh(), dt=dt, limits=(-1, 0.49)).simulate(dt * np.arange(200), 1)
    assert_allclose(found.output, outputs, atol=1e-9)


@check_around(ALWAYS_EXACT_STATES, EXACT_STATES)
def place(order):
    """A ring of delays, whose gain holds the coefficients of the wanted zⁿ − 0.5 less those of its own zⁿ − 1."""
    ring = rp.StateSpace(np.roll(np.eye(order), 1, axis=0), np.eye(order)[0], np.ones(order), dt=1)
    poles = np.roots(np.r_[1, np.zeros(order - 1), -0.5])
    assert_allclose(rp.place(ring, poles), 0.5 * np.eye(order)[-1:], atol=1e-10)


def symmetric_problem(order):
    """Return a model with a symmetric A and B = C = I, and its optimal gain for unit weights, A + √(A² + I)."""
    A = dense(order).fresh().A + 2 * np.eye(order)
    poles, vectors = np.linalg.eigh(A)
    return rp.StateSpace(A, np.eye(order), np.eye(order)), vectors * (poles + np.hypot(poles, 1)) @ vectors.T


@check_around(EXACT_STATES)
def lqr(order):
    model, gain = symmetric_problem(order)
    assert_allclose(rp.lqr(model, 1, 1), gain, atol=1e-10)


@check_around(EXACT_STATES)
def kalman(order):
    model, gain = symmetric_problem(order)
    assert_allclose(rp.kalman(model, 1, 1), gain, atol=1e-10)


@check_around(2)  # above it, a filter takes more than one section
def firmware(order):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    poles = np.linspace(0.2, 0.7, order)
    loop = rp.Loop(rp.ZerosPolesGain([], poles, 1, dt=1), rp.formula("1/(s+1)"))
    with TemporaryDirectory() as folder:
        code = Compiled(loop, Path(folder), "double")
        found = [code.update(1, 0) for _ in range(30)]
    assert_allclose(found, lfilter(np.eye(order + 1)[-1], np.poly(poles), np.ones(30)), atol=1e-9)


@check_around(BLOCK, CHUNK)
def evaluate(points):
    s = 1j * np.linspace(0, 2, points)
    assert_allclose(rp.evaluate([1, 3, 3, 1], s), (s + 1) ** 3, rtol=1e-12)


@check_around(BLOCK, CHUNK)
def evaluate_2d(points):
    s = 1j * np.linspace(0, 2, points)
    assert_allclose(rp.evaluate_2d([[1, 2], [1, 2]], s, s[::-1]), (s + 1) * (s[::-1] + 2), rtol=1e-12)


@check_around(8, BLOCK)
def surface(points):
    omega = np.linspace(0, 3, points)
    down, across = np.exp(1j * omega)[:, None], np.exp(1j * omega)
    found = rp.surface(rp.formula("1/(4 + z1 + 2z1*z2)"), omega, omega)
    assert_allclose(found.values, 1 / (4 + down + 2 * down * across), rtol=1e-9)


@check_around(400)  # taps, above which it convolves by the FFT
def filter_2d(taps):
    kernel = np.cos(np.arange(21.0 * 21) ** 2).reshape(21, 21)
    kernel.flat[1 : 1 + kernel.size - taps] = 0
    denominator = np.zeros((21, 21))
    denominator[0, 0] = 1
    picture = np.sin(np.arange(900.0)).reshape(30, 30)
    found = rp.filter_2d(rp.TransferFunction2D(kernel, denominator, discrete=True), picture)
    assert_allclose(found, convolve2d(picture, kernel)[:30, :30], atol=1e-10)


@check_around(MAX_EXACT_DEGREE_2D)
def stability_2d(degree):
    model = rp.formula(f"1/(s1^{degree} + s2^{degree} + s1*s2 - 1)")
    if degree > MAX_EXACT_DEGREE_2D:
        with pytest.raises(rp.RotpolyError, match="exact test stops at degree"):
            rp.stability_2d(model)
        return
    found = rp.stability_2d(model)
    s1, s2 = found.witness
    assert found.verdict == "unstable" and min(s1.real, s2.real) >= 0
    assert s1**degree + s2**degree + s1 * s2 == pytest.approx(1)


@check_around(6148)  # the rows from which bands grow wider
def estimate_response(rows):
    input = np.random.default_rng(0).normal(size=rows)
    data = rp.estimate_response(np.arange(rows), input, np.cumsum(np.r_[0, input[:-1]]))
    assert_allclose(data.values * 1j * data.omega, 1, atol=0.04)


@check_around(_SEARCH_POINTS, _POLISH_POINTS)
def fit(points):
    omega = np.geomspace(0.1, 100, points)
    found = rp.fit(rp.Measured(omega, 10 / ((1j * omega + 1) * (1j * omega + 10))), 2)
    assert_same_points(rp.poles(found.model), np.array([-1, -10]))


@check_around(SEARCH_ROWS)
def identify(rows):
    input = np.random.default_rng(0).normal(size=rows)
    found = rp.identify(np.arange(rows), input, lfilter([0, 0.2], [1, -0.9], input), input_before=0)
    assert_allclose(list(found.values.values()), [2, -1 / np.log(0.9)], rtol=1e-6)


@check_around(EXACT_DEGREE)
def design_filter(order):
    # A Butterworth filter's power gain is 1/(1 + ω^(2·order)). The stop edge asks for half an order less than this.
    half_power, stop_edge = 10 * np.log10(2), 1.1
    found = rp.design_filter("butterworth", 1, stop_edge, half_power, 10 * np.log10(1 + stop_edge ** (2 * order - 1)))
    omega = np.array([0.5, 1, stop_edge])
    assert_allclose(abs(rp.frequency_response(found, omega).values) ** 2, 1 / (1 + omega ** (2 * order)))


@check_around(EXACT_STATES)
def matrix_power(order):
    cycle = np.roll(np.eye(order), 1, axis=0)
    assert_allclose(rp.matrix_power(2 * cycle, order + 1), 2.0 ** (order + 1) * cycle)


@check_around(999)  # the layout is found in the first thousand lines
def read_log(rows):
    with TemporaryDirectory() as folder:
        table = np.arange(rows)[:, None] * [20, 3, -1]
        np.savetxt(f"{folder}/test.csv", table, "%d", ",", header="time (ms),u,y")
        log = rp.read_log(f"{folder}/test.csv")
    assert_allclose(np.column_stack([1000 * log.time, *log.signals.values()]), table)


@check_around(EXACT_STATES, ONE_THREAD_ORDER)
def read_models(order):
    with TemporaryDirectory() as folder:
        savemat(f"{folder}/plant.mat", dense(order).fresh().matrices())
        (model,) = rp.read_models(f"{folder}/plant.mat").values()
    assert_response(model, dense(order).response(OMEGA))


EVERY = tuple(CHECKS)
SAMPLED = tuple(name for name in EVERY if name != "tune_pid")  # no PI gives a comb the crossover that is asked for
IN_TIME = ("step_response", "impulse_response", "simulate")

# A kind of model, a size at which the method changes, and the functions that the usual run tries on both sides of it.
# A plain number is one that the source does not name; the comment says what changes there.
BOUNDARIES = [
    (factored, _QUICKER_IN_DOUBLES, EVERY),
    (comb, _QUICKER_IN_DOUBLES, SAMPLED),
    (dense, 8, EVERY),  # the call of the Schur decomposition
    (dense, 24, ("poles", "zeros", "to_transfer_function")),  # a middling size for exact polynomials
    (dense, 30, ("frequency_response", "stability")),  # exact extremes for plots, and trials of the last digits
    (dense, QUICK_PRECISE_ORDER, ("reduce",)),
    (dense, _MOST_STATES, ("robust_stability",)),
    (dense, 40, ("peak_gain", "disk_margin")),  # a quick proof from the modes
    (comb, 60, ("poles", "stability")),  # roots are sought in pairs
    (factored, _MODAL_ORDER, IN_TIME),
    (dense, EXACT_STATES, tuple(name for name in EVERY if name != "robust_stability")),
    (dense, 99, ("frequency_response", "margins")),  # the density of the frequencies that are searched
    (dense, PRECISE_ORDER, ("reduce",)),
    (comb, EXACT_DEGREE, SAMPLED),
    (factored, EXACT_DEGREE, ("frequency_response", "margins", "stability", "stable_gains", "tune_pid", "reduce")),
    (dense, TAYLOR_ORDER - 2, ("discretize",)),  # the hold adds two rows to the matrix
    (dense, MAX_SAMPLED_ORDER, ("discretize", "undiscretize")),
    (comb, 2 * EXACT_DEGREE, ("poles", "stability")),  # repeated roots are no longer sought exactly
    (dense, 299, ("singular_values",)),  # the number of points that are evaluated at once
    (dense, 300, ("peak_gain",)),  # the number of BLAS threads
    (dense, ONE_THREAD_ORDER, ("poles", "reduce", "to_transfer_function")),
]


def model_cases():
    cases = {}
    for kind, size, names in BOUNDARIES:
        if os.environ.get("ROTPOLY_SEEDS"):
            names = SAMPLED if kind is comb else EVERY
        for name, order in product(names, (size, size + 1)):
            cases[f"{name}-{kind.__name__}-{order}"] = name, kind, order
    return [pytest.param(*case, id=label) for label, case in cases.items()]


@pytest.mark.parametrize(("name", "kind", "order"), model_cases())
def test_a_function_of_a_fresh_model(name, kind, order):
    CHECKS[name](kind(order))


@pytest.mark.parametrize(
    ("name", "size"),
    [(name, size + more) for name, (_, sizes) in OTHER_CHECKS.items() for size in sizes for more in (0, 1)],
)
def test_a_function_with_sizes_of_its_own(name, size):
    function, _ = OTHER_CHECKS[name]
    function(size)


def test_every_public_function_has_a_check():
    functions = {name for name in rp.__all__ if not inspect.isclass(getattr(rp, name))}
    assert functions | {"Loop", "sampled_loop", "limited_loop"} == {*CHECKS, *OTHER_CHECKS}
