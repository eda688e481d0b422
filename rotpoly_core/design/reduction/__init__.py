"""Lowering a model's order by balanced truncation.

Start with `reducing.py`, which truncates and bounds the error. `by_series.py` is its quick way for real, stable
matrices, and `by_modes.py` for unstable ones. For any other model `balancing.py` splits off the marginal and unstable
parts, and balances the rest. `measured_error.py` finds an error that is no more than round-off.
"""
