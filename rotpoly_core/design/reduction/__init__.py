"""Lowering a model's order by balanced truncation.

Start with `reducing.py`, which truncates and bounds the error. `by_series.py` is its quick way for real, stable
matrices. For any other model `balancing.py` splits off the marginal and unstable parts, and balances the rest.
"""
