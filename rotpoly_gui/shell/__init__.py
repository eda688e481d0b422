"""The main window, its menus and its dialogs.

Start at `window.py`, which puts the editors, tabs and panels round one `Document`, and `menus.py`, which lists every
command. The commands are carried out in `project_files.py`, `exports.py` and `design_menu.py`, which ask their
questions with `dialogs/`. `application.py` starts Qt.
"""
