"""What a new user runs into on the way from a file to a loop."""

import numpy as np
import pytest

from rotpoly_core import Measured
from rotpoly_core import fit as fit_model
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings

OMEGA = np.geomspace(0.01, 30, 80)


def fit(user, values, order=0):
    user.document.open(Project().with_added(draft_of("Data", Measured(OMEGA, values))), ViewSettings(), "Data")
    with user.answering(lambda dialog: (dialog.order.setValue(order), dialog.accept())):
        user.press("Ctrl+F")
    return user.window.statusBar().currentMessage()


def test_a_fit_takes_no_unstable_poles_to_follow_an_instruments_ripple(user):
    s, noise = 1j * OMEGA, np.random.default_rng(0).normal(size=(2, 80))
    ripple = 1 + 0.004 * s / (s * s - 0.5 * s + 9) + 0.001 * (noise[0] + 1j * noise[1])
    assert "but with unstable poles" in fit(user, ripple / (s * s + 0.6 * s + 1))
    user.look_as("system")
    assert user.report.startswith("System stable") and len(user.tab.canvas.figure.panes) == 3
    user.press("Ctrl+K")
    user.settle()
    assert len(user.tab.canvas.figure.panes) == 2  # a loop that is being shaped has no residual


def test_a_fit_keeps_the_unstable_pole_that_the_data_calls_for(user):
    fit(user, 2 / (1j * OMEGA - 1))
    assert user.message.startswith("The fit has 1 unstable pole.") and "closed loop" not in user.message
    assert user.document.draft.tables["poles"].numbers.ravel() == pytest.approx([1])


def test_a_fit_says_if_its_verdict_is_not_that_of_the_data(user):
    s = 1j * OMEGA
    fit(user, 12 / (s + 1) ** 3, order=2)
    assert "closed loop is stable, but the data's is unstable" in user.message and "The fit is poor" in user.message


def test_a_fit_names_a_lower_order_and_its_error_stays_in_the_panel(user):
    s = 1j * OMEGA
    values = (s + 3.06) * (s + 0.203) * (s + 9.1) / (s + 3) / (s + 0.2) / (s + 9) / (s + 1)
    low = fit_model(Measured(OMEGA, values), 1)
    assert f"Order 1 would give {100 * low.error:.2g} %" in fit(user, values) and not user.message
    fit(user, values, order=1)
    model = low.model.gain * np.prod(s[:, None] - low.model.zeros, axis=1) / (s - low.model.poles[0])
    assert f"Error from Data {100 * np.sqrt(np.mean(abs(model / values - 1) ** 2)):.2g} % r.m.s." in user.report


def test_data_with_the_sign_of_loop_injection_gets_a_hint(user):
    s, path = 2j * np.pi * OMEGA, user.folder / "injected.csv"
    values = -5 / (s * (s / 20 + 1))
    columns = np.column_stack([OMEGA, 20 * np.log10(abs(values)), np.angle(values, deg=True)])
    np.savetxt(path, columns, delimiter=",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")

    def look(dialog):
        assert "half a turn off" in dialog.sign_hint.text()
        user.click(dialog.negated)
        assert not dialog.sign_hint.isVisible()
        user.click(dialog.negated)
        dialog.accept()

    user.open(path, look)
    assert "Closed loop unstable" in user.report and "Loop injection measures −L" in user.report
    user.formula("-injected", "L")
    assert "Closed loop stable" in user.report and "Loop injection" not in user.report


def test_a_name_with_blanks_is_to_be_put_in_quotes(user):
    user.formula("1/(s+1)", "CTDSX 1.3 aircraft")
    user.formula("2*CTDSX 1.3 aircraft")
    assert 'in quotes, as "CTDSX 1.3 aircraft"' in user.tab.frame.status
    user.formula('2*"CTDSX 1.3 aircraft"')
    user.assert_bode_shows(lambda s: 2 / (s + 1))


@pytest.mark.parametrize("stable", [False, True])
def test_a_falling_response_is_never_fitted_with_more_zeros_than_poles(stable):
    s = 1j * OMEGA
    model = fit_model(
        Measured(OMEGA, (1 - s / 300) ** 3 / (s * s + 0.6 * s + 1) * (1 + 1e-4 * np.sin(np.arange(80) ** 2))),
        stable=stable,
    ).model
    assert len(model.zeros) <= len(model.poles)
    rising = fit_model(Measured(OMEGA, 2 + s), stable=stable).model
    assert len(rising.zeros) > len(rising.poles) or abs(rising.poles).min() > 1e6
