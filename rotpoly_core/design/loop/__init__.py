"""A feedback loop whose parts are stated: controller, plant, sensor, prefilter, an inner loop and sampling.

Start with `loop.py`, which holds the class `Loop`. `paths.py` works out the models from the reference and the load to
each signal, `parts.py` joins and samples single parts, and `responses.py` gives the output's response in time.
`running/` is the loop as a processor runs it, within its limits, and `limited_step.py` follows its step to the end.
For firmware, `rounding.py` gives the loop as float holds it, and `signal_ranges.py` suggests full scales.
"""
