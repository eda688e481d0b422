"""Lowering a model's order by balanced truncation.

Start with `reducing.py`, which truncates and bounds the error. `by_series.py` is its quick way for real, stable
matrices, `by_modes.py` that for unstable or lightly damped ones, and `integrators.py` takes integrators out of their
way. For any other model `balancing.py` splits off the marginal and unstable parts, and balances the rest.
`measured_error.py` finds an error that is no more than round-off.
"""
