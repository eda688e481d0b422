"""Step-by-step tables: the point inspector and the derivations."""
