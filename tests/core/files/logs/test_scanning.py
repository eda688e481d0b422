"""The compiled scanner against Python's own splitting and rounding, and stamps against the calendar."""

import random
from datetime import datetime, timedelta
from decimal import Decimal, localcontext

import numpy as np
import pytest

from rotpoly_core import read_log
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs import scanning
from rotpoly_core.files.logs.complete_rows import CompleteRows, row_in
from rotpoly_core.files.logs.scanning import scanned
from rotpoly_core.files.logs.stamps import seconds_of_stamps
from rotpoly_core.tables.number_text import with_plain_signs


def scanned_numbers(cells):
    return scanned("\n".join(cells), 1, ",", 1, 1, ".").numbers[0]


def near_ties(rng, count):
    """Return the points halfway between neighbouring doubles, in full and cut to 17 to 40 digits."""
    lows = rng.normal(size=count) * 10.0 ** rng.integers(-30, 30, count)
    with localcontext(prec=400):
        ties = [(Decimal(low) + Decimal(np.nextafter(low, np.inf))) / 2 for low in lows.tolist()]
        return [f"{tie:.{digits}e}" for tie in ties for digits in (16, 18, 19, 25, 28, 39, 200)]


@pytest.mark.parametrize("form", ["%r", "%.4f", "%g", "%.15g", "%.16g", "%.18e", "%+.25E", "%.30f"])
def test_numbers_are_those_of_float_to_the_bit(form):
    rng = np.random.default_rng(0)
    cells = [form % value for value in (rng.normal(size=5000) * 10.0 ** rng.integers(-40, 12, 5000)).tolist()]
    assert scanned_numbers(cells).tobytes() == np.array(list(map(float, cells))).tobytes()


def test_a_number_too_near_to_a_tie_or_to_the_range_is_left_to_float(tmp_path):
    edges = ["9007199254740993", "5e-324", "2.2250738585072011e-308", "1.7976931348623157e308", "-0", "0e999", "1e23"]
    cells = [*near_ties(np.random.default_rng(1), 300), *edges, "0." + "0" * 300 + "1", "1" * 300, "1e" + "0" * 30]
    assert 300 <= np.isnan(scanned_numbers(cells)).sum() < len(cells) / 2
    (tmp_path / "log.csv").write_text("time,y\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells)))
    assert read_log(tmp_path / "log.csv").signals["y"].tobytes() == np.array(list(map(float, cells))).tobytes()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("mark", [".", ","])
def test_random_lines_have_the_cells_that_python_splits_them_into(delimiter, mark):
    rng = random.Random(delimiter + mark)
    pieces = [*'12345-+.,;e \t"#%x°\u2003\x1f\f\r', '"6"', "78", *[delimiter] * 4, *["\n"] * 5, "\r\n"]
    text = "".join(rng.choices(pieces, k=20_000))
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"')]
    expected = [row_in(line, delimiter, 2) for number, line in lines if number >= 3]
    rows = CompleteRows(scanned(text, 3, delimiter, 2, 2, mark), delimiter, 2)
    assert rows.lines(np.arange(len(expected))) == [line for line in lines if line[0] >= 3]
    assert rows.is_complete.tolist() == [row is not None for row in expected]
    for column, numbers in enumerate(rows.numbers):
        cells = [row[column].strip() for row in expected if row]
        assert [cell.strip() for cell in rows.cells(column)] == cells
        read = np.flatnonzero(np.isfinite(numbers))
        assert len(read) > 20
        assert numbers[read].tolist() == [float(cells[row].replace(mark, ".")) for row in read]


def test_too_many_entries_are_counted_but_not_stored(monkeypatch):
    monkeypatch.setattr(scanning, "MAX_CELLS", 10)
    assert scanned("1,2\n\n" * 5, 1, ",", 2, 2, ".").numbers.shape == (2, 5)
    with pytest.raises(RotpolyError, match="entries is 2,000"):
        scanned("1,2\n" * 1000, 1, ",", 2, 2, ".")


@pytest.mark.parametrize(
    "form",
    [
        "{0:%d.%m.%Y %H:%M:%S.%f}",
        "{0.month}/{0.day}/{0.year} {0.hour}:{0:%M:%S},{0:%f}",
        "{0:%d-%b-%y %I:%M:%S.%f %p}",
        "{0:%Y-%m-%dT%H:%M:%S.%f}+01:30",
    ],
)
def test_stamps_of_one_layout_or_of_several_give_the_seconds_between_them(form):
    seconds = np.cumsum(np.random.default_rng(2).integers(0, 10**5, 400)) / 8
    cells = [form.format(datetime(2024, 9, 20, 8) + timedelta(seconds=each)) for each in seconds.tolist()]
    assert seconds_of_stamps("\n".join(cells) + "\n", len(cells), []).tolist() == (seconds - seconds[0]).tolist()
    cells[7] = "lost"
    found = seconds_of_stamps("\n".join(cells) + "\n", len(cells), [])
    assert np.flatnonzero(found != seconds - seconds[0]).tolist() == [7]


def test_a_typographic_sign_is_found_anywhere_in_a_long_text():
    text = "°C\n" + "1\n" * 9000
    assert with_plain_signs(text) is text
    assert with_plain_signs(text + "−2\u202f000") == text + "-2'000"
