"""Frozen model types, their exact forms, and conversions between them."""
