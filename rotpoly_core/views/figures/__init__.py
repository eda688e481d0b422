"""Plots, as plain data."""
