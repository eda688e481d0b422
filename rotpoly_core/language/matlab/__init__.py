"""MATLAB's notation, translated into formulas. Nothing is ever run."""
