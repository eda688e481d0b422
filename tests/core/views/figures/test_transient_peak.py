"""A step response that returns to 0 still has its peak in the table."""

import pytest

from rotpoly_core.project.building import Builder
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.time.time_domain import time_figure
from rotpoly_core.views.request import Request
from tests.core.project.making import project_with


@pytest.mark.parametrize(
    ("formula", "peak", "time"),
    [
        ("s/(s+1)^2", "0.3679", "1"),  # t·exp(−t)
        ("-2s/(s+1)^2*exp(-3s)", "0.7358", "4"),
        ("5s/(s+1)", "5", "0"),
        ("1/(s-1)", "—", "—"),
    ],
)
def test_the_table_gives_the_peak_of_a_response_that_returns_to_zero(formula, peak, time):
    request = Request(Builder(project_with(G=formula)), ViewSettings(selected="G"))
    assert time_figure(request).table.rows[0][-2:] == (peak, time)
