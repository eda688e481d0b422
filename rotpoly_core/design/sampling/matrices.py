"""Sampling in doubles, for state space that is too large for exact arithmetic or has several channels."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import decimal, to_float
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.numerics.triangular import balanced


def _flow(A: Array, B: Array, time: float, dt: float) -> tuple[Array, Array, Array]:
    """After `time`: the states' own motion, and what an input of 1 and one that rises by 1 in dt add to them."""
    from scipy.linalg import expm

    (n, m), (A, scale) = B.shape, balanced(A)
    block = np.zeros((n + 2 * m, n + 2 * m), np.result_type(A, B))
    size = float(abs(B / scale[:, None]).max(initial=0)) * dt or 1.0
    block[:n, :n], block[:n, n : n + m] = A * time, B / scale[:, None] * (time / size)
    block[n : n + m, n + m :] = np.eye(m) * (time / dt)
    with np.errstate(all="ignore"):
        top = scale[:, None] * expm(block)[:n]
    if not np.isfinite(top).all():
        raise RotpolyError("An unstable pole grows beyond the range of doubles within one sample.")
    return top[:, :n] / scale, size * top[:, n : n + m], size * top[:, n + m :]


def _bilinear(A: Array, B: Array, C: Array, D: Array, scale: float) -> tuple[Array, Array, Array, Array]:
    """For s = scale·(z − 1)/(z + 1)."""
    try:
        inverse = np.linalg.inv(scale * np.eye(len(A)) - A)
    except np.linalg.LinAlgError:
        raise RotpolyError("A pole lies where Tustin's map sends it to infinity.") from None
    return np.eye(len(A)) + 2 * inverse @ A, 2 * scale * inverse @ inverse @ B, C, D + C @ inverse @ B


def sampled_matrices(
    model: StateSpace, dt: float, method: str, scale: float, samples: int, advance: float
) -> StateSpace:
    """The delay is `samples` less `advance`, a share of one sample."""
    (A, B), C, D = model.explicit(), model.C, model.D
    if method == "matched":
        raise RotpolyError("The matched method is for one input and one output, and up to 64 states.")
    if method == "tustin":
        return StateSpace(*_bilinear(A, B, C, D, scale), delay=model.delay, dt=dt)
    motion, held, ramp = _flow(A, B, dt, dt)
    early, early_held, early_ramp = _flow(A, B, advance * dt, dt) if advance else (np.eye(len(A)), 0 * B, 0 * B)
    output, direct = C @ early, C @ early_held + D
    if method == "foh":
        held, ahead = held + (motion - np.eye(len(A))) @ ramp, C @ early_ramp + advance * D
        direct = direct + output @ ramp - ahead
        if advance:  # the output needs the next input, so one sample of the delay becomes states
            outputs, samples = len(C), samples - 1
            motion = np.block([[motion, np.zeros((len(A), outputs))], [output, np.zeros((outputs, outputs))]])
            held, output, direct = np.vstack([held, direct]), np.hstack([0 * C, np.eye(outputs)]), ahead
    return StateSpace(motion, held, output, direct, delay=to_float(samples * decimal(dt)), dt=dt)


def continuous_matrices(model: StateSpace, method: str, scale: float) -> StateSpace:
    from scipy.linalg import logm

    assert model.dt is not None
    (motion, B), C, D, identity = model.explicit(), model.C, model.D, np.eye(model.order)
    poles = np.linalg.eigvals(motion)
    if method == "matched":
        raise RotpolyError("The matched method is for one input and one output, and up to 64 states.")
    if method == "tustin":
        if (abs(poles + 1) < 1e-12).any():
            raise RotpolyError("A pole at z = −1 has no place in state space under Tustin's map.")
        inverse = np.linalg.inv(motion + identity)
        A, B, D = scale * inverse @ (motion - identity), 2 * scale * inverse @ inverse @ B, D - C @ inverse @ B
        return StateSpace(A, B, C, D, delay=model.delay)
    if (abs(poles) < 1e-12).any() or ((poles.real < 0) & (abs(poles.imag) < 1e-12)).any():
        raise RotpolyError("No real model in s has a pole that samples to 0 or to the negative axis. Use tustin.")
    A = logm(motion) / model.dt
    _, held, ramp = _flow(A := A.real if model.is_real else A, identity, model.dt, model.dt)
    if method == "zoh":
        return StateSpace(A, np.linalg.solve(held, B), C, D, delay=model.delay)
    B = np.linalg.solve(held + (motion - identity) @ ramp, B)
    return StateSpace(A, B, C, D - C @ ramp @ B, delay=model.delay)
