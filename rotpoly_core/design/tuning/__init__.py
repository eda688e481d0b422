"""Finding a controller's gains.

Start with `designs.py`, which designs any of the controllers in `structures.py` for a crossover and a phase margin. It
ranks candidates with `screening.py`, and `aims.py` suggests what to ask of it. `pid.py` is the public `tune_pid`, which
uses those or, for a peak sensitivity, `integral_gain.py`. `pid_form.py` turns a PID's gains into a model. `search.py`
tunes any parameters of a loop until it meets its requirements.
"""
