"""Many lightly damped modes: their sums in doubles, and the bound on their error."""

from dataclasses import astuple

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

import rotpoly_core as rp
from rotpoly_core.simulation.modal import Modal, decaying_modes
from rotpoly_core.simulation.pieces import NODES
from rotpoly_core.simulation.response import general_response, response_in_doubles
from tests.benchmarks.systems import chain

EVEN = np.linspace(0, 300, 70)
TIMES = {
    "even": EVEN,
    "falling": EVEN[::-1],
    "twice": np.r_[EVEN[48:64], EVEN[:16]],  # the second row is spaced like the first, and has more modes alive
    "nearly even": EVEN + 1e-9 * np.sin(EVEN),
    "nodes": (np.arange(1, 12, 2)[:, None] + NODES).ravel(),
    "uneven": np.geomspace(1e-3, 1e5, 41),
    "one": EVEN[5:6],
}


@pytest.mark.parametrize("name", TIMES)
def test_decaying_modes_are_added_within_their_bound_however_the_times_are_spaced(name):
    poles, weights = np.array([-1e-3 + 2j, -0.5 + 7j, -0.02, -300]), np.array([1 - 2j, 3j, -2, 0.5])
    signal = decaying_modes(poles, weights, 1.5, 0.0, None)
    with mpmath.workdps(40):
        terms = [(mpmath.mpc(pole), mpmath.mpc(weight)) for pole, weight in zip(poles, weights, strict=True)]
        expected = [float(1.5 + sum(w * mpmath.exp(p * float(t)) for p, w in terms).real) for t in TIMES[name]]
    np.testing.assert_allclose(signal.at(TIMES[name]), expected, rtol=0, atol=signal.rounding)


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize(("masses", "damping", "dt"), [(25, 0.005, None), (8, 0.0005, None), (8, 0.05, 0.25)])
def test_a_ringing_chain_stays_in_doubles_and_within_its_bound(masses, damping, dt, kind, monkeypatch):
    A, B, C, D = chain(np.random.default_rng(masses), masses, damping)
    model = rp.StateSpace(expm(A * dt) if dt else A, B, C, D, dt=dt)
    quick = response_in_doubles(model, kind)
    # The exact modes are then added one by one, with a bound at each time.
    monkeypatch.setattr(Modal, "add_plainly_if_accurate", lambda self: None)
    exact = general_response(model, kind)
    times = np.r_[np.arange(200.0), np.geomspace(200, exact.span, 200)]
    expected = exact.at(times)
    np.testing.assert_allclose(quick.at(times), expected, rtol=0, atol=quick.signal.error * abs(expected).max())
    assert quick.signal.error <= 1e-9
    assert kind != "step" or astuple(quick.figures) == pytest.approx(astuple(exact.figures), rel=1e-7)


def test_a_sampled_chain_that_overshoots_tenfold_needs_no_exact_fraction(monkeypatch):
    A, B, C, D = chain(np.random.default_rng(0), 30)
    A = expm(0.2 * A)
    monkeypatch.setattr(rp.StateSpace, "exact_form", None)
    figures = rp.step_response(rp.StateSpace(A, B, C, D, dt=0.2)).figures
    assert figures.peak > 10 * figures.final_value
    assert figures.final_value == pytest.approx((C @ np.linalg.solve(np.eye(60) - A, B)).item(), rel=1e-8)
