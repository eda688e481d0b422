"""A long filter's closed loop rings for so long that the bound on round-off says nothing."""

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import TransferFunction, feedback
from rotpoly_core.simulation import difference_equation


@pytest.mark.skipif(not difference_equation._HAS_LONG_DOUBLES, reason="needs extended precision")
def test_extended_precision_spares_the_run_in_integers_and_agrees_with_it(monkeypatch):
    taps = signal.firwin(60, 0.2)
    ratio = feedback(TransferFunction(taps / abs(signal.freqz(taps, worN=2**16)[1]).max(), np.eye(1, 60)[0], dt=1))
    arguments = ratio.exact_form(), np.ones(20_000)
    monkeypatch.setattr(difference_equation, "in_doubles", lambda b, a, x: (signal.lfilter(b, a, x), np.inf))
    with monkeypatch.context() as patch:
        patch.setattr(difference_equation, "_in_fixed_point", None)
        quick = difference_equation.filtered(*arguments)
    monkeypatch.setattr(difference_equation, "_HAS_LONG_DOUBLES", False)
    np.testing.assert_allclose(quick, difference_equation.filtered(*arguments), atol=1e-12, rtol=0)
