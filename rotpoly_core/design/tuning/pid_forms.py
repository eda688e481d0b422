"""One PID in the three forms in which PLCs and drives ask for it. All three are exactly the same controller."""

import math
from collections.abc import Callable
from typing import NamedTuple

# Gains are rounded to eight digits, which can push a double zero off the real axis by about this share of b².
_DOUBLE_ZERO = 1e-6


class PidGains(NamedTuple):
    """The gains of kp + ki/s + kd·s/(tf·s + 1). A term that is absent has a gain of 0."""

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    tf: float = 0.0

    def per(self, seconds: float) -> "PidGains":
        """Return the gains for a unit of time of so many seconds, such as a minute or one sample."""
        return PidGains(self.kp, self.ki * seconds, self.kd / seconds, self.tf / seconds)


class WrittenPid(NamedTuple):
    """A PID in one form: its formula and the numbers in it, or else the reason why it has no such form."""

    formula: str
    numbers: dict[str, float]
    reason: str = ""


def parallel_form(gains: PidGains) -> WrittenPid:
    """Return the PID as a sum of terms, each with a gain of its own."""
    formula, numbers = "Kp", {"Kp": gains.kp}
    if gains.ki:
        formula += " + Ki/s"
        numbers["Ki"] = gains.ki
    if gains.kd:
        formula += " + Kd·s/(Tf·s + 1)"
        numbers |= {"Kd": gains.kd, "Tf": gains.tf}
    return WrittenPid(formula, numbers)


def standard_form(gains: PidGains) -> WrittenPid:
    """Return the PID as one gain, an integral time and a derivative time. This is also called the ideal or ISA form."""
    if not gains.kp:
        return WrittenPid("", {}, "Without a proportional term there is no standard form.")
    terms, numbers = "1", {"Kc": gains.kp}
    if gains.ki:
        terms += " + 1/(Ti·s)"
        numbers["Ti"] = gains.kp / gains.ki
    if gains.kd:
        terms += " + Td·s/(Tf·s + 1)"
        numbers |= {"Td": gains.kd / gains.kp, "Tf": gains.tf}
    return WrittenPid("Kc" if terms == "1" else f"Kc·({terms})", numbers)


def series_form(gains: PidGains) -> WrittenPid:
    """Return the PID as a PI times a filtered PD, with the longer of its two times as Ti. It needs real zeros."""
    kp, ki, kd, tf = gains
    if not kd:
        return standard_form(gains) if kp else WrittenPid("", {}, "An integrator alone has no series form.")
    if not ki:
        if not kp:
            return WrittenPid("", {}, "A derivative alone has no series form.")
        return WrittenPid("Kc·(Td·s + 1)/(Tf·s + 1)", {"Kc": kp, "Td": tf + kd / kp, "Tf": tf})
    # The numerator is ki·(Ti·s + 1)(Td·s + 1), which gives the sum and the product of the two times.
    total, product = kp / ki + tf, (kp * tf + kd) / ki
    discriminant = total * total - 4 * product
    if discriminant < -_DOUBLE_ZERO * total * total or not total:
        return WrittenPid("", {}, "This PID has complex zeros, so it has no series form.")
    ti = (total + math.copysign(math.sqrt(max(discriminant, 0.0)), total)) / 2
    numbers = {"Kc": ki * ti, "Ti": ti, "Td": product / ti, "Tf": tf}
    return WrittenPid("Kc·(1 + 1/(Ti·s))·(Td·s + 1)/(Tf·s + 1)", numbers)


PID_FORMS: dict[str, Callable[[PidGains], WrittenPid]] = {
    "Parallel": parallel_form,
    "Standard": standard_form,
    "Series": series_form,
}
