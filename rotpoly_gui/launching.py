"""Starts the window for `show`, in a process of its own.

A worker begins by importing its parent's main module. Were that the user's script, every worker would run it again.
A separate process also leaves a notebook free, and any Qt application of the caller alone.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.building import Builder
from rotpoly_core.project.from_models import project_of
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_gui.console import has_display

# With -P, a file in the user's folder cannot stand in for a module that the window imports.
WINDOW_COMMAND = (sys.executable, "-P", "-m", "rotpoly_gui.shell.script_window")


def _is_interactive() -> bool:
    """Whether Python runs at a prompt or in a notebook. Both set sys.ps1, which a script does not have."""
    return hasattr(sys, "ps1") or bool(sys.flags.interactive)


def _environment() -> dict[str, str]:
    """Return the environment in which another Python finds the same modules as this one, even in a checkout."""
    package_folder = str(Path(__file__).resolve().parents[1])
    own_folders = {"", os.getcwd(), sys.path[0]}
    folders = [folder for folder in sys.path if folder not in own_folders]
    return {**os.environ, "PYTHONPATH": os.pathsep.join([*folders, package_folder])}


def show_in_own_process(models: Sequence[Any], variables: Mapping[str, Any]) -> None:
    """Open the window on these models, and wait for it to be closed unless Python is interactive."""
    project, names = project_of(models, variables)
    builder = Builder(project)
    for name in names:
        builder.built(name)  # so that a model which the window cannot hold is refused here
    if not has_display():
        raise RotpolyError("There is no display to open a window on. rotpoly_gui.plot(model) needs none.")
    content = project_bytes(project, ViewSettings(selected=names[-1])) if names else b""
    # In its own session, the window is not closed by interrupting a notebook's cell.
    window = subprocess.Popen(
        WINDOW_COMMAND, stdin=subprocess.PIPE, env=_environment(), start_new_session=_is_interactive()
    )
    assert window.stdin is not None
    with suppress(BrokenPipeError), window.stdin:  # a window that could not start has said why
        window.stdin.write(content)
    if _is_interactive():
        threading.Thread(target=window.wait, daemon=True).start()
    elif window.wait():
        raise RotpolyError("The window could not open or ended with an error, whose cause is printed above.")
