"""Inputs for the time view, and time responses as data."""

import json
import math

import numpy as np
import pytest

from rotpoly_core import RotpolyError
from rotpoly_core.files.input_records import read_input_record
from rotpoly_core.project.view_settings import InputRecord
from rotpoly_gui.cli import main


def read(tmp_path, text):
    (tmp_path / "u.csv").write_text(text, "utf-8")
    return read_input_record(tmp_path / "u.csv")


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0.5,2.5\n1,3",
        "Run 7\ntime (s);u (V)\n0;1\n0,5;2,5\n1;3\n",
        "t [ms]\tu\n0\t1\n500\t2.5\n1000\t3",
        "time_ms,u\n0,1\n500,2.5\n1000,3",
        "t (ms) u\n0 1\n500 2.5\n1000 3",
        "# t (ms), u\n0,1\n500,2.5\n1000,3",
        "0 0.5 1\n1 2.5 3",
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == InputRecord("u.csv", (0, 0.5, 1), (1, 2.5, 3))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n2,1\n1,1", "fall from 2 to 1"),
        ("0,1,2\n1,1,2\n2,1,2", "3 columns"),
        ("0,1\n1,x\n2,1", "Line 2"),
        ("0,1\n1,\n2,1", "Line 2"),
        ("0,1\n1,nan\n2,1", "Line 2"),
        ("f (Hz),u\n1,1\n2,1", "unit of time"),
        ("t,u\nn/a,1\n1,1\n2,1", "Line 2"),
        ("time,u\n0,\n1,\n2,", "no values"),
        ("hello", "no real numbers"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(RotpolyError, match=cause):
        read(tmp_path, text)


def test_step_figures_are_reported_and_curves_exported(tmp_path, capsys):
    (path := tmp_path / "lag.json").write_text('{"num": [1], "den": [1, 1]}')
    assert main(["analyze", str(path), "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["models"]
    assert (
        found["step"]["closed_loop"]["rise_time"] == pytest.approx(math.log(9) / 2) and found["steady_state"]["Kp"] == 1
    )
    assert main(["analyze", str(path)]) == 0 and "final value 1, rise 2.197 s" in capsys.readouterr().out
    for flag in ("--data", "--plot"):
        assert main(["export", str(path), flag, "impulse", "-o", str(tmp_path / "h.csv")]) == 0
        time, values = np.loadtxt(tmp_path / "h.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
        np.testing.assert_allclose(values, np.exp(-2 * time), atol=1e-12)
