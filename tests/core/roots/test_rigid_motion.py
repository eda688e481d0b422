"""The poles of a rigid motion, against the exact characteristic polynomial."""

import numpy as np
import pytest
from flint import acb, ctx
from scipy.linalg import block_diag

from rotpoly_core import StateSpace, poles, stability
from rotpoly_core.exact.matrix import ExactMatrix
from rotpoly_core.roots.discs import fine_discs
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.rigid_motion import _last_two_terms
from tests.core.roots.test_structure import assert_as_exact


def free_chain(masses, damping, friction, is_typed, seed=0):
    """Return the A of a chain that is tied to nothing. Unless it is typed, rounding moves its poles off 0."""
    rng = np.random.default_rng(seed)
    springs = rng.integers(2, 9, masses - 1) / 2 if is_typed else rng.uniform(1, 3, masses - 1)
    weights = 1 if is_typed else rng.uniform(1, 2, (masses, 1))
    stretch = np.diff(np.eye(masses), axis=0)
    K = stretch.T * springs @ stretch / weights
    return np.block([[0 * K, np.eye(masses)], [-K, -damping * K - friction * np.eye(masses)]])


def driven(A, dt=None):
    return StateSpace(A, np.eye(len(A))[-1], np.eye(len(A))[0], dt=dt)


def assert_poles_as_exact(model):
    """Check the real and the imaginary parts apart, since a rigid motion's differ by ten orders of magnitude."""
    assert_as_exact(model)
    expected = polynomial_roots(model.exact_form().den, False).values
    for part in (np.real, np.imag):
        np.testing.assert_allclose(np.sort(part(poles(model))), np.sort(part(expected)), rtol=1e-15)


@pytest.mark.parametrize(("damping", "friction"), [(1 / 16, 0), (0, 0.1), (0, 0)])
@pytest.mark.parametrize("is_typed", [True, False])
@pytest.mark.parametrize("masses", [4, 7, 12])
def test_a_free_chain_needs_no_whole_polynomial(masses, is_typed, damping, friction, monkeypatch):
    model = driven(free_chain(masses, damping, friction, is_typed, seed=masses))
    with monkeypatch.context() as patch:
        patch.setattr(StateSpace, "exact_form", None)
        found = poles(model)
    if is_typed:
        assert np.count_nonzero(found == 0) == (1 if friction else 2)
        assert stability(model).open_loop.verdict == "marginal"
    assert_poles_as_exact(model)


@pytest.mark.parametrize("is_typed", [True, False])
@pytest.mark.parametrize("other", ["integrator", "free chain", "oscillator", "double pole"])
def test_a_free_chain_beside_other_poles_in_doubt(other, is_typed):
    A = free_chain(4, 1 / 16, 0, is_typed)
    others = {"integrator": 0, "free chain": A, "oscillator": [[0, 1], [-2, 0]], "double pole": [[0, 1], [-1, -2]]}
    assert_as_exact(driven(block_diag(A, others[other])))


@pytest.mark.parametrize("shift", [0, 1, -1, 0.5, 1e-12, -1e-7])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_double_pole_elsewhere_keeps_its_side(shift, dt):
    assert_as_exact(driven(free_chain(4, 1 / 16, 0, True) / 8 + shift * np.eye(8), dt))


@pytest.mark.parametrize("is_typed", [True, False])
@pytest.mark.parametrize("masses", [3, 9, 20])
def test_the_other_discs_hold_their_poles_although_two_eigenvectors_nearly_coincide(masses, is_typed):
    model = driven(free_chain(masses, 1 / 64, 0, is_typed, seed=1))
    centres, remainders, radii, _ = fine_discs(model.own_balls().blocks().A)
    flexible = np.flatnonzero(abs(centres) > 1e-3)
    assert (radii[flexible] < 1e-16 * abs(centres[flexible].real)).all()
    with ctx.workprec(200):
        roots = [root for root, _ in model.exact_form().den.re.numer().complex_roots()]
        for k in flexible:
            assert sum(abs(root - acb(centres[k]) - acb(remainders[k])) < radii[k] for root in roots) == 1


def test_the_last_two_terms_are_those_of_the_characteristic_polynomial():
    rng = np.random.default_rng(0)
    for order in rng.integers(1, 9, 300):
        A = rng.integers(-2, 3, (order, order)) * (rng.random((order, order)) < 0.6) / 2
        exact = ExactMatrix.of(A).re
        assert _last_two_terms(exact, A != 0) == exact.charpoly().truncate(2)
    A = rng.normal(size=(9, 9))
    assert _last_two_terms(ExactMatrix.of(A).re, A != 0) is None
