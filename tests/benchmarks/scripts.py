"""The time to read a MATLAB script, against that to read one of a tenth of its size."""

from functools import partial

from rotpoly_core.files.reading import pasted_contents
from tests.benchmarks.measuring import best_times, duration, heading, row

MODEL = "G = tf(x, [1 1]);"
SCRIPTS = {
    "10,000 assignments": (10_000, lambda size: "".join(f"x{k or ''} = {k + 1};\n" for k in range(size))),
    "10,000 assignments, each from the last": (10_000, lambda size: "x = 1;\n" + "x = x + 1;\n" * size),
    "unused arithmetic on 2,000 points": (2000, lambda size: f"x = 1; f = 1:{size};\n" + "g = sqrt(1 + j*f);\n" * 6),
}


def scripts():
    heading("Reading a script", "script", "time", "at a tenth of the size", "ratio")
    for name, (size, make) in SCRIPTS.items():
        runs = [partial(pasted_contents, make(count) + MODEL) for count in (size, size // 10)]
        assert all(run().script.names == ["G"] for run in runs)
        whole, tenth = best_times(*runs, rounds=2)
        row(name, duration(whole), duration(tenth), f"{whole / tenth:.1f}")
