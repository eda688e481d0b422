"""Responses from instruments and simulators."""

import json

import numpy as np
import openpyxl
import pytest

from rotpoly_core import RotpolyError, frequency_response, margins, read_models, stability
from rotpoly_gui.cli import main
from tests.core.files.test_saved_and_typed import only, read, written
from tests.core.files.text.test_text_files import outcomes
from tests.support import MODELS, needs_models

EXPECTED = json.loads((MODELS / "measured/expected.json").read_text()) if MODELS.is_dir() else []
ANSWERS = {
    "ngspice_wrdata_rc_complex.txt": "Hz, real, imag",
    "ngspice_wrdata_opamp_open_loop_db_rad.txt": "Hz, dB, Hz, rad",
    "ngspice_wrdata_magnitude_only.txt": "Hz, dB",
    "plain_table_numpy_written.csv": ["Hz", "dB", "deg"],
}


@needs_models
@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: entry["file"])
def test_public_files(entry):
    path = MODELS / "measured" / entry["file"]
    if "points" not in entry:
        with pytest.raises(RotpolyError, match=r"Operating Point|It is a spectrum"):
            read(path)
        return
    if entry.get("ambiguous"):
        try:
            assert "columns" in read(path)[1]
        except RotpolyError as error:
            assert "columns" in str(error)
    models, notes = read(path, columns=ANSWERS.get(entry["file"]))
    data = next(model for model in models.values() if not model.has_roots)
    assert len(data.omega) == entry["points"] and not notes
    for index, (hz, level, phase) in ((0, entry["first"]), (-1, entry["last"])):
        assert data.omega[index] == pytest.approx(2 * np.pi * hz, rel=1e-8) and data.has_phase == (phase is not None)
        assert data.values[index] == pytest.approx(
            10 ** (level / 20) * np.exp(1j * np.radians(phase or 0)), rel=2e-7, abs=0
        )


@needs_models
def test_the_flyback_loop():
    loop = -only(read(MODELS / "measured/bode100_flyback_loop_gain.csv"))
    ((omega, margin),) = margins(loop).gain_crossovers
    assert (round(omega / 2 / np.pi), round(margin, 1), stability(loop).closed_loop.verdict) == (3175, 73.3, "stable")


HZ = np.geomspace(10, 1e5, 12)
H = 5 / (1 + 1j * HZ / 300)
DB, DEG = 20 * np.log10(abs(H)), np.angle(H, deg=True)


def table(header, *columns, mark=",", layout=None):
    rows = (layout.format(*row) if layout else mark.join(map(repr, row)) for row in np.transpose(columns).tolist())
    return "\n".join([header, *rows])


def raw(command, kind, flags="complex"):
    names = "\t0\tfrequency\tfrequency\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    head = f"Title: t\nPlotname: AC Analysis\nFlags: {flags}\nNo. Variables: 3\nNo. Points: 12\nCommand: {command}\n"
    return f"{head}Variables:\n{names}{kind}:\n"


VECTORS = np.column_stack([HZ + 0j, np.ones(12), H])
FILES = {
    "german.csv": table("Frequenz [kHz];Betrag [dB];Phase [°];", HZ / 1e3, DB, DEG, mark=";").replace(".", ","),
    "falling.tsv": table(
        "Title\nomega_rad_s\treal\timag", *(c[::-1] for c in (2 * np.pi * HZ, H.real, H.imag)), mark="\t"
    ),
    "units_below.csv": table("Frequency,Magnitude,Phase\n(Hz),(V/V),(rad)", HZ, abs(H), np.angle(H)) + "\nEnd of data",
    "rew.txt": table("* Freq(Hz), SPL(dB), Phase(degrees)", HZ, DB, DEG, mark=" "),
    "two_traces.csv": table("Frequency (Hz),Trace 1: Gain: Magnitude (dB),Trace 2: Gain: Phase (°)", HZ, DB, DEG),
    "polar.txt": table("Freq.\tV(a)", HZ, DB, DEG, layout="{}\t({}dB,{}°)"),
    "ri.s1p": table("! remark\n# kHz S RI R 50", HZ / 1e3, H.real, H.imag, mark=" "),
    "ltspice.raw": raw("LTspice", "Binary").encode("utf-16-le") + VECTORS.tobytes(),
    "fast.raw": raw("LTspice", "Binary", "complex fastaccess").encode("utf-16-le") + VECTORS.T.tobytes(),
    "qspice.qraw": raw("QSPICE64", "Binary").encode() + np.delete(VECTORS.view(float), 1, axis=1).tobytes(),
    "xyce.raw": raw("", "Values")
    + table("", range(12), HZ, H.real, H.imag, layout="{:.0f}\t{}, 0\n\t1, 0\n\t{}, {}\n"),
}


def saved(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode())
    return tmp_path / name


