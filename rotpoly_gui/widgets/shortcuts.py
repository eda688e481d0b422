"""Shortcuts, with the ones that macOS takes for itself or has no key for replaced. Qt reads Ctrl as Cmd there."""

import sys

from PySide6.QtGui import QKeySequence

IS_MAC = sys.platform == "darwin"
_ON_MAC = {
    "Ctrl+M": "Ctrl+Shift+M",  # minimises
    "Ins": "Ctrl+Shift+I",
    "Alt+Ins": "Ctrl+Alt+Shift+I",
    "Del": "Backspace",
    "Ctrl+Del": "Ctrl+Backspace",
    "Alt+Del": "Alt+Backspace",
    "Alt+C": "Ctrl+.",  # Option types characters, and opens no menu
    **{f"Alt+{count}": f"Ctrl+Alt+{count}" for count in (1, 2, 4)},
}


def keys_for(shortcut: str | QKeySequence.StandardKey) -> QKeySequence:
    """Return the keys of a shortcut on this system, which on macOS may be others than those given."""
    return QKeySequence(_ON_MAC.get(shortcut, shortcut) if IS_MAC and isinstance(shortcut, str) else shortcut)
