"""Poles and zeros as doubles, each known to be inside, on or outside the stability boundary.

Start with `root_set.py`, whose `Roots` is what the finders return, and `counts.py`, which counts the unstable ones.
`polynomial_roots.py` and `positive_roots.py` solve polynomials, by the iteration in `aberth.py`. `discs.py` proves the
poles of small state-space models and `channel_discs.py` their zeros, and `eigenvalues.py` and `invariant_zeros.py` find
those of the others. `structure.py` splits a sparse model into smaller ones for the discs, and `rigid_motion.py` finds
the poles that a free body has at 0, from the guesses of `near_kernels.py`. `crowded.py` parts roots in twice the
precision, and `secular.py` is a quicker way to the many ill-conditioned roots of sampling. `delay_sums.py` and
`rightmost.py` find the endless roots that a delay brings, with the kernels of `delay_kernels.py`. `locus_kernels.py`
follows roots as a gain rises.

`cosine_series.py` isolates the dozens of crossings of a long filter.

`hamiltonian.py` encloses the optimal poles of a state-space model in discs. `coefficients.py` multiplies enclosed
eigenvalues out to the coefficients of a transfer function.

Limits such as 1e±250 keep products within the range of doubles. Tolerances whose origin is not stated are empirical.
"""
