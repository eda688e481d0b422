"""Step-by-step tables: the method at one point, derivations, and checks of a hand calculation.

Start at a function whose name ends in `_tables`; each takes a request. routh.py, fractions.py, corners.py and
locus_rules.py check a hand calculation, starting from by_hand.py, and typeset.py writes their mathematics as text and
as LaTeX. inspector.py and steps.py show the rotation method at one point, and derivation.py shows how a model's
polynomials come about.
"""
