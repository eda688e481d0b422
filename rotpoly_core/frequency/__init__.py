"""A model along the frequency axis: its values, phase, crossovers and surfaces.

Start with `response.py`, which holds the public `frequency_response`. The rest builds up in this order: `values.py`
evaluates any model, `corners.py` finds the frequencies that shape it, and `search_frequencies.py` lays a mesh round
those. `unit_gain.py`, `phase.py` and `crossovers.py` search that mesh, or take exact answers from `exact_crossings.py`,
which first lets `coefficient_crossings.py` and `matrix_crossings.py` try to prove them in doubles.
`plot_frequencies.py` chooses what is plotted. `singular_values.py` is for MIMO models, and `surface.py` for two
variables. `channel_values.py` has short cuts for state-space models that are banded, have many channels, or are asked
for few frequencies.

Mesh densities and tolerances whose origin is not stated are empirical. Odd constants such as 0.2347 only keep a sample
away from round frequencies, where roots tend to lie.
"""
