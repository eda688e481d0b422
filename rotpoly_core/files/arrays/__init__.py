"""Finds models among named arrays, whichever file they came from.

Start at `add_arrays` in arrays_to_models.py. variable_groups.py decides which names belong together, time_base.py
whether they are continuous or discrete, filters.py builds digital filters, and modelica.py knows Modelica's layouts.
array_files.py and json_files.py read the formats that hold nothing but arrays.
"""
