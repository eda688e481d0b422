"""Exported Python names only the kinds of model that are public."""

import runpy

import numpy as np

from rotpoly_core import StateSpace, discretize
from rotpoly_core.files.export.model_export import python_code


def test_a_sampled_complex_state_space_model_exports_as_a_script_that_runs(tmp_path):
    pole = -1 + 1j
    script = tmp_path / "G.py"
    script.write_text(python_code("G", discretize(StateSpace([[pole]], [[1]], [[1]]), 0.1)), encoding="utf-8")
    exported = runpy.run_path(str(script))["G"]
    assert type(exported) is StateSpace and exported.dt == 0.1
    np.testing.assert_allclose(exported.A, [[np.exp(0.1 * pole)]])
    np.testing.assert_allclose(exported.C @ exported.B, [[np.expm1(0.1 * pole) / pole]])
