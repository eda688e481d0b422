"""Balancing in as many digits as a model needs, with the result rounded once to doubles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.state_space.gramians import Balancing
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.precise_matrices import (
    PrecisionTooLow,
    adjoint,
    cholesky_factor,
    entries,
    from_entries,
    identity,
    inverse,
    left_singular_vectors,
    norm,
    range_basis,
    rounded,
    sign_iteration,
    solve,
)

_SMALLEST_VALUE = 1e-30  # of the largest Hankel value; a state below it counts as hidden
_AGREEMENT = 1e-22  # of the largest Hankel value: far below the last digit of a double, and far above what is hidden


class PreciseModel(NamedTuple):
    """A model without feedthrough, at FLINT's working precision."""

    A: acb_mat
    B: acb_mat
    C: acb_mat

    def projected(self, left: acb_mat, right: acb_mat) -> PreciseModel:
        """Return the model (left·A·right, left·B, C·right), which has other coordinates or fewer states."""
        return PreciseModel((left * self.A * right).mid(), (left * self.B).mid(), (self.C * right).mid())

    def response(self, point: acb) -> acb_mat:
        """Return the transfer matrix at one value of s or z."""
        return self.C * solve(identity(self.A.nrows()) * point - self.A, self.B)

    def rounded(self) -> Matrices:
        """Return the matrices in doubles, with a feedthrough of zero."""
        return Matrices(rounded(self.A), rounded(self.B), rounded(self.C), np.zeros((self.C.nrows(), self.B.ncols())))


