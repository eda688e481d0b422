"""Tables in text, spreadsheets and the clipboard, as people really have them."""

import datetime
import os
import random

import numpy as np
import openpyxl
import pytest

from rotpoly_core import ReadingWarning, RotpolyError, StateSpace, TransferFunction, TransferFunction2D, read_models
from rotpoly_core.files.reading import file_contents
from rotpoly_core.language.formula import number_of
from rotpoly_core.tables.blocks import pasted_cells
from rotpoly_core.tables.layout import BARE

RATIO = TransferFunction([1.5, -2], [1, 1000, 0.25])
STATES = StateSpace([[0, 1], [-2.5, -3]], [[0], [1]], [[1, 0]], [[0.5]])
TEXTS = {
    "num,1.5,-2\nden,1,1000,0.25\n": RATIO,
    "Numerator:\t1.5\t-2\r\nDENOMINATOR:\t1\t1e3\t.25\r\n": RATIO,
    "ｎｕｍ，１．５，－２\nden,1,1000,0.25": RATIO,
    "num\n1.0e+03 *\n0.0015 -0.0020\nden\n1 1000 0.25": RATIO,
    "# den\n1 1000 0.25\n# num\n1.5 -2": RATIO,
    "# num,den\n0,1\n1.5,1000\n-2,0.25": RATIO,
    "num 1,5 -2 #gain\nden 1 1000 0,25": RATIO,
    "Numerator and denominator\n1.5 -2\n1 1000 0.25": RATIO,
    '[1] A textbook, p. 12\nnum,"[1.5, -2]"\nden,[1 1000 0.25]': RATIO,
    "num [V],1.5,-2\nden [A],1,1000,0.25\nTs [s],0.1": RATIO.replaced(dt=0.1),
    "Sampling period: 0.1 s\nnum = (1.5, -2), den = [1 1000 0.25]; %poles": RATIO.replaced(dt=0.1),
    "num 1,5\nden 1 2,5": TransferFunction([1.5], [1, 2.5]),
    "A (2x2)\n0 1\n-2.5 -3\nB = [0 1]';\nC\n1 0\nD (feedthrough)\n0.5": STATES,
    "A =\n x1 x2\n x1 0 1\n x2 -2.5 -3\nB =\n u1\n x1 0\n x2 1\nC =\n x1 x2\n y1 1 0\nD =\n u1\n y1 0.5": STATES,
    "den 1 1000 0.25\rnum 1.5 -2": RATIO,
    "1.5,-2\n1,1000,0.25": RATIO,
    "1.5,-2,,\n\n,,,\n1,1000,0.25,\n": RATIO,
    "num,den\n1.5,1\n-2,1000\n,0.25\n": RATIO,
    "power;den;num\n2;1;\n1;1000;1,5\n0;0,25;-2\n": RATIO,
    "sep=;\nnum;1,5;-2\nden;1;1000;0,25\n": RATIO,
    "num;1,5;-2\nden;1;1.000,0;0,25\n": RATIO,
    "num\t1,5\t-2\nden\t1\t1\u202f000\t0,25\n": RATIO,
    "num 1,5 -2\nden 1 1000 0,25\n": RATIO,
    '"num","1.5","-2"\n"den","1","1,000","0.25"\n': RATIO,
    "Pump model; rev. 2, März 2026\n# from the test rig, 3 runs\n% another\nnum,1.5,−2\nden,1,1.0D+03,1/4\n": RATIO,
    ",s^2,s^1,s^0\nnum,,1.5,-2\nden,1,1000,0.25\n": RATIO,
    "num = [1.5 -2];  % zeros\nden = [1, 1e3, ...\n 0.25];": RATIO,
    "num = np.array([1.5, -2.])\nden = array([1.0e+00, 1.0e+03, 2.5e-01], dtype=float64)": RATIO,
    "num =\n\n    1.5000   -2.0000\n\nden =\n\n   1.0e+03 *\n\n    0.0010    1.0000    0.00025\n": RATIO,
    "num: 1.5, -2\nden: 1, 1000, 0.25\nTs: 0.1\ndelay = 0.2": RATIO.replaced(dt=0.1, delay=0.2),
    "num,1+2i\nden,1,(2-3j)": TransferFunction([1 + 2j], [1, 2 - 3j]),
    "A\n0,1\n-2.5,-3\nB\n0\n1\nC\n1,0\nD\n0.5\n": STATES,
    "A,0,1\n,-2.5,-3\nB,0\n,1\nC,1,0\nD,0.5\n": STATES,
    "a,0,1\na,-2.5,-3\nb,0,1\nc,1,0\nd,0.5\n": STATES,
    "A;;B;C;;D\n0;1;0;1;0;0,5\n-2,5;-3;1;;;\n": STATES,
    "A = [0 1; -2.5 -3]; B = [0; 1]; C = [1 0]; D = 0.5;": STATES,
    "A = [[0, 1],\n     [-2.5, -3]]\nB = [[0], [1]]\nC = [[1, 0]]\nD = [[0.5]]": STATES,
    "Q\n1\nP\n0 1\n2 1\n": TransferFunction2D([[1]], [[0, 1], [2, 1]]),
}


