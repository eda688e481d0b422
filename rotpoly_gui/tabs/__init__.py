"""The views in the middle of the window, each with its own controls.

Start at `tab.py`, the base that binds controls to view settings, and `figure_tab.py`, which adds a plot that a worker
keeps up to date. Most views are a few lines in `figures.py`. `pane.py` chooses among the views, and `pane_grid.py`
shows one, two or four panes. What is drawn is computed in `rotpoly_core.views`.
"""
