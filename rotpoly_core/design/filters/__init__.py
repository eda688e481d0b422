"""Filters to a specification, or by order and corner.

Start with `designing.py`, which checks the arguments and chooses between `recursive.py` and `taps.py`. `mask.py` says
what is asked of a filter, and `biquads.py` holds the sections of audio equalisers. `prototypes.py` has the low-pass
filters that `recursive.py` starts from. `taps.py` searches the lengths of FIR filters, `tap_trials.py` tries one
length, and `exchange.py` finds equiripple taps.
"""
