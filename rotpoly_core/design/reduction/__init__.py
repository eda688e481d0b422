"""Lowering a model's order by balanced truncation.

Start with `reducing.py`, which truncates and bounds the error. `balancing.py` first splits the model into its marginal,
unstable and stable parts, and balances the last.
"""
