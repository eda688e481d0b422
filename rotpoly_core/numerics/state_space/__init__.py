"""Linear algebra on state-space matrices.

Start with `matrices.py`, which connects MIMO models, and `realization.py`, its SISO counterpart. `response.py` computes
frequency responses from the Schur form in `triangular.py`. For model reduction, `gramians.py` balances a model in
doubles and `precise_balancing.py` in more digits, `weak_modes.py` removes nearly hidden modes, and `round_off.py` says
how far rounding can move a response. `energy.py` solves for the H₂ norm with a bound on its error.
"""
