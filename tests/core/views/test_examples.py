"""What the examples' notes tell the user to try comes out as they say."""

import numpy as np
import pytest

from rotpoly_core import disk_margin, frequency_response, poles, stability, stability_2d
from rotpoly_core.files.reading import file_contents
from rotpoly_core.project.building import Builder
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.locations import examples


def opened(title, **values):
    project, view = file_contents(next(path for name, path in examples().items() if name.startswith(title))).project
    return Request(Builder(project.with_values(values)), view)


@pytest.mark.parametrize(
    ("title", "stable", "unstable"),
    [("Conditionally", {"K": 0.59}, {"K": 0.57}), ("Satellite", {"k1": 1.05, "k2": 0.95}, {"k1": 1.1, "k2": 0.9})],
)
def test_a_loop_fails_where_its_note_says(title, stable, unstable):
    verdicts = [stability(opened(title, **values).built).closed_loop.verdict for values in (stable, unstable)]
    assert verdicts == ["stable", "unstable"]


def test_the_satellite_has_a_tiny_margin_in_both_loops_at_once():
    assert disk_margin(opened("Satellite").built).alpha == pytest.approx(0.1, abs=1e-3)


def test_the_masses_resonances_shift_with_k_and_are_damped_by_c():
    own, stiffer, damped = (poles(opened("Two masses", **values).built) for values in ({}, {"k": 8}, {"c": 0.2}))
    assert (own.imag > 0).sum() == 2
    assert (np.sort(abs(stiffer)) > 1.01 * np.sort(abs(own))).all()
    assert (np.sort(damped.real) < 1.01 * np.sort(own.real)).all()


def test_the_proof_over_the_tolerances_fails_within_the_sliders_range():
    request = opened("A resonance that")
    highest = opened("A resonance that", K=request.builder.project.parameters["K"].high)
    own, raised = (tolerance_report(each).robustness for each in (request, highest))
    assert own.stable and own.proved and raised.witness


def test_the_band_pass_tells_the_two_signs_apart():
    passed, rejected = frequency_response(opened("Complex").built, [5, -5]).magnitude_db
    assert abs(passed) < 1 and rejected < -20


def test_the_hidden_instability_begins_at_4():
    assert [stability_2d(opened("Instability", c=c).built).verdict == "unstable" for c in (3.999, 4.001)] == [
        False,
        True,
    ]
