"""Verdicts, margins and operation counts in words."""
