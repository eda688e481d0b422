"""Poles and zeros of state-space models that are too large for exact arithmetic."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.triangular import TriangularForm, balanced
from rotpoly_core.roots.root_set import Roots, excess_over_boundary, onto_boundary

DOUBT = 1e-4  # the error of a root, relative to its distance from s = 0 or z = 1, that is worth a warning


def _noise(order: int) -> float:
    """Return how far round-off in a reduction may move a matrix of this order, relative to its norm."""
    return (16 + 4 * order) * UNIT_ROUNDOFF


def _snapped(values: Array, discrete: bool, within_reach: Callable[[Array, Array], Array]) -> Roots:
    """Return the values as roots, moved onto the boundary or to zero frequency if round-off could put them there.

    `within_reach(values, targets)` selects the values that are so near their targets.
    """
    values, on_boundary = values.copy(), np.zeros(len(values), bool)
    for target in (onto_boundary(values, discrete), np.full(len(values), complex(discrete))):
        near = within_reach(values, target)
        values[near], on_boundary[near] = target[near], True
    return Roots(values, np.where(on_boundary, 0, np.sign(excess_over_boundary(values, discrete))).astype(int))


def _just_beside(roots: Array, discrete: bool) -> Array:
    """Return a point as far from each root as its error may be. Those at s = 0 or z = 1 are left out."""
    roots = roots[roots != discrete]
    return roots + DOUBT * abs(roots - discrete) * np.exp(0.7j)  # in any direction that no symmetry favours


def are_eigenvalues_in_doubt(form: TriangularForm, values: Array, discrete: bool) -> bool:
    """Whether rounding the matrix could move an eigenvalue to a point just beside it."""
    if np.isrealobj(form.schur_form[1]):
        values = values[values.imag >= 0]
    return bool((form.resolvent_norm(_just_beside(values, discrete)) * (UNIT_ROUNDOFF * form.norm) >= 1).any())


def eigenvalue_roots(form: TriangularForm, discrete: bool) -> Roots:
    """Return a matrix's eigenvalues as roots, on the boundary wherever its round-off could put them there."""
    roots = _sided_eigenvalues(form, discrete)
    return replace(roots, doubts=(cache(partial(are_eigenvalues_in_doubt, form, roots.values, discrete)),))


def _sided_eigenvalues(form: TriangularForm, discrete: bool) -> Roots:
    """Return the roots of `eigenvalue_roots` without the test of their accuracy."""
    noise = _noise(len(form.eigenvalues)) * max(form.norm, 1e-300)
    reach = 1e-3 * form.norm  # how far round-off scatters a fivefold eigenvalue
    excess = excess_over_boundary(form.eigenvalues, discrete)
    if abs(excess).min() > reach:
        return Roots(form.eigenvalues.copy(), np.sign(excess).astype(int))

    def within_reach(values: Array, target: Array) -> Array:
        """Return the indices of the eigenvalues that a change of the size of the noise could move to their targets."""
        near = np.flatnonzero(abs(values - target) <= reach)
        # A second point on the way there tells this eigenvalue's reach from another's that sits at the target.
        for fraction in (0, 0.381966):
            if near.size:
                near = near[form.resolvent_norm(target[near] + fraction * (values - target)[near]) * noise >= 1]
        return near

    return _snapped(form.eigenvalues, discrete, within_reach)


def roots_by_blocks(A: Array, discrete: bool) -> Roots | None:
    """Return the eigenvalues of a block triangular A, block by block, or None if it is not of that form.

    A slow block then owes nothing to the round-off of a fast one.
    """
    if A.all():
        return None
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(csr_array(A != 0), connection="strong")
    if count == 1:
        return None
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)
    starts = np.cumsum(sizes) - sizes
    is_open = np.ones(count, bool)  # the blocks that need the full treatment
    # A modal model has hundreds of pairs, and round-off moves even a double root by far less than this margin.
    states = order[starts[sizes == 2, None] + np.arange(2)]
    pairs = A[states[:, :, None], states[:, None]]
    values = np.linalg.eigvals(pairs)
    reach = abs(pairs[:, [0, 1], [0, 1]]).sum(axis=1) + abs(pairs[:, 0, 1] * pairs[:, 1, 0]) ** 0.5
    is_clear = (abs(excess_over_boundary(values, discrete)) > 1e-6 * reach[:, None]).all(axis=1)
    is_open[sizes == 2] = ~is_clear
    blocks = (A[np.ix_(labels == label, labels == label)] for label in np.flatnonzero(is_open))
    others = [
        Roots.given(block[0], discrete) if len(block) == 1 else eigenvalue_roots(TriangularForm(block), discrete)
        for block in blocks
    ]
    return Roots.joined([Roots.given(values[is_clear].ravel(), discrete), *others])


def _block_labels(system: Array) -> tuple[Array, Array] | None:
    """Number the rows and the columns of [[A − sI, b], [c, d]] by the diagonal blocks of its block triangular form.

    The result is None if there is only one block, or if the entries that are zero make the matrix singular.
    """
    links = system != 0
    np.fill_diagonal(links[:-1, :-1], True)
    if links[:-1].all():
        return None
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    graph = csr_array(links)
    row_of_column = maximum_bipartite_matching(graph, perm_type="row")
    if row_of_column.min() < 0:
        return None
    graph.indices = row_of_column[graph.indices]  # the matched entries are now on the diagonal
    count, labels = connected_components(graph, connection="strong")
    return (labels, labels[row_of_column]) if count > 1 else None


