"""Floating-point tools that know nothing of the kinds of model.

Start with `evaluator.py`, the interface through which every frequency response is computed. `scaled.py` extends the
range of doubles and `double_double.py` their precision, and `compiler.py` says how kernels are compiled. `brackets.py`
finds peaks and crossings, `sweeps.py` and `sweep_verdicts.py` judge measured responses, and `state_space/` holds the
linear algebra.
"""
