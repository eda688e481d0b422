"""`Loop` against known cases, closed forms and a simulation by brute force."""

import doctest
import os

import control
import numpy as np
import pytest

import rotpoly_core as rp
from rotpoly_core import Loop, RotpolyError, StateSpace, TransferFunction, formula
from tests.core.design.loop.brute_force import ONE, TICKS, Level, run
from tests.support import ROOT, assert_same_points, cases

SEEDS = int(os.environ.get("ROTPOLY_SEEDS", "40"))
PATHS = ("open", "output", "error", "effort", "load")


def value(model, omega=0.7):
    return rp.frequency_response(model, [omega]).values[0]


def values(model, omega=0.7):
    return np.array([[value(model.channel(i, k), omega) for k in range(model.shape[1])] for i in range(model.shape[0])])


def steps(model, dt, count):
    return rp.step_response(model, np.arange(count) * dt).values


def loop_of_case(case):
    parts = {key: TransferFunction(*case[key]) for key in ("controller", "plant", "sensor", "prefilter") if key in case}
    inner = loop_of_case(case["inner"]) if "inner" in case else None
    return Loop(**parts, inner=inner, dt=case.get("dt"), latency=case.get("latency", 0))


@pytest.mark.parametrize("case", cases("loops"), ids=lambda case: case["name"])
def test_known_loops(case):
    loop = loop_of_case(case)
    for path, pair in case.get("at_0.7", {}).items():
        assert value(getattr(loop, path)) == pytest.approx(complex(*pair), rel=1e-8)
    if "step" in case:
        samples, output, effort = np.array(case["step"]).T
        assert rp.step_response(loop.output, samples * loop.dt).values == pytest.approx(output, abs=1e-7)
        assert rp.step_response(loop.effort, samples * loop.dt).values == pytest.approx(effort, abs=1e-7)


def random_plant(random):
    kinds = (
        lambda: [1, random.uniform(0.3, 30)],
        lambda: [1, 0],
        lambda: [1, -random.uniform(0.1, 0.5)],
        lambda: [1, random.uniform(0.1, 2), random.uniform(1, 30)],
        lambda: [1, 2, 1],
        lambda: [1, 0, 4],
    )
    den = kinds[random.integers(len(kinds))]()
    if random.random() < 0.4:
        den = np.convolve(den, kinds[random.integers(len(kinds))]()).tolist()
    return ([1, random.uniform(-3, 3)] if len(den) > 2 and random.random() < 0.3 else [random.uniform(0.5, 2)]), den


def random_level(random, period):
    def sometimes(choice, otherwise):
        return choice if random.random() < 0.5 else otherwise

    return Level(
        controller=sometimes(([1.0, random.uniform(0.1, 1)], [1, 0]), ([3.0, 2], [1, random.uniform(3, 9)])),
        plant=random_plant(random),
        sensor=sometimes(([1.0], [random.uniform(0.02, 0.4), 1]), sometimes(([0.4], [1.0]), ONE)),
        prefilter=sometimes(([1.0], [0.3, 1]), ONE),
        period=period,
        latency=sometimes(int(random.integers(12)), 0),
        plant_delay=sometimes(int(random.integers(12)), 0),
        sensor_delay=sometimes(int(random.integers(8)), 0),
    )


def loop_of_levels(levels, tick):
    level = levels[0]
    return Loop(
        TransferFunction(*level.controller),
        TransferFunction(*level.plant, delay=level.plant_delay * tick),
        TransferFunction(*level.sensor, delay=level.sensor_delay * tick),
        prefilter=TransferFunction(*level.prefilter),
        inner=loop_of_levels(levels[1:], tick) if levels[1:] else None,
        dt=level.period * tick,
        latency=level.latency * tick,
    )


def random_levels(seed):
    random = np.random.default_rng(seed)
    periods = [[TICKS], [TICKS], [TICKS, TICKS], [3 * TICKS, TICKS], [4 * TICKS, 2 * TICKS, TICKS]][seed % 5]
    levels = [random_level(random, period) for period in periods]
    for level in levels[1:-1]:
        level.plant_delay = 0  # the simulation has no place for a delay between two plants
    return levels


