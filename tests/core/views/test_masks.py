"""A system against its mask: in the panel, on the command line, over tolerances and once it is rounded."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import TransferFunction, ZerosPolesGain, formula, frequency_response
from rotpoly_core.design.filters.mask import Mask
from rotpoly_core.design.sections import quantization_of
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of, filter_draft
from rotpoly_core.project.filter_edits import with_mask
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.firmware import firmware_preview
from rotpoly_core.views.reports.filters import own_figures
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.core.project.making import project_with

VIEW = ViewSettings(selected="H")


def request_of(project):
    return Request(Builder(project), VIEW)


def lag_db(product):
    return 10 * math.log10(1 + product**2)


def test_the_panel_lists_the_mask_and_leads_with_ripple_and_attenuation():
    panel = panel_report(request_of(with_mask(project_with(H="1/(s+1)"), "H", Mask(0.5, 10, 1, 30))))
    assert panel.tiles[:2] == [("Ripple", "0.969 dB", "up to 0.5 rad/s"), ("Attenuation", "20 dB", "from 10 rad/s")]
    assert [line.verdict for line in panel.requirements] == ["met", "missed", "met", "met"]
    assert "DC gain" in [line.name for line in panel.lines]


@pytest.mark.parametrize(("attenuation", "percent", "status"), [(20, 0, 0), (21, 0, 3), (20, 2, 3), (19, 1, 0)])
def test_the_mask_decides_the_check(tmp_path, capsys, attenuation, percent, status):
    project = with_mask(project_with(H="1/(T*s+1)"), "H", Mask(0.5, 10, 1, attenuation))
    path = tmp_path / "filter.rotpoly"
    path.write_bytes(project_bytes(project.with_parameter("T", Parameter(1, percent=percent)), VIEW))
    assert main(["analyze", str(path), "--check", "--json"]) == status
    (entry,) = json.loads(capsys.readouterr().out)["models"]
    assert [each["value"] for each in entry["requirements"][:2]] == pytest.approx([lag_db(0.5), lag_db(10)])
    assert entry["mask"]["stop_highest"] == pytest.approx({"omega": 10, "value": -lag_db(10)})


def test_the_worst_corner_of_six_parts_is_found():
    project = with_mask(project_with(H="1/(R1*C1*R2*s/(R3*C2*R4) + 1)"), "H", Mask(0.5, 10, 1, 20))
    for name in project.parameters:
        project = project.with_parameter(name, Parameter(1, percent=5))
    ripple, attenuation, *_ = tolerance_report(request_of(project)).worst
    most = (1.05 / 0.95) ** 3
    assert (ripple.value, attenuation.value) == pytest.approx((lag_db(0.5 * most), lag_db(10 / most)))
    assert (ripple.is_met, attenuation.is_met) == (False, False)


def test_a_filter_with_a_toleranced_edge_keeps_its_nominal_mask():
    draft = filter_draft("H", passband="fp", stopband="3k", ripple_db="1", attenuation_db="30", rate="")
    project = Project().with_added(draft).with_parameter("fp", Parameter(1000, 100, 2000, percent=10))
    ripple = tolerance_report(request_of(project)).worst[0]
    assert ripple.values == {"fp": 900} and ripple.value > 1 and not ripple.is_met


def test_rounded_coefficients_are_held_against_the_mask():
    model = ZerosPolesGain(*signal.ellip(4, 0.5, 40, 0.02, fs=2 * np.pi, output="zpk"), dt=1)
    project = Project().with_added(replace(draft_of("H", model), role="system"))
    request = request_of(with_mask(project, "H", Mask(0.02, 0.04, 0.55, 39)))
    sections = quantization_of(model, "float").sections.astype(float)
    levels = 20 * np.log10(abs(signal.freqz_sos(sections, np.linspace(0, 0.02, 4001))[1]))
    single = firmware_preview(request, "float")
    assert single.findings[0].startswith(f"In float the mask is met, with a ripple of {np.ptp(levels):.4g} dB")
    coarse = firmware_preview(request, "q15")
    assert coarse.findings[0].startswith("In Q15 the mask is missed") and "breaks the mask" in coarse.advice


def test_a_design_that_touches_its_mask_brings_no_warning_in_float():
    draft = filter_draft("H", passband="4k", stopband="5k", ripple_db="0.5", attenuation_db="60", rate="48k")
    preview = firmware_preview(request_of(Project().with_added(draft)), "float", ".h")
    assert preview.is_safe and preview.findings[0].startswith("In float the mask is met to within 0.001 dB")


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (signal.ellipap(6, 0.5, 60), [("Ripple", "0.5 dB", "up to 1 rad/s"), ("Attenuation", "60 dB", "from 1.401")]),
        (signal.cheb1ap(5, 1), [("Ripple", "1 dB", "up to 1 rad/s")]),
        (signal.lp2hp_zpk(*signal.cheb2ap(5, 50)), [("Attenuation", "50 dB", "up to 1 rad/s")]),
        (signal.cheby1(3, 2, (2, 3), "bandpass", True, "zpk"), [("Ripple", "2 dB", "2 to 3 rad/s")]),
        (signal.buttap(8), []),
    ],
)
def test_a_pasted_filter_has_the_figures_that_its_ripples_mark_out(design, expected):
    figures = own_figures(ZerosPolesGain(*design), VIEW)
    assert [figure[:2] for figure in figures] == [row[:2] for row in expected]
    assert all(figure.bands.startswith(row[2]) for figure, row in zip(figures, expected, strict=True))


def test_pasted_taps_have_figures_and_a_resonant_plant_has_none():
    taps = signal.remez(61, [0, 1, 1.3, np.pi], [1, 0], fs=2 * np.pi, grid_density=128)
    ripple, attenuation = own_figures(TransferFunction(taps, np.r_[1, np.zeros(60)], dt=1), VIEW)
    assert (ripple.bands, attenuation.bands) == ("up to 1 rad/s", "from 1.3 rad/s")
    assert own_figures(formula("1/(s^2+0.01s+1) + 1/(s^2+s+100) + 1/(s^2+s+400)"), VIEW) == []


@pytest.mark.parametrize("design", ["ellip(6, 0.5, 60, 0.3, 'high')", "ellip(4, 1, 60, [0.2, 0.4])"])
def test_a_filter_that_stops_dc_has_no_overshoot(design):
    def names(text, mask=None):
        project = project_with(H=text)
        panel = panel_report(request_of(with_mask(project, "H", mask) if mask else project))
        return {each.name for each in (*panel.tiles, *panel.lines)}

    assert not {"Step overshoot", "Rise time"} & names(design)
    assert "Step overshoot" not in names("(s+0.001)/(s+1)", Mask(10, 0.01, 1, 30))
    assert "Step overshoot" in names("ellip(6, 0.5, 60, 0.3)") & names("1/(s^2+0.01s+1)")


def test_two_bands_get_a_caption_that_fits():
    project = with_mask(project_with(H="s/(s^2+s+1)"), "H", Mask((0.9, 1.1), (0.01, 100), 1, 30))
    tiles = panel_report(request_of(project)).tiles
    assert [tile.detail for tile in tiles[:2]] == ["0.9 to 1.1 rad/s", "in both bands"]


@pytest.mark.parametrize("precision", ["float", "q15"])
def test_the_firmware_plot_ignores_the_depth_of_nulls(precision):
    low, high = firmware_preview(request_of(project_with(H="ellip(7, 0.5, 60, 1/6)")), precision).figure.panes[0].y_span
    assert -110 < low < -70 and 0 <= high <= 10


@pytest.mark.parametrize("design", ["ellip(6, 0.5, 60, 0.3, 'high')", "cheby2(4, 40, 10, 'high', 's')"])
def test_the_first_null_of_a_high_pass_is_not_its_bandwidth(design):
    panel = panel_report(request_of(project_with(H=design)))
    shown = {tile.name: tile.value for tile in panel.tiles} | {line.name: line.values[0] for line in panel.lines}
    assert "Bandwidth" not in shown
    corner = float(shown["High-pass corner"].removesuffix(" rad/s"))
    assert frequency_response(formula(design), [corner]).magnitude_db[0] == pytest.approx(-3, abs=0.1)
