"""Exact rational arithmetic, built on FLINT, for proofs and for what doubles cannot decide.

Start with `polynomial.py`, whose `ExactPolynomial` the rest builds on. `quasi.py` adds delays to it, `bivariate.py` a
second variable, and `matrix.py` and `hidden_modes.py` serve state-space models. `real_roots.py` and `root_counts.py`
locate and count roots, and `stability_tables.py` builds Routh's and Jury's tables. `symbolic.py`, `hurwitz.py` and
`bernstein.py` prove stability over ranges of parameters.
"""
