"""The poles of a rigid motion, against the exact characteristic polynomial."""

import numpy as np
import pytest
from flint import acb, ctx
from scipy.linalg import block_diag, expm

from rotpoly_core import StateSpace, poles, stability
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.roots.discs import fine_discs
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.rigid_motion import with_rigid_motion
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


def rotated(A):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=A.shape))[0]
    return basis @ A @ basis.T


def consensus(agents):
    weights = np.random.default_rng(0).integers(1, 99, (agents, agents))
    return (weights - np.diag(weights.sum(axis=1))) / 10


def geared_chain():
    ratios = np.tile([1, 3, 3, 7, 1], 2)
    return free_chain(5, 1 / 16, 0, True) * 21 * ratios[:, None] / ratios


RIGID = {
    "in other coordinates": lambda: driven(rotated(free_chain(6, 0.03, 0, False))),
    "held": lambda: driven(expm(0.1 * free_chain(6, 0.03, 0, False)), 0.1),
    "by Euler's method": lambda: driven(np.eye(12) + free_chain(6, 1, 0, True) / 64, 1 / 64),
    "with exact springs and rounded dampers": lambda: driven(free_chain(6, 1 / 30, 0, True, seed=3)),
    "with hardly any friction": lambda: driven(free_chain(6, 1 / 16, 2**-30, True)),
    "stiff": lambda: driven(free_chain(6, 1e-4, 0, False) * np.repeat([1, 1e8], 6)[:, None]),
    "geared": lambda: driven(geared_chain()),
    "two bodies": lambda: driven(block_diag(free_chain(3, 0.03, 0, False), free_chain(4, 0.03, 0, False, seed=1))),
    "consensus": lambda: driven(consensus(12)),
    "conserved mass": lambda: driven(consensus(12).T),
    "Markov chain": lambda: driven(np.round(np.eye(12) + consensus(12).T / 100, 3), 1),
}


@pytest.mark.parametrize("name", RIGID)
def test_other_rigid_motions_need_no_whole_polynomial(name, monkeypatch):
    model = RIGID[name]()
    with monkeypatch.context() as patch:
        patch.setattr(StateSpace, "exact_form", None)
        poles(model)
        model.pole_count()
    assert_as_exact(model)
    if model.dt is None:
        assert_poles_as_exact(model)


@pytest.mark.parametrize("name", RIGID)
def test_the_verdicts_and_notes_are_those_of_exact_arithmetic(name, monkeypatch):
    found = stability(RIGID[name]())
    monkeypatch.setattr(StateSpace, "_system_balls", lambda model: None)
    assert found == stability(RIGID[name]())


@pytest.mark.parametrize("bodies", [6, 7])
@pytest.mark.parametrize("is_typed", [True, False])
def test_as_many_rigid_poles_as_are_split_off_and_more(bodies, is_typed):
    A = block_diag(*(free_chain(2, 1 / 16, 0, is_typed, seed) for seed in range(bodies)))
    model = driven(A if is_typed else rotated(A))
    expected = polynomial_roots(model.exact_form().den)
    assert sorted(model.pole_set().sides) == sorted(expected.sides)
    np.testing.assert_allclose(np.sort(abs(poles(model))), np.sort(abs(expected.values)), rtol=1e-15)


def test_a_kernel_that_is_not_quite_one_proves_no_pole_at_0():
    A = free_chain(5, 1 / 16, 0, True)
    A[5, 2] = 1e-40
    assert np.count_nonzero(poles(driven(A)) == 0) == 0
    assert_poles_as_exact(driven(A))


@pytest.mark.parametrize(
    ("in_offset", "sides"), [([1, 0, -1e-40], [-1, 1]), ([1, 1e-30, 1e-31], [-1, -1]), ([1, 1e-30, 1e-30], [0, 0])]
)
def test_exact_roots_that_doubles_cannot_tell_from_one_keep_their_sides(in_offset, sides):
    polynomial = ExactPolynomial.of(in_offset)(X - ONE)
    assert sorted(polynomial_roots(polynomial, True).sides) == sides


def test_a_kernel_of_large_fractions_is_sought_only_once_for_a_verdict(monkeypatch):
    rng, searches = np.random.default_rng(0), []
    model = driven(rng.integers(-5, 6, (16, 15)) @ rng.integers(-5, 6, (15, 16)))
    monkeypatch.setattr(
        "rotpoly_core.models.kinds.state_space.with_rigid_motion",
        lambda *arguments: searches.append(1) or with_rigid_motion(*arguments),
    )
    verdict = stability(model).open_loop
    assert len(searches) == 1
    assert verdict.unstable_poles == np.count_nonzero(np.linalg.eigvals(model.A).real > 1e-6)
