"""The plots of a frequency response: Bode, Nyquist and Nichols.

Start at traces.py, which samples the responses and finds the margins' marks for all three. asymptotes.py and
measured_points.py add straight lines and measured data to them.
"""