@pytest.mark.parametrize("seed", range(SEEDS))
def test_sampled_loops_agree_with_brute_force(seed):
    levels, tick, count = random_levels(seed), 0.01, 60
    loop = loop_of_levels(levels, tick)
    expected = dict(zip(("output", "error", "effort"), run(levels, tick, count), strict=True))
    expected["load"] = run(levels, tick, count, reference=0.0, load=1.0)[0]
    for path, wanted in expected.items():
        found = steps(getattr(loop, path), loop.dt, count)
        assert abs(found - wanted).max() <= 1e-7 * abs(wanted).max(), path


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_path_has_a_pole_that_the_closed_loop_lacks(seed):
    levels = random_levels(seed)
    for level in levels:
        level.prefilter = ONE
    loop = loop_of_levels(levels, 0.01)

    def moving_poles(model):
        return [pole for pole in rp.poles(model) if pole]

    for path in ("output", "effort", "load"):
        assert_same_points(moving_poles(getattr(loop, path)), moving_poles(loop.error), 1e-7)


def test_continuous_paths_with_delays_and_an_inner_loop():
    s = 0.7j
    inner = Loop(formula("3 + 1/s"), formula("1/(s - 0.5)"), formula("1/(0.01s + 1)"), prefilter=2)
    sensor = formula("exp(-0.2s)/(0.1s + 1)")
    loop = Loop(0.2, formula("exp(-0.1s)/s"), sensor, prefilter=formula("1/(s + 1)"), inner=inner, latency=0.05)
    inner_effort = 2 * (3 + 1 / s) / (1 + (3 + 1 / s) / (s - 0.5) / (0.01 * s + 1)) * np.exp(-0.05 * s)
    plant = np.exp(-0.1 * s) / s
    forward = 0.2 * inner_effort / (s - 0.5) * plant
    L = forward * np.exp(-0.2 * s) / (0.1 * s + 1)
    error = 1 / (s + 1) / (1 + L)
    expected = L, forward * error, error, 0.2 * inner_effort * error, plant / (1 + L)
    assert [value(getattr(loop, path)) for path in PATHS] == pytest.approx(expected, rel=1e-9)
    for path in PATHS[1:]:
        assert rp.stability(getattr(loop, path)).open_loop.verdict == "stable"
    assert rp.step_response(loop.output, [0.14, 0.2]).values.tolist() == [0, pytest.approx(0, abs=1e-3)]


def test_a_slow_sensor_makes_the_output_overshoot_more_than_the_measurement():
    loop = Loop(formula("2 + 2/s"), formula("1/(s + 1)"), formula("1/(0.5s + 1)"))
    expected = control.step_info(control.tf([2, 4], [1, 2, 4]), T=np.linspace(0, 8, 20001))["Overshoot"]
    assert rp.step_response(loop.output).figures.overshoot == pytest.approx(expected, rel=1e-5)
    assert round(expected) == 30


def test_an_analogue_inner_loop_is_held_with_the_outer_plant():
    inner = Loop(formula("4 + 8/s"), formula("1/(s - 1)"))
    loop = Loop(2, formula("1/s"), inner=inner, dt=0.05)
    closed_inner = control.tf([4, 8], [1, 3, 8])
    L = 2 * control.c2d(closed_inner * control.tf(1, [1, 0]), 0.05)
    effort = control.c2d(closed_inner * control.tf([1, -1], 1), 0.05) * control.feedback(2, L / 2)
    z = np.exp(0.7j * 0.05)
    assert [value(loop.open), value(loop.effort)] == pytest.approx([L(z), effort(z)], rel=1e-8)
    assert len(rp.poles(loop.effort)) == len(rp.poles(loop.load)) == 3


@pytest.mark.parametrize("dt", [None, 0.01, 0.03])
def test_the_verdict_covers_a_mode_of_the_inner_loop_that_the_outer_one_cannot_see(dt):
    inner = Loop(formula("(s - 1)/(s + 3)"), formula("1/(s - 1)"), dt=dt and 0.01, method="matched")
    verdict = rp.stability(Loop(0.5, formula("1/s"), inner=inner, dt=dt)).closed_loop
    assert (verdict.verdict, verdict.unstable_poles) == ("unstable", 1)


