"""Files as MATLAB, Octave, Modelica, pandas, scipy and people write them."""

import json
import shutil
import warnings

import control
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import signal

from rotpoly_core import ReadingWarning, RotpolyError, frequency_response, poles, read_models, stability, surface
from rotpoly_core.files.reading import file_contents
from rotpoly_gui.cli import main
from tests.core.files.text.test_text_files import outcomes
from tests.support import MODELS, ROOT, needs_models

TYPED, OCTAVE = ROOT / "tests/data/typed", ROOT / "tests/data/octave"
OMEGA = np.array([0.03, 0.7, 2.9])
NUM, DEN = [2.5, 1.25], [1, 3.5, 2.75, 1250.5]


def read(path, **answers):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingWarning)
        models = read_models(path, **answers)
    return models, " ".join(str(each.message) for each in caught if each.category is ReadingWarning)


def written(tmp_path, content, name="model.txt", **answers):
    if isinstance(content, dict):
        scipy.io.savemat(tmp_path / (name := "model.mat"), content)
    else:
        (tmp_path / name).write_text(content, encoding="utf-8")
    return read(tmp_path / name, **answers)


def assert_is(model, num, den, dt=None, delay=0.0, rtol=1e-9):
    x = 1j * OMEGA if dt is None else np.exp(1j * OMEGA * dt)
    expected = np.polyval(num, x) / np.polyval(den, x) * np.exp(-1j * OMEGA * delay)
    assert model.dt == (dt and pytest.approx(dt, rel=1e-12))
    np.testing.assert_allclose(frequency_response(model, OMEGA).values, expected, rtol=rtol)


def only(found, said=""):
    (model,), notes = found[0].values(), found[1]
    assert said in notes if said else not notes
    return model


@pytest.mark.parametrize("entry", json.loads((TYPED / "expected.json").read_text()), ids=lambda entry: entry["file"])
def test_typed_files(entry):
    models, notes = read(TYPED / entry["file"])
    model, timing = models[entry.get("model", next(iter(models)))], (entry.get("dt"), entry.get("delay", 0))
    assert bool(notes) == ("doubt" in entry)
    if "A" in entry:
        num, den = signal.ss2tf(entry["A"], entry["B"], entry["C"], 0)
        assert_is(model, num[0], den, *timing)
    elif np.ndim(entry.get("den")) == 2:
        assert (model.num.tolist(), model.den.tolist()) == (entry["num"], entry["den"])
        assert surface(model, [0], [0]).values[0, 0] == 1 / 8
    elif "num" in entry:
        assert_is(model, entry["num"], entry["den"], *timing)


SAVED = json.loads((MODELS / "saved/expected.json").read_text()) if MODELS.is_dir() else []


@needs_models
@pytest.mark.parametrize("entry", SAVED, ids=lambda entry: entry["file"])
def test_saved_files(entry):
    if entry["file"] == "no_model.mat":
        with pytest.raises(RotpolyError, match="There is no model"):
            read(MODELS / "saved" / entry["file"])
        return
    models, notes = read(MODELS / "saved" / entry["file"])
    assert ("sample time" in notes) == (entry["file"][:3] in ("fir", "iir", "dis")) == bool(notes)
    if "value" in entry:
        found = frequency_response(next(iter(models.values())).channel(0, 0), [entry["omega"]]).values[0]
        assert found == pytest.approx(complex(*entry["value"]), rel=1e-8)
    else:
        assert_is(models["P(2)"], [21], [1, 1])


@pytest.mark.parametrize("name", ["workspace.txt", "workspace_v7.mat", "workspace_v6.mat"])
def test_what_octave_saves(name):
    models, notes = read(OCTAVE / name)
    assert not notes and sorted(models) == ["F", "G", "K", "N", "S", "p", "q(1)", "q(2)"]
    assert_is(models["G"], [1, 2], [1, 3, 2])
    assert_is(models["F"], [1, 0.5, 0], [1, -0.5, 0.25], 0.1)
    assert_is(models["K"], [3], [1])
    assert_is(models["N"], [-1, 0], [1, 1])
    assert_is(models["S"].channel(0, 1), [0.5, 3, 4.5], [1, 4, 3])
    assert_is(models["p"], [1 + 1j, 2 + 1j], [1, 3, 2])
    assert_is(models["q(2)"], [2], [1, 4])


