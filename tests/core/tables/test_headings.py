"""A heading is parsed into sign, quantity, prefix and unit, by whole words."""

import numpy as np
import pytest

from rotpoly_core.tables.headings import parse_heading
from rotpoly_core.tables.number_tables import number_tables


@pytest.mark.parametrize(
    ("titles", "quantity", "base", "factor"),
    [
        (["freq_hz", "FREQ(HZ)", "FrequencyHz", "Frequency in Hz", "Stimulus(Hz)"], "frequency", "Hz", 1),
        (["f/kHz", "FreqkHz", "Frequenz [KHZ]"], "frequency", "Hz", 1e3),
        (["omega_rad_s", "Frequency rad/s", "w [rad/sec]", "ω (radians/second)"], "frequency", "rad/s", 1),
        (["Gain (dB)", "MagnitudeDB", "magdb", "vdb(out)", "S21 Log Mag", "20log10|H|"], "magnitude", "dB", 1),
        (["Feedback gain (V/V)", "Magnitude (linear)", "|H|"], "magnitude", "ratio", 1),
        (["Gain (mV/V)"], "magnitude", "ratio", 1e-3),
        (["|Z| (kOhm)", "Z [kΩ]", "Zmod (KOHM)"], "magnitude", "ohm", 1e3),
        (["Z (mOhm)", "Impedance/mΩ"], "magnitude", "ohm", 1e-3),
        (["Phase (°)", "PhaseDeg", "S21(DEG)", "Zphz (°)", "Phase(Z)/deg"], "phase", "deg", 1),
        (["Phase (mrad)"], "phase", "rad", 1e-3),
        (["Re(Z)/Ohm", "Z' (Ω)", "Zre (ohms)", "R (Ohm)"], "real", "ohm", 1),
        (["Im(Z)/Ohm", "Z'' (Ω)", 'Z"/ohm', "Zim (ohms)", "X (Ohm)"], "imag", "ohm", 1),
        (["Time (ms)", "TIME (MS)", "timestamp_ms", "timeMs", "t/ms", "millis"], "time", "s", 1e-3),
        (["time_us", "t [µs]"], "time", "s", 1e-6),
        (["t/min", "Time in minutes"], "time", "s", 60),
    ],
)
def test_quantities_prefixes_and_units(titles, quantity, base, factor):
    for title in titles:
        heading = parse_heading(title)
        assert (heading.quantity, heading.unit and heading.unit.base) == (quantity, base), title
        assert heading.in_base_unit(np.ones(1)) == pytest.approx(factor) and not heading.is_negated, title


@pytest.mark.parametrize("title", ["-Im(Z)/Ohm", "- Z'' (Ω)", "−Zim", "minus_Zim", "-Phase (°)", "Neg. Phase"])
def test_a_minus_is_kept(title):
    assert parse_heading(title).is_negated


@pytest.mark.parametrize("title", ["open-loop gain (dB)", "Ch1 - Phase (deg)", "Gain [-]", "Re(Y)/Ohm-1"])
def test_a_hyphen_is_no_minus(title):
    assert not parse_heading(title).is_negated


@pytest.mark.parametrize(
    "title",
    [
        *("Feedback", "Image", "Freezer", "T1", "w2", "H(f)", "Gain (%)", "Gain (Np)", "Phase/pi", "Phase (Hz)"),
        *("Phase margin", "Frequency (10 Hz)", "Gain (0.1 dB)", "time/10ms", "Z'' * (-1)", "Time (x1000 s)"),
    ],
)
def test_what_is_not_understood_is_not_guessed(title):
    assert parse_heading(title).quantity == "unknown"


def test_a_log_keeps_every_row_and_its_row_of_units():
    rows = "\n".join(f"{k};{k},5;on" for k in range(1000))
    (table,) = number_tables(f"Run 7\ntime;speed;state\nms;rpm;\n{rows}\nStopped after 3 faults")
    notes = []
    time, speed, state = table.columns(notes)
    assert (time.title, speed.title, state.title) == ("time (ms)", "speed (rpm)", "state")
    assert np.array_equal(speed.numbers, np.arange(1000) + 0.5) and state.is_text
    assert notes == ["Line 1004, below the table, is not used: 'Stopped after 3 faults'."]
