"""Fitting a model to a measured frequency response.

Start with `measured_fit.py`, which fits zeros, poles and a gain. Its `search.py` takes starts from `vector_fitting.py`,
refines them by `factor_fitting.py`, and picks one by the rules in `choice.py`. `parameter_fitting.py` fits the
parameters of a user's own formula instead. Both weigh the points by `weights.py` and measure errors by `misfit.py`.
"""