@pytest.mark.parametrize(
    ("remark", "dt", "said"),
    [
        ("# Ts = 0.1", 0.1, ""),
        ("% sample time: 10 ms", 0.01, ""),
        ("// Discrete plant (fs = 8 kHz)", 1 / 8000, ""),
        ("# dt=1/400", 0.0025, ""),
        ("# Abtastzeit 0,05 s", 0.05, ""),
        ("Motor model, sampling period Ts = 250 µs", 250e-6, ""),
        ("Ts [ms],10", 0.01, ""),
        ("Ts,1ms", 0.001, ""),
        ("# sampled at 50 Hz", 0.02, ""),
        ("# settling time Ts = 2", None, "not applied"),
        ("# simulated with dt = 0.001", None, "not applied"),
        ("# continuous model\n# Ts = 0.01", None, "not applied"),
        ("# Ts = 2*pi/100", None, "not applied"),
        ("# Ts = 3 fortnights", None, "not applied"),
        ("# a discrete model", None, "suggest discrete"),
        ("# 12 points, 3 results 4", None, ""),
    ],
)
def test_a_sample_time_is_taken_where_it_is_stated(tmp_path, remark, dt, said):
    assert_is(only(written(tmp_path, f"{remark}\nnum,2.5,1.25\nden,1,3.5,2.75,1250.5"), said), NUM, DEN, dt)


def test_roots_and_names_that_suggest_discrete_time(tmp_path):
    assert only(written(tmp_path, "num,0.5\nden,1,-0.9"), "roots suggest discrete").dt is None
    assert only(written(tmp_path, "# discrete\nnum,0.5\nden,1,-0.9"), "names and the roots").dt == 1
    assert only(written(tmp_path, "# continuous\nnum,0.5\nden,1,-0.9")).dt is None
    assert only(written(tmp_path, "num,0.5\nden,1,-0.9", dt=0.2)).dt == 0.2
    assert only(written(tmp_path, {"num": 1, "den": [1, 30], "Ts": 0.01, "mass": 2}), "is not taken").dt is None
    with pytest.raises(RotpolyError, match="second, different"):
        written(tmp_path, "# Ts = 0.1\n# Ts = 0.2\nnum,1\nden,1,2")


COLUMNS = pd.DataFrame({"num": pd.Series(NUM), "den": pd.Series(DEN)})
PADDED, ROWS = pd.DataFrame({"num": [0, 0, *NUM], "den": DEN}), COLUMNS.T
BARE_ROWS = ROWS.reset_index(drop=True)
FRAMES = {
    **{f"{key}.csv": frame.to_csv() for key, frame in (("columns", COLUMNS), ("padded", PADDED), ("rows", ROWS))},
    **{f"{key}.txt": str(frame) for key, frame in (("columns", COLUMNS), ("padded", PADDED), ("rows", ROWS))},
    **{
        f"{orient}.json": COLUMNS.to_json(orient=orient) for orient in ("columns", "records", "split", "index", "table")
    },
    "rows.json": ROWS.to_json(),
    "rows.tsv": ROWS.to_csv(sep="\t"),
    "bare.csv": BARE_ROWS.to_csv(),
    "titled.csv": "Pump\n" + pd.DataFrame([[0, 0, *NUM], DEN]).to_csv().replace("\n", ",\n") + "the end",
    "bare.txt": str(BARE_ROWS),
    "lists.csv": pd.DataFrame({"num": [np.array(NUM)], "den": [DEN]}).to_csv(),
    "lists.json": pd.DataFrame({"num": [NUM], "den": [DEN]}).to_json(),
    "scipy.txt": repr(signal.TransferFunction(NUM, DEN)),
    "control.txt": repr(control.tf(NUM, DEN)),
}


