"""A PID's three forms, each evaluated as its formula says."""

import numpy as np
import pytest

from rotpoly_core.design.tuning.pid_forms import PidGains, parallel_form, series_form, standard_form

S = 1j * np.geomspace(1e-3, 1e2, 9)


@pytest.mark.parametrize("seconds", [1, 60, 1e-3])
@pytest.mark.parametrize(
    "gains", [(3,), (2, 0.5), (2, 0, 3, 0.1), (5, 0.5, 3, 0.1), (-5, -0.5, -3, 0.1), (1.9, 1, 0.81, 0.1)]
)
def test_every_form_is_the_same_controller(gains, seconds):
    gains = PidGains(*gains)
    expected = gains.kp + gains.ki / S + gains.kd * S / (gains.tf * S + 1)
    s, absent = S * seconds, {"Ki": 0, "Kd": 0, "Ti": np.inf, "Td": 0, "Tf": 0}
    p, i, r = (absent | form(gains.per(seconds)).numbers for form in (parallel_form, standard_form, series_form))
    assert p["Kp"] + p["Ki"] / s + p["Kd"] * s / (p["Tf"] * s + 1) == pytest.approx(expected)
    assert i["Kc"] * (1 + 1 / i["Ti"] / s + i["Td"] * s / (i["Tf"] * s + 1)) == pytest.approx(expected)
    assert r["Kc"] * (1 + 1 / r["Ti"] / s) * (r["Td"] * s + 1) / (r["Tf"] * s + 1) == pytest.approx(expected)


def test_a_form_that_does_not_exist_says_why():
    assert "complex zeros" in series_form(PidGains(1, 1, 1, 0.01)).reason
    assert "proportional" in standard_form(PidGains(0, 1)).reason
