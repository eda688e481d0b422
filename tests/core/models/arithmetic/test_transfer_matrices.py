"""A matrix of fractions has the poles and zeros of its McMillan form."""

import itertools
import json

import control
import numpy as np
import pytest
from flint import fmpq_poly
from scipy import signal
from scipy.optimize import linear_sum_assignment

from rotpoly_core import RotpolyError, StateSpace, discretize, formula, frequency_response, poles, stability, zeros
from tests.support import ROOT

CASES = json.loads((ROOT / "tests" / "data" / "multivariable.json").read_text())
SHARED = "[3/(s-1), 1/(s-1); 1/(s-1), 3/(s-1)]"
FACTORS = [[0, 1], [-1, 1], [1, 1], [2, 1], [4, 0, 1], [5, 2, 1], [1, 2, 3, 1]]  # lowest power first


def assert_same_roots(found, expected, tolerance=1e-9):
    assert len(found) == len(expected)
    distances = abs(np.subtract.outer(found, np.array(expected, complex)))
    assert (distances[linear_sum_assignment(distances)] <= tolerance).all()


def response(model, omega):
    outputs, inputs = model.shape
    channels = [[model.channel(i, k) for k in range(inputs)] for i in range(outputs)]
    return np.array([[frequency_response(each, [omega]).values[0] for each in row] for row in channels])


def roots_of(polynomial):
    return [complex(root) for root, count in polynomial.numer().complex_roots() for _ in range(count)]


def determinant(rows):
    if len(rows) == 1:
        return rows[0][0]
    minors = (determinant([row[:k] + row[k + 1 :] for row in rows[1:]]) for k in range(len(rows)))
    return sum((-1) ** k * rows[0][k] * minor for k, minor in enumerate(minors))


def mcmillan_polynomials(numerators, denominator):
    """The pole and the zero polynomial of numerators/denominator, from the Smith form's determinantal divisors."""
    pole_polynomial = zero_polynomial = previous = fmpq_poly([1])
    outputs, inputs = len(numerators), len(numerators[0])
    for size in range(1, min(outputs, inputs) + 1):
        divisor = fmpq_poly([0])
        for rows in itertools.combinations(numerators, size):
            for columns in itertools.combinations(range(inputs), size):
                divisor = divisor.gcd(determinant([[row[k] for k in columns] for row in rows]))
        if divisor == 0:
            break
        invariant, previous = divisor // previous, divisor
        common = invariant.gcd(denominator)
        pole_polynomial, zero_polynomial = (
            pole_polynomial * (denominator // common),
            zero_polynomial * (invariant // common),
        )
    return pole_polynomial, zero_polynomial


def random_matrix(seed):
    """Strictly proper entries in lowest terms, with repeated poles and residues of low rank."""
    random = np.random.default_rng(seed)
    outputs, inputs = [(2, 2), (2, 2), (3, 3), (2, 3), (3, 1)][seed % 5]
    numerators, denominator = [[fmpq_poly([0])] * inputs for _ in range(outputs)], fmpq_poly([1])
    for _ in range(random.integers(2, 5)):
        factor = fmpq_poly(FACTORS[random.integers(len(FACTORS))]) ** int(random.choice([1, 1, 2]))
        left, right = random.integers(-3, 4, outputs), random.integers(1, 4, inputs)
        term = denominator * fmpq_poly(random.integers(1, 4, factor.degree()).tolist())
        for i, k in np.ndindex(outputs, inputs):
            numerators[i][k] = numerators[i][k] * factor + term * int(left[i] * right[k])
        denominator *= factor
    return numerators, denominator


def text_of(numerators, denominator):
    def entry(numerator):
        common = numerator.gcd(denominator)
        return f"({numerator // common})/({denominator // common})".replace("x", "s")

    return "[" + "; ".join(", ".join(map(entry, row)) for row in numerators) + "]"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_textbook_matrices(case):
    model = formula(case["formula"])
    for key, function in (("poles", poles), ("zeros", zeros)):
        if key in case:
            assert_same_roots(function(model), case[key])
    if "closed_loop" in case:
        verdict = stability(model).closed_loop
        assert (verdict.verdict, verdict.proved) == (case["closed_loop"], True)


@pytest.mark.parametrize("seed", range(30))
def test_seeded_matrices_against_the_smith_mcmillan_form(seed):
    numerators, denominator = random_matrix(seed)
    model = formula(text_of(numerators, denominator))
    pole_polynomial, zero_polynomial = mcmillan_polynomials(numerators, denominator)
    assert_same_roots(poles(model), roots_of(pole_polynomial))

    def at(polynomial):
        return np.polyval([float(c) for c in reversed(polynomial.coeffs())] or [0], 0.7j)

    expected = np.array([[at(numerator) for numerator in row] for row in numerators]) / at(denominator)
    assert response(model, 0.7) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    if model.shape[0] != model.shape[1]:
        return
    if determinant(numerators) != 0:
        # They are computed in doubles, where a repeated zero splits by a root of the round-off.
        assert_same_roots(zeros(model), roots_of(zero_polynomial), 1e-3)
    size = len(numerators)
    return_difference = [[numerators[i][k] + denominator * int(i == k) for k in range(size)] for i in range(size)]
    closed = roots_of(determinant(return_difference) * pole_polynomial // denominator**size)
    assert stability(model).closed_loop.unstable_poles == sum(root.real > 1e-12 for root in closed)


@pytest.mark.parametrize("size", [3, 8, 9, 12])
def test_a_full_matrix_of_integrators_on_both_sides_of_the_exact_size(size):
    gains = np.eye(size, dtype=int) * 20 + 1
    model = formula("[" + "; ".join(", ".join(f"{gain}/s" for gain in row) for row in gains) + "]")
    assert_same_roots(poles(model), [0] * size)
    assert stability(model).closed_loop.verdict == "stable"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1/(s-1), 1/(s-1.000000000001)]", [1, 1.000000000001]),
        ("[1/(s-1), 1/(s-1); 1/(s-1), 1.000000000001/(s-1)]", [1, 1]),
        ("[1/(s-1), 2/(s-1); 2/(s-1), 4/(s-1)]", [1]),
        ("[1 2; 2 4]/(s-1)", [1]),
        ("[1/(s-1), 0] + [1/(s-1), 1]", [1]),
        ("diag(1/(s-1), 1/(s-1))", [1, 1]),
        ("[(s-1)/((s-1)(s+2)), 1/(s+3)]", [1, -2, -3]),
        ("diag(1/(s-1), 1)*diag((s-1)/(s+1), 1)", [1, -1]),
        ("[1/(s-1j), 2/(s-1j); 2/(s-1j), 4/(s-1j)]", [1j]),
        ("[1/(3s-1), 1/(s-1/3)]", [1 / 3]),
    ],
)
def test_only_a_shared_pole_is_taken_once(text, expected):
    assert_same_roots(poles(formula(text)), expected, 1e-13)


