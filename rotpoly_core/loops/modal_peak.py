"""The peak gain of a state-space model in doubles: climbed on its modes, and confirmed by level sets or by a bound."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.matrix_crossings import matrices_for_doubles
from rotpoly_core.frequency.singular_values import sizes_of
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.brackets import Extreme
from rotpoly_core.numerics.compiler import kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.modal import MOST_STATES, ModalForm

ABOVE = 1 + 1e-9  # no gain exceeds the reported peak by this factor: the accuracy that `peak_gain` promises
_ALLOWANCE = (ABOVE - 1) / 2  # half of that is for round-off in the modes, and half for the search
BANDS_ARE_QUICKER = 9  # the number of states above which a bound on the modes costs less than a level set
_EIGHTHS = np.arange(-0.875, 1, 0.25)  # the middles of eight equal parts of the band from −1 to 1
_LEAST_DAMPING = 1e-6  # of a pole, relative to the norm of A; nearer to the axis, level sets lose their digits


def level_set_frequencies(model: Matrices, dt: float | None, level: float) -> Array:
    """Return the frequencies at which a singular value may equal the level, and those midway between them.

    They are the eigenvalues of the Hamiltonian matrix that lie near the imaginary axis. The tolerance is generous, as a
    false candidate costs only an evaluation. A discrete model is given by its bilinear transform.
    """
    A, B, C, D = model.A, model.B / math.sqrt(level), model.C / math.sqrt(level), model.D / level
    order, inputs = B.shape
    # The Hamiltonian matrix is [[A, 0], [−CᴴC, −Aᴴ]] + [B; −CᴴD]·(I − DᴴD)⁻¹·[DᴴC, Bᴴ].
    coupling = D.conj().T.dot(C)
    weighted = np.concatenate([coupling, B.conj().T], axis=1)
    if D.any():
        weighted = np.linalg.solve(np.eye(inputs) - D.conj().T.dot(D), weighted)
    hamiltonian = np.concatenate([B, -coupling.conj().T]).dot(weighted).astype(np.result_type(*model), copy=False)
    hamiltonian[:order, :order] += A
    hamiltonian[order:, :order] -= C.conj().T.dot(C)
    hamiltonian[order:, order:] -= A.conj().T
    with few_blas_threads(2 * order):
        found = np.linalg.eigvals(hamiltonian)
    sizes = abs(found)
    edges = np.sort(found.imag[abs(found.real) <= 1e-4 * sizes + 1e-10 * sizes.max()])
    if edges.size <= 1:
        return np.zeros(0)
    if dt is not None:
        edges = 2 * np.arctan(edges) / dt
    omega = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])
    if hamiltonian.dtype.kind != "c":
        omega = abs(omega)
    return np.array(sorted(set(omega.tolist())))  # at these sizes np.unique is slower


@kernel
def _tangent_weights(poles: Array, sizes: Array, middles: Array, half: float) -> tuple[Array, Array]:
    """Return each mode's weight in the tangent at both ends of each band, and how far the sum can curve away from it.

    The weights are indexed [2·band + end, mode], and `sizes` holds the norms of the residues.
    """
    weights, curving = np.empty((2 * len(middles), len(poles)), np.complex128), np.zeros(len(middles))
    for band in range(len(middles)):
        for mode in range(len(poles)):
            damping, offset = -poles[mode].real, middles[band] - poles[mode].imag
            inverse_square = 1 / (damping * damping + offset * offset)
            inverse = complex(damping * inverse_square, -offset * inverse_square)
            rise = 1j * half * inverse * inverse
            weights[2 * band, mode], weights[2 * band + 1, mode] = inverse + rise, inverse - rise
            outside = max(abs(offset) - half, 0.0)
            nearest = math.sqrt(damping * damping + outside * outside)
            curving[band] += half * half * inverse_square * (sizes[mode] / nearest)
    return weights, curving


@kernel
def _are_below(ends: Array, limits: Array) -> Array:
    """Return for each band whether the gains at both ends are below its limit. `ends` is [2·band + end, output, input].

    The gain of M is below 1 just if I − MMᴴ is positive definite, which the pivots of its elimination show.
    """
    _, outputs, inputs = ends.shape
    are_below = np.empty(len(limits), np.bool_)
    scaled, rest = np.empty((outputs, inputs), np.complex128), np.empty((outputs, outputs), np.complex128)
    for band in range(len(limits)):
        is_below, scale = limits[band] > 0, 1 / limits[band]
        for end in range(2 * band, 2 * band + 2):
            for i in range(outputs):
                if not is_below:
                    break
                for k in range(inputs):
                    scaled[i, k] = ends[end, i, k] * scale
                for j in range(i + 1):
                    entry = complex(1.0 if i == j else 0.0)
                    for k in range(inputs):
                        entry -= scaled[i, k] * scaled[j, k].conjugate()
                    for k in range(j):
                        entry -= rest[i, k] * rest[j, k].conjugate() * (1 / rest[k, k].real)
                    rest[i, j] = entry
                is_below = rest[i, i].real > 0
        are_below[band] = is_below
    return are_below


def _feedthrough_gain(model: Matrices) -> float:
    """Return the largest singular value of D."""
    return float(sizes_of(model.D[None])[0, 0]) if model.D.any() else 0.0


def bands_stay_below(model: Matrices, poles: Array, residues: Array, level: float) -> bool:
    """Whether a quick bound on a continuous model's modes proves that its gain is under the level at every frequency.

    Over a band the gain is at most that of the tangent at the band's ends, plus what each mode can curve away from it.
    A band that fails is cut into eight.
    """
    room = level - _feedthrough_gain(model)
    if room < 1e-3 * level:
        return False
    poles, residues = poles.astype(complex), residues.reshape(len(poles), -1).astype(complex)
    sizes = np.sqrt(np.vecdot(residues, residues).real)
    is_real, has_feedthrough = np.result_type(*model).kind != "c", model.D.any()
    # The bands still to be proved, as their middles and half their width. The first holds every peak.
    middles = np.zeros(1)
    half = float(abs(poles).max() + sizes.sum() / room)
    while 0 < len(middles) < 4000 and half > 1e-14 * max(-middles[0], middles[-1]):  # they are in rising order
        if is_real and middles[0] < 0:
            middles = middles[middles >= 0]
        weights, curving = _tangent_weights(poles, sizes, middles, half)
        ends = weights.dot(residues).reshape(-1, *model.D.shape)
        if has_feedthrough:
            ends += model.D
        is_proved = _are_below(ends, level - curving)
        middles = np.add.outer(middles[~is_proved], half * _EIGHTHS).ravel()
        half = half / 8
    return not middles.size


def _gains(form: ModalForm, omega: Array) -> Array:
    """Return the largest singular value at each frequency, or raise if its error may exceed its allowance."""
    values, errors = form.response(omega)
    gains = sizes_of(values)[:, 0]
    if not errors.max() < _ALLOWANCE * gains.max() < math.inf:
        raise np.linalg.LinAlgError("The modes are too inaccurate.")
    return gains


def _climbed(form: ModalForm, omega: Array) -> Extreme:
    """Return the local peak beside the highest of these rising frequencies, as a zero of the gain's slope."""
    from scipy.optimize import brentq

    ends = (0.0, math.pi / form.dt if form.dt else math.inf)
    for _ in range(8):
        # Round-off would decide which of two nearly equal frequencies is higher.
        omega = omega[np.concatenate([[True], omega[1:] - omega[:-1] > 1e-9 * omega[1:]])]
        gains = _gains(form, omega)
        top = int(np.argmax(gains))
        # At either end of the axis the slope is 0 by symmetry, so it is taken just inside.
        inner = omega.copy()
        for end, neighbour in ((0, 1), (-1, -2)):
            if omega[end] in ends:
                inner[end] += 1e-5 * (omega[neighbour] - omega[end])
        slope = form.gain_slope(inner[top])
        beside = top + (1 if slope > 0 else -1)
        if not 0 <= beside < len(omega):
            if omega[top] in ends:
                return Extreme(float(omega[top]), float(gains[top]))
            break
        if slope * form.gain_slope(inner[beside]) <= 0:
            place = brentq(form.gain_slope, inner[top], inner[beside], xtol=1e-300, rtol=1e-12, disp=False)
            height = float(_gains(form, np.array([place]))[0])
            if height * (1 + 1e-12) >= gains[top]:
                return Extreme(place, height)
        omega = np.linspace(omega[min(top, beside)], omega[max(top, beside)], 9)
    raise np.linalg.LinAlgError("No peak was bracketed.")