@pytest.mark.parametrize(("dt", "ratio"), [(1e-6, 1), (1e-6, 7), (1e-5, 1000)])
def test_fast_sampling_keeps_integrators_exact_and_tends_to_the_continuous_loop(dt, ratio):
    def cascade(dt, ratio):
        inner = Loop(formula("5 + 10/s"), formula("1/(s + 1)"), formula("1/(0.01s + 1)"), dt=dt)
        sensor = formula("1/(0.02s + 1)")
        return Loop(formula("0.5 + 0.05/s"), formula("1/s"), sensor, inner=inner, dt=dt and dt * ratio)

    loop, continuous = cascade(dt, ratio), cascade(None, 1)
    assert rp.stability(loop).open_loop.verdict == "marginal"
    assert sum(rp.poles(loop) == 1) == 2 and sum(rp.zeros(loop.load) == 1) == 1
    for path in PATHS:
        for omega in (1e-3, 0.7):
            found, wanted = (value(getattr(each, path), omega) for each in (loop, continuous))
            assert found == pytest.approx(wanted, rel=10 * dt * ratio)


def test_a_delay_of_hundreds_of_samples():
    level = Level(([0.3, 0.1], [1, 0]), ([1.0], [3, 1]), ([1.0], [0.2, 1]), latency=2, plant_delay=751)
    loop = loop_of_levels([level], 0.002)
    assert steps(loop.output, loop.dt, 500) == pytest.approx(run([level], 0.002, 500)[0], abs=1e-9)
    assert steps(loop.load, loop.dt, 500) == pytest.approx(run([level], 0.002, 500, 0.0, 1.0)[0], abs=1e-9)


def test_parts_in_z_give_the_loop_its_sample_time():
    controller, plant, smoothing = formula("2 + 1/s"), formula("1/(s + 1)"), formula("0.5z/(z - 0.5)", dt=0.1)
    stated = Loop(controller, plant, smoothing, dt=0.1, latency=0.1)
    in_z, held = rp.discretize(controller, 0.1, "tustin"), rp.discretize(plant, 0.1)
    for loop in (Loop(in_z, plant, smoothing, latency=0.1), Loop(controller, held, smoothing, latency=0.1)):
        assert loop.dt == 0.1
        assert [value(getattr(loop, path)) for path in PATHS] == pytest.approx(
            [value(getattr(stated, path)) for path in PATHS], rel=1e-12
        )
    assert value(stated) == pytest.approx(value(in_z * held * smoothing) * np.exp(-0.07j))


def test_the_method_and_the_prewarp_are_for_controller_and_prefilter():
    notch, plant = formula("(s^2 + 100)/(s^2 + 10s + 100)"), formula("1/s")
    loop = Loop(notch, plant, dt=0.1, prewarp=10)
    assert abs(value(loop, 10)) < 1e-12
    euler = Loop(formula("1/s"), 1, prefilter=formula("1/(s + 1)"), dt=0.1, method="euler")
    z = np.exp(0.07j)
    assert value(euler.output) == pytest.approx((0.1 / (z - 0.9)) ** 2)


@pytest.mark.parametrize("dt", [None, 0.05])
def test_a_measured_plant(dt):
    plant, omega = formula("4/((s + 1)(s + 2))"), np.geomspace(0.01, 6000, 3000)
    data = rp.Measured(omega, rp.frequency_response(plant, omega).values)
    parts = {"controller": formula("1 + 1/s"), "sensor": formula("1/(0.1s + 1)"), "prefilter": formula("1/(s + 1)")}
    measured, modelled = (Loop(plant=each, **parts, dt=dt, latency=0.02) for each in (data, plant))
    for path in PATHS:
        assert value(getattr(measured, path)) == pytest.approx(value(getattr(modelled, path)), rel=1e-4)
    assert rp.stability(measured).closed_loop.verdict == "stable"


