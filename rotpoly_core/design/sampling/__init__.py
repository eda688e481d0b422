"""From continuous to discrete time, and back.

Start with `discretizing.py` and `undiscretizing.py`; `methods.py` names the methods that they take. An exact fraction
is converted root by root (`root_maps.py`), with its numerator from `holds.py`, and a state-space model in doubles
(`matrices.py`), or for proofs in twice the precision (`sampled_balls.py`). `held_zeros.py` is a quicker way to the
numerator behind a hold. `slowing.py` gives an inner loop at the rate of an outer one.
"""
