"""A table is read whole or not at all, by what its headings say, and a refusal names the true cause."""

import json

import numpy as np
import openpyxl
import pytest

from rotpoly_core import RotpolyError
from rotpoly_core.files.input_records import read_input_record
from rotpoly_core.files.reading import pasted_contents
from tests.core.files.measured.test_measured_files import DB, DEG, HZ, H, assert_is_the_lag, table
from tests.core.files.test_saved_and_typed import only, read, written
from tests.support import ROOT

TABLES = ROOT / "tests/data/tables"
BODE = "Frequency (Hz),Gain (dB),Phase (deg)"
COUNT, ONES = np.arange(12), np.ones(12)


def value_at(data, hz):
    (value,) = data.values[np.isclose(data.omega, 2 * np.pi * hz)]
    return value


@pytest.mark.parametrize("entry", json.loads((TABLES / "expected.json").read_text()), ids=lambda entry: entry["file"])
def test_sweeps_with_known_values(entry):
    models, notes = read(TABLES / entry["file"])
    (data,) = models.values()
    assert len(data.omega) == entry["points"] and bool(notes) == entry.get("or_doubt", False)
    assert value_at(data, entry["hz"]) == pytest.approx(complex(*entry["value"]), rel=1e-6)


@pytest.mark.parametrize("name", ["input_units_row.csv", "input_time_second.csv"])
def test_an_inputs_times_are_found_with_their_unit(name):
    assert read_input_record(TABLES / name).times == (0, 0.25, 0.5)


def test_each_port_has_its_own_reference():
    models, _ = read(TABLES / "per_port_reference.s2p")
    found = [value_at(models[name], 1) for name in ("Z11", "Z21", "Z22")]
    assert found == pytest.approx([50, 0.5 * np.sqrt(50 * 75), 150])


def test_two_blocks_are_named_and_can_be_joined():
    with pytest.raises(RotpolyError, match=r"'TRACE: A', 'TRACE: B'.*Hz,magnitude,skip,Hz,deg,skip"):
        read(TABLES / "two_traces.txt")
    data = only(read(TABLES / "two_traces.txt", columns="Hz,magnitude,skip,Hz,deg,skip"))
    assert value_at(data, 100) == pytest.approx(60 - 50j)


