"""Discretization against the published cases, mpmath and scipy."""

import mpmath as mp
import numpy as np
import pytest
from scipy import signal

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    ZerosPolesGain,
    discretize,
    formula,
    frequency_response,
    poles,
    read_models,
    stability,
    to_transfer_function,
    undiscretize,
    zeros,
)
from rotpoly_core.models.accepting import as_model
from tests.support import assert_same_points, cases, decimal

METHODS = ("zoh", "foh", "tustin", "matched")


def values(model, omega):
    return frequency_response(model, omega).values


@pytest.mark.parametrize("case", cases("design")["discretize"], ids=lambda case: case["method"])
def test_published_cases(case):
    found = to_transfer_function(
        discretize(formula(case["formula"]), case["dt"], case["method"], prewarp=case.get("prewarp"))
    )
    np.testing.assert_allclose(np.r_[np.zeros(len(found.den) - len(found.num)), found.num], case["b"], rtol=1e-9)
    np.testing.assert_allclose(np.trim_zeros(found.den), case["a"], rtol=1e-9)


def held_by_residues(zeros, poles, delay, dt, integrators, omega):
    """From the partial fractions of the step or ramp response, with the hold's poles moved a trifle apart."""
    with mp.workdps(150 + 14 * len(poles)):
        dt, delay = mp.mpf(repr(dt)), mp.mpf(repr(delay))
        roots = [decimal(pole) for pole in poles] + [mp.mpf(10) ** -50 * (k + 1) for k in range(integrators)]
        samples = mp.ceil(delay / dt)
        residues = [
            mp.fprod(p - decimal(zero) for zero in zeros) / mp.fprod(p - other for other in roots if other is not p)
            for p in roots
        ]
        found = []
        for z in (mp.expj(mp.mpf(w) * dt) for w in omega):
            total = mp.fsum(
                r * mp.exp(p * (samples * dt - delay)) / (z - mp.exp(p * dt))
                for r, p in zip(residues, roots, strict=True)
            )
            found.append(complex(total * (z - 1) ** integrators / dt ** (integrators - 1) / z**samples))
        return found


def random_roots(rng, count, unstable=0.0):
    roots = []
    while len(roots) < count:
        size = 10 ** rng.uniform(-1, 1.5) * (1 if rng.random() < unstable else -1)
        pair = size * np.exp(1j * rng.uniform(0.1, 1.55))
        roots += [pair, pair.conjugate()] if count - len(roots) > 1 and rng.random() < 0.6 else [size]
    return roots


