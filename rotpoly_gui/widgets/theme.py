"""Colours for light and dark windows. No two curves differ only as red from green."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from rotpoly_core.views.figure import Colour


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
    contour: str = "#70ffffff"

    def colour(self, colour: Colour) -> QColor:
        if isinstance(colour, str):
            return QColor.fromString(getattr(self, colour))
        lap, index = divmod(colour, len(self.models))
        return QColor(self.models[index]).darker(100 + 35 * (lap % 3))


LIGHT = Theme(
    *("#ffffff", "#1d2125", "#69717a", "#dde1e5", "#b3360b", "#fde3d8", "#fff4d6"),
    ("#0868b4", "#d97c00", "#7b3fa6", "#12a1a8", "#d4629f", "#4d4d4d", "#66b2ee", "#8c6d1f", "#1b2a80"),
)
DARK = Theme(
    *("#1b1e22", "#e4e7ea", "#a3abb4", "#353a41", "#ff9b73", "#56291a", "#453a17"),
    ("#58aef5", "#ffb03b", "#c39bf0", "#3fd4d0", "#ff8a80", "#d0d0d0", "#3c78d8", "#c9b458", "#bfe1ff"),
)


def current_theme() -> Theme:
    return DARK if QApplication.palette().color(QPalette.ColorRole.Base).lightness() < 128 else LIGHT


def apply_scheme(scheme: str) -> None:
    """Light and dark override the desktop's palette; anything else follows it."""
    if scheme not in ("light", "dark"):
        QApplication.styleHints().unsetColorScheme()
        QApplication.setPalette(QPalette())
        return
    theme, window = (LIGHT, "#f0f1f3") if scheme == "light" else (DARK, "#363b43")
    palette, role = QPalette(QColor(window), QColor(window)), QPalette.ColorRole
    colours = {role.Base: theme.ground, role.AlternateBase: window, role.ToolTipBase: theme.ground}
    colours |= {role.PlaceholderText: theme.guide, role.Highlight: "#2f7bc4", role.HighlightedText: "#ffffff"}
    for text_role in (role.WindowText, role.Text, role.ButtonText, role.ToolTipText):
        palette.setColor(text_role, QColor(theme.ink))
        palette.setColor(QPalette.ColorGroup.Disabled, text_role, QColor(theme.guide))
    for colour_role, colour in (colours | {role.Link: theme.models[0]}).items():
        palette.setColor(colour_role, QColor(colour))
    QApplication.setPalette(palette)
    QApplication.styleHints().setColorScheme(Qt.ColorScheme.Dark if theme is DARK else Qt.ColorScheme.Light)
