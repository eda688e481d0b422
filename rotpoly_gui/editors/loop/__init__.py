"""The editor of a feedback loop.

Start at `editor.py`, which shows the fields of one part of the loop at a time. `diagram.py` lays out and wires the
block diagram in which that part is chosen, and `blocks.py` paints its blocks.
"""