@pytest.mark.parametrize("seed", range(30))
def test_holds_agree_with_mpmath_at_any_sample_time_order_and_delay(seed):
    rng = np.random.default_rng(seed)
    order, dt = int(rng.integers(1, 9)) * (5 if seed % 10 == 0 else 1), float(f"{10 ** rng.uniform(-9, 0):.3g}")
    zeros, poles = random_roots(rng, int(rng.integers(0, order + 1)), 0.3), random_roots(rng, order, 0.1)
    delay = float(f"{dt * rng.choice([0, 2, rng.uniform(0, 4), 150.5]):.6g}")
    omega = np.geomspace(0.01, 3 / dt, 12)
    for method, integrators in (("zoh", 1), ("foh", 2)):
        found = discretize(ZerosPolesGain(zeros, poles, 1, delay=delay), dt, method)
        expected = np.array(held_by_residues(zeros, poles, delay, dt, integrators, omega))
        np.testing.assert_allclose(
            values(found, omega)[abs(expected) > 1e-290], expected[abs(expected) > 1e-290], rtol=1e-9
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dt", [1e-12, 1 / 4000, 0.3])
def test_the_boundary_is_kept_and_the_way_back_is_found(method, dt):
    model = formula("3(s+0.7)(s^2+0.2s+9)/(s^2 (s^2+2)(s+1)^3)")
    sampled = discretize(model, dt, method)
    assert poles(sampled).tolist().count(1) == 2 and as_model(sampled).pole_count()[:2] == (0, 4)
    back = undiscretize(sampled, method)
    assert_same_points(poles(back), poles(model), 1e-7)
    assert_same_points(zeros(back), zeros(model), 1e-7)
    np.testing.assert_allclose(values(back, [0.01, 1, 7]), values(model, [0.01, 1, 7]), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_high_pass_a_hidden_mode_a_gain_and_a_complex_model(method):
    assert 1 in zeros(discretize(formula("s/(s+3)"), 0.1, method))
    assert stability(discretize(formula("(s-1)/((s-1)(s+2))"), 0.1, method)).closed_loop.verdict == "unstable"
    assert values(discretize(formula("2.5"), 0.1, method), [3]) == pytest.approx(2.5)
    assert values(discretize(formula("0/(s+1)"), 0.1, method), [3]) == 0
    turned = formula("(2+j)/(s+1-3j)")
    np.testing.assert_allclose(values(discretize(turned, 1e-7, method), [-2, 3]), values(turned, [-2, 3]), rtol=1e-6)


def test_tustin_and_matched_by_their_definitions():
    model, omega = formula("(s^2+0.1s+100)(1+s)/(s^2+10s+100)"), np.array([0.3, 10, 25])
    warped = 10 * np.tan(omega * 0.05) / np.tan(0.5)
    np.testing.assert_allclose(values(discretize(model, 0.1, "tustin", prewarp=10), omega), values(model, warped))
    matched = discretize(formula("6/((s+1)(s+2)(s+3))"), 0.5, "matched")
    assert zeros(matched).tolist() == [-1, -1] and values(matched, [0]) == pytest.approx(1)
    assert_same_points(poles(matched), np.exp([-0.5, -1, -1.5]))


def test_a_delay_of_whole_samples_comes_back():
    back = undiscretize(discretize(formula("2exp(-0.3s)/(s+1)"), 0.1))
    assert repr(back) == "<model 2/(s + 1) exp(−0.3s)>"


@pytest.mark.parametrize("method", METHODS[:3])
def test_several_channels_agree_with_scipy_and_with_each_channel_alone(method):
    rng, omega = np.random.default_rng(1), np.array([0.1, 2, 20])
    matrices = rng.normal(size=(4, 4)), rng.normal(size=(4, 3)), rng.normal(size=(2, 4)), rng.normal(size=(2, 3))
    peer = StateSpace(*signal.cont2discrete(matrices, 0.1, method.replace("tustin", "bilinear"))[:4], dt=0.1)
    model, late = StateSpace(*matrices), StateSpace(*matrices, delay=0.23)
    for found, expected in (
        (discretize(model, 0.1, method), peer.channel(1, 2)),
        (discretize(late, 0.1, method), discretize(late.channel(1, 2), 0.1, method)),
        (undiscretize(peer, method), model.channel(1, 2)),
    ):
        np.testing.assert_allclose(values(found.channel(1, 2), omega), values(expected, omega), rtol=1e-9)


def test_formulas_and_scripts_follow_their_numbers(tmp_path):
    lag = formula("1/(s+2)")
    for text in ("c2d(G, 1/f, tustin, 3)", "c2d(1/(s+2), 0.1, 'Tustin', 3)", 'c2d(G, 0.1, "prewarp", 3)'):
        assert formula(text, {"G": lag, "f": 10}) == discretize(lag, 0.1, "tustin", prewarp=3)
    assert formula("d2c(c2d(G, 0.1, tustin, 3), tustin, 3)", {"G": lag}) == lag
    assert formula("c2d(s+1) + d2c(2)", {"c2d": 2, "d2c": 3}) == formula("2s+8")  # as in format 1
    (path := tmp_path / "a.m").write_text(
        "Ts = 0.1; G = tf(1, [1 2]); Gd = c2d(G, Ts); T = feedback(Gd, 1); H = d2c(Gd);"
    )
    found = read_models(path)
    assert found["Gd"].dt == 0.1 and poles(found["T"]) == pytest.approx([1.5 * np.exp(-0.2) - 0.5])
    assert poles(found["H"]) == pytest.approx([-2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("c2d(1/s, 0.1, simpson)", "zoh, foh, tustin, matched, euler, backward or impulse"),
        ("c2d(1/s, 0.1, 3)", "A method must stand here"),
        ("c2d(1/s, 0)", "positive"),
        ("c2d(s+1, 0.1)", "Add a filter"),
        ("c2d(c2d(1/s, 1), 1)", "discrete already"),
        ("c2d(1/s, 1, zoh, 2)", "Only tustin"),
        ("c2d(1/s, 1, tustin, 4)", "between 0 and π/dt"),
        ("c2d(1/(s+exp(-s)), 1)", "pade first"),
        ("c2d(1/(s-1000), 1)", "shorter"),
        ("d2c(1/s, zoh)", "continuous already"),
        ("d2c(tf(1, [1 0.5], 1), matched)", "z = −0.5 only in pairs"),
        ("d2c(tf([1 0.2], [1 -0.5], 1), impulse)", "first sample"),
        ("d2c(tf([1 0 1], [1 -0.5], 1), zoh)", "more zeros than poles"),
        ("c2d(s/(s+1), 0.1, impulse)", "feedthrough"),
        ("c2d(s+1, 0.1, euler)", "Add a filter"),
        ("d2c(tf([1 1], [1 0], 1), zoh)", "Use tustin"),
        ("c2d(1/s, 0.1)/(s+1)", r"Sample the one in s with c2d\(G, 0.1\)"),
        ("c2d(1/s, 0.1)*c2d(1/s, 0.2)", "Resample"),
    ],
)
def test_errors_say_what_to_do(text, cause):
    with pytest.raises(RotpolyError, match=cause):
        formula(text)
