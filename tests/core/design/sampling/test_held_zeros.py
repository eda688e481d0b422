"""The zeros behind a zero-order hold, on both sides of the order at which the method changes, against mpmath."""

import mpmath
import numpy as np
import pytest

from rotpoly_core import TransferFunction, ZerosPolesGain, discretize
from rotpoly_core.design.sampling import discretizing, root_maps
from rotpoly_core.design.sampling.discretizing import QUICK_HOLD_ORDER, _zeros_from_modes
from tests.benchmarks.systems import stable_roots


def random_model(order, excess, seed=0):
    random = np.random.default_rng([order, seed])
    return ZerosPolesGain(stable_roots(random, order - excess), stable_roots(random, order), 2.5)


def is_quick(model, dt):
    found = _zeros_from_modes(model, model.pole_set().tidy(True), dt)
    return found is not None and found.gain is not None


def offsets_of(sampled):
    """Return z − 1 for each zero, from the model's exact factors."""
    offsets = []
    for factor, power in sampled.numerator.items():
        ascending = [mpmath.mpf(int(c.p)) / int(c.q) for c in factor.first.re.coeffs()]
        if len(ascending) == 2:
            offsets += [-ascending[0] - 1] * power
        else:
            spread = mpmath.sqrt(ascending[1] ** 2 / 4 - ascending[0])
            offsets += [-ascending[1] / 2 - 1 + sign * spread for sign in (1, -1)] * power
    return offsets


def assert_right_to_the_last_digit(model, dt):
    """Check Newton's step at each zero, and the gain, on the sum of the sampled modes."""
    sampled = discretize(model, dt)
    with mpmath.workdps(120):
        zeros = [mpmath.mpc(repr(zero.real), repr(zero.imag)) for zero in model.zeros.tolist()]
        poles, step = [mpmath.mpc(pole) for pole in model.poles.tolist()], mpmath.mpf(repr(dt))
        direct, modes = model.gain if len(zeros) == len(poles) else 0, []
        for pole in poles:
            residue = model.gain * mpmath.fprod(pole - zero for zero in zeros)
            residue /= mpmath.fprod(pole - other for other in poles if other is not pole)
            offset = mpmath.expm1(pole * step)
            modes.append((residue * (offset / pole if pole else step), offset))
        offsets = offsets_of(sampled)
        assert len(set(offsets)) == len(poles) - (not direct)
        for w in offsets:
            inverses = [(weight, 1 / (w - offset)) for weight, offset in modes]
            value = direct + sum(weight * inverse for weight, inverse in inverses)
            slope = sum((value - weight * inverse) * inverse for weight, inverse in inverses)
            assert abs(value / slope) < 3e-16 * abs(w)
        gain = direct or sum(weight for weight, _ in modes)
        assert complex(sampled.gain) == pytest.approx(complex(gain), rel=3e-16, abs=0)


@pytest.mark.parametrize("order", [QUICK_HOLD_ORDER - 1, QUICK_HOLD_ORDER, 24])
@pytest.mark.parametrize(("excess", "dt"), [(0, 0.5), (1, 1e-9), (2, 0.01), (3, 2.0)])
def test_ordinary_models_need_no_intervals(order, excess, dt):
    model = random_model(order, excess)
    assert is_quick(model, dt)
    assert_right_to_the_last_digit(model, dt)


def test_an_integrator_unstable_poles_and_a_near_cancellation_need_none_either():
    model = random_model(12, 2)
    model = ZerosPolesGain([*model.zeros, -0.3 - 1e-15], [*model.poles, -0.3, 0, 0.7, 1 + 2j, 1 - 2j], -3)
    assert is_quick(model, 0.3)
    assert_right_to_the_last_digit(model, 0.3)


@pytest.mark.parametrize(("order", "excess", "dt"), [(12, 12, 0.01), (12, 4, 1e-9), (30, 9, 0.05), (30, 2, 4.0)])
def test_modes_that_cancel_or_crowd_round_the_origin_are_as_accurate(order, excess, dt):
    model = random_model(order, excess, seed=1)
    assert_right_to_the_last_digit(model, dt)
    assert excess == 2 or not is_quick(model, dt)


def test_intervals_have_the_digits_for_zeros_that_crowd_round_the_origin(monkeypatch):
    monkeypatch.setattr(discretizing, "QUICK_HOLD_ORDER", 99)
    assert_right_to_the_last_digit(ZerosPolesGain(-np.arange(2.5, 11), -np.arange(2.0, 13), 1), 2.0)


