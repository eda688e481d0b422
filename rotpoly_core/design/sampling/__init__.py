"""From continuous to discrete time, and back.

Start with `discretizing.py` and `undiscretizing.py`; `methods.py` names the methods that they take. An exact fraction
is converted root by root (`root_maps.py`), with its numerator from `holds.py`, and a state-space model in doubles
(`matrices.py`). `slowing.py` gives an inner loop at the rate of an outer one.
"""
