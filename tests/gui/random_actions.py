"""What the random test of the window may do.

To add an action, write a function of a `RandomUser` and mark it with `@action(weight)`. It draws its choices from
`user.random`, tells `user.note` what it is about to do, and just returns if the window offers no chance to do it.
New fields, buttons, sliders and menu entries need no action of their own, because these are found in the window.
"""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent, QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QGraphicsView,
    QLineEdit,
    QSlider,
    QSpinBox,
    QSplitterHandle,
    QTabBar,
    QTextBrowser,
    QToolBar,
)

from rotpoly_gui.editors.cells.cell_table import CellTable
from rotpoly_gui.editors.formula_field import FormulaField
from rotpoly_gui.editors.loop.editor import LoopEditor
from tests.gui import random_texts as texts
from tests.gui.driver import LEFT

WEIGHTS = {}  # by action


def action(weight):
    def register(function):
        WEIGHTS[function] = weight
        return function

    return register


def _click_a_cell(user):
    """Click a cell of the selected model, and return whether it has any."""
    table = user.any_visible(CellTable)
    if table is None:
        return False
    name = next(name for name, section in user.editor.sections.items() if section.table is table)
    row = user.random.randrange(table.model().rowCount())
    column = user.random.randrange(table.model().columnCount())
    user.note(f"click {name}[{row}, {column}]")
    user.cell(name, row, column)
    return True


def _paste(user):
    text = texts.for_clipboard(user.random)
    user.note(f"put {text!r} on the clipboard")
    QGuiApplication.clipboard().setText(text)
    user.press("Ctrl+V")


@action(12)
def type_into_a_cell(user):
    if _click_a_cell(user):
        # With no ending, the next action meets a cell that is still being edited.
        user.type(texts.for_cell(user.random) + user.random.choice(["\n", "\n", "\n", "\t", ""]))


@action(7)
def paste_into_a_cell(user):
    if _click_a_cell(user):
        user.press(*user.random.choice([[], [], ["F2"], ["Ctrl+A"]]))
        _paste(user)


@action(7)
def rearrange_a_table(user):
    if _click_a_cell(user):
        user.press(*user.random.choice([[], [], ["Ctrl+A"], ["Shift+Right"], ["Shift+Down"]]))
        keys = ["Ins", "Ctrl+I", "Ctrl+Del", "Alt+Ins", "Ctrl+Alt+I", "Alt+Del", "Del", "Ctrl+C", "Ctrl+V"]
        user.press(user.random.choice(keys))


@action(6)
def write_a_formula(user):
    if user.any_visible(FormulaField) is None:
        user.press("Ctrl+M")
    if field := user.any_visible(FormulaField):
        user.fill(field, texts.formula(user.random, user.document.project.names) + "\n")


@action(7)
def fill_a_field(user):
    # The field inside a spin box is left to `set_a_count`, since a thousand states would make the test slow.
    if field := user.any_visible(QLineEdit, unless=lambda field: isinstance(field.parent(), QSpinBox)):
        others = texts.TOLERANCES * 5 + texts.FORMULAS + texts.BLOCKS
        text = texts.scalar(user.random) if user.random.random() < 0.75 else user.random.choice(others)
        user.fill(field, text + "\n")


@action(2)
def paste_into_a_field(user):
    kind = user.random.choice([FormulaField, QLineEdit])
    if field := user.any_visible(kind, unless=lambda field: isinstance(field.parent(), QSpinBox)):
        user.fill(field, "")
        _paste(user)


@action(4)
def set_a_count(user):
    if box := user.any_visible(QSpinBox):
        user.fill(box, user.random.choice(["0", "1", "2", "3", "5", "x", "-1"]) + "\n")


