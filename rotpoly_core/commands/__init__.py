"""The commands of the Design menu and of a plot's handles. Each gives back a changed project.

A command takes the `Request` for the selected model and returns a `Change`, so it can run in a worker and be undone in
one step. In a loop, commands change the controller's slot and its parameters, and nothing else. Start with
`making_loops.py`; `gain.py`, `blocks.py` and `tuning.py` then work on the loop that it makes.
"""
