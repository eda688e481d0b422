"""A log stays in the project exactly, and its plant arrives as a formula with named parameters."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rotpoly_core import RotpolyError, frequency_response, identify
from rotpoly_core.commands.logs import fitted_parameter, with_log_model
from rotpoly_core.files.packed_signals import packed
from rotpoly_core.files.project_format import project_from_json
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.logs import LoggedTest
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings

TIME = np.arange(50.0)
TEST = LoggedTest("heater", TIME, 1.0 * (TIME > 4), np.sqrt(TIME), input_before=0.0, stretch=(2.0, 40.0))
FOUND = SimpleNamespace(
    template="{K}*exp(-{L}*s)/({T}*s+1)",
    values={"K": -0.69876543, "L": 16.54321, "T": 146.54321},
    deviations={"K": 0.0012, "L": 9.0, "T": 1.5},
    title="One lag with a dead time",
    fit=97.12,
    notes=[],
)


def saved(project):
    return json.loads(project_bytes(project, ViewSettings()))


def test_the_plant_is_a_formula_whose_uncertainty_can_be_its_tolerances():
    change = with_log_model(Project(), TEST, FOUND, as_tolerances=True)
    project = change.project
    assert project.draft(change.selected).fields["formula"] == "K*exp(-L*s)/(T*s+1)"
    assert project.tolerances_of("Plant") == {"K": (-0.7024, -0.6952), "T": (142.0, 151.0)}
    assert "fixes L too poorly" in change.caution
    value = frequency_response(Builder(project).model("Plant"), [0.01]).values[0]
    assert value == pytest.approx(-0.6988 * np.exp(-0.1654j) / (1 + 1.465j))
    assert project_from_json(saved(project))[0] == project

    again = with_log_model(project, TEST, FOUND)
    assert again.project.draft(again.selected).fields["formula"] == "K2*exp(-L2*s)/(T2*s+1)"
    assert again.project.logs == (TEST,) and not again.project.tolerances_of(again.selected)
    assert again.project.parameters["T2"].with_fitted_tolerance().tolerance == (142.0, 151.0)


@pytest.mark.parametrize("value", [9.99999999, 1.0, -3.3e-9, 123456789.0])
@pytest.mark.parametrize("share", [0, 1e-12, 1e-4, 0.3, math.inf, math.nan])
def test_rounding_keeps_the_value_within_its_range(value, share):
    parameter = fitted_parameter(value, abs(value) * share)
    assert parameter.value == pytest.approx(value, rel=5e-4)
    if share < 1:
        assert parameter.fitted_range[0] < parameter.value < parameter.fitted_range[1]
    else:
        assert parameter.fitted_range is None


def test_every_bit_of_a_log_is_saved():
    odd = np.r_[-0.0, 5e-324, -1.7e308, 1.7e308, np.random.default_rng(1).normal(size=46)]
    test = replace(TEST, name='"π" <b>', output=odd, excitation=-odd)
    (read,) = project_from_json(saved(Project().with_log(test)))[0].logs
    assert read == test and read.output.tobytes() == odd.tobytes() and read.excitation.tobytes() == (-odd).tobytes()
    assert read.used.time.tolist() == list(range(2, 41))


def test_a_quantized_log_takes_a_few_bytes_a_row():
    time = np.arange(50_000) / 1000
    output = np.round(20 + time + np.random.default_rng(1).normal(0, 0.1, time.size), 1)
    assert len(project_bytes(Project().with_log(LoggedTest("a", time, time > 1, output)), ViewSettings())) < 4 * 50_000


def test_merging_keeps_both_projects_logs_and_each_only_once():
    other = Project().with_log(replace(TEST, output=TIME))
    assert [test.name for test in Project().with_log(TEST).with_merged(other).logs] == ["heater", "heater (2)"]
    assert other.with_merged(other) == other != Project().with_log(TEST)
    assert other.without_log("heater") == Project()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"rows": 49}, "Log 1: time is damaged: it does not hold 49 rows"),
        ({"rows": -1}, "at least two rows"),
        ({"rows": 10**9}, "the limit is 10,000,000"),
        ({"output": "é"}, "Log 1: output is damaged"),
        ({"output": packed(TIME)[:-4]}, "Log 1: output is damaged"),
        ({"input": None}, "Log 1: input is missing"),
        ({"input": packed(TIME * np.nan)}, "finite real numbers"),
        ({"time": packed(-TIME)}, "times fall"),
        ({"stretch": [60, 70]}, "two different times"),
        ({"colour": 1}, "unknown entry"),
    ],
)
def test_a_damaged_log_is_named(damage, message):
    document = saved(Project().with_log(TEST))
    document["logs"][0] |= damage
    with pytest.raises(RotpolyError, match=message):
        project_from_json(document)


@pytest.mark.parametrize(("gain", "start", "is_warned"), [(1, 40, True), (1, 20, False), (0.8, 40, False)])
def test_an_output_that_settles_at_the_input_may_be_a_closed_loop(gain, start, is_warned):
    command = 40 + 10 * (TIME >= 5)
    output = start + 10 * gain * (1 - np.exp(-np.maximum(TIME - 5, 0) / 6))
    change = with_log_model(Project(), LoggedTest("loop", TIME, command, output), identify(TIME, command, output))
    assert ("closed loop" in change.caution) == is_warned