def transmission_zeros(A: Array, b: Array, c: Array, d: complex, discrete: bool) -> Roots:
    """Return the zeros of a single-channel state-space model, hidden modes included.

    Where the signal passes through stages, as from mass to mass in a chain, each stage gives its own zeros. Taken
    together their leading terms would multiply to less than round-off, and zeros would be lost.
    """
    system = np.vstack([np.column_stack([A, b]), np.append(c, d)])
    labels = _block_labels(system)
    if labels is None:
        return _zeros_of_stage(A, b, c, d, discrete)
    rows, columns = labels
    # A stage has one row and one column that are not of the same state: its output and its input.
    is_inner = np.append(rows[:-1] == columns[:-1], False)
    outputs, inputs = (np.flatnonzero(~is_inner)[np.argsort(side[~is_inner])] for side in labels)
    sizes = np.bincount(rows)[rows[outputs]] - 1
    # The stages of one state are many, and each has its zero in closed form.
    is_single = (sizes == 1) & (system[outputs, inputs] != 0)
    inner_state = np.zeros(len(rows), int)
    inner_state[rows[is_inner]] = np.flatnonzero(is_inner)
    output, input, state = outputs[is_single], inputs[is_single], inner_state[rows[outputs[is_single]]]
    own, through = system[state, state], system[state, input] * (system[output, state] / system[output, input])
    reach = _noise(1) * (abs(own) + abs(through))
    parts = [_snapped((own - through).astype(complex), discrete, lambda values, target: abs(values - target) <= reach)]
    for stage in np.flatnonzero(~is_single & (sizes > 0)):
        states = np.flatnonzero(is_inner & (rows == rows[outputs[stage]]))
        block = system[np.ix_([*states, outputs[stage]], [*states, inputs[stage]])]
        parts.append(_zeros_of_stage(block[:-1, :-1], block[:-1, -1], block[-1, :-1], block[-1, -1], discrete))
    # The states of the other blocks lie off the signal's way, and their own modes are zeros.
    aside = np.flatnonzero(~np.isin(rows, rows[outputs]))
    if aside.size:
        dynamics = A[np.ix_(aside, aside)]
        by_blocks = roots_by_blocks(dynamics, discrete)
        parts.append(by_blocks or eigenvalue_roots(TriangularForm(dynamics, with_vectors=False), discrete))
    return Roots.joined(parts)


def _are_zeros_in_doubt(stage: Realization, zeros: Array, discrete: bool) -> bool:
    """Whether the response is below its round-off just beside a zero, or where zeros that were dropped may lie."""
    A, b, c, d = stage
    form, points = TriangularForm(A), _just_beside(zeros, discrete)
    reached, least_degree = b != 0, 1  # the relative degree that the pattern of zeros proves
    while not c[reached].any() and least_degree < len(A):
        reached, least_degree = (A[:, reached] != 0).any(axis=1), least_degree + 1
    if not d and len(zeros) < len(A) - least_degree:  # zeros far beyond all poles are no loss
        points = np.append(points, 2j * abs(form.eigenvalues - discrete).max() + discrete)
    values, sensitivity = form.response(*form.transformed(b, c), points)
    # The roundings of a reduction add up at random. In trials, a response that was all noise reached a quarter of this.
    noise = len(A) ** 0.5 * UNIT_ROUNDOFF * (sensitivity + abs(d))
    return not (abs(values + d) > noise).all()


def _zeros_of_stage(A: Array, b: Array, c: Array, d: complex, discrete: bool) -> Roots:
    """Return the zeros of a single-channel model that is taken as a whole, with a test of their accuracy."""
    zeros = _hessenberg_zeros(A, b, c, d, discrete)
    if zeros.doubts and len(zeros) >= len(A) - 1:  # their matrix then has no more round-off than the model's
        return zeros
    doubt = partial(_are_zeros_in_doubt, Realization(A, b, c, d), zeros.values, discrete)
    return replace(zeros, doubts=(cache(doubt),))


def _hessenberg_zeros(A: Array, b: Array, c: Array, d: complex, discrete: bool) -> Roots:
    """Return the zeros of a single-channel model, hidden modes included.

    In Hessenberg coordinates the input enters the first state and works its way down. The states above the first
    that the output sees only add to the relative degree, so dropping them leaves no false zeros near infinity.
    """
    from scipy.linalg import eigvals, hessenberg

    A, scale = balanced(A)
    H = hessenberg(np.block([[np.array([[d]]), (c * scale)[None]], [(b / scale)[:, None], A]]))
    seen = abs(H[0]) > 4 * _noise(len(A)) * np.linalg.norm(H[0, 1:])
    seen[0] = d != 0
    first = int(np.argmax(seen))
    if not seen.any() or first == len(A):
        return Roots.joined([])
    output, rest = H[0, first:], H[first + 1 :, first:].copy()
    dynamics = rest[:, 1:].copy()
    dynamics[0] -= rest[0, 0] * output[1:] / output[0]
    form = TriangularForm(dynamics, with_vectors=False)
    norm = float(abs(A).sum(axis=0).max())
    if form.norm < 1e4 * norm:
        return eigenvalue_roots(form, discrete)
    # A tiny leading term makes a few zeros huge, and their round-off would swamp the rest. The pencil keeps those.
    huge = form.eigenvalues[abs(form.eigenvalues) > 1e3 * norm]
    output = output * (norm / abs(output).max())
    weight = norm / abs(rest[0, 0])
    pencil = np.vstack([output, rest])
    pencil[:, 0] *= min(weight, norm / abs(output[0]))
    others = eigvals(pencil, np.diag(np.r_[0.0, np.ones(len(rest))]))
    others = others[np.argsort(np.nan_to_num(abs(others), nan=np.inf))[: len(rest) - len(huge)]]
    return _snapped(np.r_[huge, others], discrete, lambda values, target: abs(values - target) <= _noise(len(A)) * norm)