def _starting_frequencies(form: ModalForm) -> Array:
    """Return frequencies at the poles and beyond them, or raise if a pole is too near the stability boundary."""
    if form.dt is None:
        poles, dampings = form.poles, form.poles.real
        highest = 30 * abs(poles).max()
    else:
        poles, dampings = np.log(form.poles + 0j) / form.dt, abs(form.poles) - 1
        highest = math.pi / form.dt
    if not abs(dampings).min() > _LEAST_DAMPING * form.norm:
        raise np.linalg.LinAlgError("A pole is too near the boundary.")
    omega = np.concatenate([abs(poles.imag), abs(poles), [0, highest / 10, highest]])
    return np.sort(np.where(omega > highest * (1 - 1e-6), highest, omega))


def _confirmed_peak(form: ModalForm) -> Extreme | None:
    """Return the peak, after climbing from wherever a level set shows a higher gain. None if it is at the far end."""
    mesh = _starting_frequencies(form)
    best = _climbed(form, mesh)
    A, B, C, D = form.balanced_matrices
    evening = math.sqrt(abs(C).max() / abs(B).max())  # so that the Hamiltonian matrix's corners are of like size
    model = Matrices(A, B * evening, C / evening, D)
    continuous = model if form.dt is None else model.bilinear()
    # A level that is so near the gain at the far end makes the Hamiltonian matrix nearly infinite.
    if not best.value > 1.001 * _feedthrough_gain(continuous):
        return None
    for _ in range(len(model.A)):
        level = best.value * (1 + _ALLOWANCE)
        if len(model.A) > BANDS_ARE_QUICKER and bands_stay_below(continuous, *form.continuous_modes(), level):
            return best
        omega = level_set_frequencies(continuous, form.dt, level)
        if not (omega.size and sizes_of(form.response(omega)[0])[:, 0].max() > level):
            return best
        best = _climbed(form, np.union1d(mesh, omega))
    return None


