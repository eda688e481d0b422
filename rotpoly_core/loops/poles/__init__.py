"""The poles of open and closed loops, and how they move with the gain.

Start with `pole_counts.py`, on which every stability verdict rests. `delayed_roots.py` lists the poles themselves, also
where a delay makes them infinitely many. `root_locus.py` and `gain_ranges.py` vary the gain, and `optimal.py` gives the
poles of least quadratic cost.
"""
