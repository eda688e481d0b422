"""Colours, type sizes and spacing, for light and dark windows. No two curves differ only as red from green."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

from rotpoly_core.views.figure import Colour

GAP, MARGIN, CORNER = 4, 8, 5  # pixels within a group, between groups, and of a rounded corner
SMALL, HEADING, LARGE = 0.9, 1.1, 1.55  # type sizes, as multiples of the desktop's


@dataclass(frozen=True)
class Theme:
    ground: str
    ink: str
    guide: str
    faint: str
    problem: str
    problem_ground: str
    notice_ground: str
    models: tuple[str, ...]
    window: str
    accent: str
    accent_ground: str
    ghost: str
    contour: str = "#70ffffff"

    def colour(self, colour: Colour) -> QColor:
        """Return the colour with this name, or that of the model with this number. Beyond nine they repeat, darker."""
        if isinstance(colour, str):
            return QColor.fromString(getattr(self, colour))
        lap, index = divmod(colour, len(self.models))
        return QColor(self.models[index]).darker(100 + 35 * (lap % 3))


LIGHT = Theme(
    ground="#ffffff",
    ink="#1d2125",
    guide="#69717a",
    faint="#dde1e5",
    problem="#b3360b",
    problem_ground="#fde3d8",
    notice_ground="#fff4d6",
    models=("#0868b4", "#d97c00", "#7b3fa6", "#d4629f", "#12a1a8", "#4d4d4d", "#66b2ee", "#8c6d1f", "#1b2a80"),
    window="#f3f4f6",
    accent="#0868b4",
    accent_ground="#dcebf8",
    ghost="#b4bac1",
)
DARK = Theme(
    ground="#1b1e22",
    ink="#e4e7ea",
    guide="#a3abb4",
    faint="#353a41",
    problem="#ff9b73",
    problem_ground="#56291a",
    notice_ground="#453a17",
    models=("#58aef5", "#ffb03b", "#c39bf0", "#ff8a80", "#3fd4d0", "#d0d0d0", "#3c78d8", "#c9b458", "#bfe1ff"),
    window="#272b31",
    accent="#58aef5",
    accent_ground="#203a52",
    ghost="#626a74",
)


def current_theme() -> Theme:
    """Return the dark or the light theme, whichever the application's palette matches."""
    return DARK if QApplication.palette().color(QPalette.ColorRole.Base).lightness() < 128 else LIGHT


def sized(font: QFont, scale: float, bold: bool = False) -> QFont:
    """Return a copy of a font whose size is a multiple of the desktop's."""
    changed = QFont(font)
    changed.setPointSizeF(QApplication.font().pointSizeF() * scale)
    changed.setBold(bold)
    return changed


def _style_sheet(t: Theme) -> str:
    return f"""
    QMenuBar, QToolBar, QStatusBar {{ background: {t.window}; border: none; }}
    QToolBar {{ padding: 0 {GAP}px; spacing: 1px; border-bottom: 1px solid {t.faint}; }}
    QToolBar::separator {{ width: 1px; margin: {GAP + 1}px; background: {t.faint}; }}
    QToolButton {{ border: 1px solid transparent; border-radius: {CORNER - 1}px; padding: 2px {GAP}px; }}
    QToolButton:hover {{ background: {t.faint}; }}
    QToolButton:checked, QToolButton:pressed {{ background: {t.accent_ground}; }}
    QToolButton:focus {{ border-color: {t.accent}; }}
    QToolButton#offer {{ color: {t.accent}; }}
    QToolButton::menu-indicator {{ image: none; }}
    QTabBar::tab {{ color: {t.guide}; padding: {GAP + 1}px {MARGIN - 1}px; border-bottom: 2px solid transparent; }}
    QTabBar::tab:hover {{ color: {t.ink}; }}
    QTabBar::tab:selected {{ color: {t.ink}; border-bottom-color: {t.accent}; }}
    QTabBar::tab:selected:focus {{ background: {t.accent_ground}; }}
    QLineEdit, QPlainTextEdit, QListWidget, QTableView {{
        background: {t.ground}; border: 1px solid {t.faint}; border-radius: {CORNER - 1}px; }}
    QLineEdit {{ padding: 2px 1px; }}
    QLineEdit:focus, QPlainTextEdit:focus, QListWidget:focus, QTableView:focus {{ border-color: {t.accent}; }}
    QTableView QLineEdit {{ padding: 0; border-radius: 0; }}
    QTableView {{ gridline-color: {t.faint}; }}
    QHeaderView, QTableCornerButton::section {{ background: {t.ground}; border: none; }}
    QHeaderView::section {{ background: {t.ground}; color: {t.guide}; border: none; padding: 1px {GAP}px; }}
    QSplitter::handle {{ background: transparent; }}
    QSlider {{ min-height: 18px; }}
    QSlider::groove:horizontal {{ height: 4px; border-radius: 2px; background: {t.ghost}; }}
    QSlider::sub-page:horizontal {{ border-radius: 2px; background: {t.accent}; }}
    QSlider::handle:horizontal {{
        width: 10px; margin: -5px 0; border-radius: 7px; background: {t.ground}; border: 2px solid {t.accent}; }}
    QSlider::handle:horizontal:focus {{ background: {t.accent}; }}
    QScrollBar {{ background: transparent; border: none; }}
    QScrollBar:vertical {{ width: 10px; }}
    QScrollBar:horizontal {{ height: 10px; }}
    QScrollBar::handle {{ background: {t.ghost}; border-radius: 3px; margin: 2px; min-width: 6px; min-height: 6px; }}
    QScrollBar::handle:vertical {{ min-height: 24px; }}
    QScrollBar::handle:horizontal {{ min-width: 24px; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
    """


def apply_scheme(scheme: str) -> None:
    """Give the application the "light" or the "dark" colours. Any other word takes whichever the desktop has."""
    application, hints = QApplication.instance(), QApplication.styleHints()
    assert isinstance(application, QApplication)
    if scheme in ("light", "dark"):
        hints.setColorScheme(Qt.ColorScheme.Dark if scheme == "dark" else Qt.ColorScheme.Light)
    else:
        hints.unsetColorScheme()
        scheme = "dark" if hints.colorScheme() == Qt.ColorScheme.Dark else "light"
    theme = DARK if scheme == "dark" else LIGHT
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    colours = {role.Base: theme.ground, role.AlternateBase: theme.window, role.ToolTipBase: theme.ground}
    colours |= {role.PlaceholderText: theme.guide, role.Highlight: theme.accent_ground, role.HighlightedText: theme.ink}
    for text_role in (role.WindowText, role.Text, role.ButtonText, role.ToolTipText):
        palette.setColor(text_role, QColor(theme.ink))
        palette.setColor(QPalette.ColorGroup.Disabled, text_role, QColor(theme.ghost))
    for colour_role, colour in (colours | {role.Link: theme.accent}).items():
        palette.setColor(colour_role, QColor(colour))
    sheet = _style_sheet(theme)
    if application.styleSheet() != sheet:
        application.setStyleSheet("")  # while one is set, widgets keep the palette that they had
        application.setPalette(palette)
        application.setStyleSheet(sheet)
