"""Brings projects of earlier format versions up to the present one. Nothing else may use what is in here."""
