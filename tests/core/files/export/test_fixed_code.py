"""A model in Q15 and Q31: its header against CMSIS-DSP, its C file against both, and the report against what runs."""

import ctypes
import re

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import RotpolyError, TransferFunction, ZerosPolesGain, formula
from rotpoly_core.design.fixed_point import FRACTION_BITS, FullScales, fixed_report
from rotpoly_core.files.export.fixed_code import fixed_code
from tests.core.files.export.bench import STRICT, needs_compiler
from tests.core.files.export.test_fixed_loop_code import compiled

DESIGNS = {
    "lowpass": signal.butter(5, 0.2, output="zpk"),
    "highpass": signal.cheby1(4, 1, 0.3, "high", output="zpk"),
    "bandpass": signal.ellip(4, 1, 40, [0.2, 0.4], "band", output="zpk"),
    "notch": signal.tf2zpk(*signal.iirnotch(0.25, 2)),
    "fir": (np.roots(signal.firwin(8, 0.3)), np.zeros(7), signal.firwin(8, 0.3)[0]),
    "inverting": ([0.5], [0.9], -0.2),
}
SCALES = FullScales(5, 15)
EVERY = pytest.mark.parametrize(("name", "precision"), [(name, each) for name in DESIGNS for each in FRACTION_BITS])


def model_of(name):
    return ZerosPolesGain(*DESIGNS[name], dt=1e-3)


def header_of(model, precision, scales=SCALES):
    """Return the rows of coefficients and the post-shift, as a header has them."""
    text = fixed_code(model, "f", precision, ".h", scales)
    stages, shift = (int(re.search(rf"F_{word} (\d+)", text)[1]) for word in ("STAGES", "POST_SHIFT"))
    return np.array(re.findall(r"-?\d+", text.split("= {")[1]), int).reshape(stages, -1), shift


def as_cmsis(rows, shift, bits, inputs):
    """Return the output of arm_biquad_cascade_df1_q15, which saturates, or of its Q31 twin, which wraps."""
    values, one = [int(value) for value in inputs], 2**bits
    for b0, *_, b1, b2, a1, a2 in rows.tolist():
        x, y = [0, 0, *values], [0, 0]
        for k in range(len(values)):
            exact = (b0 * x[k + 2] + b1 * x[k + 1] + b2 * x[k] + a1 * y[-1] + a2 * y[-2]) >> (bits - shift)
            y.append(min(max(exact, -one), one - 1) if bits == 15 else (exact + one) % (2 * one) - one)
        values = y[2:]
    return np.array(values)


def noise(bits):
    return np.random.default_rng(1).integers(-(2**bits), 2**bits, 400)


@EVERY
@pytest.mark.parametrize("scales", [SCALES, FullScales(5, 1)], ids=["fitting", "overflowing"])
def test_the_integer_model_is_cmsis_dsp_bit_for_bit(name, precision, scales):
    dsp = pytest.importorskip("cmsisdsp")
    (rows, shift), bits = header_of(model_of(name), precision, scales), FRACTION_BITS[precision]
    kind, instance = f"int{bits + 1}", getattr(dsp, f"arm_biquad_casd_df1_inst_{precision}")()
    init = getattr(dsp, f"arm_biquad_cascade_df1_init_{precision}")
    init(instance, len(rows), rows.ravel().astype(kind), np.zeros(4 * len(rows), kind), shift)
    found = getattr(dsp, f"arm_biquad_cascade_df1_{precision}")(instance, noise(bits).astype(kind))
    np.testing.assert_array_equal(found, as_cmsis(rows, shift, bits, noise(bits)))


@EVERY
def test_a_header_runs_the_filter_and_the_report_tells_its_response_and_headroom(name, precision):
    (rows, shift), bits = header_of(model_of(name), precision), FRACTION_BITS[precision]
    report, true = fixed_report(model_of(name), precision, SCALES), signal.zpk2sos(*DESIGNS[name])
    found = as_cmsis(rows, shift, bits, noise(bits))
    assert abs(found - signal.sosfilt(true, noise(bits)) / 3).max() < 100
    values = rows * 2.0 ** (shift - bits)
    sections = np.c_[values[:, 0], values[:, -4:-2], np.ones(len(rows)), -values[:, -2:]]
    wanted, rounded = (signal.sosfreqz(each, report.omega * 1e-3)[1] for each in (true, sections))
    errors = abs(3 * rounded - wanted) / np.maximum(abs(wanted), 0.01 * abs(wanted).max())
    np.testing.assert_allclose(report.errors, errors, rtol=1e-3, atol=1e-11)
    chains = [sections[: k + 1] for k in range(len(rows))]
    sine = max(abs(signal.sosfreqz(chain, 2**13)[1]).max() for chain in chains)
    worst = max(abs(signal.sosfilt(chain, signal.unit_impulse(4000))).sum() for chain in chains)
    assert (report.headroom, report.worst_headroom) == pytest.approx(-20 * np.log10([sine, worst]), abs=0.01)
    assert report.worst_headroom > 0 and report.verdicts == ("stable", "stable")
    assert report.worst_error < 1e-5 or precision == "q15"


