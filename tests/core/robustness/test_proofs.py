"""Proofs over a box against dense sampling, and witnesses against the exact test."""

import itertools
from dataclasses import astuple, replace

import numpy as np
import pytest

from rotpoly_core import RotpolyError, StateSpace, formula, robust_stability, stability
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.robustness.family import family_in
from rotpoly_core.robustness.stable_ranges import safety_plane, stable_ranges
from rotpoly_core.tables.cells import Cells
from tests.support import cases

PLANT = "K(1+s/a)/(1+s/90)*w^2/(s(T*s+1)(s^2+0.3w*s+w^2))*(s^2+4s+900)/((s^2+9s+1000)(0.01s+1)(0.004s+1)(0.002s+1))"


def own_verdict(text, values, dt=None):
    return stability(formula(text, values, dt=dt).channel(0, 0)).open_loop


def assert_sound(text, ranges, stable=None, dt=None, names=None):
    found = robust_stability(text, ranges, names, dt=dt)
    assert found.proved and stable in (None, found.stable) and (found.witness is None) == found.stable
    if not found.stable:
        verdict = own_verdict(text, (names or {}) | found.witness, dt)
        assert verdict.verdict != "stable" and verdict.proved
        assert all(low <= found.witness[name] <= high for name, (low, high) in ranges.items())
    return found.stable


@pytest.mark.parametrize("case", cases("design")["robust_stability"], ids=lambda case: case.get("remark", "stable"))
def test_published_cases(case):
    assert_sound(case["formula"], case["ranges"], case["stable"])


@pytest.mark.parametrize("seed", range(40))
def test_seeded_proofs_are_never_contradicted(seed):
    rng, dt = np.random.default_rng(seed), [None, 1][seed % 2]
    order = int(rng.integers(2, 7))
    base = np.poly(rng.uniform(-0.6, 0.6, order) if dt else -rng.uniform(0.5, 2, order)).round(3)
    parts = (rng.normal(size=(4, order + 1)) * (0.06 if dt else 0.25 * base)).round(3)
    terms = [
        f"({c} + {p}a + {q}b + {r}a*b + {t}a^2)*{'z' if dt else 's'}^{order - k}"
        for k, (c, p, q, r, t) in enumerate(zip(base, *parts, strict=True))
    ]
    if assert_sound(f"1/({' + '.join(terms)})", {"a": (-1, 1), "b": (-0.5, 1)}, dt=dt):
        for a, b in itertools.product(np.linspace(-1, 1, 41), np.linspace(-0.5, 1, 41)):
            roots = np.roots(base + [a, b, a * b, a * a] @ parts)
            assert (abs(roots) < 1 if dt else roots.real < 0).all()


@pytest.mark.parametrize(
    ("text", "ranges", "stable"),
    [
        ("1/(q*s^2+s+1)", {"q": (0, 1)}, True),
        ("feedback(1/((a*s+1)(b*s+1)(s+1)))", {"a": (0, 1), "b": (0, 1)}, True),
        ("1/((a+b)s^2+s+1)", {"a": (0, 1), "b": (0, 1)}, True),
        ("1/(q*s^3+q*s^2+s+0.5)", {"q": (0, 1)}, True),
        ("1/(q^2*s^3+q^3*s^2+s+0.001)", {"q": (0, 1)}, False),
        ("1/(s^2+(q-0.3)^2*s+1)", {"q": (0, 1)}, False),
        ("1/(s^2+((a-0.3)^2+(b-0.77)^2-1e-12)*s+1)", {"a": (0, 1), "b": (0, 1)}, False),
        ("1/(s^2+((a-0.3)^2+(b-0.77)^2+1e-9)*s+1)", {"a": (0, 1), "b": (0, 1)}, True),
        ("feedback(K/(s+1)^3)", {"K": (0, 8)}, False),
        ("(s-a)/((s-a)(s+1))", {"a": (-1, 0.1)}, False),
        ("(K/(s-1))/(1+K/(s-1))", {"K": (1.001, 1e6)}, True),
        ("exp(-T*s)/(s^2+a*s+1)", {"a": (0.1, 1), "T": (0, 2)}, True),
        ("feedback(tf(K, [1 a 1 0]))", {"K": (0.1, 1), "a": (1.01, 1.01)}, True),
        ("feedback(ss([0 1; -a -1], [0; 1], [1 0], 0), 1, +1)", {"a": (1.01, 3)}, True),
        ("feedback(c2d(1/(s(s+1)), 0.5)*K*tf([1 -a], [1 0], 0.5))", {"K": (0.1, 2), "a": (0, 0.5)}, True),
        ("1/(s+1)", {}, True),
    ],
)
def test_edges_islands_and_degrees_that_drop(text, ranges, stable):
    assert_sound(text, ranges, stable)