def test_a_discrete_matrix():
    model = formula("[0.5/(z-1), 0.1/(z-1); 0.1/(z-1), 0.5/(z-1)]", dt=0.1)
    assert_same_roots(poles(model), [1, 1])
    assert stability(model).closed_loop.verdict == "stable"


def test_sampled_state_space_keeps_its_exact_pole_in_a_matrix():
    sampled = discretize(StateSpace([[-0.3, 0.3], [0.7, -0.7]], [[1], [0]], [[0, 1]]), 0.1)
    verdict = stability(formula("diag(G, 1)", {"G": sampled})).open_loop
    assert verdict.verdict == "marginal"


@pytest.mark.parametrize("text", [SHARED, f"2*{SHARED}", f"c2d({SHARED}, 0.01)", f"feedback({SHARED})"])
def test_a_note_says_that_an_unstable_pole_was_taken_once(text):
    (note,) = stability(formula(text)).notes
    assert "pole at 1" in note and "McMillan" in note


@pytest.mark.parametrize("text", ["[1/(s+1), 2/(s+1)]", "[1/(s-1), 0; 0, 1/(s-1)]"])
def test_no_note_where_no_unstable_copy_went(text):
    assert not formula(text).notes


@pytest.mark.parametrize("dt", [0, 0.1])
def test_python_controls_transfer_matrices(dt):
    theirs = control.tf(
        [[[3], [1], [0]], [[1], [3], [1, 2]]], [[[1, -1], [1, -1], [1]], [[1, -1], [1, -1], [2, 1]]], dt
    )
    assert_same_roots(poles(theirs), [1, 1, -0.5])
    point = np.exp(0.7j * dt) if dt else 0.7j
    assert response(formula("G", {"G": theirs}), 0.7) == pytest.approx(theirs(point))


def test_scipys_transfer_function_with_several_outputs():
    theirs = signal.TransferFunction([[1, 0], [1, 3]], [1, 3, 2])
    assert_same_roots(poles(theirs), [-1, -2])
    expected = np.array([[1j], [3 + 1j]]) / (1 + 3j)
    assert response(formula("G", {"G": theirs}), 1) == pytest.approx(expected)


def test_an_improper_entry_is_refused():
    with pytest.raises(RotpolyError, match="more zeros than poles"):
        poles(control.tf([[[1, 0], [1]]], [[[1], [1, 1]]]))


def test_a_sum_takes_the_poles_of_a_dense_model_once():
    random = np.random.default_rng(0)
    A, B, C = random.normal(size=(12, 12)), random.normal(size=(12, 2)), random.normal(size=(2, 12))
    model = formula("G + diag(1/(s+1), 1/(s+1))*G", {"G": StateSpace(A, B, C)})
    assert_same_roots(poles(model), [*np.linalg.eigvals(A), -1, -1])
    expected = (1 + 1 / (1 + 0.7j)) * C @ np.linalg.solve(0.7j * np.eye(12) - A, B)
    assert response(model, 0.7) == pytest.approx(expected)


def test_a_copy_that_only_round_off_leaves_is_named():
    def is_named(model):
        return any("pole at 0.3 only to within round-off" in note for note in stability(model).notes)

    rounded = formula("[1/(s-0.3), 2/(s-0.3); 3/(s-0.3), 6.000000000000001/(s-0.3)]")
    assert stability(rounded).closed_loop.verdict == "unstable" and is_named(rounded)
    assert stability(formula("minreal(G)", {"G": rounded})).closed_loop.verdict == "stable"
    assert is_named(formula("[1/(s-0.3), 1/(s-0.30000000000000004); 0, 1]"))
    for last in (6, 7):
        assert not is_named(formula(f"[1/(s-0.3), 2/(s-0.3); 3/(s-0.3), {last}/(s-0.3)]"))
