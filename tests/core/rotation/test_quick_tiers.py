"""What the tiers in doubles accept is right, and they accept what is easy."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from flint import ctx, fmpq, fmpq_poly
from scipy import linalg, signal

from rotpoly_core import StateSpace, TransferFunction, ZerosPolesGain, formula, frequency_response, margins
from rotpoly_core.exact.real_roots import positive_roots
from rotpoly_core.numerics.circle import cosines_and_sines
from rotpoly_core.roots.aberth import isolated_roots
from rotpoly_core.roots.positive_roots import PRECISION, precise_positive_roots
from tests.support import ROOT, horner, response_function, stored


def test_cosines_and_sines_are_those_of_the_exact_product():
    omega = np.r_[np.random.default_rng(0).uniform(-40, 40, 200), 0, np.pi / 0.1, 5 * np.pi, 1e-200, 9e6]
    cosines, sines = np.empty((2, len(omega)))
    cosines_and_sines(omega, 0.1, cosines, sines)
    for found, function in ((cosines, mp.cos), (sines, mp.sin)):
        np.testing.assert_allclose(found, [float(function(mp.mpf(w) * mp.mpf(0.1))) for w in omega], rtol=5e-16)


def quick_models():
    zeros, poles, gain = signal.ellip(9, 1, 80, 0.05, output="zpk")
    yield TransferFunction(*signal.butter(10, 0.02), dt=0.5)
    yield TransferFunction(signal.firwin(301, 0.2, window=("kaiser", 14)), np.eye(1, 301)[0], dt=1)
    yield TransferFunction([1, 2j, 0, 0], [1, -0.5 + 0.2j, 0.1, 0.3, 0], dt=2)
    yield ZerosPolesGain(zeros, poles, gain, dt=1)
    yield ZerosPolesGain(*signal.ellip(11, 1, 80, 1, analog=True, output="zpk"))
    yield ZerosPolesGain([-1e-160, -1e-170, -1e30], [-1e-3, 1j - 1e-9], 1e100)


@pytest.mark.parametrize("model", list(quick_models()), ids=range(6))
def test_values_that_the_first_tiers_accept_are_within_1e_9(model):
    omega = np.r_[np.geomspace(1e-7, 1, 60), np.linspace(-1, 1, 60), 1e-165] * np.pi / (model.dt or 1) * 0.9999
    values, truth = np.empty(len(omega), complex), response_function(model)
    rejected = model.evaluator().quick(omega, values)
    accepted = ~np.isnan(values)
    assert rejected == np.count_nonzero(~accepted) < len(omega) / 2
    np.testing.assert_allclose(values[accepted], [complex(truth(w)) for w in omega[accepted]], rtol=1e-9)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_formulas_factors_are_multiplied_in_one_pass(dt):
    x = "s" if dt is None else "z"
    model = formula(f"3({x}-1)^3({x}^2+1)/(({x}+0.5)^20({x}^2-1.8{x}+0.8100001))", dt=dt)
    omega = np.r_[np.geomspace(1e-9, 31, 80), 1 + 1e-12, 5 * np.pi * (1 + 1e-13)]
    points = [mp.mpc(0, w) if dt is None else mp.expj(mp.mpf(w) * mp.mpf(dt)) for w in omega]
    den = [1, mp.mpf("-1.8"), mp.mpf("0.8100001")]
    expected = [complex(3 * (p - 1) ** 3 * (p * p + 1) / (p + 0.5) ** 20 / horner(den, p)) for p in points]
    np.testing.assert_allclose(frequency_response(model, omega).values, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_each_radius_holds_its_own_root(seed):
    rng = np.random.default_rng(seed)
    degree = int(rng.choice([3, 12, 70, 131]))
    c = rng.normal(size=degree + 1) * 10 ** rng.uniform(-seed / 3, seed / 3, degree + 1) + 1j * (seed % 3 == 0)
    found, radii = isolated_roots(c, 0.0)
    assert (radii < 1e-9 * abs(found)).all()
    exact, slope = [stored(x) for x in c], [stored(x) * (degree - k) for k, x in enumerate(c[:-1])]
    for root, radius in list(zip(found, radii, strict=True))[:: 1 + degree // 12]:
        true = stored(root)
        for _ in range(3):
            true -= horner(exact, true) / horner(slope, true)
        assert abs(true - root) <= radius
    assert (abs(found[:, None] - found) + np.eye(degree) > 2 * radii).all()


@pytest.mark.parametrize("c", [np.poly([1, 1, 2]), np.poly(np.arange(1, 26)), [1, 1e300], np.poly([1, 1 + 1e-9])])
def test_roots_that_doubles_cannot_part_get_no_radius(c):
    assert np.isinf(isolated_roots(np.array(c, complex), 2.0**-53)[1]).all()


@pytest.mark.parametrize("gap", [1, fmpq(1, 10**6), fmpq(1, 10**20), 10**400])
def test_positive_roots_to_90_bits_whichever_way_they_are_found(gap):
    polynomial = fmpq_poly([-2, 0, 1]) * fmpq_poly([-2 - gap, 0, 1]) * fmpq_poly([1, 1, 1])
    with ctx.workprec(PRECISION):
        precise = [root.mid().fmpq() for root in precise_positive_roots(polynomial)]
    for first, second in (precise, positive_roots(polynomial)):
        assert abs(first**2 / 2 - 1) < fmpq(1, 2**87) and abs(second**2 / (2 + gap) - 1) < fmpq(1, 2**87)


@pytest.mark.parametrize("taps", [21, 140, 255])
def test_a_filters_phase_is_linear_and_rises_half_a_turn_at_each_zero(taps):
    b = signal.firwin(taps, 0.31)
    b = (b + b[::-1]) / 2
    model, fine = TransferFunction(b, np.eye(1, taps)[0], dt=1), np.linspace(0, 3.14, 40_000)
    amplitude = (signal.freqz(b, 1, fine)[1] * np.exp(0.5j * (taps - 1) * fine)).real
    expected = 180 * np.r_[0, np.cumsum(amplitude[1:] * amplitude[:-1] < 0)] - np.degrees(fine) * (taps - 1) / 2
    for chosen in (np.arange(len(fine)), np.random.default_rng(0).integers(len(fine), size=7)):
        for sign in (1, -1):
            found = frequency_response(model, sign * fine[chosen]).phase_deg
            np.testing.assert_allclose(found, sign * expected[chosen], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_branch_of_the_phase_is_that_of_the_roots(seed):
    rng = np.random.default_rng(seed)
    pairs = 10 ** rng.uniform(-1, 1, (2, 3)) * (1j + rng.choice([-1, 1], (2, 3)) * 10 ** rng.uniform(-5, 0, (2, 3)))
    zeros, poles = np.c_[pairs, pairs.conj()]
    omega = np.r_[np.geomspace(0.01, 100, 300), rng.permutation(pairs.imag.ravel() * (1 + 1e-4))]
    turning = [np.angle(1 - 1j * omega[:, None] / roots, deg=True).sum(axis=1) for roots in (zeros, poles)]
    found = frequency_response(TransferFunction(-np.poly(zeros), np.poly(poles)), omega).phase_deg
    np.testing.assert_allclose(found, turning[0] - turning[1] - 180, atol=1e-4)


def test_unlinked_groups_of_states_do_not_share_their_round_off():
    rng, corners = np.random.default_rng(0), np.geomspace(1e-4, 1e8, 60)
    A, order = linalg.block_diag(*([[-0.01 * w, w], [-w, -0.01 * w]] for w in corners), -3), rng.permutation(121)
    b, c = np.r_[np.tile([0, 1], 60), 1], np.r_[np.tile([1, 0], 60), 2]
    s, values = 1j * np.geomspace(1e-5, 1e9, 200), np.empty(200, complex)
    assert StateSpace(A[np.ix_(order, order)], b[order], c[order]).evaluator().quick(s.imag, values) == 0
    expected = (corners / ((s[:, None] + 0.01 * corners) ** 2 + corners**2)).sum(axis=1) + 2 / (s + 3)
    np.testing.assert_allclose(values, expected, rtol=1e-11)


def test_margins_compare_print_and_copy_as_if_all_were_worked_out():
    from copy import deepcopy
    from dataclasses import asdict, replace

    found, again = (margins(TransferFunction([4], [1, 3, 3, 1])) for _ in range(2))
    assert deepcopy(found) == again and "gain_crossovers=[(1.23" in repr(again)
    assert asdict(found)["dc_gain"] == 4 and replace(found, dc_gain=1).peak == (0, 4)
    assert not hasattr(found, "colour")


def test_importing_the_core_runs_no_kernel():
    check = "import sys, rotpoly_core; sys.exit('numba.np.arraymath' in sys.modules or 'scipy.linalg' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("integrators", [-2, 1, 3])
def test_a_sampled_loops_integrators_keep_their_digits_beside_z_equal_1(integrators):
    dt, omega = 0.001, np.array([-0.05, 1e-280, 1e-30, 1e-9, 1e-3, 0.05])
    model = formula(f"3(z - 0.9)/(z^2 - 0.5z + 0.3)/(z - 1)^({integrators})", dt=dt)
    found = model.evaluator().careful(omega)
    with mp.workdps(700):
        for frequency, mantissa, exponent in zip(omega, found.mantissa, found.exponent, strict=True):
            z = mp.expj(mp.mpf(frequency) * dt)
            expected = 3 * (z - mp.mpf("0.9")) / (z**2 - z / 2 + mp.mpf("0.3")) / (z - 1) ** integrators
            assert abs(mp.mpc(mantissa) * mp.mpf(2) ** int(exponent) / expected - 1) < 1e-12
    assert abs(model.evaluator().careful(np.zeros(1)).mantissa[0]) == (np.inf if integrators > 0 else 0)
    assert frequency_response(formula("(z - 1)/(z - 0.5)/(z - 1)", dt=dt), [0.0]).values[0] == 2