def test_four_parameters_at_order_ten():
    ranges = {"K": (0.8, 1.2), "a": (8, 12), "w": (16, 24), "T": (0.08, 0.12)}
    assert formula(PLANT, dict.fromkeys(ranges, 1)).order == 10
    assert_sound(f"feedback({PLANT})", ranges, True)
    assert_sound(f"feedback({PLANT})", ranges | {"K": (0.8, 5)}, False)


def test_the_satellite_with_gains_that_vary_apart():
    names = {"G": StateSpace([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]])}
    for reach, stable in ((0.09, True), (0.11, False)):
        assert_sound("feedback(diag(a, b)*G)", dict.fromkeys("ab", (1 - reach, 1 + reach)), stable, names=names)


def test_a_search_says_that_it_is_no_proof():
    found = robust_stability("feedback(K*exp(-T*s)/s)", {"K": (0.5, 1), "T": (1, 1.57)})
    assert astuple(found) == (True, False, None, "a delay is in the loop")
    found = robust_stability("feedback(K*exp(-T*s)/s)", {"K": (0.5, 1), "T": (1, 1.58)})
    assert not found.stable and not found.proved and found.witness["K"] * found.witness["T"] > np.pi / 2
    assert "sqrt" in robust_stability("1/(s+sqrt(a))", {"a": (1, 2)}).why_no_proof
    assert not robust_stability("1/(s^2+(sin(a-0.37)^2+(b-0.61)^2-1e-4)*s+1)", {"a": (0, 1), "b": (0, 1)}).stable


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({"b": (0, 1)}, "no parameter 'b'"),
        ({"a": (2, 1)}, "does not fall"),
        ({"a": 1}, "pair"),
        ({"a": (0, np.inf)}, "infinite"),
        ({"a": (0, 1)}, "At a = 0: .*zero"),
        ([1, 2], "dict"),
    ],
)
def test_errors(ranges, cause):
    with pytest.raises(RotpolyError, match=cause):
        robust_stability("1/(s/a+1)", ranges)


def family_of(draft, **values):
    return family_in(Builder(Project().with_added(draft).with_values(values)), "G", None, True)


@pytest.mark.parametrize(
    ("form", "texts"),
    [
        ("formula", {}),
        ("polynomial", {"num": [["8"]], "den": [["1", "2+a", "1+2a", "a"]]}),
        ("zpk", {"zeros": [[]], "poles": [["-1", "-1", "-a"]]}),
        (
            "state_space",
            {
                "A": [["-1", "1", "0"], ["0", "-1", "1"], ["0", "0", "-a"]],
                "B": [["0"], ["0"], ["8"]],
                "C": [["1", "0", "0"]],
            },
        ),
    ],
)
def test_the_stable_range_in_every_form(form, texts):
    draft = new_draft("G", form)
    draft = replace(draft, tables=draft.tables | {key: Cells.from_rows(rows) for key, rows in texts.items()})
    draft = draft.with_field(
        *{"formula": ("formula", "8/((s+1)^2(s+a))"), "zpk": ("gain", "8")}.get(form, ("delay", ""))
    )
    # (2 + a)(1 + 2a) > a + 8
    assert stable_ranges(family_of(draft), "a", Parameter()) == ([(pytest.approx(1), np.inf)], True)


def test_a_scanned_range_and_both_kinds_of_plane():
    delayed = family_of(new_draft("G", "formula").with_field("formula", "K*exp(-T*s)/s"))
    assert stable_ranges(delayed, "K", Parameter()) == ([(0.1, pytest.approx(np.pi / 2, rel=1e-6))], False)
    plane = safety_plane(delayed, {"K": Parameter(), "T": Parameter()})
    np.testing.assert_array_equal(np.isfinite(plane), np.outer(*[np.geomspace(0.1, 10, len(plane))] * 2) < np.pi / 2)
    rational = family_of(new_draft("G", "formula").with_field("formula", "K/(s(s+1)(s+a))"))
    plane = safety_plane(rational, {"K": Parameter(), "a": Parameter()})
    K, a = np.meshgrid(*[np.geomspace(0.1, 10, len(plane))] * 2, indexing="ij")
    np.testing.assert_array_equal(np.isfinite(plane), a * (a + 1) > K)
    for at in ((3, 100), (60, 70), (120, 130)):
        assert plane[at] == pytest.approx(rational.safety({"K": K[at], "a": a[at]}), rel=0.01)
