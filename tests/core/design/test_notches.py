"""Tuning keeps a controller's filters, and a notch that is lost or moved is named."""

from dataclasses import replace

import numpy as np
import pytest
from rotpoly_core.views.designing.cautions import changed_by
from rotpoly_core.views.designing.commands import add_block, tune_controller, tune_parameters
from rotpoly_core.views.designing.sampling import discretise

from rotpoly_core import RotpolyError, margins
from rotpoly_core.project.project import Parameter
from rotpoly_core.views.request import Request
from tests.core.design.test_firmware import after
from tests.core.design.test_loop_parts import project_of
from tests.core.design.test_sampled_by_hand import at

PLANT, NOTCH = "40/(s+0.5)*600^2/(s^2+240s+600^2)", "(s^2+24s+600^2)/(s^2+600s+600^2)"
BLOCKS = {"N": NOTCH, "F": "1/(s/900+1)", "Both": "N*F", "A": "(s+9)/(s+90)", "B": "(s^2+s+9)/s/(s/99+1)"}
BLOCKS |= {"Q": "(s^2+5s+25)/(s+200)^2"}


def loop_with(controller):
    return at(project_of(G=PLANT, **BLOCKS, C=controller, L="C*G"), "L")


@pytest.mark.parametrize(
    ("controller", "kept"),
    [
        ("K*A*N*F", "N*F"),
        ("Both*Q*A", "Both"),
        (f"K*{NOTCH}", NOTCH),
        (f"K*(s+1)/(s+10)*({NOTCH})*F", f"({NOTCH})*F"),
        ("K*tf([1 24 600^2], [1 600 600^2])", "tf([1 24 600^2], [1 600 600^2])"),
        ("K*(s+1)/(s+10)", ""),
        ("K/(s+10)", ""),
    ],
)
def test_filters_are_kept_for_what_they_are_and_not_for_their_names(controller, kept):
    change = tune_controller(loop_with(controller), "PI", {"crossover": 20.0})
    assert change.project.draft("C").fields["formula"] == (f"(Kp + Ki/s)*{kept}" if kept else "Kp + Ki/s")
    assert margins(at(change.project, "L").model).gain_crossovers[0] == pytest.approx((20, 60), rel=1e-6)
    assert not change.caution and (f"It keeps {kept}." in change.remark) == bool(kept)


def test_a_notch_in_z_is_kept():
    notch = "(z^2-1.6z+0.98)/(z^2-1.3z+0.55)"
    project = project_of(G=f"c2d({PLANT}, 0.001)", C=f"K*{notch}", L="C*G")
    tuned = after(
        at(project.with_draft(project.draft("C").with_field("dt", "0.001")), "L"),
        tune_controller,
        "PI",
        {"crossover": 20.0},
    )
    assert tuned.builder.project.draft("C").fields["formula"].endswith(f"tustin)*{notch}")
    assert margins(tuned.model).gain_crossovers[0] == pytest.approx((20, 60), rel=1e-6)


@pytest.mark.parametrize("controller", ["(s+9)(s^2+24s+600^2)/(s(s^2+600s+600^2))", "A*N + 1e-3*N"])
def test_a_notch_that_cannot_be_taken_out_is_named(controller):
    caution = tune_controller(loop_with(controller), "PI", {"crossover": 20.0}).caution
    assert caution.startswith("C had a notch at 600 rad/s, which is gone.")


def test_tuning_speaks_of_the_parameters_that_it_made_and_in_the_windows_unit():
    request = at(project_of(G=PLANT, Old="Kp*2", C="K", L="C*G").with_parameter("Kp", Parameter(3.5)), "L")
    change = tune_controller(request, "PI", {"crossover": 20.0})
    assert f"Kp2 = {change.project.parameter_values['Kp2']:.4g}, Ki = " in change.remark
    with pytest.raises(RotpolyError, match="at a crossover of 150 Hz"):
        tune_controller(
            Request(request.builder, replace(request.view, frequency_unit="Hz")), "PI", {"crossover": 300 * np.pi}
        )


def test_a_notch_that_sampling_moves_is_named_until_it_is_prewarped():
    zero = np.roots([1, 24, 600**2])[0]
    moved = abs(500 * np.log((1000 + zero) / (1000 - zero)))
    change = changed_by(loop_with("K*N"), discretise, 500.0, "tustin", None)
    assert change.caution.startswith(f"Sampling moves the notch at 600 rad/s to {moved:.4g} rad/s.")
    for how in [(500.0, "tustin", 600.0), (500.0, "matched", None), (5000.0, "tustin", None)]:
        assert not changed_by(at(change.project, "Ld"), discretise, *how).caution
    sharp = at(project_of(G=PLANT.replace("240s", "24s"), C="0.1*K", L="C*G"), "L")
    late = changed_by(after(sharp, discretise, 500.0, "tustin", None), add_block, "notch")
    assert late.caution.startswith("Sampling moves the notch at 600 rad/s")


def test_tuning_says_if_it_has_moved_a_notch():
    project = project_of(G=PLANT, C="2*(s^2+0.04w*s+w^2)/(s^2+w*s+w^2)", L="C*G").with_parameter(
        "w", Parameter.around(200)
    )
    project = project.with_draft(replace(project.draft("L"), requirements={"phase_margin": 75}))
    assert "Tuning has moved the notch away from 200 rad/s." in tune_parameters(at(project, "L"), ["w"]).caution
