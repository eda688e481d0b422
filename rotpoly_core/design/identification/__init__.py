"""Models and frequency responses from a logged test.

Start with `identifying.py`, which gives the simplest model that explains a log. Its `search.py` fits each of the
`structures.py` from the `starts.py`, and `residuals.py` says how much evidence a misfit holds. `formula_fit.py` fits a
user's own formula instead. All of them work on a checked log (`records.py`), over which `held_response.py` simulates a
model as a sum of `modes.py`. `spectra.py` estimates a frequency response from `even_samples.py`, at the
`spectral_lines.py` of a periodic excitation or in the `spectral_bands.py` of any other, which get their `band_fits.py`.
"""
