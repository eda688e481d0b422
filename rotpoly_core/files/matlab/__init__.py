"""Readers of what MATLAB and Octave save, and of their scripts.

For saved variables, start at mat_files.py: mat_limits.py checks a file before a library loads it, mat_objects.py turns
objects such as tf and ss into models, and octave_text.py reads Octave's text format. For scripts, start at scripts.py.
A script that makes no model object goes on to script_arrays.py, which judges arrays by the calls that they are passed
to (passed_arrays.py) or by their names (named_arrays.py).
"""