def read(tmp_path, content, name="model.csv", **answers):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (model,) = read_models(tmp_path / name, **answers).values()
    return model


@pytest.mark.parametrize("text", TEXTS)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == TEXTS[text]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, "Größe in °C\r\nnum;1,5;–2\r\nden;1;1000;0,25\r\n".encode(encoding)) == RATIO


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("num,1,,2\nden,1,2", "Line 1: entry 2 of num is empty"),
        ("num,den\n1,1\n2,\n3,4", "Line 3: the entry of den is empty"),
        ("num\n1\nden\n1\nabc\n2", "Line 5, entry 1, 'abc'"),
        ("num,1\nden,1,abc", "Line 2, entry 2, 'abc'"),
        ("num,1\nden,1,NaN", "not a finite number"),
        ("num,1\nden,1,#DIV/0!", "#DIV/0!"),
        ("num,1\nden,0,0", "denominator is zero"),
        ("num\t1,234\nden\t1\t2", "decimal comma or a thousands separator"),
        ("num;1,5\nden;1.5;2", "mixed"),
        ("num;1,5\nden;1.500;2", "unclear"),
        ("num,1\nden,1,2\nnum,3", "second time"),
        (",s^0,s^1\nnum,1\nden,1,2", "rising"),
        ("num den\n1 1\n2", "blanks do not show"),
        ("A\n1,2\n3\nB\n1\n1\nC\n1,1", "Line 3 of A has 1 entries"),
        ("A\n1,2\n3,4\nB\n1\nC\n1,1", "B is 1×1 but must be 2×1"),
        ("A = [[1, 2, ..., 9]]", r"'\.\.\.'"),
        ("num = [1 2]*5\nden = [1 2]", "follows the matrix"),
        ("1,2\n3,4\n5,6", "no model"),
        (",s^2,s,1\nnum,,1,\nden,1,3,2", "Line 2: entry 2 of num is empty"),
        ("A\n-1,0\n0,-2\nB\n1,\n,1\nC\n1,1", "Line 6: entry 1 of B is empty"),
        ("A\n-1\nB\n1\nC\n1\nD\n#REF!", "#REF!"),
        ("A=-1\nB=1\nC=1\nD=2*pi;", "2\\*pi"),
        ("Ts [days],10\nnum,1\nden,1,2", "not converted"),
        ("Ts,1m\nnum,1\nden,1,2", "not a number"),
        (",1,s,s²\nnum,1,2,0\nden,1,3,2", "rising"),
        ("order,num,den\n0,1,2\n1,2,3", "rising"),
        ("term,num,den\ns^0,1,2\ns^1,2,3", "rising"),
        ("num 1 2\nden 1 1,000 25,000", "thousands separator"),
        ("num\n1,5\nden\n1,0\n2,5", "Q and P"),
        ("num\n1\nden\n1\n3\n2O", "'2O'"),
        ("num,1.5k\nden,1,2", "'1.5k'"),
        ("omega,mag\n1,0.5\n2,0.25", "no model"),
        ("x,y\n" + "1,2\n" * 70_000, "number of lines"),
        ("just words", "no numbers"),
        ("b,1\na,1,-0.5", "z⁻¹"),
    ],
    ids=lambda text: text[:30],
)
def test_ambiguous_or_wrong_text_names_the_cause(tmp_path, text, cause):
    with pytest.raises(RotpolyError, match=cause):
        read(tmp_path, text)


def test_filter_coefficients_follow_the_answer(tmp_path):
    assert read(tmp_path, "b,1\na,1,-0.5", powers="z^-1", dt=0.1) == TransferFunction([1, 0], [1, -0.5], dt=0.1)
    assert read(tmp_path, "B,1\nA,1,-0.5", powers="s") == TransferFunction([1], [1, -0.5])
    assert read(tmp_path, "b,1,1\na,1,-0.5\nfs,8") == TransferFunction([1, 1], [1, -0.5], dt=0.125)
    with pytest.warns(ReadingWarning, match="may be a digital filter"):
        assert read(tmp_path, "b,1,1\na,1,-0.5").dt is None


def test_an_unused_row_is_named(tmp_path):
    with pytest.warns(ReadingWarning, match="Line 3 is not used"):
        assert read(tmp_path, "num,1.5,-2\nden,1,1000,0.25\nscale,7") == RATIO
    with pytest.warns(ReadingWarning, match="gain is not applied"):
        assert read(tmp_path, "num,1.5,-2\nden,1,1000,0.25\ngain,7") == RATIO


