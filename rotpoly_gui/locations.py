"""Where the examples, the icon and the manual are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def _folder(installed: str, in_checkout: str) -> Path:
    return _PACKAGE / installed if (_PACKAGE / installed).is_dir() else _PACKAGE.parent / in_checkout


RESOURCES = _folder("bundled", "resources")
MANUAL = _folder("manual", "docs")


def examples() -> dict[str, Path]:
    """By title, in the order of the menu. The first is the one that the window opens on."""
    paths = sorted((RESOURCES / "examples").glob("*.rotpoly"))
    return {(title := path.stem.partition("_")[2].replace("_", " "))[0].upper() + title[1:]: path for path in paths}
