"""The sampling methods: their names, and the substitutions for s that three of them make."""

import math
from typing import Any, NamedTuple

from flint import fmpq

from rotpoly_core.arrays import as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.formatting import brief

# Each method, with the other names that scipy, python-control, MATLAB and textbooks give it.
_OTHER_NAMES = {
    "zoh": (),
    "foh": (),
    "tustin": ("bilinear", "prewarp", "trapezoidal"),
    "matched": (),
    "euler": ("forward", "forward_diff", "forward_difference", "forward_euler", "forwardeuler"),
    "backward": ("backward_diff", "backward_difference", "backward_euler", "backwardeuler"),
    "impulse": ("imp", "impulse_invariant", "impulse_invariance"),
}
SAMPLING_METHODS = tuple(_OTHER_NAMES)
METHOD_CHOICES = f"{', '.join(SAMPLING_METHODS[:-1])} or {SAMPLING_METHODS[-1]}"
METHOD_NAMES = {name: method for method, others in _OTHER_NAMES.items() for name in (method, *others)}
# As the window offers them, with the commonest for a controller first.
METHOD_TITLES = {
    "tustin": "Tustin",
    "zoh": "Zero-order hold",
    "foh": "First-order hold",
    "matched": "Matched poles and zeros",
    "euler": "Forward Euler",
    "backward": "Backward Euler",
    "impulse": "Impulse invariance",
}

# These methods keep the samples of one response: to an impulse that is integrated so many times.
INTEGRATORS = {"impulse": 0, "zoh": 1, "foh": 2}


class Substitution(NamedTuple):
    """s = (z − 1) / (step·(weight·z + 1 − weight)), which is the generalized bilinear transform."""

    step: fmpq  # the sample time, or what prewarping makes of it
    weight: fmpq  # of the new sample in the integration rule


_WEIGHTS = {"euler": fmpq(0), "tustin": fmpq(1, 2), "backward": fmpq(1)}


def checked_method(method: Any) -> str:
    """Return the method's own name, given any of its names."""
    name = str(method).lower().replace("-", "_").replace(" ", "_")
    if name not in METHOD_NAMES:
        raise RotpolyError(f"The method must be {METHOD_CHOICES}; it is {method!r}.")
    return METHOD_NAMES[name]


def tustin_scale(dt: float, method: str, prewarp: Any) -> fmpq:
    """Return the c of s = c·(z − 1)/(z + 1)."""
    if prewarp is None:
        return 2 / decimal(dt)
    if method != "tustin":
        raise RotpolyError(f"Only tustin prewarps; the method is {method}.")
    omega = as_real(prewarp, "prewarp")
    if not 0 <= omega * dt < math.pi:
        raise RotpolyError(f"prewarp must lie between 0 and π/dt = {brief(math.pi / dt)} rad/s; it is {brief(omega)}.")
    return decimal(omega / math.tan(omega * dt / 2)) if omega else 2 / decimal(dt)


def substitution_of(method: str, dt: float, prewarp: Any) -> Substitution | None:
    """Return what the method puts in the place of s, or None if it works in another way."""
    if prewarp is None and method not in _WEIGHTS:
        return None
    step = 2 / tustin_scale(dt, method, prewarp)
    return Substitution(step, _WEIGHTS[method])
