"""A loop as it runs on a processor, within its limits. This is the one nonlinear thing that rotpoly simulates.

Start with `control_law.py`, which takes a controller apart into filters, named gains and an integrator that cannot wind
up. `kernel.py` runs that law against the plant of `held_plant.py`, `simulating.py` drives both for `Loop.simulate`, and
`files/export/loop_code.py` writes the same law as C.
"""