@pytest.mark.parametrize("name", FRAMES)
def test_what_python_writes_by_default(tmp_path, name):
    assert_is(only(written(tmp_path, FRAMES[name], name)), NUM, DEN)


def test_frames_that_leave_a_doubt_or_hold_more(tmp_path):
    bare = pd.DataFrame([[0, 0, *NUM], DEN])
    assert_is(only(written(tmp_path, bare.to_csv(index=False)), "header"), NUM, DEN)
    for orient in ("columns", "split", "records"):
        assert_is(only(written(tmp_path, bare.to_json(orient=orient), "a.json"), "no labels"), NUM, DEN)
    assert_is(only(written(tmp_path, PADDED.assign(Ts=0.1).to_csv())), NUM, DEN, 0.1)
    assert "may head columns" in written(tmp_path, "# omega, gain\n1,0.5\n2,3")[1]
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, matrix in zip("ABCD", ([[0, 1], [-2, -3]], [[0], [1]], [[0, 1]], [[0]]), strict=True):
            pd.DataFrame(matrix).to_excel(book, sheet_name=name, index=False)
    assert_is(only(read(tmp_path / "book.xlsx")), [1, 0], [1, 3, 2])
    COLUMNS.to_excel(tmp_path / "book.xlsx")
    assert_is(only(read(tmp_path / "book.xlsx")), NUM, DEN)


PRINTED = {
    "C =\n\n  10 (s+1)\n  --------------------\n  s (s^2 + 2s + 5)\n\nContinuous-time zero/pole/gain model.": (
        [10, 10], [1, 2, 5, 0], None, 0,
    ),
    "H =\n \n           0.5 z\n  z^(-2) * -------\n           z - 0.9\n \nSample time: 0.1 seconds\n"
    "Discrete-time transfer function.\nModel Properties": ([0.5], [1, -0.9, 0], 0.1, 0),
    "  1 + 0.5 z^-1\n  -------------\n  1 - 0.25 z^-2\n\nSample time: 2 seconds": ([1, 0.5, 0], [1, 0, -0.25], 2, 0),
    "Transfer function:\n  1e04\n--------\n\ns^2 + 2.5e-01 s\n\n      + 3\n": ([1e4], [1, 0.25, 3], None, 0),
    "Transfer function 'G' from input 'u1' to output ...\n\n          s + 2\n y1:  -------------\n"
    "      s^2 + 3 s + 2\n\nContinuous-time model.": ([1, 2], [1, 3, 2], None, 0),
    "C =\n \n             1            s    \n  Kp + Ki * --- + Kd * --------\n             s          Tf*s+1 \n\n"
    "  with Kp = 1, Ki = 2, Kd = 3, Tf = 0.5\n \nContinuous-time PIDF controller in parallel form.": (
        [3.5, 2, 2], [0.5, 1, 0], None, 0,
    ),
    "C =\n \n  2 s + 1\n \nContinuous-time transfer function.": ([2, 1], [1], None, 0),
    "sys =\n\n  A = \n        speed  the angle\n   speed   -1   0\n   the angle   1   0.5\n\n  B = \n     u1\n"
    "   speed  1\n   the angle  0\n\n  C = \n    speed\n   y1   0\n\n    the angle\n   y1   2\n\n  D = \n    u1\n"
    "   y1   0\n\n  Input delays (sampling periods): 2\n\nSample time: 0.1 seconds\n"
    "Discrete-time state-space model.": ([2], [1, 0.5, -0.5], 0.1, 0.2),
    "num = 1×2\n10^3 ×\n  0.0025  0.00125\n\nden = 1×4\n  1 3.5 2.75 1250.5": (NUM, DEN, None, 0),
    repr(signal.ZerosPolesGain([], [-1 + 2j, -1 - 2j], 3)): ([3], [1, 2, 5], None, 0),
    repr(signal.StateSpace([[0, 1], [-2, -3]], [[0], [1]], [[1, 0]], 0, dt=0.5)): ([1], [1, 3, 2], 0.5, 0),
    str(control.tf([0.5], [1, -0.9], 0.25)): ([0.5], [1, -0.9], 0.25, 0),
    "A lag\n-------\nnum 2.5 1.25\nden 1 3.5": (NUM, [1, 3.5], None, 0),
}  # fmt: skip


