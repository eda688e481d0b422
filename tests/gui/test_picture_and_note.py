"""Filtering a picture, and the note of a project."""

import numpy as np
from PySide6.QtWidgets import QPlainTextEdit

from rotpoly_core.files.reading import file_contents
from rotpoly_gui.locations import examples
from rotpoly_gui.widgets.images import image_of, read_picture
from tests.gui.driver import pixels


def test_filtering_a_picture_of_ones_own(user):
    levels = np.random.default_rng(1).integers(0, 64, (20, 30, 3), np.uint8) * 4
    image_of(levels).save(str(path := user.folder / "<b>cat.png"))
    user.formula("a + (1-a)*z1^-1*z2^-2")
    tab = user.view("Picture")
    with user.answering(path):
        user.click(tab.controls["picture"])
    assert tab.titles[0].text() == "<b>cat.png"
    np.testing.assert_array_equal(pixels(tab.after.image), levels)
    user.fill(user.window.parameters.rows["a"].value.field, "0.25\n")
    user.settle()
    expected = levels // 4
    expected[1:, 2:] += 3 * (levels[:-1, :-2] // 4)
    np.testing.assert_array_equal(pixels(tab.after.image), expected)
    with user.answering(user.folder / "out.png"):
        user.click(tab.controls["write"])
    np.testing.assert_array_equal(read_picture(user.folder / "out.png").pixels(), expected)
    user.save_and_reopen()
    path.write_bytes(path.read_bytes()[:60])
    with user.answering(path):
        user.click(tab.controls["picture"])
    assert "Cannot read <b>cat.png as a picture" in user.message and user.document.view.picture.rows == 20


def test_the_fan_keeps_the_waves_that_run_across(user):
    user.example("Fan")
    after = pixels(user.tab.after.image)[..., 0]
    middle, near = len(after) // 2, len(after) // 8
    assert np.ptp(after[middle - 5 : middle + 5, -near:]) > 200 and np.ptp(after[-near:, middle - 5 : middle + 5]) < 20


def test_a_note_is_plain_text_that_is_shown_when_its_project_opens(user):
    note = user.window.note
    assert note.isVisible() and "lead compensator" in note.label.text()
    user.select("Motor")
    assert note.isVisible()
    user.formula("1/(s+1)")
    assert not note.isVisible() and "lead compensator" in user.document.project.note

    def write(dialog):
        user.fill(dialog.findChild(QPlainTextEdit), "<b>Try</b> K = 2.\nThen 3.")
        dialog.accept()

    with user.answering(write):
        user.menu("File", "Project note")
    assert note.isVisible()
    user.click(note.dismiss)
    assert not note.isVisible()
    user.save_and_reopen()
    assert note.isVisible() and note.label.text() == "<b>Try</b> K = 2.\nThen 3."
    user.press("Ctrl+N")
    assert not note.isVisible()


def test_every_example_explains_itself():
    for path in examples().values():
        assert 2 <= len(file_contents(path).project[0].note.split(". ")) <= 3
