"""Each identity of the method, against independent arithmetic."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TimeConstants,
    TransferFunction,
    TransferFunction2D,
    ZerosPolesGain,
    evaluate,
    evaluate_2d,
    frequency_response,
    matrix_power,
    operation_counts,
    surface,
    to_transfer_function,
)
from rotpoly_core.exact.matrix import ExactMatrix, leverrier_faddeev
from rotpoly_core.numerics.state_space.matrix_power import power_steps
from rotpoly_core.rotation import kernels
from rotpoly_core.rotation.baseline_kernels import horner_ratio
from rotpoly_core.rotation.baselines import Horner
from rotpoly_core.rotation.counting import OperationCount, Tally
from rotpoly_core.rotation.identities import read_final_states, rotation_matrices
from rotpoly_core.rotation.method_counts import grid_counts
from rotpoly_core.rotation.recurrence import Rotation, divide, multiply
from tests.support import polynomials

# Small whole numbers keep every product exact, so the identities must hold to the last bit.
whole = st.integers(-9, 9)
points = st.builds(complex, whole, whole)
coefficient_lists = st.lists(points, min_size=1, max_size=6) | st.lists(whole.map(complex), min_size=1, max_size=6)
matrices = st.integers(1, 4).flatmap(
    lambda n: st.lists(st.lists(whole, min_size=n, max_size=n), min_size=n, max_size=n)
)
J = np.array([[0, 1], [-1, 0]])


def R(s):
    return rotation_matrices(complex(s))[0]


@given(points, points)
def test_matrices_calculate_like_complex_numbers(s, t):
    assert (R(s) == s.real * np.eye(2) + s.imag * J).all()
    assert (R(s) + R(t) == R(s + t)).all() and (R(s) - R(t) == R(s - t)).all() and (R(s) @ R(t) == R(s * t)).all()
    assert (R(s) @ R(s).T == (s * s.conjugate()).real * np.eye(2)).all()
    assert complex(*multiply((s.real, s.imag), (t.real, t.imag))) == s * t
    if t:
        np.testing.assert_allclose(R(s) @ R(t).T / abs(t) ** 2, R(s / t), atol=1e-14)
        assert complex(*divide((s.real, s.imag), (t.real, t.imag))) == pytest.approx(s / t)


@given(points, coefficient_lists)
def test_functions_of_r_split_by_the_projectors(s, coefficients):
    first, second = (np.eye(2) - 1j * J) / 2, (np.eye(2) + 1j * J) / 2
    of_matrix = sum(c * matrix_power(R(s), k) for k, c in enumerate(coefficients[::-1]))
    expected = evaluate(coefficients, s) * first + evaluate(coefficients, s.conjugate()) * second
    np.testing.assert_allclose(of_matrix, expected, atol=1e-9)
    np.testing.assert_allclose(scipy.linalg.expm(R(s)), np.exp(s) * first + np.exp(s.conjugate()) * second, atol=1e-8)


@given(points)
def test_t_takes_r_to_companion_form(s):
    rotation, companion, T = rotation_matrices(s)
    assert (rotation @ T == T @ companion).all()
    assert np.linalg.det(T) == pytest.approx(s.imag)


@given(st.lists(st.tuples(st.fractions(), st.fractions()), min_size=1, max_size=6), st.fractions(), st.fractions())
def test_recurrence_equals_the_sum_of_powers_in_exact_arithmetic(coefficients, a, b):
    def by_powers(a):
        total, power = [Fraction(0), Fraction(0)], (Fraction(1), Fraction(0))
        for re, im in coefficients[::-1]:
            total = [total[0] + re * power[0] - im * power[1], total[1] + re * power[1] + im * power[0]]
            power = power[0] * a - power[1] * b, power[0] * b + power[1] * a
        return tuple(total)

    alpha, beta = zip(*coefficients, strict=True)
    for method in (Rotation, Horner):
        assert method(a, b).evaluate(alpha, beta) == by_powers(a)
        assert method(None, b).evaluate(alpha, beta) == by_powers(0)


@given(points, coefficient_lists)
def test_readings_from_the_final_states(s, coefficients):
    read, p = read_final_states(np.array(coefficients), s), np.polyval(coefficients, s)
    assert (read.value, read.conjugate, read.norm) == (p, p.conjugate(), (p * p.conjugate()).real)
    assert (read.plus_conjugate, read.minus_conjugate) == (p + p.conjugate(), p - p.conjugate())
    assert read.derivative == np.polyval(np.polyder(coefficients), s)
    if p:
        assert read.reciprocal == pytest.approx(1 / p)


@given(coefficient_lists, coefficient_lists, whole)
def test_magnitude_and_four_quadrant_phase(num, den, omega):
    q, p = np.polyval(num, 1j * omega), np.polyval(den, 1j * omega)
    if q and p:
        response = frequency_response(TransferFunction(num, den), [omega])
        assert 10 ** (response.magnitude_db[0] / 10) == pytest.approx(abs(q) ** 2 / abs(p) ** 2)
        angle = np.arctan2(p.real * q.imag - q.real * p.imag, p.real * q.real + p.imag * q.imag)
        assert np.exp(1j * np.radians(response.phase_deg[0])) == pytest.approx(np.exp(1j * angle))


@given(st.lists(st.integers(1, 9), max_size=4), st.lists(st.integers(1, 9), max_size=6))
def test_time_constants_expand_to_symmetric_functions(above, below):
    model = to_transfer_function(TimeConstants(above, below, 3))
    np.testing.assert_allclose(model.den, np.poly([-1 / T for T in below]), rtol=1e-13)
    np.testing.assert_allclose(
        model.num, 3 * np.prod(above) / np.prod(below) * np.poly([-1 / T for T in above]), rtol=1e-13
    )


def test_order_four_is_not_the_published_slip():
    assert to_transfer_function(ZerosPolesGain([], [-1, -2, -3, -4], 1)).den.tolist() == [1, 10, 35, 50, 24]


@given(matrices)
def test_leverrier_faddeev_gives_the_adjugate_and_closes(entries):
    A, n = np.array(entries, float), len(entries)
    *steps, (last, _) = leverrier_faddeev(ExactMatrix.of(A))
    assert not last.rounded().any()
    s, p = 0.5 + 2j, [1, *(complex(p) for _, p in steps)]
    adjugate = sum(F.rounded() * s ** (n - l) for l, (F, _) in enumerate(steps, 1))
    np.testing.assert_allclose(adjugate @ (s * np.eye(n) - A), np.polyval(p, s) * np.eye(n), atol=1e-8)
    model = StateSpace(A, np.arange(1, n + 1), np.ones(n), 2)
    converted, (num, den) = to_transfer_function(model), polynomials(model)
    assert (converted.num.tolist(), converted.den.tolist()) == ([float(c) for c in num], [float(c) for c in den])


@pytest.mark.parametrize(
    ("order", "imaginary", "descriptor"), [(20, 0, False), (30, 0, False), (8, 1, True), (12, 0, True)]
)
def test_conversion_is_right_to_the_last_digit(order, imaginary, descriptor):
    rng = np.random.default_rng(order)
    basis = rng.normal(size=(order, order))
    A = basis @ np.diag(-np.geomspace(0.03, 30, order)) @ np.linalg.inv(basis) + 1j * imaginary * basis
    E = np.eye(order) + 0.1 * rng.normal(size=A.shape) * (1 + 1j * imaginary) if descriptor else None
    model = StateSpace(A, rng.normal(size=order), rng.normal(size=order), E=E)
    with mp.workdps(150):
        num, den = polynomials(model)
    converted = to_transfer_function(model)
    assert converted.den.tolist() == [complex(c) for c in den] and converted.num.tolist() == [complex(c) for c in num]


@given(matrices, st.integers(0, 9))
def test_binary_method(entries, exponent):
    assert (
        matrix_power(entries, exponent).tolist() == np.linalg.matrix_power(np.array(entries, object), exponent).tolist()
    )


def test_117_takes_six_squarings_and_four_products():
    operations = [step.operation for step in power_steps([[0.5]], 117)]
    assert (operations.count("square"), operations.count("multiply")) == (6, 4)


@pytest.mark.parametrize(
    ("A", "exponent", "cause"),
    [([[10]], 400, "overflows"), ([[1, 2]], 2, "square"), ([[1]], -1, "whole"), ([[1]], 1.5, "whole")],
)
def test_matrix_power_refuses(A, exponent, cause):
    with pytest.raises(RotpolyError, match=cause):
        matrix_power(A, exponent)


@given(st.lists(st.lists(points, min_size=3, max_size=3), min_size=1, max_size=4), points, points)
def test_two_stages(rows, s1, s2):
    assert evaluate_2d(rows, s1, s2) == pytest.approx(
        np.polynomial.polynomial.polyval2d(s1, s2, np.flip(rows)), rel=1e-12
    )


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.lists(st.integers(1, 9), min_size=1, max_size=4))
def test_separable_magnitudes_multiply_and_phases_add(first, second):
    omega1, omega2 = np.array([-2.13, 0.37]), np.array([0.11, 1.93, 7.7])
    found = surface(TransferFunction2D([[1]], np.outer(first, second)), omega1, omega2)
    np.testing.assert_allclose(
        found.values, 1 / np.outer(np.polyval(first, 1j * omega1), np.polyval(second, 1j * omega2))
    )


@pytest.mark.parametrize(
    ("unit", "dt", "expected"),
    [(1, None, (1, 2, 4)), (1 + 1j, None, (2, 2, 4)), (1, 0.1, (2, None, 4)), (1 + 1j, 0.1, (4, None, 4))],
)
def test_multiplications_for_each_further_coefficient(unit, dt, expected):
    less, more = (operation_counts(TransferFunction([unit] * 3, [unit] * n, dt=dt)) for n in (7, 8))
    methods = ("rotation", "axis_horner", "complex_horner")
    assert tuple(more[m].multiplications - less[m].multiplications if m in more else None for m in methods) == expected
    assert ("published_rotation" in more) == (unit == 1 and dt is None)


def test_counts_of_a_second_order_system_by_hand():
    counts = operation_counts(TransferFunction([1, 2, 3], [4, 5, 6]))
    # ω², one step and one read-out for each polynomial, then q·p̄/|p|².
    assert counts["rotation"] == OperationCount(1 + 2 * 2 + 6, 2 + 3, 2)
    assert (counts["published_rotation"], counts["published_conventional"]) == (
        OperationCount(12, 6),
        OperationCount(20, 6),
    )
    assert operation_counts(ZerosPolesGain([-1, -2], [-3, -4], 5)) == counts


def test_counting_numbers_calculate_while_they_count():
    tally = Tally()
    re, im = Rotation(None, tally.number(2)).evaluate([tally.number(c) for c in (1, 2, 3, 4)])
    assert (complex(float(re), float(im)), tally.count) == (np.polyval([1, 2, 3, 4], 2j), OperationCount(4, 2))


def test_the_first_stage_is_counted_once_for_each_row():
    general, separable = (grid_counts(np.ones((4, 4)), np.ones((4, 4)), flag)["rotation"] for flag in (False, True))
    assert general.on_grid(10, 20).total - general.on_grid(10, 19).total == 10 * general.per_point.total
    assert general.per_row.multiplications == 1 + 2 * 4 * 3 and separable.per_point == OperationCount(4, 2)


@pytest.mark.parametrize("knows_axis", [True, False])
def test_the_timed_horner_kernels_compute_the_same(knows_axis):
    rng = np.random.default_rng(0)
    q, p, omega, out = rng.normal(size=6) + 1j, rng.normal(size=9), np.linspace(-2, 2, 601), np.empty(601, complex)
    assert horner_ratio(kernels.make_table(q), kernels.make_table(p), omega, 1e-9, knows_axis, out) == 0
    np.testing.assert_allclose(out, np.polyval(q, 1j * omega) / np.polyval(p, 1j * omega), rtol=1e-11)
