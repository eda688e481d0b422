"""Finding a controller's gains.

Start with `pid.py`, which designs a PI or PID for a crossover and a phase margin, or hands over to `integral_gain.py`
for a peak sensitivity. `pid_form.py` turns the gains into a model. `search.py` tunes any parameters of a loop until it
meets its requirements.
"""
