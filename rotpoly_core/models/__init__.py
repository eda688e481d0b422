"""Models, their connections and their conversions.

Start at `contract.py`, which lists the questions that every model answers. `kinds/` has one file for each kind of
model. `connections.py` joins models, using the exact arithmetic in `arithmetic/`. `accepting.py` admits the arguments
of public functions, `conversions.py` changes a model's form, and `notation.py` writes models as text.
"""