def assert_is_the_lag(data):
    np.testing.assert_allclose([data.omega, data.values], [2 * np.pi * HZ, H], rtol=1e-12)


@pytest.mark.parametrize("name", FILES)
def test_layouts(tmp_path, name):
    models, notes = read(saved(tmp_path, name))
    assert not notes
    assert_is_the_lag(next(iter(models.values())))


def test_steps_ports_sheets_and_sizes_alone(tmp_path):
    steps = "".join(
        table(f"\nStep Information: R={k}K  (Step: {k}/2)", HZ, DB + k - 1, DEG, layout="{}\t({}dB,{}°)")
        for k in (1, 2)
    )
    models, _ = written(tmp_path, "Freq.\tV(a)" + steps)
    assert list(models) == ["V(a) R=1K", "V(a) R=2K"]
    assert_is_the_lag(models["V(a) R=1K"])
    models, _ = written(tmp_path, "# Hz Y RI R 2\n1 1 0 2 0 3 0 4 0\n2 1 0 2 0 3 0 4 0", "a.s2p")
    assert {name: data.values[0] for name, data in models.items()} == {"Y11": 0.5, "Y21": 1, "Y12": 1.5, "Y22": 2}
    book = openpyxl.Workbook()
    for row in [["f (Hz)", "Gain (dB)", "Phase (deg)"], *np.column_stack([HZ, DB, DEG]).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    assert_is_the_lag(only(read(tmp_path / "b.xlsx")))
    sizes = frequency_response(only(written(tmp_path, table("Frequency (Hz),Gain (dB)", HZ, DB))))
    assert sizes.magnitude_db == pytest.approx(DB) and np.isnan(sizes.phase_deg).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("time,V(out)", HZ, DB), "transient"),
        (table("Frequency (Hz),PSD (V^2/Hz)", HZ, abs(H)), "spectrum"),
        (table("", HZ, DB, DEG), "no headings"),
        (
            table("Frequency (Hz),Gain (dB),Phase (deg)", HZ, DB, DEG).replace("\n1000", "\n7,oops\n1000"),
            "Line 13 has not 3",
        ),
        (raw("", "Values").replace("AC", "Transient").replace("complex", "real"), "Transient Analysis"),
    ],
    ids=range(5),
)
def test_what_is_no_response_is_refused_as_what_it_is(tmp_path, text, cause):
    with pytest.raises(RotpolyError, match=cause):
        written(tmp_path, text)


@pytest.mark.parametrize("out", [["r.csv"], ["r.mat", "--data", "model"]])
def test_analyze_and_export_take_them(tmp_path, capsys, out):
    path = str(saved(tmp_path, "german.csv"))
    assert main(["analyze", path]) == 0 and "Phase margin" in capsys.readouterr().out
    assert main(["export", path, "-o", str(tmp_path / out[0]), *out[1:]]) == 0
    assert_is_the_lag(next(iter(read(tmp_path / out[0])[0].values())))


def test_mutations_give_only_clear_errors(tmp_path):
    seen = set.union(*(outcomes(path := saved(tmp_path, name), path.read_bytes(), 80) for name in FILES))
    assert seen == {True, "refused"}


def sweep_file(tmp_path, heading="#,Frequency (Hz),Gain (dB),Phase (°)", changes=()):
    rows = {k: f"{k + 1},{10 * (k + 1)},-{k}.5,-0.{k}" for k in range(10)} | dict(changes)
    (tmp_path / "sweep.csv").write_text("\n".join([heading, *rows.values()]), encoding="utf-8")
    return tmp_path / "sweep.csv"


def test_brackets_are_a_minus_and_a_garbled_degree_sign_is_one(tmp_path):
    (plain,) = read(sweep_file(tmp_path))[0].values()
    models, notes = read(sweep_file(tmp_path, "#,Frequency (Hz),Gain (dB),Phase (¡ã)", {3: "4,40,(3.5),(0.3)"}))
    assert [list(model.values) for model in models.values()] == [list(plain.values)] and not notes


@pytest.mark.parametrize("row", [0, 4, 9])
def test_a_damaged_row_is_never_dropped_silently(tmp_path, row):
    with pytest.raises(RotpolyError, match=f"Line {row + 2} "):
        read(sweep_file(tmp_path, changes={row: f"{row + 1},n/a,-1,-1"}))
    models, notes = read(sweep_file(tmp_path, changes={row: f"{row + 1},NaN,-1,-1"}))
    assert [len(model.omega) for model in models.values()] == [9] and notes


def test_a_sweep_over_periods_is_told_why_it_is_taken_as_a_transient(tmp_path):
    path = tmp_path / "sweep.csv"
    path.write_text(table("Period (s),Gain (dB),Phase (deg)", 1 / HZ, DB, DEG))
    with pytest.raises(RotpolyError, match="has a column of times"):
        read_models(path)
