"""The plots, each a function from a `Request` to a `Figure` of plain data.

Start at catalogue.py, which lists them by name and adds the overlays. frequency/ has Bode, Nyquist and Nichols, time/
the time responses, and two_variable/ the surfaces; complex_plane.py has the pole-zero map and the loci.
"""