def test_data_that_is_held_already_is_not_held_again():
    omega = np.geomspace(0.01, 600, 500)
    data = rp.Measured(omega, 1 / (1j * omega + 1))
    assert value(Loop(2, 3 * rp.discretize(data, 0.1))) == pytest.approx(value(Loop(6, data, dt=0.1)))


PLANT = StateSpace([[0, 1, 0], [0, -1, 1], [0, 0, 0.2]], [[0, 1], [1, 0], [1, 2]], [[1, 0, 0], [0, 1, 1]])
GAINS, MIXING = np.array([[0.2, 0.1], [1.5, 2]]), np.array([[1, 0.3], [0, 2]])


def test_with_several_channels_the_order_is_sensor_plant_controller():
    loop = Loop(GAINS, PLANT, MIXING, prefilter=GAINS.T)
    P = values(PLANT)
    S = np.linalg.inv(np.eye(2) + MIXING @ P @ GAINS)
    load = P @ np.linalg.inv(np.eye(2) + GAINS @ MIXING @ P)
    expected = MIXING @ P @ GAINS, P @ GAINS @ S @ GAINS.T, S @ GAINS.T, GAINS @ S @ GAINS.T, load
    for path, wanted in zip(PATHS, expected, strict=True):
        assert values(getattr(loop, path)) == pytest.approx(wanted, rel=1e-9)
        assert getattr(loop, path).order == 3


def test_several_channels_are_held_with_their_sensor():
    loop = Loop(GAINS, PLANT, formula("1/(0.1s + 1)") * MIXING, dt=0.1)
    plant = control.ss(PLANT.A, PLANT.B, PLANT.C, 0)
    sensor = control.ss(-10 * np.eye(2), 10 * np.eye(2), MIXING, 0)
    to_output, to_measurement = (control.c2d(each, 0.1)(np.exp(0.07j)) for each in (plant, sensor * plant))
    effort = GAINS @ np.linalg.inv(np.eye(2) + to_measurement @ GAINS)
    assert values(loop.effort) == pytest.approx(effort, rel=1e-9)
    assert values(loop.output) == pytest.approx(to_output @ effort, rel=1e-9)
    assert loop.output.order == 5
    with pytest.raises(RotpolyError, match="only if the plant with its sensor is stable"):
        _ = loop.load


@pytest.mark.parametrize("states", [64, 65])
def test_a_cascade_at_two_rates_on_both_sides_of_the_exact_size(states):
    def cascade(plant):
        inner = Loop(formula("1 + 2/s"), plant, formula("1/(0.05s + 1)"), dt=0.02, latency=0.005)
        return Loop(0.5, formula("1/(s + 0.1)"), inner=inner, dt=0.06, latency=0.01)

    # Only its first state reaches the output, so it has the response of one lag.
    large = StateSpace(-np.diag(np.arange(1.0, states + 1)), np.ones(states), np.eye(states)[0])
    found, wanted = cascade(large), cascade(formula("1/(s + 1)"))
    for path in PATHS:
        assert value(getattr(found, path)) == pytest.approx(value(getattr(wanted, path)), rel=1e-8)


