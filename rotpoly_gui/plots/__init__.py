"""Draws what the core has worked out, and computes nothing. Only this package imports pyqtgraph."""
