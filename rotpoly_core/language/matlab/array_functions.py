"""MATLAB's functions that take plain arrays as a model, and what each says about that model."""

from enum import Enum
from typing import NamedTuple


class Time(Enum):
    """The time base that a function gives to its arrays."""

    CONTINUOUS = "descending powers of s"
    DISCRETE = "descending powers of z"
    FILTER = "rising powers of z⁻¹"
    OPEN = "either time base"


class Signature(NamedTuple):
    """One way to call a function. The model's arrays are its first arguments."""

    roles: tuple[str, ...]  # of those arrays
    time: Time
    counts: range  # of all the arguments, in this way of calling it
    period: int | None = None  # the position of the sample time in seconds, if that is given
    rate: int | None = None  # likewise of the sample rate in Hz, not counting options such as 'whole'


FRACTION = ("num", "den")
STATES = ("A", "B", "C", "D")
ROOTS = ("zeros", "poles", "gain")
TAPS = ("num",)
SECTIONS = ("sos",)

_SIGNATURES = {
    "step impulse bode nyquist nichols": [
        Signature(FRACTION, Time.CONTINUOUS, range(2, 4)),
        Signature(STATES, Time.CONTINUOUS, range(4, 7)),
    ],
    # With three arguments, margin takes a measured magnitude, phase and frequency.
    "margin": [Signature(FRACTION, Time.CONTINUOUS, range(2, 3)), Signature(STATES, Time.CONTINUOUS, range(4, 5))],
    "lsim": [Signature(FRACTION, Time.CONTINUOUS, range(4, 5)), Signature(STATES, Time.CONTINUOUS, range(6, 8))],
    "initial sigma": [Signature(STATES, Time.CONTINUOUS, range(4, 7))],
    "freqs impinvar lp2lp lp2hp": [Signature(FRACTION, Time.CONTINUOUS, range(2, 4))],
    "bilinear": [Signature(FRACTION, Time.CONTINUOUS, range(3, 4))],
    "c2dm": [Signature(FRACTION, Time.CONTINUOUS, range(3, 5)), Signature(STATES, Time.CONTINUOUS, range(6, 8))],
    "dstep dimpulse dlsim": [
        Signature(FRACTION, Time.DISCRETE, range(2, 4)),
        Signature(STATES, Time.DISCRETE, range(4, 7)),
    ],
    "dbode dnyquist dnichols d2cm": [
        Signature(FRACTION, Time.DISCRETE, range(3, 5), period=2),
        Signature(STATES, Time.DISCRETE, range(5, 8), period=4),
    ],
    "freqz impz stepz grpdelay phasez phasedelay zerophase": [
        Signature(SECTIONS, Time.FILTER, range(1, 5), rate=2),
        Signature(TAPS, Time.FILTER, range(1, 2)),
        Signature(FRACTION, Time.FILTER, range(2, 6), rate=3),
    ],
    "fvtool": [
        Signature(SECTIONS, Time.FILTER, range(1, 9)),
        Signature(FRACTION, Time.FILTER, range(2, 9)),
        Signature(TAPS, Time.FILTER, range(1, 9)),
    ],
    "filter": [Signature(FRACTION, Time.FILTER, range(3, 6))],
    "filtfilt": [
        Signature((*SECTIONS, "gain"), Time.FILTER, range(3, 4)),
        Signature(FRACTION, Time.FILTER, range(3, 4)),
    ],
    "zplane residuez tf2zpk tf2sos tf2latc": [Signature(FRACTION, Time.FILTER, range(2, 5))],
    "fftfilt": [Signature(TAPS, Time.FILTER, range(2, 4))],
    "sosfilt": [Signature(SECTIONS, Time.FILTER, range(2, 4))],
    "rlocus rlocfind pzmap": [Signature(FRACTION, Time.OPEN, range(2, 4)), Signature(STATES, Time.OPEN, range(4, 6))],
    "tf2ss tf2zp": [Signature(FRACTION, Time.OPEN, range(2, 3))],
    "ss2tf ss2zp": [Signature(STATES, Time.OPEN, range(4, 6))],
    "zp2tf zp2ss": [Signature(ROOTS, Time.OPEN, range(3, 4))],
    "tf": [Signature(FRACTION, Time.CONTINUOUS, range(2, 3)), Signature(FRACTION, Time.DISCRETE, range(3, 4), 2)],
    "ss": [Signature(STATES, Time.CONTINUOUS, range(4, 5)), Signature(STATES, Time.DISCRETE, range(5, 6), 4)],
    "zpk": [Signature(ROOTS, Time.CONTINUOUS, range(3, 4)), Signature(ROOTS, Time.DISCRETE, range(4, 5), 3)],
    "filt": [Signature(FRACTION, Time.FILTER, range(2, 4), period=2)],
}
ARRAY_FUNCTIONS = {name: signatures for names, signatures in _SIGNATURES.items() for name in names.split()}

# These take only a part of a state-space model, and their first argument is its A.
STATE_FUNCTIONS = {
    **dict.fromkeys(("lqr", "lqe", "care", "c2d"), Time.CONTINUOUS),
    **dict.fromkeys(("dlqr", "dlqe", "dare", "d2c"), Time.DISCRETE),
    **dict.fromkeys(("ctrb", "obsv", "place", "acker"), Time.OPEN),
}
