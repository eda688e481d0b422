"""MATLAB's IIR designs keep each of scipy's roots, in exactly conjugate pairs."""

import numpy as np
import pytest
from scipy import signal
from scipy.optimize import linear_sum_assignment

from rotpoly_core.language.matlab.filter_designs import IIR_DESIGNS, iir_design
from rotpoly_core.models.checks import in_conjugate_pairs

# A wide band turns the prototype's real pole into two real ones, and a ratio of 3 + √8 into a double one.
BANDS = [("low", 1e-4), ("high", 0.5), ("bandpass", [0.01, 0.9]), ("stop", [0.1, 0.1 * (3 + 8**0.5)])]


@pytest.mark.parametrize("is_analogue", [True, False])
@pytest.mark.parametrize("name", IIR_DESIGNS)
def test_no_root_is_lost_or_mispaired(name, is_analogue):
    family, level_names = IIR_DESIGNS[name]
    is_analogue = is_analogue or name == "besself"
    levels = [{"Rp": 0.5, "Rs": 60}[level] for level in level_names]
    for order in (1, 4, 9):
        for band, edges in BANDS:
            numbers = [np.atleast_1d(number) for number in (order, *levels, edges)]
            found = iir_design(name, [*numbers, band, *(["s"] if is_analogue else [])])
            expected = signal.iirfilter(order, edges, 0.5, 60, band, is_analogue, family, "zpk")
            assert in_conjugate_pairs(found.zeros, found.poles)
            for ours, theirs in zip(found[:2], expected[:2], strict=True):
                distances = abs(ours[:, None] - theirs)
                assert len(ours) == len(theirs) and (distances[linear_sum_assignment(distances)] < 1e-14).all()
