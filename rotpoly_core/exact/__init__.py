"""Exact rational arithmetic: polynomials, matrices, real roots and root counts."""
