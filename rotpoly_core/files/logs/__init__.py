"""Readers of logged tests, which are signals over time.

Start at logged_table.py: a `LoggedTable` is a file's columns, and becomes a `Log` once it is settled which of them
holds the times. finding.py makes one from a text or from arrays, with text_columns.py reading the cells and stamps.py
the dates and clock times. The cells come from complete_rows.py, and all plain numbers from the kernel in scanning.py.
first_rows.py shortens the search for the layout. times.py suggests the column of times, and signals.py the input and
the output.
"""
