"""Every public function is in the benchmark or has a reason not to be, and each row's contenders agree."""

import inspect

import numpy as np
import pytest

import rotpoly_core
from tests.benchmarks.functions import WITHOUT_ROW
from tests.benchmarks.rows import ROWS, assert_agreement


def test_every_public_function_has_a_row_or_a_reason():
    public = {name for name in rotpoly_core.__all__ if not inspect.isclass(getattr(rotpoly_core, name))}
    with_row = {name for row in ROWS for name in row.functions}
    assert public == with_row | set(WITHOUT_ROW)
    assert not with_row & set(WITHOUT_ROW)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.title.format(row.sizes[0]))
def test_a_row_agrees_with_its_peer_at_its_smallest_size(row):
    assert_agreement(row.job(row.sizes[0]), np.random.default_rng(1))
