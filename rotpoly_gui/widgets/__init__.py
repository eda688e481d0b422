"""Small widgets and the colours that the rest of the window shares.

They know nothing of the open project. Start with `theme.py` for colours and spacing, and `layouts.py` for the
shorthands that build every panel. `labels.py` has the labels that show a user's text safely, and `result_frame.py` the
frame that veils a view while it is out of date.
"""
