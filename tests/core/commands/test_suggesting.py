"""The slots that are suggested for the factors of a typed product."""

import pytest

from rotpoly_core import Measured, StateSpace
from rotpoly_core.commands.suggesting import suggested_places
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.products import factors_of, product_of
from tests.core.project.making import project_with

MODELS = {
    "PI": "2 + 2/s",
    "Lead": "(s+1)/(s+10)",
    "Notch": "(s^2+4)/(s+2)^2",
    "TypeII": "30(1+s/5)/(s(1+s/500))",
    "Ka": "20",
    "Motor": "10/(s(s+1)(s+5))",
    "Buck": "12(1+s/900)/(s^2/1e4+s/300+1)",
    "Lag": "1/(0.5s+1)",
    "Late": "exp(-s)",
    "Held": "c2d(Lead, 0.1)",
    "Mapped": "c2d(Lag, 0.1, bilinear)",
    "Square": "[1/(s+1), 1/(s+2); 0, 1/(s+3)]",
    "Broken": "1/(",
}


@pytest.mark.parametrize(
    ("product", "controller"),
    [
        ("PI*Ka*Motor", "PI"),
        ("Ka*PI*Motor", "Ka*PI"),
        ("PI*Ka", "PI"),
        ("Motor*PI", "PI"),
        ("TypeII*Buck", "TypeII"),
        ("Buck*TypeII", "TypeII"),
        ("K*TypeII*Buck/V", "K*TypeII"),
        ("PI*Motor*Lag", "PI"),
        ("K*Motor*Lag", "K"),
        ("Motor*K", "K"),
        ("Lag*Motor", "Lag"),
        ("Motor*Notch*PI*Lead", "Notch*PI*Lead"),
        ("PI*Lead", "PI"),
        ("K(1+T*s)/(1+0.1T*s)*Motor", "K(1+T*s)/(1+0.1T*s)"),
        ("K/(s+9)*Motor*exp(-s)", "K/(s+9)"),
        ("PI*Motor/(0.1s+1)", "PI"),
        ("Motor/(0.1s+1)", "1"),
        ("Motor*exp(-s)", "1"),
        ("-PI*Late*Motor", "-PI"),
        ("Data*Lag", "Lag"),
        ("States*Lead", "Lead"),
        ("Held*Mapped", "Mapped"),
        ("0.5(z-0.9)/(z-1)*Held", "0.5(z-0.9)/(z-1)"),
        ("K*feedback(Lead, 1)/s", "K"),
        ("Square*diag(PI, PI)", "diag(PI, PI)"),
        ("PI*Broken", "PI"),
    ],
)
def test_the_controller_is_suggested_from_what_the_factors_are(product, controller):
    project = project_with(**MODELS, X=product).with_added(draft_of("Data", Measured([1, 2], [1, 1])))
    project = project.with_added(draft_of("States", StateSpace([[-1]], [[1]], [[1]], [[1]])))
    factors = factors_of(product)
    places = suggested_places(Builder(project), factors, "0.1")
    assert product_of([f for f, place in zip(factors, places, strict=True) if place == "controller"]) == controller
    assert "plant" in places
