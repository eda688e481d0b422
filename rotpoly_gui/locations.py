"""Where the examples, the icon and the manual are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def _folder(installed: str, in_checkout: str) -> Path:
    """Return the folder inside the installed package if it exists, and otherwise the one in a checkout."""
    return _PACKAGE / installed if (_PACKAGE / installed).is_dir() else _PACKAGE.parent / in_checkout


RESOURCES = _folder("bundled", "resources")
MANUAL = _folder("manual", "docs")


def examples() -> dict[str, Path]:
    """Return the example files by title, in the order of the menu. The window opens on the first."""
    found = {}
    for path in sorted((RESOURCES / "examples").glob("*.rotpoly")):
        title = path.stem.partition("_")[2].replace("_", " ")  # without the number that sets the order
        found[title[0].upper() + title[1:]] = path
    return found
