"""The model objects of MATLAB and Octave."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array, as_matrix, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial, X, decimal, to_float
from rotpoly_core.models.arithmetic import algebra
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.conversions import to_transfer_function
from rotpoly_core.models.descriptors import descriptor_models
from rotpoly_core.models.kinds.factored import Factored
from rotpoly_core.models.kinds.measured import Measured
from rotpoly_core.models.kinds.transfer_function import TransferFunction
from rotpoly_core.models.kinds.zeros_poles_gain import ZerosPolesGain

CLASSES = ("tf", "zpk", "ss", "pid", "pidstd", "idtf", "idss", "frd")


def _text(value: Any) -> str:
    """Return a MATLAB character array as a string, which is empty for None."""
    return "".join(map(str, np.ravel(value))) if value is not None else ""


def _fields(record: Any) -> dict[str, Any]:
    """Return the fields of a MATLAB struct, or the properties of an object, by name."""
    record = getattr(record, "properties", record)
    return record if isinstance(record, dict) else {name: record[name].flat[0] for name in record.dtype.names}


def _cells(values: Any, change: Callable[[Any], Any]) -> Array:
    """Return a cell array with `change` applied to each of its entries."""
    changed = np.empty(np.shape(values), object)
    for index in np.ndindex(changed.shape):
        changed[index] = change(values[index])
    return changed


def _from_old_style(value: Any) -> dict[str, Any]:
    """Return the data of an old-style model object in the layout of a present one.

    Octave's objects, and MATLAB's before 2006, are structs with a parent called lti.
    """
    data = _fields(value)
    parent = _fields(data["lti"])
    if "num" in data:
        for side in ("num", "den"):
            data[side] = _cells(data[side], lambda p: _fields(p)["poly"] if getattr(p, "classname", None) else p)
    delays = {"Input": "InputDelay", "Output": "OutputDelay", "IO": "ioDelay"}
    sample_time = parent["tsam"] if "tsam" in parent else parent["Ts"]
    data["Ts"] = 0 if np.all(sample_time == -2) else sample_time  # a static gain
    return data | {"Delay": {role: parent[name] for role, name in delays.items() if name in parent}}


def _from_identified(data: dict[str, Any]) -> dict[str, Any]:
    """Return the data of an idtf or idss in the layout of a tf or ss, without its model of the noise."""
    structure = data["Structure"]
    if structure.classname == "pmodel.ss":
        parts = {name.lower(): value for name, value in _fields(structure).items()}
        return data | {name: _fields(parts[name])["Value_"] for name in "abcd"}
    channels = np.atleast_2d(structure.properties)

    def values(*names: str) -> Array:
        """Return each channel's values of the parameter that has one of these names."""

        def value(channel: Any) -> Array:
            """Return one channel's values of that parameter, as a flat array."""
            parts = {name.lower(): part for name, part in _fields(channel).items()}
            return np.ravel(_fields(next(parts[name] for name in names if name in parts))["Value_"])

        return _cells(channels, value)

    num, den = values("numerator", "num"), values("denominator", "den")
    if np.any(data["Ts"] != 0):  # the coefficients rise in z⁻¹
        for index in np.ndindex(num.shape):
            length = max(len(num[index]), len(den[index]))
            num[index], den[index] = (np.pad(side[index], (0, length - len(side[index]))) for side in (num, den))
    delays = _fields(data["Delay"]) | {"IO": _cells(values("iodelay"), lambda delay: delay[0])}
    return data | {"num": num, "den": den, "Delay": delays}


def _delays(data: dict[str, Any], shape: tuple[int, int], dt: float | None) -> Array:
    """Return each channel's total delay in seconds. A discrete object counts its delays in samples."""
    parts = {name: np.asarray(value, float) for name, value in _fields(data.get("Delay", {})).items()}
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
    """Return the transfer function of a pid or pidstd object, worked out in exact arithmetic."""

    def gain(name: str) -> Factored:
        """Return one of the controller's properties, such as Kp, as an exact static gain."""
        return Factored(ExactPolynomial.of([as_real(data[name], name)]))

    def integrator(formula: str) -> Factored:
        """Return 1/s, or its discrete form by the method that the property `formula` names."""
        if dt is None:
            return algebra.divide(Factored(), algebra.from_polynomial(X))
        weights = {"F": [0, dt], "B": [dt, 0], "T": [dt / 2, dt / 2]}[_text(data.get(formula))[:1] or "F"]
        return algebra.divide(*(algebra.from_polynomial(p, dt) for p in (ExactPolynomial.of(weights), X - ONE)))

    def over_if_finite(numerator: Factored, name: str) -> Factored:
        """Return the numerator divided by a property, or 0 if that property is infinite."""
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