def modal_peak(model: Matrices, dt: float | None, term_sizes: Array | None = None) -> Extreme | None:
    """Return the frequency and size of a real model's greatest singular value, or None if its modes cannot give them.

    `term_sizes` is as for `ModalForm`.
    """
    if not (len(model.A) <= MOST_STATES and model.B.any() and model.C.any()):
        return None
    try:
        with few_blas_threads(len(model.A)), np.errstate(all="ignore"):
            return _confirmed_peak(ModalForm(model, dt, term_sizes))
    except np.linalg.LinAlgError:
        return None


def sensitivity_peak(loop: Model1D, offset: float) -> Extreme | None:
    """Return the peak of |S − offset| for a single loop that is given by matrices, or None if its modes cannot."""
    matrices = None if loop.delay else matrices_for_doubles(loop)
    if matrices is None:
        return None
    A, B, C, D = matrices
    if abs(1 + D.item()) < 1e-3:  # nearly ill-posed, so this sum has lost digits
        return None
    with np.errstate(all="ignore"):
        at_infinity = 1 / (1 + D)
        driven = B * at_infinity
        coupling = driven @ C
        sensitivity = Matrices(A - coupling, driven, -at_infinity * C, at_infinity - offset)
        term_sizes = abs(A) + abs(coupling)
    return modal_peak(sensitivity, loop.dt, term_sizes) if np.isfinite(term_sizes).all() else None
