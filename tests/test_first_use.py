"""What a first small job has to compile, which is what its user waits for after installing.

A kernel that is loaded from the cache here is one that a first run compiles, together with the kernels that it calls.
"""

import json
import subprocess
import sys

import pytest

from tests.support import ROOT

ROOTS = {"_heights", "polygon_start", "_isolate"}
VALUES = {"_table", "_normalised", "_shifted_parts"}
PHASE = {"_turning_on_axis", "agreement", "put_on_turn"}
POLISH = {"_refine", "reciprocal_correction"}
STEP = {"bounded_sums", "plain_sums", "_piece_edges", "_outline", "_solved"}

ANALYZE = """
from rotpoly_gui.cli import main
assert main(["analyze", "resources/examples/01_servo_with_a_lead_compensator.rotpoly"]) == 0
"""
BODE = """
from rotpoly_core import TransferFunction
from rotpoly_core.project.building import Builder, ModelCache
from rotpoly_core.project.from_models import project_of
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.request import Request
project, (name,) = project_of([TransferFunction([10], [1, 2, 10])], {})
FIGURES["bode"](Request(Builder(project, ModelCache()), ViewSettings(selected=name)))
"""
LIST_KERNELS = """
import json, sys
from numba.core.dispatcher import Dispatcher

called = {}
compile_for = Dispatcher._compile_for_args

def record(kernel, *arguments):
    called.setdefault(kernel, []).append(kernel.__name__)
    return compile_for(kernel, *arguments)

Dispatcher._compile_for_args = record
exec(sys.argv[1])

def lines_reached(function):
    code = function.__code__
    lines = {(code.co_filename, line) for _, _, line in code.co_lines()}
    for name in code.co_names:
        if isinstance(function.__globals__.get(name), Dispatcher):
            lines |= lines_reached(function.__globals__[name].py_func)
    return lines

lines = set().union(*(lines_reached(kernel.py_func) for kernel in called))
print(json.dumps([sum(called.values(), []), len(lines)]))
"""


@pytest.mark.parametrize(
    ("job", "allowed", "most_lines"),
    [
        (ANALYZE, ROOTS | VALUES | PHASE | POLISH | STEP | {"product_values"}, 560),
        (BODE, ROOTS | VALUES | PHASE | {"_with_sides", "axis_ratio"}, 340),
    ],
    ids=["analyze", "bode"],
)
def test_a_first_job_compiles_only_these_kernels_and_each_for_one_set_of_types(job, allowed, most_lines):
    """Each line of a kernel costs the user some 15 ms, so add to these lists only what the job cannot do without."""
    done = subprocess.run([sys.executable, "-c", LIST_KERNELS, job], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    kernels, lines = json.loads(done.stdout.splitlines()[-1])
    assert kernels and set(kernels) <= allowed
    assert len(kernels) == len(set(kernels))
    assert lines <= most_lines
