"""Models with several channels against python-control with slycot, published values and plain linear algebra."""

from dataclasses import astuple

import control
import numpy as np
import pytest
from flint import fmpq_mat
from scipy.io import loadmat

from rotpoly_core import (
    Measured,
    RotpolyError,
    StateSpace,
    discretize,
    disk_margin,
    feedback,
    formula,
    frequency_response,
    peak_gain,
    quadratic_cost,
    read_models,
    reduce,
    singular_values,
    stability,
    zeros,
)
from rotpoly_core.loops.multiloop import single_loops
from rotpoly_core.loops.peak import _modes_stay_below
from tests.support import MODELS, assert_same_points, cases, needs_models

DESIGN, OMEGA = cases("design"), np.array([0.1, 0.7, 2.9])


def random_model(seed, states, outputs, inputs, dt=None, direct=0.0, shift=1.2):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states)) / states**0.5
    radius = abs(np.linalg.eigvals(A)).max()
    A = A / (shift * radius) if dt else A - shift * radius * np.eye(states)
    B, C, D = (rng.normal(size=shape) for shape in ((states, inputs), (outputs, states), (outputs, inputs)))
    return StateSpace(A, B, C, direct * D, dt=dt)


def values(model, omega=OMEGA):
    A, B, C, D = model.mimo_realization()
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return np.array([C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D for s in points])


def peer(model):
    return control.ss(model.A, model.B, model.C, model.D, model.dt or 0)


def benchmark(name):
    return next(iter(read_models(MODELS / "benchmarks" / name).values()))


@pytest.mark.parametrize("states", [3, 70])
def test_connections_are_those_of_the_matrices(states):
    G, H, K = (
        random_model(0, states, 3, 2, direct=1),
        random_model(1, 2, 2, 3, direct=1),
        np.array([[1, 0, 2], [0, -1, 0.5]]),
    )
    g, h, lag = values(G), values(H), (1 / (1j * OMEGA + 2))[:, None, None]
    names = {"G": G, "H": H, "K": K, "k": 0.5}
    for model, expected in (
        (G * H, g @ h),
        (K * G, K @ g),
        (G - 2 * G, -g),
        (feedback(G, H), g @ np.linalg.inv(np.eye(2) + h @ g)),
        (feedback(G, K.tolist(), 1), g @ np.linalg.inv(np.eye(2) - K @ g)),
        (feedback(1, H * G), np.linalg.inv(np.eye(2) + h @ g)),
        (formula("[1 0 4k; 0 -1 k]*G", names), K @ g),
        (formula("[1, 0, 4 k; 0, 1 - 2, k]G/(s+2)", names), K @ g * lag),
        (
            formula("diag(1/(s+2), 3)*K*G + diag(1, 1)", names),
            np.block([[lag, 0 * lag], [0 * lag, 3 + 0 * lag]]) @ K @ g + np.eye(2),
        ),
        (formula("[G([3 1], :); G(2, 1:2)]", names), g[:, [2, 0, 1]]),
        (formula("G(3,2)(s)*G(3,2)", names), g[:, 2:, 1:] ** 2),
    ):
        np.testing.assert_allclose(values(model), expected, rtol=1e-9)
    assert (G / formula("s")).order == states + 2  # a third integrator would be hidden, and never stable
    assert formula("[a b] + [a -b]", {"a": 2, "b": 3}) == formula("5")  # as in format 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("G*G", "2 inputs, but the right one 3 outputs"),
        ("1 + G", "diag"),
        ("feedback(G)", "way back needs 2 outputs and 3 inputs"),
        ("feedback(exp(-s)*G(1:2, :))", "delay cannot stand inside a multivariable loop"),
        ("[exp(-s), 1]", "delay"),
        ("G(4,1)", "no output 4"),
        ("G(1,1.5)", "no input 1.5"),
        ("k(1,2)", "neither a function nor a model"),
        ("[1 2; 3]", "differ in length"),
        ("[1, 2", "never closed"),
        ("1/G", "cannot divide"),
        ("feedback(diag(-1, 1))", "ill-posed"),
        ("c2d(G, 0.1)*diag(1/s, 1)", "Sample times are mixed"),
        ("reduce(1/(s^2-4)/s, 1)", "at least 2"),
        ("reduce(G, 1.5)", "whole number"),
    ],
)
def test_errors_name_their_cause(text, cause):
    with pytest.raises(RotpolyError, match=cause):
        formula(text, {"G": random_model(0, 3, 3, 2), "k": 1})


