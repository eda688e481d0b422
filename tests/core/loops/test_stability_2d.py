import numpy as np
import pytest
from scipy.signal import convolve2d

from rotpoly_core import RotpolyError, TransferFunction2D, stability_2d
from tests.support import cases

CASES = cases("two-variable")
WORST_FIRST = ("unstable", "boundary", "strict", "very strict")
# Whole multiples, so that products are not rounded.
WHOLE = [
    (np.round(np.array(case["den"]) * (10_000 if np.any(np.array(case["den"]) % 1) else 1)), case["verdict"])
    for case in CASES
]


def check(den, verdict):
    found = stability_2d(TransferFunction2D([[1]], den))
    assert found.verdict == verdict
    assert (found.witness is not None) == (verdict in WORST_FIRST[:2])
    if found.witness:
        s1, s2 = found.witness
        assert min(s1.real, s2.real) > 0 if verdict == "unstable" else s1.real == s2.real == 0
        value = np.polynomial.polynomial.polyval2d(s1, s2, np.flip(den))
        assert abs(value) <= 1e-12 * np.polynomial.polynomial.polyval2d(abs(s1), abs(s2), abs(np.flip(den)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_known_cases(case):
    check(np.array(case["den"]), case["verdict"])


@pytest.mark.parametrize("seed", range(80))
def test_products_scalings_and_swaps(seed):
    rng = np.random.default_rng(seed)
    picked = [WHOLE[k] for k in rng.integers(0, 8 if seed % 2 else len(WHOLE), rng.integers(1, 4))]
    product = np.ones((1, 1))
    for den, _ in picked + picked[:1] * int(seed % 5 == 0 and abs(picked[0][0]).max() < 99):
        rows, columns = (rng.integers(1, 4) ** np.arange(length)[::-1] for length in den.shape)
        scaled = den * np.outer(rows, columns) * rng.choice([-1, 1])
        product = convolve2d(product, scaled.T if rng.random() < 0.5 else scaled)
    # A complex multiple is not factored first, so it takes the general way.
    check(product * (1 + 2j if seed % 3 == 0 else 1), min((verdict for _, verdict in picked), key=WORST_FIRST.index))


@pytest.mark.parametrize(
    ("den", "verdict"),
    [
        ([[3]], "very strict"),
        ([[0, 0], [1, 1]], "very strict"),
        ([[1], [0], [1]], "boundary"),
        ([[1, -1]], "unstable"),
        ([[1, 0], [0, 0]], "boundary"),
        ([[0, 1], [1, 0]], "boundary"),
        ([[0, 1], [-1, 0]], "unstable"),
        ([[0, 0, 1], [0, 0, 0], [1, 0, 0]], "unstable"),
        ([[1, 1], [0, 1], [1, 1]], "strict"),  # the leading coefficient s₁² + 1 vanishes on the axis
        ([[1, 0], [0, 1], [2, 0]], "boundary"),
        ([[0, 1], [1, 1 + 5j]], "strict"),
        ([[0, 1], [1, 5j]], "boundary"),
        ([[0, 1], [1j, 1]], "unstable"),
        ([[1, 1 - 3j], [1, 2 - 3j]], "very strict"),
    ],
)
def test_degenerate_and_complex_denominators(den, verdict):
    check(np.array(den), verdict)


@pytest.mark.parametrize("seed", range(60))
def test_random_denominators_against_a_sweep(seed):
    rng = np.random.default_rng(seed)
    den = np.round(
        np.outer(np.poly(-rng.uniform(0.3, 2, 3)), np.poly(-rng.uniform(0.3, 2, 2))) * rng.uniform(0.3, 1.7, (4, 3)), 2
    )
    sections = [np.polyval(den, 1j * omega) for omega in np.geomspace(1e-2, 1e2, 800)] + [np.polyval(den.T, 1)]
    check(den, "unstable" if max(np.roots(section).real.max() for section in sections) > 0 else "very strict")


def test_six_by_six_and_the_limit():
    rng = np.random.default_rng(0)
    line = np.poly([-1] * 6)
    check(np.outer(line, line) * (1 + 0.001 * rng.normal(size=(7, 7))), "very strict")
    check(np.outer(*[np.poly([-1] * 20)] * 2), "very strict")
    with pytest.raises(RotpolyError, match="stops at degree 12×12"):
        stability_2d(TransferFunction2D([[1]], rng.uniform(1, 2, (65, 65))))
