"""The right side of the window: the verdict, the margins, the tolerances and the operation counts.

Each panel only shows a report that `rotpoly_core.views.reports` works out. Start at verdict.py, whose large top part is
painted by headline.py.
"""
