"""Readers of models in text files and spreadsheets.

Start at table_files.py, which reads labelled or bare tables of coefficients; stated_timing.py finds the sample time in
their comments. printouts.py reads what other programs print, and filter_files.py the files of MATLAB's Filter Designer.
decoding.py turns bytes into text, and programs.py recognises source code that is not read.
"""
