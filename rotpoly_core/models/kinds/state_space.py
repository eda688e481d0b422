"""A model given by its matrices, with any number of inputs and outputs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_matrix, as_numbers
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.exact.matrix import ExactMatrix, adjugate_numerator, characteristic_polynomial
from rotpoly_core.exact.polynomial import ExactPolynomial, Ratio, decimal, to_float
from rotpoly_core.formatting import plural
from rotpoly_core.limits import EXACT_STATES, MAX_CONVERTED_STATES, MAX_STATES, require_at_most
from rotpoly_core.models.checks import checked_delay, checked_sample_time, require_channel
from rotpoly_core.models.contract import Factors, Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import BriefLatex, Fraction, Notation
from rotpoly_core.models.recipes import Recipe
from rotpoly_core.numerics.balls import widened
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.nudging import LAST_DIGITS
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.realization import Realization
from rotpoly_core.numerics.state_space.response import StateSpaceEvaluator
from rotpoly_core.numerics.state_space.triangular import TriangularForm, equilibrated_condition
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.channel_discs import closed_loop_discs, zero_discs
from rotpoly_core.roots.coefficients import rounded_fraction
from rotpoly_core.roots.counts import PoleCount, polynomial_count
from rotpoly_core.roots.discs import Discs, eigenvalue_discs
from rotpoly_core.roots.eigenvalues import eigenvalue_roots, roots_by_blocks, transmission_zeros
from rotpoly_core.roots.rigid_motion import with_rigid_motion
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.rotation.guarded import GuardedPolynomial, GuardedRatio

SINGULAR_CONDITION = 1e15  # of E; from here on, solving with it in doubles leaves about one digit
# Up to so many states, exact polynomials cost no more than bounds on their coefficients, and need no compiling.
_QUICK_EXACT_STATES = 2
_QUICK_TYPED_STATES = 12  # the same, if the entries of A have no more than four decimals
LARGEST_FRACTION = 12  # states that are still written as a quotient


def _require_shape(matrix: Array, name: str, shape: tuple[int, int], reason: str) -> None:
    """Refuse a matrix of the wrong shape, with `reason` to explain the right one."""
    if matrix.shape != shape:
        found = "×".join(map(str, matrix.shape))
        raise RotpolyError(f"{name} is {found} but must be {shape[0]}×{shape[1]}: {reason}.", Place(name))


def _require_fitting(A: Array, B: Array, C: Array) -> None:
    """Refuse matrices that are too large, or whose shapes do not fit together."""
    states = len(A)
    if A.shape[1] == len(B) == C.shape[1] == states and max(states, B.shape[1], len(C)) <= MAX_STATES:
        return
    require_at_most(states, MAX_STATES, "The number of states", Place("A"))
    require_at_most(max(B.shape[1], len(C)), MAX_STATES, "The number of inputs or outputs", Place("B"))
    _require_shape(A, "A", (states, states), "it must be square")
    _require_shape(B, "B", (states, B.shape[1]), f"A has {plural(states, 'state')}, and B a row for each")
    _require_shape(C, "C", (len(C), states), f"A has {plural(states, 'state')}, and C a column for each")


class Origin(NamedTuple):
    """What a model that was worked out from others knows beyond its doubles."""

    recipe: Recipe | None = None  # for the rationals that were rounded to give them; proofs rest on these
    is_approximate: bool = False  # states were removed in doubles, so the last digits prove nothing
    notes: tuple[str, ...] = ()

    @property
    def exact(self) -> Matrices | None:
        """The exact matrices, if there are any. The first use may have to work them out."""
        return None if self.recipe is None else self.recipe.exact

    def part(self, outputs: list[int], inputs: list[int]) -> Origin:
        """Return the origin of the model that keeps only these outputs and inputs."""
        return self if self.recipe is None else self._replace(recipe=self.recipe.part(outputs, inputs))


class StateSpace(Model1D):
    """E·x′ = A·x + B·u and y = C·x + D·u, or x[k + 1] for x′ if dt is given. E must be invertible.

    With A, B and C all empty it is the static gain D.

    >>> StateSpace([[-1]], [[1, 2]], [[3]]).channel(0, 1).B.tolist()
    [[2.0]]
    """

    fields = ("A", "B", "C", "D", "E", "delay", "dt")
    is_always_proper = True
    A: Array
    B: Array
    C: Array
    D: Array
    E: Array | None
    dynamics: dict[str, Any]  # what follows from A and E alone, shared by all channels
    origin: Origin = Origin()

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
        if B.ndim != 2:
            B = B[:, None] if B.ndim == 1 and len(A) > 1 else as_matrix(B, "B")  # a flat B is a column
        if not (A.size and B.size and C.size):
            empty = [name for name, matrix in (("A", A), ("B", B), ("C", C)) if not matrix.size]
            D = as_matrix(0 if D is None else D, "D")
            if len(empty) < 3 or not D.size:
                cause = "A static gain has A, B and C all empty, and its gain in D"
                raise RotpolyError(f"{empty[0]} is empty. {cause}.", Place(empty[0]))
            A, B, C = np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0))
            E = None
        _require_fitting(A, B, C)
        D = None if D is None else as_matrix(D, "D")
        if D is None or (D.shape != (len(C), B.shape[1]) and D.size <= 1 and not np.count_nonzero(D)):
            D = np.zeros((len(C), B.shape[1]))
            D.setflags(write=False)
        _require_shape(D, "D", (len(C), B.shape[1]), "a row for each row of C and a column for each column of B")
        if E is not None:
            E = as_matrix(E, "E")
            _require_shape(E, "E", A.shape, "the shape of A")
            if not equilibrated_condition(E) < SINGULAR_CONDITION:
                raise RotpolyError("E is singular; only descriptor models with an invertible E work.", Place("E"))
        self._freeze(A=A, B=B, C=C, D=D, E=E, delay=checked_delay(delay), dt=checked_sample_time(dt), dynamics={})

    @classmethod
    def of(cls, matrices: Matrices, origin: Origin, *, delay: float, dt: float | None) -> StateSpace:
        """Return the model of matrices that hold doubles, or rationals, which it keeps beside their doubles."""
        if matrices.D.dtype == object:
            origin = origin._replace(recipe=Recipe.known(matrices))
            matrices = matrices.mapped(lambda entry: to_float(fmpq(entry)) if entry else 0.0, float)
        model = cls(*matrices, delay=delay, dt=dt)
        model._freeze(origin=origin)
        return model

    def replaced(self, **changes: Any) -> StateSpace:
        """Return a model with some fields changed. The exact matrices are kept only if no matrix changes."""
        origin = self.origin if changes.keys() <= {"delay", "dt"} else self.origin._replace(recipe=None)
        return super().replaced(**changes)._sharing_dynamics(origin=origin)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the verdicts should know about how the model was put together."""
        return self.origin.notes

    def with_notes(self, *notes: str) -> StateSpace:
        """Return the same model with further notes."""
        if not notes:
            return self
        return self._sharing_dynamics(origin=self.origin._replace(notes=tuple(dict.fromkeys(self.notes + notes))))

    def __getstate__(self) -> dict[str, Any]:
        """Return what is sent to another process, which is all but the caches."""
        return {**super().__getstate__(), "dynamics": {}}

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros."""
        return len(self.A)

    @property
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        kinds = (self.A.dtype.kind, self.B.dtype.kind, self.C.dtype.kind, self.D.dtype.kind)
        return "c" not in kinds and (self.E is None or self.E.dtype.kind != "c")

    @property
    def shape(self) -> tuple[int, int]:
        outputs, inputs = self.D.shape
        return outputs, inputs

    def channel(self, output: int, input: int) -> StateSpace:
        """Return the model from one input to one output, both counted from 0."""
        require_channel(self.shape, output, input)
        if self.D.size == 1:
            return self
        if (output, input) not in self.derived:
            B, C, D = self.B[:, input, None], self.C[output, None], self.D[output, input, None, None]
            self.derived[output, input] = self._sharing_dynamics(
                B=as_matrix(B, "B"),
                C=as_matrix(C, "C"),
                D=as_matrix(D, "D"),
                origin=self.origin.part([output], [input]),
            )
        return self.derived[output, input]

    def _sharing_dynamics(self, **checked_changes: Any) -> StateSpace:
        """Return a changed copy with the same A and E, which need not be checked or reduced again."""
        sibling = object.__new__(StateSpace)
        kept = {name: getattr(self, name) for name in (*self.fields, "dynamics", "origin")}
        sibling._freeze(**(kept | checked_changes))
        return sibling

    def explicit(self) -> tuple[Array, Array]:
        """Return E⁻¹A and E⁻¹B, in doubles."""
        if self.E is None:
            return self.A, self.B
        return np.linalg.solve(self.E, self.A), np.linalg.solve(self.E, self.B)

    def without_delay(self) -> StateSpace:
        return self._sharing_dynamics(delay=0.0) if self.delay else self

    def realization(self) -> Realization:
        """Return state-space matrices of the model's one channel."""
        A, B = self.explicit()
        return Realization(A, B[:, 0], self.C[0], self.D[0, 0])

    def mimo_realization(self) -> Matrices:
        """Return state-space matrices of all of the model's channels."""
        return Matrices(*self.explicit(), self.C, self.D)

    def defining_matrices(self) -> Matrices | None:
        return self.mimo_realization() if self.E is None else None

    def shared_by_channels(self) -> dict[Any, Any]:
        return self.dynamics

    def released_from(self, state: Array) -> StateSpace:
        """Return the model whose impulse response is this one's free motion from `state`."""
        if len(state) != self.order or np.iscomplexobj(state):
            raise RotpolyError(f"The initial state needs {plural(self.order, 'real number')}; it has {len(state)}.")
        if self.dt is None:
            B = state if self.E is None else self.E @ state
            D = 0
        else:
            B = self.A @ state
            D = self.C[0] @ state
        origin = self.origin
        if origin.exact is not None:
            released = Matrices(self.A, B[:, None], self.C, as_matrix(D, "D")).mapped(decimal)
            origin = origin._replace(recipe=Recipe.known(origin.exact._replace(B=released.B, D=released.D)))
        return self._sharing_dynamics(B=B[:, None], D=as_matrix(D, "D"), delay=0.0, origin=origin)

    def _triangular_form(self, with_vectors: bool = True) -> TriangularForm:
        """Return the balanced triangular form of E⁻¹A, which is computed once for all channels."""
        form = self.dynamics.get("triangular")
        if form is None or (with_vectors and not form.has_vectors):
            report_progress(f"Reducing {self.order:,} states", 0.0)
            self.dynamics["triangular"] = TriangularForm(self.explicit()[0], with_vectors)
        return self.dynamics["triangular"]

    def _exact_evaluator(self) -> Evaluator:
        """Return an evaluator of its exact numerator and denominator."""
        num, den = self.exact_form()
        return GuardedRatio(GuardedPolynomial(num), GuardedPolynomial(den), self.dt)

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        if not self.order:
            return self._exact_evaluator()
        channel = Realization(self.A, self.B[:, 0], self.C[0], self.D[0, 0])
        exact = self._exact_evaluator if self.has_exact_form else None
        return StateSpaceEvaluator(channel, self.E, self.dt, self._triangular_form(), exact)

    def values_at(self, points: Array) -> Scaled:
        """Return its values in doubles or, where those are in doubt and the model is small, from its exact form."""
        evaluator = self.evaluator()
        if not isinstance(evaluator, StateSpaceEvaluator):
            return super().values_at(points)
        values = evaluator.at(points)
        doubtful = values.doubtful.copy()
        if self.has_exact_form and doubtful.any():
            values[doubtful] = super().values_at(points[doubtful])
        return values

    def limit_at_infinity(self) -> complex:
        """Return the response at infinite frequency, which is the feedthrough."""
        return complex(self.D[0, 0])

    @per_model
    def _system_balls(self) -> Array | None:
        """Return balls round the exact [[A, b], [c, d]] of its first channel, or None if discs are not to be tried."""
        if not (self.order and self.has_exact_form and self.is_real):
            return None
        balls = self.own_balls()
        if balls is None:
            return None
        return (balls if self.D.size == 1 else balls.part([0], [0])).system

    def _pole_discs(self, is_enough: Callable[[Discs], bool], wide: Discs | None = None) -> Discs | None:
        """Return discs that provably hold its poles and pass a test, if they can be found.

        `wide` are discs that are at hand. They may be enough for a count, once a rigid motion is split off.
        """
        system, shared = self._system_balls(), self.dynamics
        if system is None or ("sided" in shared and shared["sided"] is None):  # every test needs the sides
            return None
        A = system[:, :-1, :-1]
        if wide is None and "discs" not in shared:
            shared["discs"] = eigenvalue_discs(A)
        for discs in (wide, shared.get("discs"), shared.get("with rigid motion")):
            if discs is not None and is_enough(discs):
                return discs
        is_decimal, discrete = self.E is None and self.origin.recipe is None, self.dt is not None
        discs = shared.get("discs") or wide
        found = with_rigid_motion(discs, A, lambda: self._exact_dynamics().re, is_decimal, discrete, is_enough)
        if found is not None:
            shared["with rigid motion"] = found
            return found
        if "discs" not in shared:
            shared["discs"] = eigenvalue_discs(A)
        return shared["discs"] if shared["discs"] is not None and is_enough(shared["discs"]) else None

    def sided_discs(self) -> Discs | None:
        """Return discs round its poles that prove each one's side of the boundary, if they can be found."""
        shared, discrete = self.dynamics, self.dt is not None
        if "sided" not in shared:  # a failure is kept too, or every nudged copy with the same A would repeat it
            shared["sided"] = self._pole_discs(lambda discs: bool(discs.pole_count(discrete)), shared.get("wide"))
        return shared["sided"]

    @per_model
    def _zero_discs(self) -> Discs | None:
        """Return discs that provably hold its zeros, if they can be found."""
        system = self._system_balls()
        return None if system is None else zero_discs(system)

    @per_model
    def pole_set(self) -> Roots:
        """Return its poles. A small model's are proved by discs, or else come from its exact polynomial."""
        if self.has_exact_form:
            discrete = self.dt is not None
            discs = self._pole_discs(lambda discs: discs.roots(discrete) is not None)
            found = discs.roots(discrete) if discs else None
            return super().pole_set() if found is None else found
        if "poles" not in self.dynamics:
            by_blocks = roots_by_blocks(self.A, self.dt is not None) if self.E is None else None
            found = by_blocks or eigenvalue_roots(self._triangular_form(with_vectors=False), self.dt is not None)
            self.dynamics["poles"] = replace(found, exact=False)
        return self.dynamics["poles"]

    @per_model
    def zero_set(self) -> Roots:
        """Return the zeros, with what is known of their errors."""
        if self.has_exact_form:
            discs = self._zero_discs()
            found = discs.roots(self.dt is not None) if discs else None
            return super().zero_set() if found is None else found
        report_progress("Finding zeros", 0.0)
        with few_blas_threads(self.order):
            return replace(transmission_zeros(*self.realization(), self.dt is not None), exact=False)

    def pole_count(self) -> PoleCount:
        """Return how many poles are unstable, and how many lie on the stability boundary."""
        if self.has_exact_form:
            count = self.derived.get(("firm count", False))
            if count is None:
                discs = self.sided_discs()
                count = discs.pole_count(self.dt is not None) if discs else None
            return count or polynomial_count(self.exact_form().den, self.dt is not None)
        return super().pole_count()

    @per_model
    def _nudged_balls(self) -> Array | None:
        """Return balls round every [[A, b], [c, d]] within the last digits of its own, if discs are to be tried."""
        system = self._system_balls() if self.E is None else None  # E⁻¹ would magnify a change in E
        # A nudged number is rounded, and read as a decimal.
        return None if system is None else widened(system, 1.25 * LAST_DIGITS)

    def firm_discs(self, closed: bool) -> Discs | None:
        """Return discs round the poles of all matrices within the last digits of its own, if they can be found."""
        if ("firm", closed) not in self.derived:
            system = self._nudged_balls()
            discs = None
            if system is not None:
                discs = closed_loop_discs(system) if closed else eigenvalue_discs(system[:, :-1, :-1])
            self.derived["firm", closed] = discs
            if not closed:
                self.dynamics["wide"] = discs
        return self.derived["firm", closed]

    def nudged(self, pattern: int) -> Model1D:
        """Return a copy with its numbers moved in their last digits, which inherits what holds for its poles too."""
        copy = super().nudged(pattern)
        assert isinstance(copy, StateSpace)
        if self.E is None and self.origin.recipe is None and np.array_equal(copy.A, self.A):
            copy._freeze(dynamics=self.dynamics)
        else:
            copy.dynamics["wide"] = self.derived.get(("firm", False))
        return copy

    def has_zero_numerator(self) -> bool:
        b, c = self.B[:, 0], self.C[0]
        with np.errstate(all="ignore"):  # the margin is far above the round-off of c·b, and its underflow
            has_first_term = self.E is None and abs(c @ b) > 1e-10 * (abs(c) @ abs(b)) > 1e-200
        if self.D[0, 0] or has_first_term or self._zero_discs():
            return False
        return super().has_zero_numerator()

    @property
    def has_exact_form(self) -> bool:
        """Whether the model can be had as a quotient of exact polynomials at a fair cost."""
        if self.origin.is_approximate:
            return self.order == 0
        return self.order <= EXACT_STATES

    def exact_factors(self) -> Factors | None:
        """Return the factors of numerator and denominator as exact polynomials, or None if the model has none."""
        return None if self.order else ([self._exact_feedthrough()], [])

    def factored_form(self) -> Factors:
        """Return the factors that its recipe gives, if any. A closed loop's zeros are then the very same open poles."""
        recipe = self.origin.recipe
        return recipe.find_factors() if recipe and recipe.find_factors else super().factored_form()

    def _exact_feedthrough(self) -> ExactPolynomial:
        """Return D of a single channel as an exact number."""
        exact = self.origin.exact
        return ExactPolynomial.of(self.D[0]) if exact is None else ExactPolynomial(exact.D[0, 0])

    def own_exact_matrices(self) -> Matrices | None:
        """Return the matrices as exact rationals, with E divided out, or None if they are complex."""
        if self.origin.exact is not None or not self.is_real:
            return self.origin.exact
        given = Matrices(self.A, self.B, self.C, self.D).mapped(decimal)
        if self.E is None:
            return given
        A, B, _ = self.exact_matrices()
        return given._replace(A=np.array(A.re.tolist(), object), B=np.array(B.re.tolist(), object))

    @per_model
    def own_balls(self) -> BallMatrices | None:
        """Return balls round `own_exact_matrices`, which are not worked out for this unless there is an E."""
        if self.origin.recipe is not None:
            return self.origin.recipe.balls
        if not self.is_real:
            return None
        matrices = self.mimo_realization() if self.E is None else self.own_exact_matrices()
        return None if matrices is None else BallMatrices.of(matrices)

    def exact_matrices(self) -> tuple[ExactMatrix, ExactMatrix, ExactMatrix]:
        """Return E⁻¹A, E⁻¹B and C in exact arithmetic."""
        exact = self.origin.exact
        if exact is not None:
            A, B, C = (ExactMatrix(fmpq_mat(*matrix.shape, matrix.ravel().tolist())) for matrix in exact[:3])
            return A, B, C
        A, B = self._exact_dynamics(), ExactMatrix.of(self.B)
        inverse = self.dynamics["inverse of E"]
        return A, inverse @ B if inverse else B, ExactMatrix.of(self.C)

    def _exact_dynamics(self) -> ExactMatrix:
        """Return E⁻¹A in exact arithmetic."""
        if self.origin.exact is not None:
            return self.exact_matrices()[0]
        if "exact" not in self.dynamics:
            try:
                inverse = None if self.E is None else ExactMatrix.of(self.E).inverse()
            except ZeroDivisionError:
                raise RotpolyError("E is singular.", Place("E")) from None
            A = ExactMatrix.of(self.A)
            self.dynamics.update({"inverse of E": inverse, "exact": inverse @ A if inverse else A})
        return self.dynamics["exact"]

    @per_model
    def exact_form(self) -> Ratio:
        """Return c·adj(sI − A)·b + d·det(sI − A) over det(sI − A), exactly."""
        require_at_most(self.order, MAX_CONVERTED_STATES, "The number of states to convert exactly")
        A, b, c = self.exact_matrices()
        if "characteristic" not in self.dynamics:
            self.dynamics["characteristic"] = characteristic_polynomial(A)
        den = self.dynamics["characteristic"]
        return Ratio(adjugate_numerator(A, b, c, den) + den * self._exact_feedthrough(), den)

    def rounded_form(self) -> tuple[Array, Array]:
        """Return the coefficients of `exact_form` rounded once, without working that out if bounds decide them."""
        is_quick = self.order <= _QUICK_EXACT_STATES
        if self.order <= _QUICK_TYPED_STATES and not is_quick:
            is_quick = all(round(entry.real, 4) == entry for entry in self.A.ravel().tolist())
        balls = None if is_quick or self.order > MAX_CONVERTED_STATES else self.own_balls()
        found = None if balls is None else rounded_fraction(balls if self.D.size == 1 else balls.part([0], [0]))
        return found or super().rounded_form()

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        return "Plotted from its balanced triangular form; the counts are for its polynomial form."

    def matrices(self) -> dict[str, Array]:
        """Return A, B, C, D and any E, by name."""
        return {name: getattr(self, name) for name in "ABCDE" if getattr(self, name) is not None}

    def written(self, notation: Notation) -> Fraction:
        """Return a small single channel as a fraction, and any other model as the symbols C(sI − A)⁻¹B + D."""
        if self.order <= LARGEST_FRACTION and self.shape == (1, 1):
            with suppress(RotpolyError):  # out of range: the symbols still describe it
                return notation.quotient(*self.exact_form().rounded(), self.dt, self.delay)
        symbol = f"C({notation.variable(self.dt)}{'I' if self.E is None else 'E'} {notation.minus} A)"
        symbol += notation.inverse + "B + D"
        return Fraction(f"({symbol})", after=notation.delay(self.delay)) if self.delay else Fraction(symbol)

    def __str__(self) -> str:
        counts = zip((self.order, *self.shape[::-1]), ("state", "input", "output"), strict=True)
        lines = [super().__str__(), "", ", ".join(plural(*count) for count in counts)]
        for name, matrix in self.matrices().items():
            if matrix.size:
                lines.append(f"{name} = " + np.array2string(matrix, precision=5, prefix="    "))
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        if not self.order or max(self.order, *self.shape) > LARGEST_FRACTION:
            return super()._repr_latex_()
        return f"$${BriefLatex().matrices(self.matrices(), self.dt, self.delay)}$$"
