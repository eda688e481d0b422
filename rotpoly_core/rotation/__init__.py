"""The rotation method, which evaluates a polynomial at a complex point by a recurrence in real arithmetic.

Start with `recurrence.py`, the method in plain Python, and then `guarded.py`, which the models call and which makes
each value right to a tolerance. `kernels.py`, `circle_kernels.py` and `pair_kernels.py` are the compiled loops.
`factor_products.py` evaluates factored models, and `two_variable.py` and `torus.py` those in two variables. The
baselines, counts and timings compare the method with Horner's rule.
"""
