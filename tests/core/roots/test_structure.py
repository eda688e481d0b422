"""Roots and coefficients that the pattern of a model's matrices sets apart, against exact arithmetic."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from rotpoly_core import StateSpace, poles, stability, to_transfer_function, zeros
from rotpoly_core.exact.root_counts import count_roots
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.structure import Groups


def chain(masses, pushed, measured, damping):
    """Return a chain of unequal masses and springs, from the force on one mass to the position of another."""
    rng = np.random.default_rng(masses)
    springs, weights = rng.uniform(1, 3, masses + 1), rng.uniform(1, 2, (masses, 1))
    K = np.diag(springs[1:] + springs[:-1]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    A = np.block([[0 * K, np.eye(masses)], [-K / weights, -damping * K / weights]])
    return StateSpace(A, np.eye(2 * masses)[masses + pushed], np.eye(2 * masses)[measured])


def rod(cells, heated, measured):
    A = 170.3 * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells))
    return StateSpace(A, np.eye(cells)[heated], np.eye(cells)[measured])


def twins(copies):
    """Return a model whose equal modes each drive the next."""
    A = block_diag(*[[[-0.1, 1.3], [-0.7, -0.2]]] * copies) + np.eye(2 * copies, k=-2)
    return StateSpace(A, np.eye(2 * copies)[0], np.eye(2 * copies)[-1])


def assert_as_exact(model):
    num, den = model.exact_form()
    discrete = model.dt is not None
    assert model.pole_count() == (*count_roots(den, discrete), True)
    assert model.has_zero_numerator() == (not num)
    for closed in (False, True):
        count = model.firm_count(closed)
        for nearby in (model, model.nudged(1)) if count else ():
            top, bottom = nearby.exact_form()
            assert count == (*count_roots(top + bottom if closed else bottom, discrete), True)
    for found, polynomial in ((model.pole_set(), den), (model.zero_set(), num)):
        expected = polynomial_roots(polynomial, discrete)
        assert sorted(found.sides) == sorted(expected.sides)
        for root in expected.values:
            nearby = (abs(roots.values - root) <= 4e-15 * abs(root) for roots in (found, expected))
            assert len(set(map(np.count_nonzero, nearby))) == 1
    fraction = to_transfer_function(model)
    assert [fraction.num.tolist(), fraction.den.tolist()] == [part.tolist() for part in model.exact_form().rounded()]


EVERYDAY = {
    "chain from end to end": lambda: chain(7, 0, 6, 0.02),
    "chain in between": lambda: chain(8, 5, 2, 0.02),
    "collocated chain": lambda: chain(7, 3, 3, 0.02),
    "undamped chain": lambda: chain(8, 2, 5, 0),
    "rod with equal ends": lambda: rod(14, 4, 9),
    "rod from end to end": lambda: rod(14, 0, 13),
    "two equal modes": lambda: twins(2),
    "seven equal modes": lambda: twins(7),
}


@pytest.mark.parametrize("name", EVERYDAY)
def test_everyday_models_get_the_exact_answers_without_exact_arithmetic(name, monkeypatch):
    model = EVERYDAY[name]()
    with monkeypatch.context() as patch:
        patch.delattr(StateSpace, "exact_matrices")
        poles(model)
        zeros(model)
        assert stability(model).closed_loop.proved
    assert_as_exact(model)


@pytest.mark.parametrize("seed", range(40))
def test_any_sparse_pattern_gives_the_exact_answers(seed):
    rng = np.random.default_rng(seed)
    states = int(rng.integers(2, 15))
    distance = abs(np.arange(states + 1)[:, None] - np.arange(states + 1))
    system = rng.normal(size=distance.shape) * (rng.random(distance.shape) < 0.8 / np.maximum(distance, 1) ** 2)
    if seed % 2:  # only even cycles, with roots on the axis and off it
        system *= distance % 2
    system[rng.integers(states), -1], system[-1, rng.integers(states)] = rng.normal(size=2)
    shuffled = [*rng.permutation(states), states]
    system = system[shuffled][:, shuffled]
    dt = 0.1 if seed % 5 == 0 else None
    assert_as_exact(StateSpace(system[:-1, :-1], system[:-1, -1], system[-1, :-1], system[-1, -1], dt=dt))
    leaders = Groups.of(system != 0).leaders
    labels = connected_components(system != 0, connection="strong")[1]
    assert ((leaders[:, None] == leaders) == (labels[:, None] == labels)).all()


@pytest.mark.parametrize("coupling", [1e-3, 1e-9, 1e-14, 1e-20])
def test_flutter_is_not_taken_for_undamped_ringing(coupling):
    stiffness = np.array([[1.1, coupling], [-coupling, 1.1]])
    A = np.block([[0 * stiffness, np.eye(2)], [-stiffness, 0 * stiffness]])
    model = StateSpace(A, [0, 0, 1, 0], [0, 1, 0, 0])
    assert stability(model).open_loop.unstable_poles == 2
    assert_as_exact(model)


def test_equal_undamped_modes_in_series_are_noted_and_unequal_ones_are_not():
    for second, is_repeated in ((2.5, True), (2.6, False)):
        A = block_diag([[0, 1], [-2.5, 0]], [[0, 1], [-second, 0]])
        A[3, 0] = 1
        found = stability(StateSpace(A, [0, 1, 0, 0], [0, 0, 1, 0]))
        assert found.open_loop.verdict == "marginal"
        assert any("repeated pole" in note for note in found.notes) == is_repeated


@pytest.mark.parametrize("modes", [12, 13, 25])
def test_modes_get_the_exact_answers_in_one_batch_or_several(modes):
    rng = np.random.default_rng(modes)
    rates = np.r_[2.5, 2.5, rng.uniform(1, 9, modes - 2).round(3)]
    A = block_diag(*[[[-0.1, rate], [-rate, -0.1]] for rate in rates])
    model = StateSpace(A, np.ones(2 * modes), np.ones(2 * modes))
    assert model.firm_count(closed=False) == (0, 0, True)
    np.testing.assert_array_equal(np.sort(poles(model)), np.sort(-0.1 + 1j * np.r_[rates, -rates]))


@pytest.mark.parametrize("factor", [1, 1 + 2j])
@pytest.mark.parametrize("extra", ["none", "output", "input"])
def test_transmission_zeros_of_mixed_chains_are_those_of_the_chains(factor, extra):
    parts = [chain(5, 1, 3, 0), rod(6, 1, 3)]
    expected = np.concatenate([zeros(part) for part in parts])
    A, B, C = (block_diag(*(getattr(part, name) for part in parts)) for name in "ABC")
    A, expected = A * factor, expected * factor
    B, C = B @ np.array([[1, 2 * factor], [-1, 1]]), np.array([[1, 0.5], [factor, -1]]) @ C
    if extra == "output":  # a sum of the others, which changes no zero
        C = np.vstack([C, C.sum(axis=0)])
    if extra == "input":
        B = np.column_stack([B, B.sum(axis=1)])
    found = zeros(StateSpace(A, B, C))
    assert len(found) == len(expected) == 7
    assert max(abs(found - zero).min() / abs(zero) for zero in expected) < 1e-7
