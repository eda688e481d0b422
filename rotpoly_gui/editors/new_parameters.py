"""Says which names have just become parameters, and asks whether something else was meant."""

from functools import partial

from PySide6.QtWidgets import QPushButton, QWidget

from rotpoly_core.language.names import with_name_replaced
from rotpoly_core.language.syntax import LATER_FUNCTIONS
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.suggestions import likely_meaning, note_on_prefixes
from rotpoly_gui.document.document import Document
from rotpoly_gui.widgets.labels import Notice
from rotpoly_gui.widgets.layouts import row_of, stack


class NewParameters(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__(visible=False)
        self._document, self._model, self._known = document, "", set[str]()
        self._correction: tuple[str, str] | None = None
        self.notice, self.correct = Notice(), QPushButton()
        self.correct.clicked.connect(self._correct)
        stack(self, self.notice, row_of(self.correct, None))
        document.changed.connect(self._show)
        document.replaced.connect(self._forget)

    def _forget(self) -> None:
        self._model = ""

    def _show(self) -> None:
        project, draft = self._document.project, self._document.draft
        if draft is None or draft.name != self._model:
            self._model, self._known = self._document.view.selected, set(project.parameters)
        unset = {name for name, parameter in project.parameters.items() if parameter == Parameter()} - self._known
        new = [name for name in project.parameters_used_by([draft]) if name in unset] if draft and unset else []
        self.setVisible(bool(new))
        if draft is None or not new:
            return
        meanings = ((name, likely_meaning(name, draft, project)) for name in new)
        self._correction = next(((name, meant) for name, meant in meanings if meant), None)
        listed = ", ".join(new[:8]) + ", …" * (len(new) > 8)
        text = f"{listed} are new parameters, each set to 1." if new[1:] else f"{listed} is a new parameter, set to 1."
        self.correct.setVisible(self._correction is not None)
        if self._correction:
            text += f" Did you mean {self._correction[1]}?"
            self.correct.setText(
                "Replace {} by {}".format(*(part[:24] for part in self._correction)).replace("&", "&&")
            )
        for name in set(new) & set(LATER_FUNCTIONS):
            text += f" {name} is a function only with its arguments in brackets, as in d2c(G, zoh) or pade(G, 3)."
        self.notice.say(text + note_on_prefixes(new, draft))

    def _correct(self) -> None:
        if self._correction and (draft := self._document.draft):
            change = partial(with_name_replaced, old=self._correction[0], new=self._correction[1])
            self._document.edit_draft("Correct Name", draft.with_texts_changed(change))