@needs_compiler
@pytest.mark.parametrize("precision", FRACTION_BITS)
def test_the_c_file_is_cmsis_dsp_bit_for_bit_and_saturates(precision, tmp_path):
    bits = FRACTION_BITS[precision]
    text = "".join(fixed_code(model_of(name), name, precision, ".c", SCALES) for name in DESIGNS)
    text += fixed_code(formula("4z/(z - 0.5)", dt=1), "loud", precision, ".c", FullScales(1, 1))
    text += fixed_code(model_of("notch"), "header", precision, ".h", SCALES) + "const void *used = header_coefficients;"
    library = ctypes.CDLL(str(compiled(text, tmp_path / "filters.so", *STRICT, "-fPIC", "-shared")))

    def run(name, inputs):
        state, step = ctypes.create_string_buffer(b"\x55" * 1024), library[f"{name}_step"]
        step.restype = ctypes.c_int16 if bits == 15 else ctypes.c_int32
        library[f"{name}_init"](state)
        return [step(state, int(value)) for value in inputs]

    for name in DESIGNS:
        assert run(name, noise(bits)) == list(as_cmsis(*header_of(model_of(name), precision), bits, noise(bits)))
    assert run("loud", [2**bits - 1] * 3 + [-(2**bits)] * 3) == [2**bits - 1] * 3 + [-(2**bits)] * 3


def test_a_slow_lag_stops_short_by_its_dead_band():
    model, scales = TransferFunction([2**-9, 0], [1, 2**-9 - 1], dt=1), FullScales(1, 1)
    report = fixed_report(model, "q15", scales)
    assert (report.dead_band, report.dead_band_of, report.dead_band_share) == (1 / 64, "output", 1 / 64)
    assert as_cmsis(*header_of(model, "q15", scales), 15, [2000] * 3000)[-1] == 2000 - 511
    assert fixed_report(model, "q31", scales).dead_band == 512 / 2**31


def test_an_integrator_stays_one_and_ignores_inputs_in_its_dead_band():
    model, scales = formula("(0.515625z - 0.5)/(z - 1)", dt=1), FullScales(1, 1)
    report, header = fixed_report(model, "q15", scales), header_of(model, "q15", scales)
    assert (report.dead_band, report.dead_band_of, report.headroom) == (64 / 2**15, "input", None)
    assert report.verdicts[0] == report.verdicts[1]
    assert [np.ptp(as_cmsis(*header, 15, [value] * 10)) for value in (63, 64)] == [0, 9]


def test_a_clipped_sine_and_a_lost_verdict_are_reported():
    report = fixed_report(model_of("lowpass"), "q31", FullScales(2, 1))
    assert report.headroom == pytest.approx(-6.02, abs=0.01)
    report = fixed_report(formula("(z^2 - 1)/(z^2 - z + 0.999999)", dt=1), "q15", FullScales(1, 1))
    assert report.verdicts[0] == "stable" != report.verdicts[1]


@pytest.mark.parametrize(
    ("text", "precision", "cause"),
    [
        ("1e5", "q15", "cannot hold"),
        ("1e-6/(z - 0.5)", "q15", "far below its full scale"),
        ("1e-6/(z - 0.999999)", "q15", "too slow for the sample rate"),
        ("(z^2 - 1)/(z^2 - z + 0.999999)", "q15", "is stable, but"),
        ("z", "q31", "not causal"),
        ("1/z", "q7", '"q15" or "q31"'),
    ],
)
def test_refusals(text, precision, cause):
    with pytest.raises(RotpolyError, match=cause):
        fixed_code(formula(text, dt=1), "x", precision, ".c", FullScales(1, 1))
