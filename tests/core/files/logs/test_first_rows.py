"""A log's layout comes from its first rows only if the later ones can add nothing."""

import numpy as np
import pytest

from rotpoly_core.files.logs.finding import log_in_text
from rotpoly_core.files.logs.first_rows import table_of_first_rows


def text_of(heading, early, late=None):
    """Return a heading, then 60 rows of one form and 140 of another, with the row's number in the place of #."""
    rows = [(early if k < 60 else late or early).replace("#", str(k)) for k in range(200)]
    return "\n".join([heading, *rows, ""])


@pytest.mark.parametrize(
    "heading, early, late, last_row",
    [
        ("time,u,y", "#,0,20", "#,-1.5,2e-3", [199, -1.5, 0.002]),
        ("time,u,y,", "#,0,20,", None, [199, 0, 20]),
        ("time;u;y", "#,5;0,25;-1,0", None, [199.5, 0.25, -1]),
        ('"time","u"', '"#,5","0,25"', None, [199.5, 0.25]),
        ("time,u", "2024-03-01 10:00:00,#", "2024-03-02 10:00:01,#", [86401, 199]),
    ],
)
def test_rows_that_are_all_alike_are_judged_by_the_first(heading, early, late, last_row):
    text = text_of(heading, early, late)
    assert len(table_of_first_rows(text).rows) < 60
    columns = np.array(list(log_in_text(text).columns.values()))
    assert columns.shape == (len(last_row), 200) and columns[:, -1].tolist() == last_row


@pytest.mark.parametrize(
    "heading, early, late, last_row",
    [
        ("time;u;y", "#;0;20", "#;1;20,5", [199, 1, 20.5]),  # the decimal mark shows late
        ('"time","u"', '"#","1,250"', '"#","0,250"', [199, 0.25]),  # or is in doubt at first
        ("", "#,1,", "#,1,7", [199, 1, 7]),  # a column starts late
    ],
)
def test_later_rows_count_where_they_settle_the_layout(heading, early, late, last_row):
    text = text_of(heading, early, late)
    assert table_of_first_rows(text) is None
    assert [column[-1] for column in log_in_text(text).columns.values()] == last_row


def test_a_long_table_before_the_log_is_passed_over():
    calibration = "volts,degrees\n" + "1,20\n" * 80
    assert list(log_in_text(calibration + text_of("time,u", "#,3")).columns) == ["time", "u"]