LAYOUTS = {
    "every form of one impedance": table(
        "EC-Lab ASCII FILE\nNb header lines : 4\n\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\tPhase(Z)/deg\ttime/s",
        *(HZ, H.real, -H.imag, abs(H), DEG, COUNT * 1.5),
        mark="\t",
    ),
    "settings, indented rows and units": table(
        "TAG\tEISPOT\nFREQINIT\tQUANT\t1.0E+005\tInitial Freq. (Hz)\nZCURVE\tTABLE\n"
        "\tPt\tTime\tFreq\tZreal\tZimag\tZsig\tZmod\tZphz\n\t#\ts\tHz\tohm\tohm\tV\tohm\t°",
        *(COUNT, COUNT * 2, HZ, H.real, H.imag, ONES, abs(H), DEG),
        layout="\t{}" * 8,
    ),
    "a remark below the heading": table(
        "  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange\nEnd Comments",
        *(HZ, ONES / 100, ONES * 0, COUNT * 1.5, H.real, H.imag, ONES * 0, ONES * 0, ONES * 3),
        mark="\t",
    ),
    "an index and minus signs": table(
        "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°);Time (s)",
        *(COUNT + 1, HZ, H.real, -H.imag, abs(H), -DEG, COUNT * 1.5),
        mark=";",
    ),
    "a block between words": table("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)", HZ, DB, DEG) + "\nEND",
    "the source's amplitude": table(
        "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", COUNT + 1, HZ, ONES / 5, DB, DEG
    ),
    "phase first and frequency last": table("Phase (deg),Gain (dB),Frequency (Hz)", DEG, DB, HZ),
    "prefixes in a row of units": table("f,Real,Imag\nkHz,mOhm,kOhm", HZ / 1e3, H.real * 1e3, H.imag / 1e3),
    "units in the cells": table("Frequency,Gain,Phase", HZ / 1e3, DB, DEG, layout="{} kHz,{} dB,{}°"),
    "other words": table("Test frequency (Hz),Loop gain (dB),Phase shift (deg)", HZ, DB, DEG),
    "complex cells": table("Frequency (Hz),H", HZ, H.real, H.imag, layout="{},({}{:+}j)"),
    "a heading on each page": "\n".join(table(BODE, HZ[k : k + 6], DB[k : k + 6], DEG[k : k + 6]) for k in (0, 6)),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_instruments_layouts(tmp_path, name):
    assert_is_the_lag(only(written(tmp_path, LAYOUTS[name])))


@pytest.mark.parametrize("row", [1, 2, 6, 11, 12])
@pytest.mark.parametrize("damaged", ["70,-3", "70", "70,-3,-4,5", "70,OVLD,OVLD", "#N/A,-3,-4", "7O,-3,-4", "?,?,-4"])
def test_a_damaged_row_is_named_wherever_it_stands(tmp_path, row, damaged):
    lines = table(BODE, HZ, DB, DEG).splitlines()
    lines[row] = damaged
    with pytest.raises(RotpolyError, match=f"(?i)line {row + 1} "):
        written(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table(BODE, HZ, DB, DEG) + "\nPeak found at 10 Hz", "Line 14, below the table"),
        (table(BODE, HZ, DB, DEG) + "\nOVLD,OVLD,OVLD", "Line 14, below the table"),
        (table(BODE + "\nOVLD,OVLD,OVLD", HZ, DB, DEG), "Line 2, above the table"),
        (table(BODE + ",Real", HZ, DB, DEG, layout="{},{},{},"), "'Real' is empty"),
        (table(BODE + ",Real", HZ, DB, DEG, H.real), "'Real' has no imaginary part"),
        (table("f (Hz),Ch1 (dB),Ch2 (deg)", HZ, DB, DEG), "by their order alone"),
        (table(BODE + ",Wobble", HZ, DB, DEG, H.real), "'Wobble' is not understood"),
        (table("Frequency (Hz),Gain (bels),Phase (deg)", HZ, DB, DEG), "'Gain (bels)' is in dB"),
    ],
    ids=range(8),
)
def test_what_is_left_out_or_assumed_is_said(tmp_path, text, said):
    assert_is_the_lag(only(written(tmp_path, text), said))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Frequency (Hz),Gain (dB),Kulma", HZ, DB, DEG), "'Kulma' is not understood"),
        (table("Frequency (Hz),Gain (%),Phase (deg)", HZ, abs(H), DEG), r"'Gain \(%\)' is not understood"),
        (table("Taajuus,Vahvistus,Vaihe", HZ, DB, DEG), "Of the headings 'Taajuus'"),
        (table("Frequency (Hz),Real", HZ, H.real), "'Real' has no imaginary part"),
        (table("Frequency (Hz),Gain (dB)", HZ, DB, DEG), "3 columns, but line 1"),
        (table("Frequency (Hz),Gain (V/V)", HZ, DB), "negative numbers"),
        (table("time,u,y,spare", HZ, DB, DEG), "a record in time"),
    ],
    ids=range(7),
)
def test_a_refusal_names_the_true_cause(tmp_path, text, cause):
    with pytest.raises(RotpolyError, match=cause) as caught:
        written(tmp_path, text)
    assert "no headings" not in str(caught.value)


def test_a_second_sheets_sweep_is_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Hot")):
        for row in [BODE.split(","), *np.column_stack([HZ, DB, DEG]).tolist()]:
            sheet.append(row)
    book.save(tmp_path / "two.xlsx")
    assert_is_the_lag(only(read(tmp_path / "two.xlsx"), "Sheet 'Hot' holds another sweep"))


@pytest.mark.parametrize("name", ["plant.py", "plant.txt"])
def test_a_python_script_is_refused_as_one(tmp_path, name):
    script = "import control as ct\nimport numpy as np\nw = np.logspace(-1, 2)\nG = ct.tf(1, make(3))\nplt.figure(1)\n"
    with pytest.raises(RotpolyError, match="program in Python"):
        written(tmp_path, script, name)
    with pytest.raises(RotpolyError, match="program in Python"):
        pasted_contents(script)


@pytest.mark.parametrize("heading", ["time_ms,T1", "timeMs,u", "t (ms),T", "Time,u\n[ms],[V]", "u,t/ms", "T,Time (ms)"])
def test_an_inputs_heading_gives_its_unit_and_its_order(tmp_path, heading):
    is_time_first = heading[:2] not in ("u,", "T,")
    rows = ["0,1", "500,3", "750,4"] if is_time_first else ["1,0", "3,500", "4,750"]
    (tmp_path / "u.csv").write_text("\n".join([heading, *rows]))
    record = read_input_record(tmp_path / "u.csv")
    assert (record.times, record.values) == ((0, 0.5, 0.75), (1, 3, 4))


@pytest.mark.parametrize("heading", ["time (weeks),u", "time_ticks,u", "time/10ms,u", "sample,u", "t,u\nticks,bits"])
def test_an_unknown_unit_of_time_is_never_taken_as_seconds(tmp_path, heading):
    (tmp_path / "u.csv").write_text(heading + "\n0,1\n500,3\n750,4")
    with pytest.raises(RotpolyError, match="unit of time"):
        read_input_record(tmp_path / "u.csv")