def _bilinear(poles: Array) -> Array:
    """Return the values of s for which z = (1 + s)/(1 − s) is one of these poles."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (poles - 1) / (poles + 1)


def _split(model: PreciseModel, inner: Array, outer: Array, discrete: bool) -> tuple[PreciseModel, PreciseModel]:
    """Return two models whose sum is this one: one with the more stable poles `inner`, and one with the poles `outer`.

    The sign of A, shifted to a line or circle between the two sets, gives their spectral projectors.
    """
    order = model.A.nrows()
    empty = model.projected(acb_mat(0, order), acb_mat(order, 0))
    if not len(outer):
        return model, empty
    if not len(inner):
        return empty, model
    unit = identity(order)
    poles = np.r_[inner, outer]
    if discrete:
        radius = (acb(abs(inner).max()) + acb(abs(outer).min())) / 2
        shifted = solve(model.A + unit * radius, model.A - unit * radius)
        sign = sign_iteration(shifted, _bilinear(poles / complex(radius)))[0]
    else:
        line = (acb(inner.real.max()) + acb(outer.real.min())) / 2
        sign = sign_iteration(model.A - unit * line, poles - complex(line))[0]
    if not abs(sign.trace() - (len(outer) - len(inner))).mid() < 0.5:
        raise PrecisionTooLow
    parts = []
    for projector, rank in (((unit - sign) / 2, len(inner)), ((unit + sign) / 2, len(outer))):
        basis = range_basis(projector, rank)
        parts.append(model.projected(adjoint(basis) * projector, basis))
    return parts[0], parts[1]


def _balanced(model: PreciseModel, poles: Array, discrete: bool, is_stable: bool) -> tuple[PreciseModel, Array]:
    """Return the balanced realization without hidden states, and its Hankel values, by the square-root method.

    If all poles are unstable, the Gramians are those of the model's mirror image.
    """
    if not len(poles):
        return model, np.zeros(0)
    A, B, C = model
    unit = identity(len(poles))
    weight = 1
    if discrete:  # the bilinear transform has the same Gramians
        inverted = inverse(A + unit)
        A, B, C = inverted * (A - unit), inverted * B, C * inverted
        weight = 2
        poles = _bilinear(poles)
    sources = B * adjoint(B) * weight, adjoint(C) * C * weight
    _, controllability, observability = sign_iteration(A if is_stable else -A, poles, sources)
    S, R = cholesky_factor(controllability), cholesky_factor(observability)
    hankel = (adjoint(R) * S).mid()
    values, U = left_singular_vectors(hankel, _SMALLEST_VALUE)
    scales = from_entries(np.diag(np.array([1 / value.sqrt() for value in values], object)))
    left = scales * adjoint(R * U)
    right = S * adjoint(hankel) * U * scales * scales * scales
    balanced = model.projected(solve(left * right, left), right) if values else model.projected(left, right)

    # Too few digits show as a changed response, at the slowest, the middle or the fastest pole.
    rates = np.sort(abs(poles))
    for rate in rates[[0, len(rates) // 2, -1]]:
        point = acb(rate if is_stable else -rate, rate)  # off the axis, where no pole can lie
        if discrete:
            point = (1 + point) / (1 - point)
        change = model.response(point) - balanced.response(point) if values else acb_mat(0, 0)
        if not norm(change) <= _AGREEMENT * max(values, default=arb(0)):
            raise PrecisionTooLow
    return balanced, np.array([float(value) for value in values])


def _on_boundary(model: PreciseModel, poles: Array, discrete: bool, is_real: bool) -> Matrices:
    """Return a block triangular form whose poles lie exactly on the boundary, so that a verdict finds them there.

    Each step finds an eigenvector by inverse iteration and deflates it. A pair gets a companion block.
    """
    order = len(poles)
    done = 0
    blocks = []
    block_poles = poles[poles.imag >= 0] if is_real else poles  # a real model's pair shares one block
    for pole in block_poles:
        rest = from_entries(entries(model.A)[done:, done:])
        size = order - done
        shift = acb(complex(pole)) + acb(2) ** -100  # so that the matrix is not exactly singular
        vector = solve(rest - identity(size) * shift, from_entries(np.cos(np.arange(1.0, size + 1) ** 2)[:, None]))
        vector = vector.real if is_real else vector
        vector = acb_mat(vector) / norm(vector)
        if is_real and pole.imag:
            columns = np.hstack([entries(vector), entries(rest * vector)])
            block = np.array([[0, -1 if discrete else -(pole.imag**2)], [1, 2 * pole.real]])
        else:
            columns = entries(vector)
            block = np.array([[pole.real if is_real else pole]])
        span = range_basis(from_entries(columns), len(block))
        others = range_basis(identity(size) - span * adjoint(span), size - len(block))
        change = entries(identity(order))
        change[done:, done:] = np.hstack([columns, entries(others)])
        model = model.projected(inverse(from_entries(change)), from_entries(change))
        blocks.append((done, block))
        done += len(block)
    result = model.rounded()
    A = result.A.astype(float if is_real else complex)
    for first, block in blocks:
        end = first + len(block)
        A[first:, first:end] = 0
        A[first:end, first:end] = block
    return result._replace(A=A)


def precise_balancing(model: PreciseModel, poles: Array, sides: Array, discrete: bool, is_real: bool) -> Balancing:
    """Return the model's parts with stable, marginal and unstable poles, which have the `sides` −1, 0 and 1.

    Raises PrecisionTooLow if the working precision does not suffice.
    """
    stable, kept = _split(model, poles[sides < 0], poles[sides >= 0], discrete)
    marginal, unstable = _split(kept, poles[sides == 0], poles[sides > 0], discrete)
    stable, values = _balanced(stable, poles[sides < 0], discrete, is_stable=True)
    # Balanced coordinates suffer least from rounding, but an unstable pole is kept even if it is hidden.
    minimal, _ = _balanced(unstable, poles[sides > 0], discrete, is_stable=False)
    if minimal.A.nrows() == unstable.A.nrows():
        unstable = minimal
    return Balancing(
        marginal=_on_boundary(marginal, poles[sides == 0], discrete, is_real),
        unstable=unstable.rounded(),
        stable=stable.rounded(),
        values=np.r_[values, np.zeros((sides < 0).sum() - len(values))],
    )