def test_the_satellite_looks_perfect_loop_by_loop_and_is_not():
    (case,) = DESIGN["multiloop_disk_margin"]
    loop = StateSpace(case["A"], case["B"], case["C"])
    assert disk_margin(loop).alpha == pytest.approx(case["alpha"], rel=1e-8)
    assert [disk_margin(single).alpha for single in single_loops(loop)] == pytest.approx([2, 2])
    assert astuple(stability(loop).closed_loop) == ("stable", 0, True)
    assert stability(np.diag([1.11, 0.89]) * loop).closed_loop.verdict == "unstable"


@pytest.mark.parametrize(("loops", "dt"), [(2, None), (3, None), (2, 0.5)])
def test_the_multiloop_disk_margin_against_slycot(loops, dt):
    from slycot import ab13md

    loop = 0.2 * random_model(loops, 5, loops, loops, dt, shift=1.6)
    found = disk_margin(loop)
    omega = np.r_[found.omega, np.linspace(0, 6.28, 200)]
    balanced = np.linalg.inv(np.eye(loops) + values(loop, omega)) - np.eye(loops) / 2
    sizes = [ab13md(matrix, np.ones(loops, int), np.full(loops, 2))[0] for matrix in balanced]
    assert 1 / found.alpha == pytest.approx(sizes[0], rel=1e-5) and max(sizes) <= sizes[0] * (1 + 1e-5)


def test_the_disk_margin_of_one_loop():
    (case,) = DESIGN["disk_margin"]
    found = disk_margin(formula(case["formula"]))
    assert (found.alpha, found.omega) == (
        pytest.approx(case["alpha"], rel=1e-9),
        pytest.approx(case["omega"], rel=1e-3),
    )
    assert (*found.gain, found.phase_deg) == pytest.approx(
        (0.6273, 1.5942, 25.80), rel=1e-3
    )  # as MathWorks prints them
    assert (
        astuple(disk_margin(formula("1/s")))[::2] == (2, (0, np.inf)) and disk_margin(formula("0.5/(s-1)")).alpha == 0
    )
    assert disk_margin(formula("0.5(s+0.1)exp(-s)/(s+1)")).alpha == pytest.approx(2 / 3)
    omega, delayed = np.geomspace(0.01, 30, 200_000), formula("0.6exp(-s)/s")
    large = StateSpace(-np.diag(np.arange(1.0, 71)) + np.eye(70, k=1), np.ones(70), (-1) ** np.arange(70) * 3)
    for loop in (
        delayed,
        discretize(delayed, 0.1),
        0.4 / formula("s") * feedback(delayed),
        large,
        Measured(omega[::200], frequency_response(delayed, omega[::200]).values),
    ):
        at = omega[:-200]
        assert disk_margin(loop).alpha == pytest.approx(
            1 / max(0.5, abs(1 / (1 + frequency_response(loop, at).values) - 0.5).max()), rel=1e-4
        )


@pytest.mark.parametrize("seed", range(16))
def test_norms_and_zeros_against_slycot(seed):
    shape = [(2, 2), (3, 3), (2, 3), (4, 2)][seed % 4]
    model = random_model(
        seed, [6, 70][seed > 13], *shape, dt=[None, 0.2][seed % 3 == 0], direct=0.3 * (seed % 5 == 0), shift=1.02
    )
    np.testing.assert_allclose(singular_values(model, OMEGA), np.linalg.svd(values(model), compute_uv=False), rtol=1e-8)
    assert peak_gain(model).value == pytest.approx(control.linfnorm(peer(model), 1e-12)[0], rel=1e-8)
    assert quadratic_cost(model) == pytest.approx(control.norm(peer(model), 2, print_warning=False) ** 2)
    assert_same_points(zeros(model), peer(model).zeros(), 1e-7)