@pytest.mark.parametrize(
    ("zeros", "poles", "gain"),
    [([], [], 3.3), ([0], [], 1), ([], [-1, -1], 1), ([], [0, 0], 1), ([], [], 0), ([], [], 1e-200), ([], [], 1e200)],
)
@pytest.mark.parametrize("as_polynomials", [False, True])
def test_special_models_are_sampled_as_by_intervals(zeros, poles, gain, as_polynomials, monkeypatch):
    model = random_model(12, 2)
    model = ZerosPolesGain([*model.zeros, *zeros], [*model.poles, *poles], gain)
    if as_polynomials:
        model = TransferFunction(gain * np.poly(model.zeros).real, 0.7 * np.poly(model.poles).real)
    found = discretize(model, 0.2)
    monkeypatch.setattr(discretizing, "QUICK_HOLD_ORDER", 99)
    expected = discretize(model, 0.2)
    assert found.numerator == expected.numerator and found.denominator == expected.denominator
    assert complex(found.gain) == pytest.approx(complex(expected.gain), rel=3e-16, abs=0)


def test_a_hidden_unstable_mode_stays_hidden():
    zeros, poles = [1, *range(-8, -1)], [1, *range(-18, -8)]
    for model in (ZerosPolesGain(zeros, poles, 1), TransferFunction(np.poly(zeros), np.poly(poles))):
        sampled = discretize(model, 0.1)
        assert len(sampled.numerator.keys() & sampled.denominator.keys()) == 1
        assert sampled.pole_count().unstable == 1


def test_guesses_that_fall_short_are_refined_at_a_high_order(monkeypatch):
    monkeypatch.delattr(root_maps, "polynomial_roots")  # which starts from nothing
    model = random_model(64, 14)
    assert not is_quick(model, 0.5)
    assert_right_to_the_last_digit(model, 0.5)


@pytest.mark.parametrize(("order", "excess", "dt"), [(70, 30, 0.05), (60, 30, 1.0)])
def test_many_more_poles_than_zeros_need_few_values_in_high_precision(order, excess, dt, monkeypatch):
    monkeypatch.delattr(root_maps, "polynomial_roots")
    monkeypatch.setattr(root_maps, "_offsets_of_roots", lambda polynomial: None)
    assert_right_to_the_last_digit(random_model(order, excess), dt)


@pytest.mark.parametrize("order", [root_maps.SECULAR_DEGREE - 1, root_maps.SECULAR_DEGREE + 1, 30])
@pytest.mark.parametrize(
    ("zeros", "dt", "method"),
    [([0, -2, -2], 0.01, "foh"), ([-1e-30, 3], 0.1, "zoh"), ([-1, -1, -1], 1e-15, "impulse"), ([5e4], 3.0, "zoh")],
)
def test_zeros_found_in_z_are_those_of_the_plain_iteration(order, zeros, dt, method, monkeypatch):
    model = ZerosPolesGain(zeros, random_model(order, 2).poles, 1)
    monkeypatch.setattr(root_maps, "_offsets_of_roots", lambda polynomial: None)
    found = discretize(model, dt, method)
    monkeypatch.setattr(root_maps, "SECULAR_DEGREE", 99)
    expected = discretize(model, dt, method)
    with mpmath.workdps(120):
        found, expected = (np.sort([complex(w) for w in offsets_of(sampled)]) for sampled in (found, expected))
    assert found == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize("dt", [1e-4, 0.5])
@pytest.mark.parametrize("further_poles", [[], [0, 0.7]])
@pytest.mark.parametrize(("method", "excess"), [("foh", 0), ("foh", 1), ("foh", 2), ("impulse", 1), ("impulse", 2)])
def test_the_other_holds_need_no_intervals_either(method, excess, further_poles, dt, monkeypatch):
    model = random_model(QUICK_HOLD_ORDER, excess)
    model = ZerosPolesGain([*model.zeros, *np.subtract(further_poles, 0.2)], [*model.poles, *further_poles], -3)
    with monkeypatch.context() as patch:
        if method == "foh" or not further_poles:  # impulse invariance leaves an integrator to the intervals
            patch.delattr(discretizing, "held_numerator")
        found = discretize(model, dt, method)
    monkeypatch.setattr(discretizing, "QUICK_HOLD_ORDER", 99)
    expected = discretize(model, dt, method)
    assert found.numerator == expected.numerator and found.denominator == expected.denominator
    assert complex(found.gain) == pytest.approx(complex(expected.gain), rel=3e-16, abs=0)
