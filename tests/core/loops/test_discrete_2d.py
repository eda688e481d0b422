"""Discrete filters in two variables against root maps, mpmath and their difference equation."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval2d

from rotpoly_core import (
    RotpolyError,
    TransferFunction2D,
    discretize,
    filter_2d,
    formula,
    read_models,
    stability_2d,
    surface,
)
from rotpoly_core.files.export.model_export import export_model, latex_code
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.project.additions import with_formula
from rotpoly_core.project.building import Builder
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.request import Request
from tests.support import cases, stored


def discrete(num, den):
    return TransferFunction2D(num, den, discrete=True)


def assert_verdict(model, verdict=None):
    found = stability_2d(model)
    assert verdict in (None, found.verdict) and (found.witness is None) == (found.verdict == "stable")
    if found.witness:
        z1, z2 = found.witness
        assert abs(polyval2d(1 / z1, 1 / z2, model.den)) < 1e-9 * abs(model.den).sum()
        assert min(abs(z1), abs(z2)) > (1 if found.verdict == "unstable" else 1 - 1e-12)
    return found.verdict


@pytest.mark.parametrize("case", cases("design")["two_variable"], ids=lambda case: case["verdict"])
def test_published_cases(case):
    assert_verdict(discrete([[1]], case["den"]), case["verdict"])


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("1/(2 + z1^-1 + z2^-1)", "boundary"),
        ("1/(2 + z1^-1 - z2^-1)", "boundary"),
        ("1/(1 + z1^-1)", "boundary"),
        ("1/((1 + z2^-1)(3 + z1^-1 z2^-1))", "boundary"),
        ("1/(1 - z1^-1 z2^-1)", "boundary"),
        ("1/(2.0000001 + z1^-1 + z2^-1)", "stable"),
        ("1/(1.9999999 + z1^-1 + z2^-1)", "unstable"),
        ("1/(z1^-1 + z2^-1)", "unstable"),
        ("1/(1 - 2z1^-1 + z2^-1 z1^-2)", "unstable"),
        ("1/(1 + 0.6j z1^-1 + 0.4z2^-1)", "boundary"),
        ("z1 + 2 + 1/z1", "stable"),
        ("z1 z2/(z1 z2 - 0.5z1 - 0.3z2)", "stable"),
        ("c2d(1/(1 + s1 + s2), 0.3, tustin)", "boundary"),
        ("c2d(1/(2 + s1 + s2 + s1s2), 0.3, tustin)", "stable"),
    ],
)
def test_the_boundary_and_what_lies_beside_it(text, verdict):
    assert_verdict(formula(text), verdict)


@pytest.mark.parametrize("seed", range(40))
def test_seeded_verdicts_agree_with_root_maps(seed):
    rng = np.random.default_rng(seed)
    den = rng.normal(size=rng.integers(2, 5, 2)).round(2)
    den[0, 0] = round(abs(den).sum() * rng.uniform(0.35, 0.8), 2)
    circle = np.exp(1j * np.linspace(0, np.pi, 400))
    radius = max(abs(np.roots(row)).max() for row in [*(np.vander(circle, len(den), True) @ den), den.sum(axis=1)])
    assert assert_verdict(discrete([[1]], den)) == ("stable" if radius < 1 else "unstable") or abs(radius - 1) < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_filtering_is_the_difference_equation(seed):
    rng = np.random.default_rng(seed)
    num, den = (
        rng.normal(size=(25, 25) if seed == 7 else rng.integers(1, 6, 2)),
        rng.normal(size=rng.integers(1, 4, 2) if seed < 7 else (1, 1)),
    )
    den, x = den * (1j if seed == 3 else 1), rng.normal(size=(9, 4 + seed))
    den[0, 0], y = 3, np.zeros(x.shape, complex)
    for i, k in np.ndindex(x.shape):
        driven, fed = (
            sum(m[a, b] * v[i - a, k - b] for a, b in np.ndindex(m.shape) if a <= i and b <= k)
            for m, v in ((num, x), (den, y))
        )
        y[i, k] = (driven - fed) / 3
    np.testing.assert_allclose(filter_2d(discrete(num, den), x), y, rtol=1e-10, atol=1e-12)


def test_a_filter_may_look_ahead_but_must_be_computable():
    assert filter_2d(formula("z2 + 2 + 1/z2"), [[0, 1, 0, 0]]).tolist() == [[1, 2, 1, 0]]
    for text, cause in (("1/(z1^-1 + z2^-1)", "no constant term"), ("1/(1+s1+s2)", "c2d")):
        with pytest.raises(RotpolyError, match=cause):
            filter_2d(formula(text), [[1]])


@pytest.mark.parametrize(
    "text",
    [
        "(1 + 2z1^-2 - 3j z2^-1)/(1 - 0.5z1^-1 + 0.3z1^-1 z2^-3)",
        "(1 + z1^-1)^9 (1 + z2^-1)^7/(4 - z1^-1 z2^-1)",
        "(1 + z1^-1)^9 (1 - z2^-1)^3/(4 - z1^-1)",
        "(z1 - z2)/(2.000001 - z1^-1 - z2^-1)",
    ],
)
def test_the_surface_against_mpmath(text):
    model, omega = formula(text), np.r_[np.linspace(-np.pi, np.pi, 9), 1e-7, 3.14, 3.1415]
    found = surface(model, omega, omega)
    points = [mp.mpf(-1) if abs(w) == np.pi else mp.expj(-mp.mpf(w)) for w in omega]
    with mp.workdps(120):
        for (i, a), (k, b) in itertools.product(enumerate(points), repeat=2):
            q, p = (
                mp.fsum(stored(m[l, n]) * a**l * b**n for l, n in np.ndindex(m.shape)) for m in (model.num, model.den)
            )
            assert found.values[i, k] == pytest.approx(complex(q / p), rel=1e-9, abs=1e-75)


def test_the_double_bilinear_transform_warps_both_frequencies():
    prototype, omega = formula("(3 + s2)/(1 + 2s1 + s2^2 + s1s2)"), np.array([-2, 0.3, 1])
    warped = np.tan(omega / 2) * 2 / 0.7
    np.testing.assert_allclose(
        surface(discretize(prototype, 0.7, "tustin"), omega, omega).values, surface(prototype, warped, warped).values
    )


def test_z1_and_z2_stay_names_for_zeros(tmp_path):
    assert formula("(s+z1)/(s+p1)", {"z1": 2, "p1": 3}) == formula("(s+2)/(s+3)") and formula(
        "z1*z2", {"z1": 2, "z2": 3}
    ) == formula("6")
    project = Project()
    for name, text in {"G": "(s+z1)/(s+2)", "L": "z2*G", "H": "1/(3 - a z1^-1 - z2^-1)", "M": "H/z1"}.items():
        project = with_formula(project, name, text)[0]
    assert [project.parameters_of(name) for name in project.names] == [["z1"], ["z1", "z2"], ["a"], ["a"]]
    assert Builder(project).model("M") == discrete([[0], [1]], [[3, -1], [-1, 0]])
    models = [
        {"name": name, "form": "formula", "formula": text} for name, text in {"K": "z1/z2", "G": "(s+z1)K"}.items()
    ]
    values = {
        name: {"value": value, "low": 1, "high": 9, "logarithmic": True} for name, value in (("z1", 6), ("z2", 3))
    }
    old, _ = project_from_json({"format": "rotpoly-project", "version": 1, "models": models, "parameters": values})
    assert Builder(old).model("G") == formula("2(s+6)")
    (path := tmp_path / "a.m").write_text("z1 = 6; K = tf(z1/3, 1);")
    assert read_models(path)["K"] == formula("2")


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".m"])
def test_an_exported_filter_reads_back_as_discrete(suffix, tmp_path):
    request = Request(
        Builder(with_formula(Project(), "H", "(1 + z1^-1 z2^-2)/(4 - z1^-1 - z2^-1)")[0]), ViewSettings(selected="H")
    )
    export_model(request, path := tmp_path / f"h{suffix}")
    assert list(read_models(path).values()) == [request.model]
    assert (
        latex_code("H", request.model).strip()
        == r"\text{H}(z_{1}, z_{2}) = \frac{1 + z_{1}^{-1}z_{2}^{-2}}{4 - z_{2}^{-1} - z_{1}^{-1}}"
    )