WIDE = np.arange(60.0).reshape(2, 30) / 7
COMPLEX = np.array([[1 + 2j, -3.5 - 1j], [0, 4j]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\t2\r\n3\t4\r\n", [[1, 2], [3, 4]]),
        ("[1 2; 3 4]", [[1, 2], [3, 4]]),
        ("1 2; 3 4", [[1, 2], [3, 4]]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,05\n3,4", [[1.05], [3.4]]),
        ("x1\tx2\n1,5\t2\n3\t−4", [[1.5, 2], [3, -4]]),
        ("[1 -2, 1 - 2, 2*k]", [[1, -2, -1, 6]]),
        ("-k/2\tk\n0\t1\nk\tk", [[-1.5, 3], [0, 1], [3, 3]]),
        ("1\t2*k\tk", [[1, 6, 3]]),
        (
            "ans =\n   1.0e-03 *\n  Columns 1 through 2\n   0.1000  0.2000\n   0  0.5000\n"
            "  Column 3\n   0.3000\n   0.7000\n",
            [[1e-4, 2e-4, 3e-4], [0, 5e-4, 7e-4]],
        ),
        ("   1.0000 + 2.0000i  -3.5000 - 1.0000i\n   0.0000 + 0.0000i   0.0000 + 4.0000i", COMPLEX),
        (str(COMPLEX), COMPLEX),
        (repr(COMPLEX), COMPLEX),
        (str(WIDE), np.round(WIDE, 8)),
        (str(WIDE[0, :12]), np.round(WIDE[:1, :12], 8)),
        (repr(WIDE[0]), np.round(WIDE[:1], 8)),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_clipboard(text, expected):
    (cells,) = pasted_cells(text)[0].values()
    assert cells.values("x", lambda text: number_of(text, {"k": 3})).tolist() == np.array(expected).tolist()


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
def test_a_large_table_is_kept_as_numbers(tmp_path, delimiter):
    matrix = np.random.default_rng(0).normal(size=(60, 60))
    np.savetxt(tmp_path / "a.txt", matrix, delimiter=delimiter, header="A matrix")
    cells = file_contents(tmp_path / "a.txt").arrays[BARE]
    assert (cells.numbers == matrix).all() and not cells.texts


def test_the_users_own_decimal_comma_settles_a_pasted_column():
    assert pasted_cells("1,5\n2,5", comma_is_decimal=True)[0][BARE].numbers.tolist() == [[1.5], [2.5]]


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_workbooks(tmp_path):
    rows = [["Pump, 2026"], [], [None, "num", 1.5, -2], [None, "den", 1, 1000, "0,25"]]
    assert read_models(workbook(tmp_path, Sheet=rows)) == {"book": RATIO}
    assert read_models(workbook(tmp_path, **{name: getattr(STATES, name).tolist() for name in "ABCD"})) == {
        "book": STATES
    }
    assert list(read_models(workbook(tmp_path, one=rows, two=rows))) == ["one", "two"]
    with pytest.raises(RotpolyError, match="Sheet 'D matrix'"):
        read_models(workbook(tmp_path, A=[[-1]], B=[[1]], C=[[1]], **{"D matrix": [["=2+3"]]}))
    with pytest.raises(RotpolyError, match=r"Sheet 'Linear'.*#REF!"):
        read_models(workbook(tmp_path, Linear=[["num", "den"], [1, 1], [None, "#REF!"]]))
    for bad, cause in ((datetime.date(2026, 1, 3), "2026-01-03"), ("=1+1", "not calculated")):
        with pytest.raises(RotpolyError, match=cause):
            read_models(workbook(tmp_path, Sheet=[["num", 1], ["den", 1, bad]]))


def mutations(data, rng, count):
    for _ in range(count):
        at = rng.randrange(len(data))
        insert = rng.choice(
            [
                b"",
                b"",
                bytes([rng.randrange(256)]),
                *(t.encode() for t in ('"', ",", ";", "\n", "[", "]", "-", "e999", "0", "null", "{}")),
            ]
        )
        yield data[:at] if rng.random() < 0.2 else data[:at] + insert + data[at + rng.choice([0, 1, 1, 4]) :]


def outcomes(path, data, count):
    found = set()
    for mutated in mutations(data, random.Random(0), count * int(os.environ.get("ROTPOLY_FUZZ", "4000")) // 4000):
        path.write_bytes(mutated)
        try:
            contents = file_contents(path)
            found.add(
                bool(
                    contents.project or contents.script or contents.recording or contents.arrays or contents.candidates
                )
            )
        except RotpolyError as error:
            assert str(error).startswith(f"Cannot read {path.name}: ")
            found.add("refused")
    return found


def test_mutated_text_gives_only_clear_errors(tmp_path):
    samples = [
        *TEXTS,
        '{"num": [1, "1/3"], "den": [1, 2], "dt": 0.1}',
        "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3.5\n",
    ]
    assert set.union(*(outcomes(tmp_path / "model.txt", text.encode(), 120) for text in samples)) == {True, "refused"}
