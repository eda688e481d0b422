"""A PID controller's gains, and the model that they make for a plant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rotpoly_core.design.sampling.discretizing import discretize
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X
from rotpoly_core.models.kinds.factored import Factored


def warped(omega: Any, dt: float | None) -> Any:
    """Return the frequency at which a controller in s has the response that its Tustin form has at ω."""
    return omega if dt is None else np.tan(omega * dt / 2) * (2 / dt)


@dataclass(frozen=True)
class TunedPid:
    """The gains of kp + ki/s + kd·s/(tf·s + 1). For a discrete plant, `controller` is its Tustin form."""

    kp: float
    ki: float
    kd: float
    tf: float
    controller: Any

    @classmethod
    def of(cls, kp: float, ki: float, kd: float, tf: float, dt: float | None) -> "TunedPid":
        """Return the gains with their controller, sampled by Tustin's method if there is a sample time."""
        gains = [float(gain) for gain in (kp, ki, kd, tf)]
        p, i, d, lag = (ExactPolynomial.of([gain]) for gain in gains)
        den = X * (lag * X + ONE)
        controller = Factored.quotient([p * den + i * (lag * X + ONE) + d * X * X], [den], None)
        return cls(gains[0], gains[1], gains[2], gains[3], discretize(controller, dt, "tustin") if dt else controller)
