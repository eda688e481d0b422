"""The arithmetic behind products, sums and feedback connections of models.

Start with `models/connections.py`, which picks the module for a pair of operands: `algebra` for SISO models,
`algebra_2d` for two variables, `mimo` for several channels, and `measured_connections` for data. `exact_realization`
and `shared_poles` give `mimo` its state-space matrices, `deferred` is the quick way that is tried before it, and
`minimal` is minreal.
"""
