"""Whatever is typed or pasted into a cell lands where it was meant to, or is refused with its reason."""

import pytest
from PySide6.QtGui import QGuiApplication

MATRIX = "[0 1 0;0 0 1;-1 -2 -3]"
ROWS = [["0", "1", "0"], ["0", "0", "1"], ["-1", "-2", "-3"]]


@pytest.mark.parametrize(("form", "table"), [("State space", "A"), ("Two variables", "den"), ("Discrete", "num")])
def test_a_matrix_fills_the_table_from_any_cell_in_one_step(user, form, table):
    user.new_model(form)
    before = user.document.project
    for put, row, column in ((user.enter, 0, 0), (user.enter, 1, 1), (user.paste, 0, 1)):
        put(table, row, column, MATRIX)
        assert user.texts(table) == ROWS
        user.press("Ctrl+Z")
        assert user.document.project == before


def test_a_state_space_model_is_typed_matrix_by_matrix_in_any_order(user):
    user.new_model("State space")
    for table, text in (("B", "[0 0 1]'"), ("C", "[1 0 0]"), ("A", f"A = {MATRIX};")):
        user.enter(table, 0, 0, text)
    user.assert_bode_shows(lambda s: 1 / (s**3 + 3 * s**2 + 2 * s + 1))
    for row, text in enumerate(["[1 2 3]", "4 5 1/6"]):
        user.enter("A", row, 0, text)
    assert user.texts("A") == [["1", "2", "3"], ["4", "5", "1/6"], ROWS[2]]


def test_a_long_text_stays_in_its_own_cell(user):
    user.new_model("Polynomials")
    user.enter("den", 0, 0, "1.00000000000000000000000000")
    assert user.texts("den") == [["1.00000000000000000000000000", "2", "1"]]


def test_lines_pasted_into_an_open_cell_are_rows_however_long(user):
    user.new_model("State space")
    user.cell("A", 0, 0)
    QGuiApplication.clipboard().setText("1\t2" + " " * 40_000 + "\n3\t4\n")
    user.press("F2", "Ctrl+V", "Return")
    assert user.texts("A") == [["1", "2"], ["3", "4"]]


@pytest.mark.parametrize(("form", "table"), [("State space", "A"), ("Two variables", "den")])
def test_a_refused_matrix_stays_to_be_corrected(user, form, table):
    user.new_model(form)
    before = user.document.project
    user.enter(table, 0, 0, "[5 6; 7]")
    assert "rows differ in length" in user.message and user.document.project == before
    user.press("Left")
    user.type(" 8\n")
    assert user.texts(table) == [["5", "6"], ["7", "8"]] and not user.message


def test_empty_brackets_empty_a_list_but_not_a_matrix(user):
    user.new_model("Zeros, poles")
    user.enter("poles", 0, 1, "[]")
    assert user.texts("poles") == [[]]
    user.new_model("State space")
    user.enter("A", 0, 0, "[]")
    assert "at least one row" in user.message


def test_a_command_in_the_middle_of_typing_keeps_the_text_in_its_model(user):
    user.new_model("Polynomials")
    for text, command in (("7", lambda: user.press("Ctrl+D")), ("8", lambda: user.new_model("Two variables"))):
        name = user.document.view.selected
        user.cell("den", 0, 0)
        user.type(text)
        command()
        assert user.document.view.selected != name
        assert user.document.project.draft(name).tables["den"].text(0, 0) == text
    assert user.texts("den") == [["1", "1"], ["1", "2"]]


def test_a_block_grows_a_matrix_that_has_the_wrong_shape(user):
    user.new_model("State space")
    user.click(user.editor.descriptor)
    user.paste("E", 0, 0, "[1 2; 3 4; 5 6; 7 8]")
    user.paste("E", 3, 1, "9\t10")
    assert [row[:3] for row in user.texts("E")] == [["1", "2", "0"], ["3", "4", "0"], ["5", "6", "1"], ["7", "9", "10"]]