@action(4)
def move_a_slider(user):
    if slider := user.any_visible(QSlider):
        if user.random.random() < 0.5:
            slider.setFocus()
            user.press(user.random.choice(["Home", "End", "PgUp", "PgDown", "Left"]))
        else:
            share = slider.value() / max(slider.maximum(), 1)
            handle = QPoint(7 + round(share * (slider.width() - 14)), slider.height() // 2)
            user.drag_at_once(slider, handle, user.any_point(slider))


@action(8)
def click_a_button(user):
    if button := user.any_visible(QAbstractButton, unless=lambda button: isinstance(button.parent(), QToolBar)):
        user.click(button)


@action(4)
def choose_from_a_list(user):
    if box := user.any_visible(QComboBox):
        box.setFocus()
        user.press("Home", *["Down"] * user.random.randrange(max(box.count(), 1)))


@action(2)
def click_a_tab_or_a_report(user):
    if widget := user.any_visible(user.random.choice([QTabBar, QTabBar, QTextBrowser])):
        target = widget.viewport() if isinstance(widget, QTextBrowser) else widget
        user.click(target, user.any_point(target))


@action(6)
def use_the_mouse_on_a_plot(user):
    plot = user.any_visible(QGraphicsView)
    if plot is None:
        return
    surface = plot.viewport()
    point = user.any_point(surface)
    gesture = user.random.choice(["hover", "click", "double click", "drag", "wheel", "context menu", "key"])
    user.note(gesture)
    QTest.mouseMove(surface, point)
    if gesture == "click":
        user.click(surface, point)
    elif gesture == "double click":
        QTest.mouseDClick(surface, LEFT, pos=point)
    elif gesture == "drag":
        user.drag_at_once(surface, point, user.any_point(surface))
    elif gesture == "wheel":
        user.wheel(surface, point, user.random.randint(1, 8))
    elif gesture == "context menu":
        QTest.mouseClick(surface, Qt.MouseButton.RightButton, pos=point)
        event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, surface.mapToGlobal(point))
        QApplication.sendEvent(surface, event)
    elif gesture == "key":
        plot.setFocus()
        user.press(*user.random.choices(["Left", "Right", "Up", "Home", "+", "-", "Return", "Space", "Del"], k=3))


@action(6)
def add_a_model(user):
    user.any_entry("Model", "Add")


@action(4)
def convert_the_model(user):
    user.any_entry("Model", "Convert to")


@action(3)
def duplicate_or_delete_the_model(user):
    user.any_entry("Model")


@action(2)
def rename_the_model(user):
    user.press("Ctrl+R", "Ctrl+A")
    user.type(user.random.choice(texts.NAMES) + "\n")


@action(4)
def select_or_tick_a_model(user):
    if user.document.project.names and user.window.models.isVisible():
        name, tick = user.random.choice(user.document.project.names), user.random.random() < 0.4
        user.note(f"{'tick' if tick else 'select'} {name!r}")
        user.select(name, tick)


@action(2)
def paste_a_model(user):
    user.press("Ctrl+L")
    _paste(user)


@action(6)
def undo_and_redo(user):
    user.press(*["Ctrl+Z"] * user.random.randint(1, 4), *["Ctrl+Y"] * user.random.randint(0, 3))


@action(10)
def change_the_view(user):
    user.any_entry("View")


@action(2)
def change_the_panes(user):
    user.press(user.random.choice(["Alt+1", "Alt+2", "Alt+4", "Ctrl+G"]))


@action(3)
def unfold_the_sides(user):
    """Most actions need them, so they must not stay folded for long."""
    for name, key in (("left", "F9"), ("right", "Shift+F9")):
        if user.window.sides[name].isHidden():
            user.press(key)


@action(2)
def resize_the_window_or_a_column(user):
    if user.random.random() < 0.6:
        size = user.random.randint(500, 1366), user.random.randint(300, 768)
        user.note(f"resize to {size}")
        user.window.resize(*size)
    elif handle := user.any_visible(QSplitterHandle):
        user.drag_at_once(handle, QPoint(2, 9), QPoint(user.random.randint(-150, 150), 9))


@action(5)
def use_another_menu(user):
    user.any_entry(user.random.choice(["File", "Edit", "Edit", "Examples", "Examples"]))


@action(12)
def use_the_design_menu(user):
    user.any_entry("Design")


@action(4)
def open_the_tuning_panel(user):
    user.press(user.random.choice(["Ctrl+T", "Ctrl+Shift+R"]))


@action(4)
def make_a_loop(user):
    user.press("Ctrl+K")


@action(8)
def retype_a_part_of_a_loop(user):
    if isinstance(user.editor, LoopEditor) and user.editor.isVisible():
        part = user.random.choice(["controller", "plant", "sensor", "prefilter", "sampling", "sampling"])
        user.note(part)
        user.editor.edit_part(part)
        names = user.document.project.names
        user.type((user.random.choice(texts.RATES) if part == "sampling" else texts.formula(user.random, names)) + "\n")


@action(2)
def press_a_stray_key(user):
    user.press(user.random.choice(["Esc", "Tab", "Shift+Tab", "Return", "Del", "Down", "F2", "F5", "Ctrl+D"]))
