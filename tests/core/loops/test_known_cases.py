"""Systems on which other tools went wrong, with answers from exact or 80-digit arithmetic."""

import numpy as np
import pytest

from rotpoly_core import frequency_response, margins, stability, to_transfer_function
from rotpoly_core.frequency.phase import clockwise_encirclements
from tests.support import cases, model_of

pytestmark = pytest.mark.parametrize("case", cases("one-variable"), ids=lambda case: case["id"])


def test_case(case):
    model, expect = model_of(case["model"]), case["expect"]
    found, verdicts = margins(model, case.get("w_max")), stability(model)
    for key in ("gain_crossovers", "phase_crossovers"):
        if key in expect:
            np.testing.assert_allclose(getattr(found, key), expect[key], rtol=1e-10, atol=1e-10)
    for key in ("magnitude_db", "phase_deg"):
        for omega, value in expect.get(key, []):
            assert getattr(frequency_response(model, [omega]), key)[0] == pytest.approx(value, abs=1e-8)
    for omega, re, im in expect.get("response", []):
        assert frequency_response(model, [omega]).values[0] == pytest.approx(complex(re, im), rel=1e-12, abs=0)
    assert verdicts.open_loop.unstable_poles == expect["open_loop_unstable_poles"]
    if "closed_loop_unstable_poles" in expect:
        assert verdicts.closed_loop.unstable_poles == expect["closed_loop_unstable_poles"]
        if verdicts.closed_loop.verdict != "marginal":
            difference = expect["closed_loop_unstable_poles"] - expect["open_loop_unstable_poles"]
            assert clockwise_encirclements(model) == difference
    if "closed_loop_verdict" in expect:
        assert verdicts.closed_loop.verdict == expect["closed_loop_verdict"]
    if "peak" in expect:
        assert found.peak == pytest.approx(expect["peak"], rel=1e-6)
        assert frequency_response(model).magnitude_db.max() == pytest.approx(20 * np.log10(expect["peak"][1]), abs=1e-3)
    if "num" in expect:
        converted = to_transfer_function(model)
        assert (converted.num.tolist(), converted.den.tolist()) == (expect["num"], expect["den"])


def test_automatic_grid_covers_the_crossovers(case):
    model = model_of(case["model"])
    response = frequency_response(model)
    assert np.isfinite(response.magnitude_db).all() and np.isfinite(response.phase_deg).all()
    for omega, _ in case["expect"].get("gain_crossovers", []) + case["expect"].get("phase_crossovers", []):
        assert omega == 0 or response.omega[0] < omega < response.omega[-1]
