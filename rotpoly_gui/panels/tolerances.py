"""What the tolerances do to the selected model. It is there only while that has some."""

import html

from PySide6.QtCore import QEvent, QUrl
from PySide6.QtWidgets import QFrame, QTextBrowser

from rotpoly_core.robustness.family import values_text
from rotpoly_core.views.reports.tolerances import ToleranceReport, tolerance_report
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.widgets.labels import Card, heading, is_theme_change
from rotpoly_gui.widgets.layouts import make, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.theme import GAP, MARGIN, SMALL, current_theme, sized


class TolerancePanel(Card):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        self.report: ToleranceReport | None = None
        super().__init__(visible=False)
        self._document = document
        self.text = make(
            QTextBrowser, openLinks=False, frameShape=QFrame.Shape.NoFrame, accessibleName="Within the tolerances"
        )
        self.text.setFont(sized(self.font(), SMALL))
        self.text.anchorClicked.connect(self._go_to)
        self.text.document().documentLayout().documentSizeChanged.connect(self._fit_height)
        self.frame = ResultFrame(self.text, is_aside=True)
        stack(self, heading("Within the tolerances"), self.frame).setContentsMargins(MARGIN, GAP, MARGIN, GAP)
        self.feed = Feed(self, document, pool, tolerance_report, ("frequency_unit",), pause_ms=250, with_compared=False)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)
        document.changed.connect(self._appear)

    def _appear(self) -> None:
        project, draft = self._document.project, self._document.draft
        self.setVisible(bool(draft and project.tolerances_of(draft.name)))

    def _fit_height(self) -> None:
        self.frame.setFixedHeight(
            min(round(self.text.document().size().height()) + GAP, 11 * self.fontMetrics().height())
        )

    def changeEvent(self, event: QEvent) -> None:
        if is_theme_change(event):
            self._show(self.report)

    def _show(self, report: ToleranceReport | None) -> None:
        self.report, theme = report, current_theme()
        if report is None:
            return

        def link(key: object, text: str) -> str:
            return f'<a href="{key}" style="color:{theme.accent}">{html.escape(text).replace(" ", "&nbsp;", 1)}</a>'

        found = report.robustness
        sign, ground = (
            ("✘", theme.problem_ground)
            if not found.stable
            else ("✔", theme.accent_ground)
            if found.proved
            else ("▲", theme.notice_ground)
        )
        rows = [f'<td bgcolor="{ground}"><b>{sign} {report.headline}</b>: {html.escape(report.basis)}']
        rows += [f'<td bgcolor="{theme.notice_ground}">{html.escape(report.note)}'] * bool(report.note)
        rows += [f"<td>It fails at {link('witness', values_text(values))}" for values in filter(None, [found.witness])]
        if report.continuous_text:
            rows.append(f"<td>Without sampling: {html.escape(report.continuous_text)}")
        rows += [f'<td style="color:{theme.guide}">The worst that a search found:'] * bool(report.worst)
        for number, case in enumerate(report.worst):
            sign = {None: "", True: "✔ ", False: "✘ "}[case.is_met]
            rows.append(f"<td>{sign}{html.escape(case.title)}: {link(number, case.text)}")
        body = "".join(f"<tr>{row}</td></tr>" for row in rows)
        self.text.setHtml(f'<table width="100%" cellspacing="0" cellpadding="1">{body}</table>')

    def _go_to(self, link: QUrl) -> None:
        if self.report is not None:
            key, document = link.toString(), self._document
            values = self.report.worst[int(key)].values if key.isdigit() else self.report.robustness.witness or {}
            document.edit("Go to a Case", document.project.with_case(document.view.selected, values))
            document.remark.emit(f"Now at {values_text(values)}. The tolerances stay where they were; Undo goes back.")
