"""Readers of frequency responses from instruments and simulators.

Start at recording.py: a `Recording` is a file's columns with their meanings, which the user can correct before they
become models. sweep_tables.py makes one from a table, with meanings.py reading the headings; touchstone.py and
spice_raw.py make one from those formats. columns.py pairs each magnitude with its phase.
"""
