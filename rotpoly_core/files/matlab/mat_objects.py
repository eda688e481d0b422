"""MATLAB's tf, zpk, ss and pid objects as models."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array, as_matrix, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal, to_float
from rotpoly_core.models import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.conversions import to_transfer_function
from rotpoly_core.models.factored import Factored
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.models.transfer_function import TransferFunction
from rotpoly_core.models.zeros_poles_gain import ZerosPolesGain

CLASSES = ("tf", "zpk", "ss", "pid", "pidstd")


def _text(value: Any) -> str:
    return "".join(map(str, np.ravel(value))) if value is not None else ""


def _delays(data: dict[str, Any], shape: tuple[int, int], dt: float | None) -> Array:
    """Seconds for each channel. A discrete object counts its delays in samples."""
    record = data.get("Delay")
    parts = {name: np.asarray(record[name].flat[0], float) for name in record.dtype.names} if record is not None else {}
    if parts.get("Internal", np.zeros(0)).size:
        raise RotpolyError(
            "it has internal delays. Build the loop from its parts with a formula such as feedback(C*G)."
        )
    layouts = {"Input": (1, -1), "Output": (-1, 1), "IO": shape}
    terms = [
        np.broadcast_to(parts[name].reshape(layouts[name]), shape) for name in layouts if np.size(parts.get(name, []))
    ]
    seconds = [
        to_float(sum((decimal(float(term[k])) for term in terms), decimal(0)) * decimal(dt or 1))
        for k in np.ndindex(shape)
    ]
    return np.reshape(seconds, shape)


def _pid(data: dict[str, Any], dt: float | None) -> TransferFunction:
    def gain(name: str) -> Factored:
        return Factored(ExactPolynomial.of([as_real(data[name], name)]))

    def integrator(formula: str) -> Factored:
        if dt is None:
            return algebra.divide(Factored(), algebra.from_polynomial(X))
        weights = {"F": [0, dt], "B": [dt, 0], "T": [dt / 2, dt / 2]}[_text(data.get(formula))[:1] or "F"]
        return algebra.divide(*(algebra.from_polynomial(p, dt) for p in (ExactPolynomial.of(weights), X - ONE)))

    def over_if_finite(numerator: Factored, name: str) -> Factored:
        return Factored(ExactPolynomial()) if np.isinf(data[name]).all() else algebra.divide(numerator, gain(name))

    total = gain("Kp").replaced(dt=dt)
    if "Ti" in data:
        integral, derivative = over_if_finite(total, "Ti"), algebra.multiply(total, gain("Td"))
        lag = over_if_finite(gain("Td"), "N")
    else:
        integral, derivative, lag = gain("Ki"), gain("Kd"), gain("Tf")
    if integral.gain:
        total = algebra.add(total, algebra.multiply(integral, integrator("IFormula")))
    if derivative.gain:
        total = algebra.add(total, algebra.divide(derivative, algebra.add(lag, integrator("DFormula"))))
    return to_transfer_function(total)


def _channels(classname: str, data: dict[str, Any], dt: float | None) -> Iterator[tuple[str, Model1D]]:
    if classname in ("pid", "pidstd"):
        yield "", _pid(data, dt).replaced(delay=_delays(data, (1, 1), dt)[0, 0])
        return
    shape = np.shape(data[{"tf": "num", "zpk": "k", "ss": "d"}[classname]])
    delays, system = _delays(data, (shape[0], shape[1]), dt), None
    if classname == "ss" and np.prod(data["a"].shape):
        E = data["e"] if np.prod(np.shape(data.get("e", []))) else None
        system = StateSpace(data["a"], data["b"], data["c"], data["d"], E=E, delay=delays[0, 0], dt=dt)
        if (delays == delays[0, 0]).all():
            yield "", system
            return
    for output, input in np.ndindex(delays.shape):
        index = output, input
        timing: dict[str, Any] = {"delay": delays[index], "dt": dt}
        model: Model1D
        if classname == "tf":
            model = TransferFunction(data["num"][index], data["den"][index], **timing)
        elif classname == "zpk":
            model = ZerosPolesGain(data["z"][index], data["p"][index], data["k"][index], **timing)
        elif system is None:
            model = TransferFunction([as_matrix(data["d"], "D")[index]], [1], **timing)
        else:
            model = system.channel(*index).replaced(**timing)
        yield f"({output + 1},{input + 1})" if delays.size > 1 else "", model


def models_in_object(name: str, value: Any, problems: list[str]) -> Iterator[tuple[str, Model1D]]:
    """One model, or one for each channel or array entry that needs its own."""
    unit = _text(value.properties.get("TimeUnit_"))
    if unit not in ("", "seconds"):
        problems.append(f"{name} counts time in {unit}. Its numbers are kept, so read seconds as {unit}.")
    holder = value.properties["Data_"]
    entries = np.ravel(getattr(holder, "properties", holder))
    for number, entry in enumerate(entries, 1):
        data = getattr(entry, "properties", entry)
        sample_time = as_real(data.get("Ts", 0), "Ts")
        if sample_time < 0:
            problems.append(f"{name} has an unspecified sample time; 1 s is assumed.")
        stem = f"{name}_{number}" if len(entries) > 1 else name
        for suffix, model in _channels(value.classname, data, 1.0 if sample_time < 0 else sample_time or None):
            yield stem + suffix, model
