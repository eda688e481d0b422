"""One system, in every form, through every analysis. A new kind of model joins FORMS, and a new analysis ANALYSES."""

import control
import numpy as np
import pytest
from scipy import linalg, signal

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TimeConstants,
    TransferFunction,
    ZerosPolesGain,
    feedback,
    formula,
    frequency_response,
    impulse_response,
    margins,
    operation_counts,
    optimal_poles,
    poles,
    quadratic_cost,
    simulate,
    stability,
    stable_gains,
    step_response,
    to_transfer_function,
    zeros,
)
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.frequency.values import group_delay
from rotpoly_core.loops.nyquist_count import nyquist_count
from rotpoly_core.loops.poles.root_locus import root_locus
from rotpoly_core.models.accepting import as_model
from rotpoly_core.models.contract import Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import new_draft
from rotpoly_core.project.project import Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.rotation.guarded import GuardedPolynomial, GuardedRatio
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.figures.method import method_view
from rotpoly_core.views.reports.fraction import displayed_fraction
from rotpoly_core.views.reports.operations import operations_view
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.derivation import derivation_tables
from rotpoly_core.views.worksheets.fractions import fraction_tables
from rotpoly_core.views.worksheets.inspector import inspector_tables
from rotpoly_core.views.worksheets.routh import routh_tables

NUM, DEN, ZEROS, POLES = [6, 18], [1, 3, 7, 5], [-3], [-1, -1 + 2j, -1 - 2j]
SAMPLED = [0.3, 0.06], [1, -1.1, 0.55, -0.125], [-0.2], [0.5, 0.3 + 0.4j, 0.3 - 0.4j]
OMEGA = np.array([0, 0.3, 2, 9])


class Coefficients(Model1D):
    """The least that a new kind must answer; docs/architecture.md shows it."""

    fields = ("num", "den", "delay", "dt")

    def __init__(self, num, den, delay=0.0, dt=None):
        self._freeze(num=np.array(num), den=np.array(den), delay=delay, dt=dt)

    @property
    def order(self):
        return len(self.den) - 1

    def exact_factors(self):
        return [ExactPolynomial.of(self.num)], [ExactPolynomial.of(self.den)]

    def evaluator(self):
        return GuardedRatio(*map(GuardedPolynomial, self.exact_form()), self.dt)

    def written(self, notation):
        return notation.quotient(self.num, self.den, self.dt, self.delay)


def forms(dt):
    num, den, zeros, poles = SAMPLED if dt else (NUM, DEN, ZEROS, POLES)
    A, B, C, D = signal.tf2ss(num, den)
    hidden = np.linspace(-0.41, 0.43, 66) if dt else -np.linspace(0.77, 5.1, 66)
    E, x = np.array([[1, 2, 0], [0, 1, 0], [0, 0.5, 2]]), "z" if dt else "s"
    timing = {"dt": dt} if dt else {}
    yield "polynomials", TransferFunction(num, den, dt=dt)
    yield "zeros and poles", ZerosPolesGain(zeros, poles, num[0], dt=dt)
    if not dt:
        yield "time constants", TimeConstants([1 / 3], [1, 0.2 + 0.4j, 0.2 - 0.4j], 3.6)
    yield "state space", StateSpace(A, B, C, D, dt=dt)
    yield "descriptor", StateSpace(E @ A, E @ B, C, D, E=E, dt=dt)
    yield "one of several channels", StateSpace(A, np.c_[2 * B, B], C, dt=dt).channel(0, 1)
    yield (
        "large",
        StateSpace(linalg.block_diag(A, np.diag(hidden)), np.r_[B[:, 0], 0 * hidden], np.r_[C[0], hidden], dt=dt),
    )
    yield "formula", formula(f"({num[0]}{x} + {num[1]})/({x}^3 + {den[1]}{x}^2 + {den[2]}{x} + {den[3]})", dt=dt)
    yield "product", 2 * StateSpace(A, B / 2, C, dt=dt)
    yield "a kind of the test's own", Coefficients(num, den, dt=dt)
    yield "control tf", control.tf(num, den, dt or 0)
    yield "control ss", control.ss(A, B, C, D, dt or 0)
    yield "scipy tf", signal.TransferFunction(num, den, **timing)
    yield "scipy zpk", signal.ZerosPolesGain(zeros, poles, num[0], **timing)
    yield "scipy ss", signal.StateSpace(A, B, C, D, **timing)


def point(peer, omega):
    return np.exp(1j * omega * peer.dt) if peer.dt else 1j * omega


def check_response(model, peer):
    response, dense = frequency_response(model, OMEGA), np.linspace(0, 9, 901)
    np.testing.assert_allclose(response.values, peer(point(peer, OMEGA)), rtol=1e-9)
    phase = np.unwrap(np.angle(peer(point(peer, dense))))[np.searchsorted(dense, OMEGA - 1e-9)]
    np.testing.assert_allclose(response.phase_deg, np.degrees(phase), atol=1e-7)


