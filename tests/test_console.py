"""The command ends without a traceback, whatever happens to its console or its disk."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rotpoly_gui.first_use import NOTE
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/full and POSIX signals")
COMMAND = [sys.executable, "-m", "rotpoly_gui"]
EXAMPLE = str(next((ROOT / "resources/examples").glob("01*")))


@pytest.mark.parametrize("arguments", [["analyze", EXAMPLE], ["--help"]])
def test_a_full_device_and_a_closed_pipe(arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(COMMAND + arguments, stdout=full, stderr=subprocess.PIPE, text=True, env=environment)
    said = done.stderr.removeprefix(NOTE + "\n")
    assert (done.returncode, said) == (1, "rotpoly: Cannot write the output: No space left on device.\n")
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(COMMAND + arguments, stdout=writing, stderr=subprocess.PIPE, env=environment)
    os.close(writing)
    assert (done.returncode, done.stderr.removeprefix(NOTE.encode() + b"\n")) == (0, b"")


@pytest.mark.parametrize(
    ("encoding", "name"), [("ascii", rb"w2-\xe9"), ("cp437", b"w2-\x82"), ("utf-8", "ω₂−é".encode())]
)
def test_errors_print_in_any_encoding(encoding, name):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*COMMAND, "analyze", "ω₂−é.mat"], capture_output=True, env=environment)
    assert done.returncode == 1 and done.stderr.startswith(b"rotpoly: Cannot read " + name + b".mat")


def test_a_first_run_says_that_it_compiles_and_ctrl_c_stops_it(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([*COMMAND, "analyze", EXAMPLE], stderr=subprocess.PIPE, env=environment) as process:
        assert process.stderr.readline().decode().strip() == NOTE
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)


def test_ctrl_c_while_the_command_loads():
    program = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
sys.addaudithook(lambda event, what: event == "import" and what[0] == "argparse" and signal.raise_signal(signal.SIGINT))
runpy.run_module("rotpoly_gui", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program, "--version"], capture_output=True)
    assert (done.stdout, done.stderr) == (b"", b"") and done.returncode


def test_a_full_disk_costs_only_the_cache(tmp_path):
    program = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
from rotpoly_core import TransferFunction, frequency_response
print(frequency_response(TransferFunction([2], [1, 1]), [1.0]).values[0])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True, env=environment)
    assert not done.stderr and complex(done.stdout) == pytest.approx(1 - 1j)
    assert len(list(tmp_path.rglob("*.nbi"))) <= len(list(tmp_path.rglob("*.nbc")))  # no index without its code