def test_a_cascade_of_several_channels_agrees_with_its_single_loops():
    def cascade(plant):
        inner = Loop(formula("1 + 2/s"), plant, dt=0.02, latency=0.005)
        return Loop(0.5, formula("1/(s + 0.1)"), formula("1/(0.05s + 1)"), inner=inner, dt=0.06)

    both = cascade(formula("diag(1/(s + 1), 2/(s + 3))"))
    singles = [cascade(formula(text)) for text in ("1/(s + 1)", "2/(s + 3)")]
    for path in PATHS:
        wanted = np.diag([value(getattr(single, path)) for single in singles])
        assert values(getattr(both, path)) == pytest.approx(wanted, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_one_loop_round_a_plant_with_two_outputs(dt):
    plant, sensor = formula("[1/(s + 1); 2/(s + 3)]"), formula("[1, 1/(0.2s + 1)]")
    loop = Loop(3, plant, sensor, dt=dt)
    P, M = (rp.discretize(each, dt) if dt else each for each in (plant, sensor * plant))
    assert values(loop.output) == pytest.approx(3 * values(P) / (1 + 3 * value(M)))
    assert values(loop.load) == pytest.approx(values(P) / (1 + 3 * value(M)))


def test_a_loop_stands_for_its_open_loop():
    loop = Loop(formula("2 + 2/s"), control.tf(1, [1, 3, 2]), 0.5)
    assert rp.margins(loop) == rp.margins(loop.open)
    assert value(2 * loop) == pytest.approx(2 * value(loop.open))
    assert value(formula("L/(1 + L)", {"L": loop})) == pytest.approx(value(rp.feedback(loop)))


LAG = TransferFunction([1], [1, 1])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Loop("2", LAG), "The controller: Expected a model"),
        (lambda: Loop(1, rp.TransferFunction2D([[1]], [[1, 1]])), "The plant: .* one variable"),
        (lambda: Loop(1, LAG, inner=LAG), "must be a Loop"),
        (lambda: Loop(1, LAG, latency=-1), "latency cannot be negative"),
        (lambda: Loop(1, LAG, dt=0), "positive"),
        (lambda: Loop(1, LAG, dt=1, method="best"), "method must be"),
        (lambda: Loop(1, LAG, dt=1, prewarp=4), "prewarp must lie"),
        (lambda: Loop(1, LAG, inner=Loop(1, LAG, dt=0.1)), "needs a sample rate too"),
        (lambda: Loop(1, LAG, inner=Loop(1, LAG, dt=0.1), dt=0.25), "whole multiple"),
        (lambda: Loop(1, LAG, inner=Loop(1, LAG, dt=0.1), dt=0.05), "whole multiple"),
        (lambda: Loop(LAG.replaced(dt=0.2), LAG, dt=0.1), "controller has a sample time of 0.2 s"),
        (lambda: Loop(1, LAG.replaced(dt=0.2), LAG), "cannot follow a plant in z"),
        (lambda: Loop(formula("s"), LAG, dt=0.1, method="zoh"), "controller cannot be sampled"),
        (lambda: Loop(1, StateSpace([[-1]], [[1, 2]], [[1]])), "as many outputs as inputs"),
    ],
)
def test_errors_name_their_cause(attempt, cause):
    with pytest.raises(RotpolyError, match=cause):
        attempt()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"controller": np.eye(3)}, "The controller, with 3 outputs and 3 inputs, cannot feed the plant, with 2"),
        ({"prefilter": np.eye(3)}, "The prefilter, with 3 outputs and 3 inputs, cannot feed the plant"),
        ({"sensor": np.ones((2, 3))}, "The plant, with 2 outputs and 2 inputs, cannot feed the sensor"),
        ({"inner": Loop(1, np.eye(3))}, "The inner plant, with 3 outputs and 3 inputs, cannot feed the plant"),
        ({"dt": 0.1, "latency": 500}, "The latency of 500 s is 5,?000 samples"),
    ],
)
def test_a_part_that_does_not_fit_is_named(parts, message):
    with pytest.raises(RotpolyError, match=message):
        Loop(**({"controller": 1, "plant": formula("[1/(s+1), 0; 1, 1/(s+2)]")} | parts))


@pytest.mark.parametrize("path", ["open", "output", "error", "effort", "load"])
def test_a_single_channel_plant_is_on_each_channel_of_the_sensor(path):
    sensor = formula("[1/(s+1), 0.5/(s+2); 0, 1/(s+2)]")
    plants = formula("1/(s+3)"), formula("diag(1/(s+3), 1/(s+3))")
    single, diagonal = (getattr(Loop(2, plant, sensor, dt=0.1), path) for plant in plants)
    for pair in np.ndindex(2, 2):
        found, expected = (rp.frequency_response(model.channel(*pair), [0.3, 4]).values for model in (single, diagonal))
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_advice_for_several_channels_can_be_followed():
    loop = Loop(1, formula("diag(1/s, 2/s)"))
    with pytest.raises(RotpolyError, match=r"pick one pair with \.open\.channel"):
        rp.margins(loop)
    assert rp.margins(loop.open.channel(1, 1)).gain_crossovers == [pytest.approx((2, 90))]


def test_the_example_in_the_manual_prints_what_it_shows():
    outcome = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