def check_group_delay(model, peer):
    turned = np.angle(peer(point(peer, OMEGA + 1e-6)) / peer(point(peer, OMEGA - 1e-6)))
    np.testing.assert_allclose(group_delay(as_model(model), OMEGA), -turned / 2e-6, rtol=1e-6)


def check_margins(model, peer):
    found, dense = margins(model), peer(point(peer, np.linspace(0, np.pi / (peer.dt or 0.1), 200_001)))
    assert len(found.gain_crossovers) == np.diff(abs(dense) > 1).sum() > 0
    for omega, margin in found.gain_crossovers:
        assert peer(point(peer, omega)) == pytest.approx(-np.exp(1j * np.radians(margin)))
    for omega, margin in found.phase_crossovers:
        assert peer(point(peer, omega)) == pytest.approx(-1 / margin)
    assert found.peak.value == pytest.approx(abs(dense).max()) and found.dc_gain == pytest.approx(peer.dcgain())
    assert found.least_distance.value == pytest.approx(abs(1 + dense).min())


def is_stable(peer):
    return (abs(peer.poles()) < 1 if peer.dt else peer.poles().real < 0).all()


def check_verdicts_and_gains(model, peer):
    assert stability(model).open_loop.verdict == stability(model).closed_loop.verdict == "stable"
    assert nyquist_count(as_model(model)).N == 0
    ((low, high),) = stable_gains(model)
    for end in (low, min(high, 1e3)):
        assert is_stable(control.feedback(0.9999 * end * peer))
        assert is_stable(control.feedback(1.0001 * end * peer)) == (end == 1e3)


def check_roots(model, peer):
    closed, rho = control.feedback(peer), 4
    for found, expected in (
        (poles(model), peer.poles()),
        (zeros(model), peer.zeros()),
        (poles(feedback(model)), closed.poles()),
    ):
        assert len(found) - len(expected) == as_model(model).order - 3
        assert abs(found[:, None] - expected).min(axis=0).max() < 1e-8
    locus = root_locus(as_model(model))
    for gain, found in zip(locus.gains[1::40], locus.branches[1::40], strict=True):
        assert abs(found[:, None] / control.feedback(gain * peer).poles() - 1).min(axis=0).max() < 1e-5
    if not peer.dt:
        system = control.ss(peer)
        K = control.lqr(system, rho * system.C.T @ system.C, 1)[0]
        assert (
            abs(optimal_poles(model, rho)[:, None] - np.linalg.eigvals(system.A - system.B @ K)).min(axis=0).max()
            < 1e-7
        )
        assert quadratic_cost(model) == pytest.approx(control.norm(peer) ** 2)


def check_time_responses(model, peer):
    time = np.arange(60) * 0.1
    for ours, theirs in ((step_response, control.step_response), (impulse_response, control.impulse_response)):
        np.testing.assert_allclose(ours(model, time).values, theirs(peer, time).outputs, atol=1e-8)
    expected = control.forced_response(peer, time, np.cos(time)).outputs
    np.testing.assert_allclose(simulate(model, time, np.cos(time)).values, expected, atol=1e-8)
    info = control.step_info(peer, np.arange(0, 12, peer.dt or 1e-3))
    assert step_response(model).figures.settling_time == pytest.approx(info["SettlingTime"], abs=1e-3)


def check_conversion_and_counts(model, peer):
    converted = to_transfer_function(model)
    assert converted.den[0] == 1 and operation_counts(model) == operation_counts(converted)
    np.testing.assert_allclose(frequency_response(converted, OMEGA).values, peer(point(peer, OMEGA)), rtol=1e-4)


def check_views(model, peer):
    model, draft = as_model(model), new_draft("G", "formula")
    builder = Builder(Project((draft,)))
    builder.model = lambda _name: model
    request = Request(builder, ViewSettings(selected="G"))
    for name, figure in FIGURES.items():
        if name != "region" and (name != "optimal" or not peer.dt):  # a region needs parameters
            assert figure(request).panes[0].curves or figure(request).panes[0].marks
    assert panel_report(request).verdict.verdict == "stable" and displayed_fraction(request).numerator
    assert inspector_tables(request) and operations_view(request).per_point
    if model.order > 40:
        with pytest.raises(RotpolyError, match="the limit is 40"):
            routh_tables(request)
        return
    assert not method_view(request).evaluation.notes and derivation_tables(request)
    assert "0 roots" in routh_tables(request)[0].remark
    shown = [complex(row[0].replace("−", "-").replace(" ", "")) for row in fraction_tables(request)[0].rows]
    assert all(np.min(abs(peer.poles() - pole)) < 1e-5 for pole in shown) and shown


FORMS = [pytest.param(model, dt, id=f"{name}, dt={dt}") for dt in (None, 0.1) for name, model in forms(dt)]
ANALYSES = [check for name, check in list(globals().items()) if name.startswith("check_")]


@pytest.mark.parametrize("check", ANALYSES)
@pytest.mark.parametrize(("model", "dt"), FORMS)
def test_every_form_through_every_analysis(model, dt, check):
    check(model, control.tf(*SAMPLED[:2], dt) if dt else control.tf(NUM, DEN))
