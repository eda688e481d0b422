"""Margins, gain ranges, verdicts and roots with a delay inside a sum or a loop."""

import ast
import math
import operator
import os
import re

import mpmath as mp
import numpy as np
import pytest
from scipy.special import lambertw

from rotpoly_core import RotpolyError, feedback, formula, margins, poles, stability, stable_gains, zeros
from rotpoly_core.loops.nyquist_count import nyquist_count
from tests.core.random_loops import random_delay_formula
from tests.support import assert_same_points, cases, model_of

SEEDS = range(int(os.environ.get("ROTPOLY_SEEDS", "40")))


def expression(text):
    """The formula as a function of s in mpmath or numpy, by a parser of the test's own."""
    python = re.sub(r"(?<=[0-9)s])(?=[(s]|exp)", "*", text.replace("^", "**").replace(" ", ""))
    tree = ast.parse(python, mode="eval").body
    operations = {
        ast.Add: operator.add,
        ast.Sub: operator.sub,
        ast.Mult: operator.mul,
        ast.Div: operator.truediv,
        ast.Pow: operator.pow,
    }

    def value(node, s, exp):
        if isinstance(node, ast.BinOp):
            return operations[type(node.op)](value(node.left, s, exp), value(node.right, s, exp))
        if isinstance(node, ast.UnaryOp):
            return -value(node.operand, s, exp)
        if isinstance(node, ast.Call):
            first, second, *_ = [*(value(argument, s, exp) for argument in node.args), 1]
            return exp(first) if node.func.id == "exp" else first / (1 + first * second)
        return s if isinstance(node, ast.Name) else node.value

    return lambda s: value(tree, s, np.exp if isinstance(s, np.ndarray) else mp.exp)


@pytest.mark.parametrize("case", cases("delay-loops"), ids=lambda case: case["id"])
def test_known_cases(case):
    model = model_of(case["model"])
    for name in {"open_loop", "closed_loop"} & set(case):
        assert getattr(stability(model), name).verdict == case[name]
    for name in {"least_distance", "peak"} & set(case):
        assert getattr(margins(model), name).value == pytest.approx(float(case[name]), rel=1e-8)
    if "stable_gains" in case:
        np.testing.assert_allclose(stable_gains(model), np.array(case["stable_gains"], float), rtol=1e-8)
    if expected := [complex(*pair) for pair in case.get("rightmost_poles", [])]:
        found = poles(model, 2 * len(expected))
        np.testing.assert_allclose(found[found.imag >= 0][: len(expected)], expected, rtol=1e-8)


@pytest.mark.parametrize(("gain", "delay"), [(0.1, 1), (1, 1), (40, 0.5), (1e4, 1), (2, 1e-6), (1e-3, 300)])
def test_poles_of_a_delayed_integrator_are_lambert_w(gain, delay):
    found = poles(formula(f"feedback({gain}exp(-{delay}s)/s)"), 12)
    expected = sorted((lambertw(-gain * delay, branch) / delay for branch in range(-40, 40)), key=lambda p: -p.real)
    assert len(found) >= 12
    assert_same_points(found, expected[: len(found)])


def test_chains_and_repeated_roots():
    assert_same_points(poles(formula("1/(1+0.5exp(-s))"), 4)[:4], -math.log(2) + np.pi * np.array([1j, -1j, 3j, -3j]))
    assert_same_points(zeros(formula("(1-exp(-s))/s"))[:4], np.pi * np.array([2j, -2j, 4j, -4j]))
    assert poles(formula("(1-exp(-s))/s")).size == 0
    assert_same_points(poles(formula("1/(s+exp(-1)exp(-s))"), 2)[:2], [-1, -1], 1e-7)
    with pytest.raises(RotpolyError, match="run off to the right"):
        poles(formula("feedback(s*exp(-s))"))


