"""Results whose fields are worked out when they are read still behave as plain dataclasses."""

import copy
from dataclasses import asdict, fields, replace

import numpy as np

import rotpoly_core as rp
from tests.benchmarks.systems import dense


def test_a_response_at_given_times_has_its_four_fields():
    response = rp.step_response(rp.formula("1/(s^2+s+1)"), np.arange(9.0))
    assert [field.name for field in fields(response)] == ["time", "values", "notes", "figures"]
    overshoot = 100 * np.exp(-np.pi / np.sqrt(3))
    assert abs(copy.deepcopy(response).figures.overshoot - overshoot) < 1e-6
    assert abs(asdict(response)["figures"]["overshoot"] - overshoot) < 1e-6
    assert replace(response, values=-response.values).notes == ()


def test_a_reduction_prints_its_bound_and_its_hankel_values():
    reduction = rp.reduce(rp.StateSpace(*dense(np.random.default_rng(0), 8)), 2)
    assert [field.name for field in fields(reduction)] == ["model", "error_bound", "hankel_values"]
    text = repr(reduction)
    assert f"error_bound={reduction.error_bound!r}, hankel_values={reduction.hankel_values!r}" in text
    assert abs(reduction.error_bound / (2 * reduction.hankel_values[2:].sum()) - 1) < 1e-4
