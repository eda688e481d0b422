"""Time responses, and the metrics that are read off a step response.

Start with `time_response.py`, the public functions, and `response.py`, which prepares a model and adds notes and
metrics. `methods.py` chooses how to simulate: by a sum of modes (`modal.py`), by the method of steps round a delay
(`networks.py` and `stepping.py`), or by the difference equation. Each method gives a `Signal` (`signals.py`), on which
`step_metrics.py` finds rise time, settling time and overshoot.

Values at the caller's own times mostly need no `Signal`. They come from `recurrences.py` or, for all channels of a
state-space model at once, from `even_times.py`, which builds on `markov.py` and `entrywise.py`.

The modes of matrices are found in `diagonal.py`, corrected in `refined_modes.py` and sampled in `sampled_modes.py`;
`unsettled_modes.py` takes those that grow. Those of any exact fraction are in `exact_modes.py`. `mode_sums.py` adds
modes up.
"""
