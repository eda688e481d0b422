"""A model over ranges of its parameters: proofs, searches and stable ranges.

Start at `family.py`, which makes a model a function of its parameters. `proof.py` proves stability over a box of them,
from the symbolic form that `symbolic_models.py` builds, and falls back on `search.py`. `stable_ranges.py` finds where
one parameter, or a pair, keeps the model stable.
"""