def _channel_suffix(output: int, input: int, channel_count: int) -> str:
    """Return what follows a model's name to tell its channel, such as (2,1), or nothing for a lone channel."""
    return f"({output + 1},{input + 1})" if channel_count > 1 else ""


def _channels(classname: str, data: dict[str, Any], dt: float | None) -> Iterator[tuple[str, Model1D]]:
    """Yield the models in one object's data, each after the suffix for its name.

    A state-space model stays in one piece where it can. Every other object gives one model for each channel.
    """
    if classname in ("pid", "pidstd"):
        yield "", _pid(data, dt).replaced(delay=_delays(data, (1, 1), dt)[0, 0])
        return
    if classname == "frd":  # it keeps rad/s, whatever unit it shows
        omega, responses = np.ravel(data["Frequency"]), np.asarray(data["Response"])
        if _text(data.get("FreqUnits")) == "Hz":  # except in old releases
            omega = omega * 2 * np.pi
        responses = responses.reshape(*responses.shape[:2], len(omega))
        delays = _delays(data, responses.shape[:2], dt)
        for output, input in np.ndindex(delays.shape):
            values = responses[output, input] * np.exp(-1j * omega * delays[output, input])
            yield _channel_suffix(output, input, delays.size), Measured(omega, values)
        return
    shape = np.shape(data[{"tf": "num", "zpk": "k", "ss": "d"}[classname]])
    delays = _delays(data, (shape[0], shape[1]), dt)
    parts = []
    if classname == "ss" and np.prod(data["a"].shape):
        E = data["e"] if np.prod(np.shape(data.get("e", []))) else None
        parts = descriptor_models(data["a"], data["b"], data["c"], data["d"], E, delays[0, 0], dt)
        if (delays == delays[0, 0]).all():
            yield from parts
            return
    for output, input in np.ndindex(delays.shape):
        index = output, input
        timing: dict[str, Any] = {"delay": delays[index], "dt": dt}
        model: Model1D
        if classname == "tf":
            model = TransferFunction(data["num"][index], data["den"][index], **timing)
        elif classname == "zpk":
            model = ZerosPolesGain(data["z"][index], data["p"][index], data["k"][index], **timing)
        elif not parts:
            model = TransferFunction([as_matrix(data["d"], "D")[index]], [1], **timing)
        elif len(parts) > 1:
            model = parts[output * shape[1] + input][1].replaced(**timing)
        else:
            model = parts[0][1].channel(*index).replaced(**timing)
        yield _channel_suffix(output, input, delays.size), model


def models_in_object(name: str, value: Any, problems: list[str]) -> Iterator[tuple[str, Model1D]]:
    """Yield an object's models with their names: one, or one for each channel or array entry that needs its own."""
    properties = getattr(value, "properties", {})
    unit = _text(properties.get("TimeUnit_"))
    if unit not in ("", "seconds"):
        problems.append(f"{name} counts time in {unit}. Its numbers are kept, so read seconds as {unit}.")
    holder: Any = properties["Data_"] if properties else _from_old_style(value)
    entries = np.ravel(getattr(holder, "properties", holder), "F")
    for number, entry in enumerate(entries, 1):
        data = _from_identified(_fields(entry)) if value.classname.startswith("id") else _fields(entry)
        sample_time = as_real(data.get("Ts", 0), "Ts")
        if sample_time < 0:
            problems.append(f"{name} has an unspecified sample time; 1 s is assumed.")
        stem = f"{name}_{number}" if len(entries) > 1 else name
        dt = 1.0 if sample_time < 0 else sample_time or None
        for suffix, model in _channels(value.classname.removeprefix("id"), data, dt):
            yield stem + suffix, model


def labels_of(value: Any) -> dict[str, Any]:
    """Return those of an object's properties among which the names of its inputs and outputs are."""
    return getattr(value, "properties", None) or _fields(_fields(value)["lti"])
