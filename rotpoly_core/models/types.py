"""The public model types."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import LABELS, Array, as_matrix, as_numbers, as_scalar, as_vector
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_DEGREE, MAX_STATES, MAX_TERMS_2D, require_at_most
from rotpoly_core.models.base import Frozen, Model1D, checked_delay, checked_sample_time


def _require_terms(coefficients: Array, field: str) -> None:
    if not coefficients.size:
        raise RotpolyError(f"{LABELS.get(field, field)} is empty; it needs at least one coefficient.", Place(field))
    if field == "den" and not coefficients.any():
        raise RotpolyError("The denominator is zero; at least one coefficient must not be 0.", Place(field))


def polynomial_coefficients(data: ArrayLike, field: str) -> Array:
    coefficients = as_vector(data, field)
    _require_terms(coefficients, field)
    nonzero = np.flatnonzero(coefficients)
    coefficients = coefficients[nonzero[0] if nonzero.size else -1 :]
    require_at_most(len(coefficients) - 1, MAX_DEGREE, "The degree", Place(field))
    return coefficients


def coefficient_matrix(data: ArrayLike, field: str) -> Array:
    matrix = as_matrix(data, field)
    _require_terms(matrix, field)
    row, column = np.argwhere(matrix).min(axis=0) if matrix.any() else (-1, -1)
    matrix = matrix[row:, column:]
    require_at_most(max(matrix.shape), MAX_TERMS_2D, "The number of terms in one variable", Place(field))
    return matrix


def _factor_list(data: ArrayLike, field: str) -> Array:
    values = as_vector(data, field)
    require_at_most(len(values), MAX_DEGREE, "The number of factors", Place(field))
    return values


def _in_conjugate_pairs(*lists: Array) -> bool:
    return all(np.array_equal(np.sort(values), np.sort(values.conj())) for values in lists)


class TransferFunction(Model1D):
    """num/den, with coefficients in descending powers of s, or of z if dt is given."""

    fields = ("num", "den", "delay", "dt")
    num: Array
    den: Array

    def __init__(self, num: ArrayLike, den: ArrayLike, *, delay: float = 0, dt: float | None = None) -> None:
        self._freeze(
            num=polynomial_coefficients(num, "num"),
            den=polynomial_coefficients(den, "den"),
            delay=checked_delay(delay),
            dt=checked_sample_time(dt),
        )

    @property
    def order(self) -> int:
        return max(len(self.num), len(self.den)) - 1


class ZerosPolesGain(Model1D):
    """gain · Π(s − zero) / Π(s − pole), or the same in z if dt is given."""

    fields = ("zeros", "poles", "gain", "delay", "dt")
    zeros: Array
    poles: Array
    gain: complex

    def __init__(
        self, zeros: ArrayLike, poles: ArrayLike, gain: complex, *, delay: float = 0, dt: float | None = None
    ) -> None:
        self._freeze(
            zeros=_factor_list(zeros, "zeros"),
            poles=_factor_list(poles, "poles"),
            gain=as_scalar(gain, "gain"),
            delay=checked_delay(delay),
            dt=checked_sample_time(dt),
        )

    @property
    def is_real(self) -> bool:
        return self.gain.imag == 0 and _in_conjugate_pairs(self.zeros, self.poles)

    @property
    def order(self) -> int:
        return max(len(self.zeros), len(self.poles))


class TimeConstants(Model1D):
    """gain · Π(1 + T·s) over num / Π(1 + T·s) over den, with T in seconds."""

    fields = ("num", "den", "gain", "delay")
    num: Array
    den: Array
    gain: complex

    def __init__(self, num: ArrayLike, den: ArrayLike, gain: complex = 1, *, delay: float = 0) -> None:
        self._freeze(
            num=_factor_list(num, "num"),
            den=_factor_list(den, "den"),
            gain=as_scalar(gain, "gain"),
            delay=checked_delay(delay),
            dt=None,
        )

    @property
    def is_real(self) -> bool:
        return self.gain.imag == 0 and _in_conjugate_pairs(self.num, self.den)

    @property
    def order(self) -> int:
        return int(max(np.count_nonzero(self.num), np.count_nonzero(self.den)))


class TransferFunction2D(Frozen):
    """q(s₁, s₂)/p(s₁, s₂). Rows go with descending powers of s₁, columns with s₂."""

    fields = ("num", "den")
    num: Array
    den: Array

    def __init__(self, num: ArrayLike, den: ArrayLike) -> None:
        self._freeze(num=coefficient_matrix(num, "num"), den=coefficient_matrix(den, "den"))


def _require_shape(matrix: Array, name: str, shape: tuple[int, int], reason: str) -> None:
    if matrix.shape != shape:
        found = "×".join(map(str, matrix.shape))
        raise RotpolyError(f"{name} is {found} but must be {shape[0]}×{shape[1]}: {reason}.", Place(name))


def equilibrated_condition(matrix: Array) -> float:
    """The condition number once rows and columns are scaled, so that units alone never make it large."""
    with np.errstate(all="ignore"):
        matrix = matrix / abs(matrix).max(axis=1, keepdims=True)
        matrix = matrix / abs(matrix).max(axis=0, keepdims=True)
    return float(np.linalg.cond(matrix, 1).real) if np.isfinite(matrix).all() else np.inf


class StateSpace(Model1D):
    """E·x′ = A·x + B·u and y = C·x + D·u, or x[k + 1] for x′ if dt is given. E must be invertible."""

    fields = ("A", "B", "C", "D", "E", "delay", "dt")
    A: Array
    B: Array
    C: Array
    D: Array
    E: Array | None
    dynamics: dict[str, Any]  # what follows from A and E alone, shared by all channels

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike | None = None,
        *,
        E: ArrayLike | None = None,
        delay: float = 0,
        dt: float | None = None,
    ) -> None:
        A, B, C = as_matrix(A, "A"), as_numbers(B, "B"), as_matrix(C, "C")
        states = len(A)
        B = B[:, None] if B.ndim == 1 and states > 1 else as_matrix(B, "B")
        for name, matrix in (("A", A), ("B", B), ("C", C)):
            if not matrix.size:
                raise RotpolyError(f"{name} is empty; a model needs a state, an input and an output.", Place(name))
        require_at_most(states, MAX_STATES, "The number of states", Place("A"))
        require_at_most(max(B.shape[1], len(C)), MAX_STATES, "The number of inputs or outputs", Place("B"))
        _require_shape(A, "A", (states, states), "it must be square")
        _require_shape(B, "B", (states, B.shape[1]), f"A has {plural(states, 'state')}, and B a row for each")
        _require_shape(C, "C", (len(C), states), f"A has {plural(states, 'state')}, and C a column for each")
        D = as_matrix(0 if D is None else D, "D")
        if D.size <= 1 and not D.any():
            D = as_matrix(np.zeros((len(C), B.shape[1])), "D")
        _require_shape(D, "D", (len(C), B.shape[1]), "a row for each row of C and a column for each column of B")
        if E is not None:
            E = as_matrix(E, "E")
            _require_shape(E, "E", (states, states), "the shape of A")
            if not equilibrated_condition(E) < 1e15:
                raise RotpolyError("E is singular; only descriptor models with an invertible E work.", Place("E"))
        self._freeze(A=A, B=B, C=C, D=D, E=E, delay=checked_delay(delay), dt=checked_sample_time(dt), dynamics={})

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "dynamics": {}}

    @property
    def order(self) -> int:
        return len(self.A)

    def channel(self, output: int, input: int) -> StateSpace:
        """The model from one input to one output, both counted from 0."""
        for name, index, count in (("output", output, len(self.C)), ("input", input, self.B.shape[1])):
            if not hasattr(index, "__index__") or not 0 <= operator.index(index) < count:
                raise RotpolyError(f"There is no {name} {index!r}: the model has {plural(count, name)}, from 0.")
        if self.D.size == 1:
            return self
        if (output, input) not in self.derived:
            B, C, D = self.B[:, [input]], self.C[[output]], self.D[output, input]
            self.derived[output, input] = self.sharing_dynamics(
                B=as_matrix(B, "B"), C=as_matrix(C, "C"), D=as_matrix(D, "D")
            )
        return self.derived[output, input]

    def sharing_dynamics(self, **checked_changes: Any) -> StateSpace:
        """A model with the same A and E, which need not be checked or reduced again."""
        sibling = object.__new__(StateSpace)
        kept = {name: getattr(self, name) for name in (*self.fields, "dynamics")}
        sibling._freeze(**{**kept, **checked_changes})
        return sibling

    def explicit(self) -> tuple[Array, Array]:
        """A and B with E divided out."""
        if self.E is None:
            return self.A, self.B
        return np.linalg.solve(self.E, self.A), np.linalg.solve(self.E, self.B)


def single_channel(model: Any) -> Model1D:
    """The gate of every one-variable analysis."""
    if isinstance(model, TransferFunction2D):
        raise RotpolyError("This needs a model in one variable; this one is in s₁ and s₂.")
    if not isinstance(model, Model1D):
        raise RotpolyError(f"Expected a model, such as TransferFunction(num, den), but got {type(model).__name__}.")
    if isinstance(model, StateSpace) and model.D.size > 1:
        size = f"{plural(len(model.C), 'output')} and {plural(model.B.shape[1], 'input')}"
        raise RotpolyError(f"The model has {size}; pick one pair with .channel(output, input).")
    return model


def two_variable(model: Any) -> TransferFunction2D:
    if not isinstance(model, TransferFunction2D):
        raise RotpolyError("This needs a model in two variables, s₁ and s₂: a TransferFunction2D.")
    return model
