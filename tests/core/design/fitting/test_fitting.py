"""Fits against the systems that made their data."""

import numpy as np
import pytest

from rotpoly_core import Measured, RotpolyError, ZerosPolesGain, fit, formula, frequency_response, poles
from rotpoly_core.design.fitting.parameter_fitting import fit_parameters
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.fits import fitted_draft
from rotpoly_core.views.request import Request
from tests.core.files.test_saved_and_typed import read
from tests.support import MODELS, needs_models

OMEGA = np.geomspace(0.1, 1000, 400)


def noisy(model, seed, omega=OMEGA, level=0.02):
    noise = np.random.default_rng(seed).normal(size=(len(omega), 2)) @ [1, 1j] / np.sqrt(2)
    return Measured(omega, frequency_response(model, omega).values * (1 + level * noise))


def errors(model, truth, omega=OMEGA):
    return abs(frequency_response(model, omega).values / frequency_response(truth, omega).values - 1)


PLANTS = {
    "resonant": ("400(s^2+s+100)/((s+1)(s^2+2s+400))", 3),
    "unstable": ("30(s+20)/((s-2)(s+60)(0.01s+1))", 3),
    "free mass": ("(s^2+0.6s+225)/(s^2(s^2+s+625))", 4),
    "delay": ("8exp(-0.02s)/((s+1)(0.05s+1))", 2),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("name", PLANTS)
def test_two_per_cent_of_noise_leaves_half_a_per_cent(name, is_given, seed):
    truth, order = formula(PLANTS[name][0]), PLANTS[name][1]
    found = fit(noisy(truth, seed), order if is_given else None, delay=name == "delay")
    assert len(poles(found.model)) == order and found.error == pytest.approx(0.02, rel=0.1)
    assert np.sqrt(np.mean(errors(found.model, truth) ** 2)) < 0.005


@pytest.mark.parametrize("order", [18, None])
@pytest.mark.parametrize("seed", range(3))
def test_clean_data_of_order_18_is_recovered(seed, order):
    rng = np.random.default_rng(seed)
    pairs = np.geomspace(0.3, 500, 17) * rng.uniform(0.9, 1.1, 17) * (1j - rng.uniform(0.01, 0.3, 17))
    truth = ZerosPolesGain(np.r_[pairs[1::2], pairs[1::2].conj()], np.r_[pairs[::2], pairs[::2].conj()], 7)
    found = fit(noisy(truth, 0, level=0), order)
    assert errors(found.model, truth).max() < 1e-10 and len(found.model.poles) == 18


def test_unstable_poles_can_be_forbidden_and_bad_requests_are_refused():
    data = noisy(formula(PLANTS["unstable"][0]), 0)
    assert (poles(fit(data, 3, stable=True).model).real < 0).all() and poles(fit(data).model).real.max() > 1.9
    assert fit(Measured([1, 2, 3], [-5, -5, -5])).model.gain == pytest.approx(-5)
    for attempt, cause in (
        (lambda: fit(formula("1/s")), "measured data"),
        (lambda: fit(data, 2.5), "whole"),
        (lambda: fit(data, 500), "limit"),
    ):
        with pytest.raises(RotpolyError, match=cause):
            attempt()


@needs_models
@pytest.mark.parametrize("channel", ["Pv(1,1)", "Pv(2,1)", "Pp(1,1)", "Pp(2,1)"])
def test_the_two_masses_are_fitted_at_least_as_closely_as_by_their_authors(channel):
    models, _ = read(MODELS / "measured/matlab_frd_two_mass_with_model.mat")
    data, theirs = models[f"frf.{channel}"], models[f"mdl.{channel}"]
    assert fit(data, len(theirs.poles)).error <= np.sqrt(np.mean(errors(theirs, data, data.omega) ** 2))


def test_parameters_are_found_from_afar_and_their_uncertainty_is_honest():
    true, text, omega = {"R": 47, "L": 2.2e-3, "C": 1e-7}, "R + L*s + 1/(C*s)", np.geomspace(1e3, 1e7, 120)
    scores = []
    for seed in range(12):
        data, start = noisy(formula(text, true), seed, omega), true if seed else dict.fromkeys(true, 1.0)
        found = fit_parameters(lambda values: formula(text, values), start, omega, data.values)
        scores += [(found.values[name] - true[name]) / found.deviations[name] for name in true]
    assert 0.7 < np.std(scores) < 1.4 and np.abs(scores).max() < 4
    data = noisy(formula("3/(0.5s+1)"), 0)
    found = fit_parameters(lambda v: formula("K/(R*C*s+1)", v), dict.fromkeys("KRC", 1.0), OMEGA, data.values)
    assert found.values["R"] * found.values["C"] == pytest.approx(0.5, rel=0.01)
    assert found.deviations["R"] == found.deviations["C"] == np.inf > found.deviations["K"]


@pytest.mark.parametrize("points", range(40, 120, 8))
def test_exact_rising_data_needs_no_poles(points):
    omega = np.geomspace(0.01, 30, points)
    model = fit(Measured(omega, 1j * omega + 2)).model
    assert not len(model.poles) and model.zeros == pytest.approx([-2])


@needs_models
def test_no_pole_at_the_origin_is_cancelled_by_a_zero():
    data = read(MODELS / "measured/matlab_frd_two_mass_with_model.mat")[0]["frf.Pv(1,1)"]
    model = fit(data).model
    assert model.zeros.all() or model.poles.all()


@pytest.mark.parametrize(
    ("band", "words"), [((0, np.inf), "The error is"), ((0, 9), "The error in the fitted band is")]
)
def test_the_error_of_a_fit_says_if_it_is_of_a_band(band, words):
    project = Project().with_added(draft_of("G", noisy(formula("1/(s+1)"), 0)))
    assert words in fitted_draft(Request(Builder(project), ViewSettings(selected="G")), band, 1, False, False)[1]
