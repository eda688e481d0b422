"""Whether plain arrays are in continuous or in discrete time, and how sure that is."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotpoly_core.formatting import exact_text
from rotpoly_core.models.contract import Model
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain

PERIODS = ("ts", "dt", "t_s", "sample_time", "sampletime", "sampling_time", "samplingtime", "sample_period", "tsample")
RATES = ("fs", "f_s", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency", "fsample")

# These only shape a suggestion, and are rules of thumb with no derivation.
_HIGHEST_ORDER = 400  # above it, finding the poles would hold up reading the file
_LARGEST_DISCRETE_RADIUS = 1.02  # rounded coefficients move an integrator's pole a little off the unit circle
_AXIS_TOLERANCE = 1e-6  # the same for the imaginary axis, relative to the largest pole


class StatedTime(NamedTuple):
    """The sample time that a variable of the file gives."""

    variable: str
    seconds: complex  # 0 for continuous time, and −1 for an unspecified sample time


class TimeBase(NamedTuple):
    dt: str  # empty for continuous time
    doubt: str | None


def is_plainly_not_discrete(model: Model) -> bool:
    """Whether a state-space model is seen to have a pole beyond the unit circle, without its poles being found.

    The trace of Aᵏ is the sum of the poles' k-th powers, so its size is at most the order times the largest of them.
    """
    if not isinstance(model, StateSpace) or not 0 < model.order <= _HIGHEST_ORDER:
        return False
    with np.errstate(all="ignore"):
        power = model.explicit()[0]
        size = np.linalg.norm(power)
        for exponent in (2, 4, 8):
            if exponent > 2:
                power = power @ power
            trace = abs(np.einsum("ij,ji", power, power))
            round_off = exponent * model.order**2 * np.finfo(float).eps * size**exponent
            if trace - round_off > model.order * _LARGEST_DISCRETE_RADIUS**exponent:
                return True
    return False


def suggested_by_roots(model: Model) -> str:
    """Return "discrete" or "continuous" if the poles are stable in that time base only, and otherwise ""."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if isinstance(model, ZerosPolesGain):
            poles, zero_count = model.poles, len(model.zeros)
        elif isinstance(model, TransferFunction):
            significant = np.trim_zeros(model.den, "b")
            if len(significant) > _HIGHEST_ORDER:
                return ""
            poles = np.r_[np.roots(significant), np.zeros(len(model.den) - len(significant))]
            zero_count = len(model.num) - 1
        elif isinstance(model, StateSpace) and 0 < model.order <= _HIGHEST_ORDER:
            poles, zero_count = np.linalg.eigvals(model.explicit()[0]), 0
        else:
            return ""
        radius = abs(poles).max(initial=0)
        is_left = (poles.real <= _AXIS_TOLERANCE * radius).all()
        is_fir = radius == 0 and len(poles) >= zero_count >= 3
        if radius <= _LARGEST_DISCRETE_RADIUS and (not is_left or is_fir):
            return "discrete"
        return "continuous" if is_left and radius > _LARGEST_DISCRETE_RADIUS else ""
    return ""


def time_base(stated: StatedTime | None, is_shared: bool, names: str, roots: str) -> TimeBase:
    """Return the likeliest sample time as text, and any doubt about it. `roots` is what the poles suggest.

    `stated` is a variable and its seconds, and `is_shared` says that it may be something else's. `names` is "discrete"
    if the names or the headings say so, and "maybe" if they hint at it.
    """
    if stated is None:
        if names != "discrete" and roots != "discrete":
            return TimeBase("", None)
        if names and roots == "discrete":
            dt, evidence = "1", "names and the roots"
        else:
            dt, evidence = "", "names" if names == "discrete" else "roots"
        return TimeBase(dt, f"The {evidence} suggest discrete time, but the file gives no sample time.")
    name, seconds = stated
    if seconds == 0:
        return TimeBase("", None)
    if seconds == -1:
        return TimeBase("1", f"{name} is −1, an unspecified sample time; 1 s is assumed.")
    if is_shared and roots == "continuous":
        doubt = f"{name} is not taken as the sample time, since the poles are stable only in continuous time."
        return TimeBase("", doubt)
    doubt = f"{name} is taken as the sample time, but may belong to something else in the file."
    return TimeBase(exact_text(seconds), doubt if is_shared else None)
