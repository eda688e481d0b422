"""Connections, conversions, sampling, reduction and norms."""

import control
import numpy as np

import rotpoly_core as rp
from tests.benchmarks.rows import Job, timed
from tests.benchmarks.systems import dense, in_order, loop, response_of

STATES, ORDERS = (6, 30, 120), (4, 10, 20)
OMEGA = np.geomspace(0.01, 100, 1000)


def _values(model):
    """Return the response of rotpoly's or python-control's model at two low frequencies."""
    omega = np.array([0.3, 2.0])
    if isinstance(model, control.LTI):
        return model(np.exp(1j * omega * model.dt) if model.dt else 1j * omega)
    return rp.frequency_response(model, omega).values


@timed("feedback", "feedback with its poles, {} states, 3 channels", "control.feedback", (6, 20, 100))
def feedback_of_matrices(states):
    return Job(
        lambda rng: dense(rng, states, 3),
        lambda *matrices: rp.poles(rp.feedback(rp.StateSpace(*matrices))),
        lambda *matrices: control.feedback(control.ss(*matrices), np.eye(3)).poles(),
        comparable=in_order,
    )


@timed("feedback to_transfer_function", "C·G closed, as polynomials, order {}", "control.feedback", ORDERS)
def feedback_of_polynomials(order):
    def ours(controller, plant):
        closed = rp.feedback(rp.TransferFunction(*controller) * rp.TransferFunction(*plant))
        return rp.to_transfer_function(closed).den

    def theirs(controller, plant):
        return control.feedback(control.tf(*controller) * control.tf(*plant)).den[0][0]

    return Job(lambda rng: (loop(rng, 2), loop(rng, order)), ours, theirs)


@timed("to_transfer_function", "polynomials of {} states", "control.ss2tf", (4, 12, 30))
def polynomials_of_matrices(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.to_transfer_function(rp.StateSpace(*matrices)).den,
        lambda *matrices: control.tf(control.ss(*matrices)).den[0][0],
    )


timed("to_transfer_function", "polynomials of {} states", "control.ss2tf", (45, 64, 100))(polynomials_of_matrices)


@timed("to_state_space", "matrices of polynomials, order {}", "control.tf2ss", ORDERS)
def matrices_of_polynomials(order):
    return Job(
        lambda rng: loop(rng, order),
        lambda *fraction: rp.to_state_space(rp.TransferFunction(*fraction)),
        lambda *fraction: control.ss(control.tf(*fraction)),
        comparable=_values,
    )


@timed("formula", "powers of s and one value, order {}", "control.tf('s')", (2, 6, 20))
def powers_of_s(order):
    def value(s, coefficients):
        return (1 / sum(coefficient * s**power for power, coefficient in enumerate(coefficients)))(0.3 + 1j)

    return Job(
        lambda rng: (rng.uniform(1, 2, order + 1).tolist(),),
        lambda coefficients: value(rp.formula("s"), coefficients),
        lambda coefficients: value(control.tf("s"), coefficients),
    )


@timed("frequency_response", "1,000 frequencies, {} states, 3 channels", "control.frequency_response", STATES)
def response_of_all_channels(states):
    return Job(
        lambda rng: dense(rng, states, 3),
        lambda *matrices: rp.frequency_response(rp.StateSpace(*matrices), OMEGA).values,
        lambda *matrices: control.frequency_response(control.ss(*matrices), OMEGA).complex,
    )


@timed("step_response", "steps at 1,000 times, {} states, 3 channels", "control.step_response", STATES)
def steps_of_all_channels(states):
    time = np.linspace(0, 10, 1000)
    return Job(
        lambda rng: dense(rng, states, 3),
        lambda *matrices: rp.step_response(rp.StateSpace(*matrices), time).values,
        lambda *matrices: control.step_response(control.ss(*matrices), time).outputs,
    )


@timed("formula", "a typed product of {} lags", "arithmetic on control.tf('s')", (2, 6, 20))
def typed_product(count):
    def ours(*times):
        return rp.formula("2/(" + "*".join(f"({time!r}*s + 1)" for time in times) + ")")

    def theirs(*times):
        s, product = control.tf("s"), 1
        for time in times:
            product = product * (time * s + 1)
        return 2 / product

    return Job(lambda rng: rng.uniform(0.1, 1, count).tolist(), ours, theirs, comparable=_values)


@timed("discretize", "zero-order hold, {} states", "control.c2d", STATES)
def hold_of_matrices(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.discretize(rp.StateSpace(*matrices), 0.05),
        lambda *matrices: control.c2d(control.ss(*matrices), 0.05),
        comparable=lambda model: np.c_[model.A, model.B],
    )


def _sampling_of_polynomials(order, method):
    return Job(
        lambda rng: loop(rng, order),
        lambda num, den: rp.discretize(rp.TransferFunction(num, den), 0.5, method),
        lambda num, den: control.c2d(control.tf(num, den), 0.5, method),
        1e-4,  # the peer's polynomials in z lose digits
        _values,
    )


timed("discretize", "zero-order hold, order {}", "control.c2d", (2, 5, 10))(
    lambda order: _sampling_of_polynomials(order, "zoh")
)
timed("discretize", "Tustin's method, order {}", "control.c2d", (2, 5, 10))(
    lambda order: _sampling_of_polynomials(order, "tustin")
)


@timed("reduce", "reduction of {} states to 4", "control.balred", (12, 60, 150))
def reduction(states):
    return Job(
        lambda rng: dense(rng, states),
        lambda *matrices: rp.reduce(rp.StateSpace(*matrices), 4).model,
        lambda *matrices: control.balred(control.ss(*matrices), 4),
        1e-5,
        lambda model: response_of(model.A, model.B, model.C, model.D, [0.3j, 2j]),
    )


@timed("peak_gain", "H∞ norm, {} states, 3 channels", "control.linfnorm", (6, 20, 100))
def peak_gain(states):
    return Job(
        lambda rng: dense(rng, states, 3),
        lambda *matrices: rp.peak_gain(rp.StateSpace(*matrices)).value,
        lambda *matrices: control.linfnorm(control.ss(*matrices))[0],
    )


@timed("singular_values", "singular values, {} states, 3 channels", "control.singular_values_response", STATES)
def singular_values(states):
    return Job(
        lambda rng: dense(rng, states, 3),
        lambda *matrices: rp.singular_values(rp.StateSpace(*matrices), OMEGA),
        lambda *matrices: control.singular_values_response(control.ss(*matrices), OMEGA).magnitude[:, 0].T,
    )