@pytest.mark.parametrize("text", PRINTED, ids=range(len(PRINTED)))
def test_printouts(tmp_path, text):
    assert_is(only(written(tmp_path, text)), *PRINTED[text])


def test_each_printed_channel_is_a_model(tmp_path):
    text = "G =\n  From input 1 to output...\n      1\n  1:  -----\n   s + 1\n\n   2\n  2:  -----\n   s + 2\n\n"
    models, _ = written(tmp_path, text + "  From input 2 to output:\n  3\n  -----\n  s + 3\n")
    assert list(models) == ["G_1_1", "G_2_1", "G_2"]
    assert_is(models["G_2_1"], [2], [1, 2])


SECTIONS = signal.butter(11, 0.01, output="sos")


def assert_is_the_filter(model, scale=1.0):
    omega = np.array([0.001, 0.031, 0.5])
    found = frequency_response(model, omega / model.dt).values
    np.testing.assert_allclose(found, scale * signal.freqz_sos(SECTIONS, omega)[1], rtol=1e-8)
    assert stability(model).open_loop.verdict == "stable" and len(poles(model)) <= 12


def test_sections_stay_factors(tmp_path):
    assert_is_the_filter(only(written(tmp_path, {"SOS": SECTIONS, "G": np.r_[2, [1] * 5, 3], "Fs": 100})), 6)
    assert_is_the_filter(only(written(tmp_path, {"sos": SECTIONS, "g": 2}), "no sample time"), 2)
    rows = "\n".join(" ".join(map(repr, row)) for row in SECTIONS.tolist())
    assert only(written(tmp_path, f"# fs = 1 kHz\n{rows}")).dt == 0.001
    np.save(tmp_path / "f.npy", SECTIONS)
    assert_is_the_filter(only(read(tmp_path / "f.npy", dt=0.5)))
    head = "% Coefficient Format: Decimal\n% Discrete-Time IIR Filter (real)\n"
    assert_is_the_filter(only(written(tmp_path, f"{head}SOS Matrix:\n{rows}\n\nScale Values:\n4\n", "f.fcf", dt=1)), 4)
    assert_is(only(written(tmp_path, "0 1 2 1 3 4", powers="s")), [1, 2], [1, 3, 4])
    with pytest.raises(RotpolyError, match="holds lattice, ladder"):
        written(tmp_path, f"{head}Lattice:\n0.5\nLadder:\n1\n", "f.fcf")


def test_taps_alone(tmp_path):
    taps = signal.firwin(9, 0.3)
    for content in ({"Num": taps}, {"b": taps, "order": 8}, "\n".join(map(repr, taps.tolist()))):
        assert_is(only(written(tmp_path, content), "taps"), taps, np.eye(9)[0], 1)
    head = "% Coefficient Format: Hexadecimal\n% Numerator  : s8,7 -> [-1 1)\nNumerator:\n"
    assert_is(only(written(tmp_path, head + "40\nc0\n", "f.fcf", dt=2)), [0.5, -0.5], [1, 0], 2)


@pytest.mark.parametrize(
    "variables",
    [
        {"boxposnum": [37.4, 13, 9.1, 1.1], "boxposden": [37.4, 12, 9.1, 1.1]},
        {"a": -0.3, "b": 0.2},
        {"n": 5, "d": 0.1},
        {"num": 3, "den": 7, "trials": 9},
        {"b": [1, 2, 3], "mass": 2},
        {"P": 2, "Q": 3},
    ],
)
def test_names_alone_make_no_model(tmp_path, variables):
    with pytest.raises(RotpolyError, match="There is no model"):
        written(tmp_path, variables)


