"""The kinds of model, one to a file, each of which answers the questions of `models/contract.py`.

`zeros_poles_gain.py` is short, and a good place to start. `factored.py` is what formulas make, and `measured.py` is
frequency-response data. docs/architecture.md shows how to add a kind.
"""
