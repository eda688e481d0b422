"""What each plot, table and report shows, worked out as plain data with no GUI toolkit.

A view is a function of a `Request` (request.py), and changes nothing. Start there and at figure.py, which describes a
plot. figures/ holds the plots, reports/ the verdicts and margins in words, and worksheets/ the derivations.
"""
