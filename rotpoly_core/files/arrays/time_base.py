"""Whether plain arrays are in continuous or in discrete time, and how sure that is."""

from contextlib import suppress

import numpy as np

from rotpoly_core.formatting import exact_text
from rotpoly_core.models.contract import Model
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain

PERIODS = ("ts", "dt", "t_s", "sample_time", "sampletime", "sampling_time", "samplingtime", "sample_period", "tsample")
RATES = ("fs", "f_s", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency", "fsample")


def suggested_by_roots(model: Model) -> str:
    """The word discrete or continuous if the poles are stable that way only, and otherwise nothing."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if isinstance(model, ZerosPolesGain):
            poles, zeros = model.poles, len(model.zeros)
        elif isinstance(model, TransferFunction) and len(significant := np.trim_zeros(model.den, "b")) <= 400:
            poles, zeros = np.r_[np.roots(significant), np.zeros(len(model.den) - len(significant))], len(model.num) - 1
        elif isinstance(model, StateSpace) and 0 < model.order <= 400:
            poles, zeros = np.linalg.eigvals(model.explicit()[0]), 0
        else:
            return ""
        size = abs(poles).max(initial=0)
        is_left = (poles.real <= 1e-6 * size).all()
        if size <= 1.02 and (not is_left or (size == 0 and len(poles) >= zeros >= 3)):
            return "discrete"
        return "continuous" if is_left and size > 1.02 else ""
    return ""


def time_base(stated: tuple[str, complex] | None, is_shared: bool, names: str, roots: str) -> tuple[str, str | None]:
    """The sample time's text, and any doubt about it.

    `stated` is a variable and its seconds, and `is_shared` says that it may be something else's. `names` is "discrete"
    if the names or the headings say so, and "maybe" if they hint at it.
    """
    if stated is None:
        if names != "discrete" and roots != "discrete":
            return "", None
        are_both = bool(names) and roots == "discrete"
        evidence = "names and the roots" if are_both else "names" if names == "discrete" else "roots"
        return "1" * are_both, f"The {evidence} suggest discrete time, but the file gives no sample time."
    name, seconds = stated
    if seconds in (0, -1):
        return ("", None) if seconds == 0 else ("1", f"{name} is −1, an unspecified sample time; 1 s is assumed.")
    if is_shared and roots == "continuous":
        return "", f"{name} is not taken as the sample time, since the poles are stable only in continuous time."
    doubt = f"{name} is taken as the sample time, but may belong to something else in the file."
    return exact_text(seconds), doubt if is_shared else None
