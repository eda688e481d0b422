"""A model under negative feedback: its margins, stability verdicts and peak gains.

Start with `margins.py` and `stability.py`, which hold the public functions of those names. `poles/` counts and finds
the poles behind the verdicts. `multiloop.py` closes MIMO loops, `measured_loops.py` analyses loops known only as data,
and `stability_2d.py` classifies models in two variables.
"""
