"""The larger dialogs, one to a file.

`importing.py` and `measured.py` ask how a file is to be read. `fit.py`, `product.py` and `firmware.py` serve the
commands that fit a model, make a loop of a product and write C. `product.py` is a short one to start with.
"""
