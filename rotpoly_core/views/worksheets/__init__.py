"""Step-by-step tables: the method at one point, derivations, and checks of a hand calculation."""
