"""Draws the figures that the core has worked out, and computes nothing. Only this package imports pyqtgraph.

Start with `canvas.py`, which draws a `Figure` from the layers in `items.py` and `curves.py`. `interactive.py` adds
zooming and hovering, and `dragging.py` the handles. `pictures.py` exports a plot, and `scene_3d.py` with
`surface_3d.py` draw a surface. Points in pixels are often complex numbers, x + jy, with y running down.
"""