def test_modelica(tmp_path):
    pairs = {"z": [[-2, 0]], "p": [[-1, 2], [-1, -2]], "k": 3}
    assert_is(only(written(tmp_path, pairs)), [3, 6], [1, 2, 5])
    assert_is(only(written(tmp_path, {"ABCD": [[-2, 3], [1, 1]], "nx": 1})), [1, 5], [1, 2])
    with pytest.raises(RotpolyError, match="nx is 2"):
        written(tmp_path, {"ABCD": [[-2, 3], [1, 1]], "nx": 2})


@pytest.mark.parametrize("seed", range(6))
def test_a_singular_E_gives_the_transfer_functions(tmp_path, seed):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.integers(-4, 5, shape).astype(float) for shape in ((5, 5), (5, 2), (1, 5), (1, 2)))
    E = np.eye(5, k=seed % 2) * [1, 1, 1, seed % 3, 0]
    models, _ = written(tmp_path, {"A": A, "B": B, "C": C, "D": D, "E": E})
    expected = np.array([C @ np.linalg.solve(1j * w * E - A, B) + D for w in OMEGA])
    for k in (0, 1):
        np.testing.assert_allclose(frequency_response(models[f"model(1,{k + 1})"], OMEGA).values, expected[:, 0, k])


def test_one_odd_variable_does_not_lose_the_rest(tmp_path):
    scipy.io.savemat(path := tmp_path / "odd.mat", {"odd": np.ones((2, 2)), "num": NUM, "den": DEN})
    data = bytearray(path.read_bytes())
    data[160] = 9  # its number of rows
    path.write_bytes(data)
    assert_is(only(read(path), "odd is left out"), NUM, DEN)


def test_several_files_make_one_model(tmp_path):
    np.savetxt(tmp_path / "pump_A.csv", [[0, 1], [-2, -3]], delimiter=",", fmt="%g")
    np.save(tmp_path / "pump_B.npy", [0, 1])
    scipy.io.mmwrite(tmp_path / "pump_C.mtx", np.array([[4.0, 0]]))
    shutil.move(tmp_path / "pump_C.mtx", tmp_path / "pump.C")
    models, notes = read(sorted(tmp_path.iterdir()))
    assert not notes
    assert_is(models["pump"], [4], [1, 3, 2])


def test_other_formats_are_refused_as_what_they_are(tmp_path):
    for start, cause in (
        (b"Octave-1-L\0", "binary format"),
        (b"version https://git-lfs.", "LFS"),
        (b"\x1f\x8b", "gzip"),
    ):
        (tmp_path / "x.mat").write_bytes(start)
        with pytest.raises(RotpolyError, match=cause):
            file_contents(tmp_path / "x.mat")


def test_mutations_give_only_clear_errors(tmp_path):
    samples = [(path.name, path.read_bytes()) for path in (*TYPED.iterdir(), *OCTAVE.iterdir())]
    samples += [(name, text.encode()) for name, text in (*FRAMES.items(), *(("p.txt", text) for text in PRINTED))]
    assert set.union(*(outcomes(tmp_path / name, data, 30) for name, data in samples)) == {True, "refused"}


def test_the_command_line_says_what_it_assumed_and_left_out(tmp_path, capsys):
    scipy.io.savemat(path := tmp_path / "two.mat", {"A": -2, "B": [[1, 2]], "C": 1})
    assert main(["analyze", str(path)]) == 0 and "continuous time is assumed" in capsys.readouterr().out
    assert main(["export", str(path), "-o", str(tmp_path / "out.csv")]) == 0
    assert "Of the 2 channels of two, only u1→y1 is written" in capsys.readouterr().err
