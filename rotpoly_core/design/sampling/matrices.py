"""Sampling in doubles, of the matrices of a state-space model."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.sampling.methods import Substitution
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.state_space.exponential import exponential
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced

NO_FEEDTHROUGH = (
    "The model has feedthrough, so its impulse response holds an impulse, which has no samples. Use zoh or foh."
)
FIRST_SAMPLE_APART = (
    "The pulse response's first sample does not lie on the curve of the others, so impulse never gives it. Use zoh."
)
_ROUND_OFF = 1e-12  # how near to a point an eigenvalue of size 1 or less counts as on it
# Round-off splits a repeated eigenvalue, a fivefold one by about this angle. Nearer to the negative axis, it is on it.
_NEGATIVE_AXIS = 1e-3


def _flow(A: Array, B: Array, time: float, dt: float) -> tuple[Array, Array, Array]:
    """Return exp(A·time), and the states that a unit step and a ramp of slope 1/dt leave after `time`.

    All three are blocks of one matrix exponential, as in Van Loan's method.
    """
    if not len(A):  # LAPACK complains of an empty matrix
        return A, B, B
    n, m = B.shape
    A, scale = balanced(A)
    block = np.zeros((n + 2 * m, n + 2 * m), np.result_type(A, B))
    B = B / scale[:, None]
    size = float(abs(B).max(initial=0)) * dt or 1.0
    np.multiply(A, time, out=block[:n, :n])
    block[:n, n : n + m] = B * (time / size)
    for input in range(n, n + m):
        block[input, input + m] = time / dt
    with np.errstate(all="ignore"):
        top = scale[:, None] * exponential(block)[:n]
    if not np.isfinite(top).all():
        raise RotpolyError("An unstable pole grows beyond the range of doubles within one sample.")
    return top[:, :n] / scale, size * top[:, n : n + m], size * top[:, n + m :]


def integrated_matrices(model: StateSpace, rule: Substitution) -> Matrices:
    """Return the matrices of the model sampled by Euler's, the backward or Tustin's rule, without its delay."""
    A, B = model.explicit()
    C, D = model.C, model.D
    step, weight, identity = to_float(rule.step), to_float(rule.weight), np.eye(model.order)
    try:
        inverse = np.linalg.inv(identity - weight * step * A) if weight else identity
    except np.linalg.LinAlgError:
        raise RotpolyError("A pole lies where this method sends it to infinity. Change the sample time.") from None
    driven = step * inverse @ B
    motion = identity + step * inverse @ A
    feedthrough = D + weight * C @ driven
    if weight == 1:  # the state is then the model's own, one sample ago
        return Matrices(motion, driven, C @ inverse, feedthrough)
    return Matrices(motion, inverse @ driven, C, feedthrough)


def invariant_matrices(model: StateSpace, dt: float, method: str, samples: int, advance: float) -> tuple[Matrices, int]:
    """Return the matrices for "zoh", "foh" or "impulse", and the samples of delay that they leave out.

    The model's delay is `samples` less `advance`, a share of one sample.
    """
    A, B = model.explicit()
    C, D = model.C, model.D
    motion, held, ramp = _flow(A, B, dt, dt)
    if method == "zoh" and not advance:
        return Matrices(motion, held, C, D), samples
    early, early_held, early_ramp = _flow(A, B, advance * dt, dt) if advance else (np.eye(len(A)), 0 * B, 0 * B)
    if method == "impulse":
        if D.any():
            raise RotpolyError(NO_FEEDTHROUGH)
        if samples:
            return Matrices(motion, dt * early @ B, C, D), samples - 1
        return Matrices(motion, dt * motion @ B, C, dt * C @ B), 0
    output = C @ early
    feedthrough = C @ early_held + D
    if method == "foh":
        held = held + (motion - np.eye(len(A))) @ ramp
        ahead = C @ early_ramp + advance * D
        feedthrough = feedthrough + output @ ramp - ahead
        if advance:  # the output needs the next input, so one sample of the delay becomes states
            outputs = len(C)
            samples -= 1
            motion = np.block([[motion, np.zeros((len(A), outputs))], [output, np.zeros((outputs, outputs))]])
            held = np.vstack([held, feedthrough])
            output = np.hstack([0 * C, np.eye(outputs)])
            feedthrough = ahead
    return Matrices(motion, held, output, feedthrough), samples


def _behind_one_sample(model: Matrices) -> Matrices:
    """Return a single channel with one more state, which holds its last input."""
    A, B, C, D = model
    last = np.eye(len(A) + 1)[:, -1:]
    return Matrices(np.vstack([np.hstack([A, B]), 0 * last.T]), last, np.hstack([C, D]), 0 * D)


def held_with_delay_states(model: StateSpace, dt: float, method: str, samples: int, advance: float) -> Matrices:
    """Return a single channel sampled by "zoh", "foh" or "impulse", with past inputs as states after its own."""
    if method == "zoh" and advance:
        # The input changes within the sample, so two inputs move the states, and these keep their meaning.
        A, B = model.explicit()
        motion, held, _ = _flow(A, B, dt, dt)
        _, by_newer, _ = _flow(A, B, advance * dt, dt)
        matrices = _behind_one_sample(Matrices(motion, held - by_newer, model.C, model.D))
        matrices = matrices._replace(B=np.vstack([by_newer, [[1]]]))
        samples -= 1
    else:
        matrices, samples = invariant_matrices(model, dt, method, samples, advance)
    for _ in range(samples):
        matrices = _behind_one_sample(matrices)
    return matrices


def differentiated_matrices(model: StateSpace, rule: Substitution) -> StateSpace:
    """Return the continuous model that `integrated_matrices` takes to this one."""
    motion, B = model.explicit()
    C, D = model.C, model.D
    step, weight, identity = to_float(rule.step), to_float(rule.weight), np.eye(model.order)
    blend = weight * motion + (1 - weight) * identity
    if (abs(np.linalg.eigvals(blend)) < _ROUND_OFF).any():
        place = "0" if weight == 1 else "−1"
        raise RotpolyError(f"This method sends the pole at z = {place} to infinity, which state space cannot hold.")
    inverse = np.linalg.inv(blend)
    A = inverse @ (motion - identity) / step
    feedthrough = D - weight * C @ inverse @ B
    if weight == 1:
        return StateSpace(A, inverse @ B / step, C @ inverse, feedthrough, delay=model.delay)
    return StateSpace(A, inverse @ inverse @ B / step, C, feedthrough, delay=model.delay)


def _real_logarithm(motion: Array) -> Array:
    """Return a real matrix whose exponential is `motion`, followed by a second copy of each negative eigenvalue.

    Such an eigenvalue −a has the logarithms log a ± jπ, and a real matrix must have both. The ordered Schur form and
    a Sylvester equation give the right and left bases of their invariant subspace.
    """
    from scipy.linalg import logm, schur, solve_sylvester

    motion, scale = balanced(motion)
    triangular, basis, count = schur(motion, sort=lambda real, imag: abs(imag) < -_NEGATIVE_AXIS * real)
    right, left = basis[:, :count], basis[:, :count].T
    if 0 < count < len(motion):
        coupling = solve_sylvester(triangular[:count, :count], -triangular[count:, count:], triangular[:count, count:])
        left = left + coupling @ basis[:, count:].T
    decay = logm(motion - 2 * motion @ right @ left).real
    logarithm = np.block([[decay, -np.pi * right], [np.pi * left, left @ decay @ right]])
    scale = np.r_[scale, np.ones(count)]
    return scale[:, None] * logarithm / scale


def continuous_matrices(model: StateSpace, method: str) -> StateSpace:
    """Return the continuous model that "zoh", "foh" or "impulse" takes to this one."""
    from scipy.linalg import logm

    assert model.dt is not None
    motion, B = model.explicit()
    C, D, dt = model.C, model.D, model.dt
    if (abs(np.linalg.eigvals(motion)) < _ROUND_OFF).any():
        raise RotpolyError("A pole lies at z = 0, to within round-off, and no pole in s samples to 0. Use tustin.")
    logarithm = _real_logarithm if model.is_real else logm
    A = logarithm(motion) / dt if model.order else motion
    added, identity = len(A) - model.order, np.eye(len(A))
    B, C = np.pad(B, ((0, added), (0, 0))), np.pad(C, ((0, 0), (0, added)))
    motion, held, ramp = _flow(A, identity, dt, dt)
    if method == "zoh":
        return StateSpace(A, np.linalg.solve(held, B), C, D, delay=model.delay)
    if method == "foh":
        B = np.linalg.solve(held + (motion - identity) @ ramp, B)
        return StateSpace(A, B, C, D - C @ ramp @ B, delay=model.delay)
    earlier = np.linalg.solve(motion, B)
    # The first sample is C·B·dt of the model in s. Half the digits allow for the conditioning of the solve.
    if (abs(D - C @ earlier) <= 1e-8 * np.linalg.norm(C, axis=1)[:, None] * np.linalg.norm(earlier, axis=0)).all():
        return StateSpace(A, earlier / dt, C, delay=model.delay)
    if D.any():
        raise RotpolyError(FIRST_SAMPLE_APART)
    return StateSpace(A, B / dt, C, delay=model.delay + dt)
