"""Writers of models and of what is computed from them.

model_export.py writes a model for other programs, data_export.py the numbers behind a plot, and firmware.py a loop
or a discrete model as C, with the help of the `_code` files. Start at the `export_` function for the thing that is
written.
"""
