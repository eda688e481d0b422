"""Formulas: their syntax, their names and their meaning."""
