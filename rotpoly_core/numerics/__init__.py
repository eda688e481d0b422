"""Floating-point tools that know no model: compiling, extended range and precision, reductions, brackets."""