def test_zeros_and_peaks_that_the_structure_makes():
    assert zeros(formula("[1/(s+1); 1/(s+2)]*(s-3)/(s+5)")) == pytest.approx([3])
    assert zeros(formula("[1/(s+1), 2/(s+3); 1/(s+1), 1/(s+1)]"))[0] == pytest.approx(1)  # Rosenbrock's
    assert peak_gain(formula("diag(1/(s^2+4), 1/(s+1))")) == (2, np.inf)
    assert peak_gain(formula("diag(3s/(s+1), 1/(s+1))")) == (np.inf, 3)
    assert peak_gain(formula("diag(1/(s+1), 1e-6/(s^2+1e-8s+100))")).value == pytest.approx(10)
    assert peak_gain(StateSpace(np.diag([0, -1]), [[0, 0], [1, 1]], np.eye(2))).value == pytest.approx(2**0.5)


@needs_models
@pytest.mark.parametrize("case", DESIGN["peak_gain"], ids=lambda case: case["file"])
def test_the_benchmarks_peaks_hankel_values_and_zeros(case):
    model = benchmark(case["file"])
    assert peak_gain(model) == (pytest.approx(case["omega"], rel=1e-5), pytest.approx(case["peak_gain"], rel=2e-9))
    stored_values, found = loadmat(MODELS / "benchmarks" / case["file"])["hsv"].ravel(), reduce(model, 10)
    np.testing.assert_allclose(
        found.hankel_values, np.sort(stored_values)[::-1], rtol=1e-6, atol=1e-13 * stored_values.max()
    )
    assert found.hankel_values[10] <= peak_gain(model - found.model).value <= found.error_bound
    if model.shape != (1, 1):
        ours, theirs = (roots[abs(roots) > 1e-5] for roots in (zeros(model), peer(model).zeros()))
        assert_same_points(ours, theirs, 1e-5)


@needs_models
@pytest.mark.parametrize("name", ["b767_flutter", "drum_boiler", "j100_jet_engine", "l1011_aircraft"])
def test_the_plants_zeros(name):
    (model,) = read_models(MODELS / "plants" / f"{name}.json").values()
    expected = peer(model).zeros()
    if name == "j100_jet_engine":  # slycot's own tolerance misses four of its six modes that no output shows
        A, _, *rows = model.exact_matrices()
        for _ in range(model.order):
            rows.append(rows[-1] @ A)
        assert fmpq_mat([row for block in rows for row in block.re.tolist()]).rank() == model.order - 6
        expected = [-20, -20, -20, -33.3, *np.roots([1, 1.86, 0.306])]
    assert_same_points(zeros(model), expected, 1e-4)


@pytest.mark.parametrize("dt", [None, 0.3])
def test_reduction_keeps_what_is_not_stable_and_meets_its_bound(dt):
    extra = formula("[1/s^2, 1/(s-0.5); 0, 1/(s+1)]")
    stable = random_model(5, 12, 2, 2, dt)
    model = stable + (discretize(extra, dt) if dt else extra)
    found, omega = reduce(model, 8), np.linspace(0.05, 10, 300)
    assert found.model.order == 8 and np.isinf(found.hankel_values).sum() == 3
    assert found.model.channel(0, 0).pole_count()[:2] == (1, 2)
    error = np.linalg.svd(values(model, omega) - values(found.model, omega), compute_uv=False).max()
    assert found.error_bound / 20 < error <= found.error_bound
    if not dt:
        np.testing.assert_allclose(reduce(stable, 3).hankel_values[:6], control.hsvd(peer(stable))[:6], rtol=1e-6)
    assert formula("reduce(G, 8)", {"G": model}) == found.model


def test_the_quick_proof_of_a_peak_sees_a_narrow_one():
    matrices = (random_model(3, 50, 2, 2) + formula("diag(0, 1e-3/(s^2+1e-6s+49))")).mimo_realization()
    peak = control.linfnorm(control.ss(*matrices), 1e-12)[0]
    assert _modes_stay_below(matrices, 1.00001 * peak) and not _modes_stay_below(matrices, 0.99999 * peak)
