"""The plots of a model in two variables.

Start at surface.py, which has the frequency response and its slices. filtered.py applies a discrete filter to a
picture.
"""
