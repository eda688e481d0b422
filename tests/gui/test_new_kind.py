"""The editor in the architecture page's recipe for a kind of model."""

from rotpoly_core.errors import Place
from rotpoly_core.project.building import Builder
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.document.document import Document
from rotpoly_gui.editors.form_editor import FormEditor
from tests.core.models.test_new_kind import code_on_the_page, lag_draft, page, request_for, run_as_file  # noqa: F401


def test_its_editor_shows_a_draft_and_a_fault(page, qtbot, tmp_path):  # noqa: F811

    editors = {}
    run_as_file(code_on_the_page("class LagEditor("), tmp_path / "editor.py", FormEditor=FormEditor, EDITORS=editors)
    document = Document()
    document.open(request_for(lag_draft()).builder.project, ViewSettings(selected="G"), "Untitled")
    editor = editors["lag"](document)
    qtbot.addWidget(editor)
    editor.show_draft(document.draft)
    editor.focus_first()
    qtbot.keyClicks(editor.fields["T"], "3")
    assert Builder(document.project).model("G") == page.Lag(3)
    assert editor.show_fault("It must be real.", Place("T"))
