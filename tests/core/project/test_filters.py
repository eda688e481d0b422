"""A filter as a draft: what its fields mean, and the edits that keep it valid."""

import json
from dataclasses import replace
from itertools import permutations
from math import tau

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import frequency_response
from rotpoly_core.design.filters.mask import BAND_TITLES
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import filter_draft, loop_draft
from rotpoly_core.project.filter_choices import TYPE_TITLES
from rotpoly_core.project.filter_edits import with_given, with_mask, with_type
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.firmware import firmware_preview
from rotpoly_core.views.request import Request

AUDIO = {"passband": "4 kHz", "ripple_db": "0.5 dB", "stopband": "5k", "attenuation_db": "60dB", "rate": "48khz"}
HERTZ = np.array([10, 1000, 4000, 4500, 5000, 20000])


def filter_project(values=None, **fields):
    return Project().with_added(filter_draft("H", **AUDIO | fields)).with_values(values or {})


def response(project, name="H"):
    return frequency_response(Builder(project).model(name), tau * HERTZ).values


def test_typed_units_design_what_scipy_does_and_no_word_is_a_parameter():
    project = filter_project(given="order", order="5", corner="4kHz", q="unused", stopband="unused_too")
    expected = signal.freqz_zpk(*signal.ellip(5, 0.5, 60, 4000, fs=48000, output="zpk"), HERTZ, fs=48000)[1]
    assert response(project) == pytest.approx(expected, rel=1e-8)
    assert project.parameters == {}
    assert Builder(filter_project(passband="2k rad/s")).mask("H").passband == pytest.approx((2000,))


def test_a_parameter_named_like_a_word_is_renamed_alone():
    project = filter_project({"elliptic": 4000}, passband="elliptic")
    apart = project.apart_from(Project().with_values({"elliptic": 2}))
    assert apart.drafts[0].fields["family"] == "elliptic" and (response(apart) == response(project)).all()


@pytest.mark.parametrize("given", ["mask", "order"])
@pytest.mark.parametrize(
    "fields",
    [{}, {"rate": ""}, {"passband": "23k", "stopband": "23.9k"}, {"rate": "10", "passband": "0.01", "stopband": "4"}],
)
def test_every_change_of_type_leaves_a_design(given, fields):
    project = filter_project(order="3", **fields)
    start = with_given(project, project.drafts[0], given)
    for first, second in permutations(TYPE_TITLES, 2):
        draft = with_type(project, with_type(project, start, first), second)
        builder = Builder(project.with_draft(draft))
        assert builder.model("H").order >= 1
        assert builder.mask("H").band == second if draft.is_designed_to_mask else builder.mask("H") is None


@pytest.mark.parametrize("band", BAND_TITLES)
def test_going_to_another_type_and_back_changes_nothing(band):
    project = filter_project({"fc": 4000}, passband="fc")
    assert with_type(project, with_type(project, project.drafts[0], band), "lowpass") == project.drafts[0]


@pytest.mark.parametrize(
    ("fields", "place", "words"),
    [
        ({"stopband": "3k"}, "stopband", "above its pass edge"),
        ({"stopband": "24k"}, "stopband", "24 kHz"),
        ({"passband": ""}, "passband", "Type a number"),
        ({"type": "bandpass", "stopband": "3k", "passband_2": "2k", "stopband_2": "9k"}, "passband_2", "rise"),
        ({"attenuation_db": "-60"}, "attenuation_db", "above 0"),
        ({"rate": "", "family": "kaiser"}, "rate", "digital"),
        ({"rate": "0"}, "rate", "positive"),
        ({"family": "bessel"}, "family", "one of"),
        ({"type": "<b>"}, "type", "one of"),
        ({"given": "order", "order": "2.5"}, "order", "whole"),
        ({"type": "notch", "q": "0"}, "q", "positive"),
    ],
)
def test_a_fault_names_its_field(fields, place, words):
    with pytest.raises(RotpolyError, match=words) as caught:
        Builder(filter_project(**fields)).model("H")
    assert caught.value.place.field == place


def test_a_changed_mask_goes_to_the_field_or_its_parameter_and_spares_a_formula():
    project = filter_project({"fc": 4000}, passband="fc", attenuation_db="fc/100")
    mask = Builder(project).mask("H")
    moved = with_mask(project, "H", replace(mask, passband=(3000 * tau,), stopband=(5500 * tau,)))
    assert moved.parameter_values == {"fc": 3000}
    assert moved.drafts[0].fields == project.drafts[0].fields | {"stopband": "5.5k"}
    with pytest.raises(RotpolyError, match="fc/100"):
        with_mask(project, "H", replace(mask, attenuation_db=50))


@pytest.mark.parametrize("form", ["zpk", "polynomial", "state_space"])
def test_a_converted_filter_keeps_its_response_and_its_mask_also_in_a_file(form):
    project = filter_project()
    converted = project.with_draft(Builder(project).converted("H", form))
    reopened, _ = project_from_json(json.loads(project_bytes(converted, ViewSettings())))
    assert response(reopened) == pytest.approx(response(project), rel=1e-6)
    assert Builder(reopened).mask("H") == Builder(project).mask("H")


def test_a_filter_is_a_block_of_a_loop():
    project = filter_project(rate="").with_added(loop_draft("L", controller="2", plant="1/s", sensor="H"))
    assert response(project, "L") == pytest.approx(2 * response(project) / (1j * tau * HERTZ))


def test_a_null_that_moves_in_float_is_no_cause_for_a_warning():
    request = Request(Builder(filter_project(family="chebyshev2")), ViewSettings(selected="H"))
    assert firmware_preview(request, "float").advice == ""
