"""Stability and margins of the selected model, and of the compared ones side by side."""

import html

from PySide6.QtCore import QEvent, QUrl
from PySide6.QtWidgets import QFrame, QTextBrowser, QWidget

from rotpoly_core.views.reports.report import Line, Report, panel_report
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.widgets.labels import is_theme_change, plain_label
from rotpoly_gui.widgets.layouts import make, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView
from rotpoly_gui.widgets.theme import Theme, current_theme

_FIRST_FEW = 3
_SIGNS = {"stable": "✔", "very strict": "✔", "unstable": "✘"}


def _verdict_html(line: Line, theme: Theme) -> str:
    colour = {"✔": theme.models[0], "✘": theme.problem}.get(sign := _SIGNS.get(line.verdict, "▲"), theme.models[1])
    verdict, basis = map(html.escape, line.values)
    return f'<b style="color:{colour}">{sign} {verdict}</b><br><span style="color:{theme.guide}">{basis}</span>'


class VerdictPanel(QWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        self.report: Report | None = None
        super().__init__()
        self._document, self._unfolded = document, set[str]()
        self.text = make(
            QTextBrowser, openLinks=False, frameShape=QFrame.Shape.NoFrame, accessibleName="Stability and margins"
        )
        self.text.anchorClicked.connect(self._unfold)
        self.frame = ResultFrame(self.text, is_aside=True)
        self.comparison = TextTableView(most_rows=5)  # the window places it under the plots, where there is room
        self.comparison.hide()
        stack(self, plain_label("Stability and margins", bold=True), self.frame)
        self.feed = Feed(self, document, pool, panel_report, ("frequency_unit",), pause_ms=70)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        self.feed.cleared.connect(self.comparison.hide)
        for signal in (self.feed.failed, self.feed.slow):
            signal.connect(lambda *_: self.comparison.setEnabled(False))

    def changeEvent(self, event: QEvent) -> None:
        if is_theme_change(event) and self.report is not None:
            self._render(self.report)

    def _unfold(self, link: QUrl) -> None:
        self._unfolded ^= {link.path()}
        if self.report is not None:
            self._render(self.report)

    def _values_html(self, line: Line) -> str:
        values = [html.escape(value) for value in line.values]
        if len(values) > _FIRST_FEW + 1:
            is_open = line.name in self._unfolded
            text = "show fewer" if is_open else "show all"
            link = f'<a href="{html.escape(line.name)}" style="color:{current_theme().models[0]}">{text}</a>'
            values = [*(values if is_open else values[:_FIRST_FEW]), link]
        return "<br>".join(values)

    def _show(self, report: Report) -> None:
        self.report = report
        self._render(report)
        self.comparison.setVisible(report.comparison is not None)
        self.comparison.setEnabled(True)
        if report.comparison is not None:
            self.comparison.show_table(report.comparison)

    def _render(self, report: Report) -> None:
        theme = current_theme()
        rows = [
            f'<tr><td width="97" style="color:{theme.guide}">{html.escape(line.name)}</td>'
            f"<td>{_verdict_html(line, theme) if line.verdict else self._values_html(line)}</td></tr>"
            for line in report.lines
        ]
        notes = [
            f'<tr><td colspan="2" bgcolor="{theme.notice_ground}">{html.escape(note)}</td></tr>'
            for note in report.notes
        ]
        position = self.text.verticalScrollBar().value()
        self.text.setHtml(
            f'<table width="100%" cellspacing="1" cellpadding="1">{"".join(rows[:2] + notes + rows[2:])}</table>'
        )
        self.text.verticalScrollBar().setValue(position)