@pytest.mark.parametrize(
    ("text", "verdict", "unstable"),
    [
        ("(1-exp(-s))/s", "stable", 0),
        ("((1-exp(-s))/s)^2", "stable", 0),
        ("(1-exp(-s))/s^2", "marginal", 0),
        ("(1-exp(-s))/s*s/s", "marginal", 0),
        ("(1+exp(-pi*s))/(s^2+1)", "stable", 0),
        ("(1-exp(1-s))/(s-1)", "stable", 0),
        ("(1-2.718exp(-s))/(s-1)", "unstable", 1),
        ("(1-exp(-s))/s*(s-1)/(s-1)", "unstable", 1),
        ("feedback((1-exp(-s))/s/s)", "stable", 0),
        ("feedback(0.3(1-exp(1-s))/(s-1))", "stable", 0),
        ("1/(1+(1-exp(-s))/s)", "stable", 0),
        ("feedback(exp(-s)*s/(s(s+1)))", "marginal", 0),
        ("(s+2exp(-s))/(s+2exp(-s))", "unstable", 2),
        ("1/(1+1.2exp(-s)+0.5exp(-2s))", "stable", 0),
        ("1/(1+1.2exp(-s)+0.5exp(-sqrt(2)s))", "unstable", math.inf),
        ("1/(1+0.6exp(-s)+0.6exp(-pi*s)+0.36exp(-(1+pi)s))", "stable", 0),
        ("1/(1+2exp(-s)+exp(-2s))", "marginal", 0),
        ("feedback((s+1)/(s+2)exp(-s))", "marginal", 0),
        ("feedback((s+2)/(s+1)exp(-s))", "unstable", math.inf),
        ("feedback(pi/2*exp(-s)/s)", "marginal", 0),
    ],
)
def test_removable_singularities_and_neutral_chains(text, verdict, unstable):
    found = stability(formula(text)).open_loop
    assert (found.verdict, found.unstable_poles) == (verdict, unstable)


def test_figures_that_are_reached_only_at_infinity():
    unrelated = formula("1/(1+0.3exp(-s)+0.4exp(-pi*s))")
    assert margins(unrelated).peak.value == pytest.approx(1 / 0.3) and margins(unrelated).delay_margin == 0
    np.testing.assert_allclose(stable_gains(unrelated), [(-math.inf, -1.7), (-0.3, math.inf)], rtol=1e-6)
    rising = margins(formula("s/(s+1)*(0.5+0.2exp(-s))*exp(-s)"))
    assert rising.peak == (math.inf, pytest.approx(0.7))
    assert margins(formula("(1+exp(-pi*s))/(s^2+1)")).peak == (0, 2)


def test_a_peak_far_beyond_the_first_turns_of_a_long_delay():
    text = "(1+0.5exp(-100s))*1e8/(s^2+2000s+1e8)"
    assert margins(formula(text)).peak.value == pytest.approx(1.5 / (0.2 * math.sqrt(0.99)), rel=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_extremes_are_attained_and_not_beaten(seed):
    text = random_delay_formula(seed)
    found, truth = margins(formula(text)), expression(text)
    dense = truth(1j * np.r_[np.geomspace(1e-4, 1, 2000), np.arange(1, 700, 0.002)])
    far = truth(1j * (1e8 + np.arange(0, 200 * np.pi, 0.002)))
    for extreme, size, sign in ((found.peak, abs, 1), (found.least_distance, lambda value: abs(1 + value), -1)):
        assert sign * extreme.value >= (sign * size(np.r_[dense, far])).max() - 1e-6 * min(extreme.value, 1e6) - 1e-8
        if math.isinf(extreme.omega):
            assert sign * extreme.value == pytest.approx((sign * size(far)).max(), rel=1e-3, abs=1e-3)
        elif math.isfinite(extreme.value):
            assert extreme.value == pytest.approx(float(size(truth(mp.mpc(0, extreme.omega or 1e-20)))), rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_gains_poles_and_verdicts_agree(seed):
    text = random_delay_formula(seed)
    model, truth = formula(text), expression(text)
    ranges = stable_gains(model)
    ends = [end * factor for pair in ranges for end in pair if 0 < abs(end) < math.inf for factor in (0.999, 1.001)]
    for gain in [-31.7, -2.93, -0.713, -0.0713, 0.0317, 0.47, 1, 4.13, 57.1, *ends]:
        verdict = stability(gain * model).closed_loop
        assert any(low < gain < high for low, high in ranges) == (verdict.verdict == "stable"), gain
        if gain in (-0.713, 1, *ends[:2]) and verdict.unstable_poles < 40:
            closed = feedback(gain * model)
            found = poles(closed, verdict.unstable_poles + 4)
            assert stability(closed).open_loop.verdict == verdict.verdict
            assert (found.real > 0).sum() == verdict.unstable_poles
            assert (found.real >= 0).any() == (verdict.verdict != "stable")
            for pole in found[:3]:
                if abs(poles(model) - pole).min(initial=1) > 1e-7:  # not a cancelled one
                    root = mp.findroot(lambda s, gain=gain: 1 / truth(s) + gain, (pole, pole + 1e-12), verify=False)
                    assert complex(root) == pytest.approx(pole, rel=1e-8)
    assert nyquist_count(model).agrees is not False
