"""A loop's code in Q15 and Q31, against independently simulated plants and `Loop.simulate`."""

import ctypes
import subprocess

import numpy as np
import pytest

from rotpoly_core import Loop, RotpolyError, TransferFunction, formula
from rotpoly_core.design.fixed_point import FRACTION_BITS, FullScales, fixed_report
from rotpoly_core.files.export.fixed_code import fixed_code
from tests.core.files.export.bench import STRICT, Compiled, matrices_of, needs_compiler, run_against
from tests.core.files.export.test_loop_code import CONTROLLERS, LOOPS

PREFILTER = "0.9(0.2s + 1)/(0.1s^2 + 0.6s + 1)"
SCALES = {
    "motor": FullScales(1000, 12),
    "oven": FullScales(400, 100),
    "servo": FullScales(2, 16),
    "converter": FullScales(3.3, 1),
}
SPEED = Loop(formula("2 + 40/s"), formula("5/(0.05s + 1)"), dt=1e-3, latency=1e-3, limits=24)
PID = formula("2 + 3/s + 0.25s/(0.05s + 1)")
WEIGHTS = formula("0.4*2 + 3/s + 0.5*0.25s/(0.05s + 1)") / PID


def plain(controller, **parts):
    return Loop(formula(controller), TransferFunction([2], [1, 3, 2]), **{"dt": 0.02} | parts)


# Each case is a loop and its full scales. All are compiled as one file, which shows that their names do not clash.
CASES = {
    name: (Loop(formula(text), TransferFunction(*plant), sensor, dt=dt, latency=lag * dt, limits=limits), SCALES[name])
    for name, (text, plant, sensor, dt, lag, limits, _, _) in LOOPS.items()
}
CASES |= {
    f"any{k}": (plain(text, prefilter=formula(PREFILTER), limits=(-0.7, 1)), FullScales(8, 2))
    for k, text in enumerate(CONTROLLERS)
    if text != "0"
}
CASES |= {
    "weights": (Loop(PID, TransferFunction([2], [1, 3, 2]), prefilter=WEIGHTS, dt=0.02, limits=2), FullScales(8, 2)),
    "slow": (Loop(formula("0.002/s"), formula("1/(60s + 1)"), dt=0.001), FullScales(128, 128)),
    "cascade": (
        Loop(formula("20 + 80/s"), formula("1/s"), inner=SPEED, dt=5e-3, latency=2.5e-3, limits=250),
        FullScales(128, 24, (256,)),
    ),
    "nested": (
        Loop(2, formula("1/s"), dt=0.04, inner=plain("1 + 1/s", prefilter=formula("2/(s + 1)"), limits=(0, 10))),
        FullScales(8, 16, (8,)),
    ),
    "triple": (
        Loop(0.5, formula("1/s"), dt=8e-3, inner=Loop(formula("5 + 2/s"), formula("1/s"), inner=SPEED, dt=2e-3)),
        FullScales(128, 24, (128, 512)),
    ),
    "steep": (plain("300 + 3000/s^2 + 50s/(0.001s + 1) + 900s/(s^2 + 9)"), FullScales(1, 1)),
}
IN_BOTH = [*LOOPS, "weights", "slow", "cascade", "nested", "steep"]


@pytest.fixture(scope="module")
def source():
    keys = [(name, "q31") for name in CASES] + [(name, "q15") for name in IN_BOTH]
    return {
        f"{name}_{precision}": fixed_code(CASES[name][0], f"{name}_{precision}", precision, ".c", CASES[name][1])
        for name, precision in keys
    }


def compiled(text, path, *flags):
    path.with_suffix(".c").write_text(text)
    done = subprocess.run(["cc", *flags, path.with_suffix(".c"), "-o", path], capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return path


@pytest.fixture(scope="module")
def library(source, tmp_path_factory):
    path = tmp_path_factory.mktemp("fixed") / "loops.so"
    return ctypes.CDLL(str(compiled("".join(source.values()), path, *STRICT, "-fPIC", "-shared")))


class InUnits:
    """A compiled loop between ideal converters."""

    def __init__(self, library, name, precision):
        scales, self.one = CASES[name][1], 2 ** FRACTION_BITS[precision]
        self.scales = [scales.input, scales.input, *scales.inner, scales.output]
        self._start, self._update = (library[f"{name}_{precision}_{word}"] for word in ("start", "update"))
        self._update.restype = ctypes.c_int16 if precision == "q15" else ctypes.c_int32
        self._state = ctypes.create_string_buffer(b"\x55" * 4096)
        library[f"{name}_{precision}_init"](self._state)

    def _counts(self, values):
        counts = [round(value / scale * self.one) for value, scale in zip(values, self.scales, strict=False)]
        assert max(map(abs, counts)) < self.one
        return counts

    def start(self, *values):
        self._start(self._state, *self._counts(values))

    def update(self, *values):
        return self._update(self._state, *self._counts(values)) * self.scales[-1] / self.one


@needs_compiler
@pytest.mark.parametrize("precision", FRACTION_BITS)
@pytest.mark.parametrize("name", LOOPS)
def test_the_code_keeps_its_limits_and_follows_simulate_within_a_few_counts(name, precision, library):
    _, plant, sensor, dt, latency, limits, reference, count = LOOPS[name]
    code = InUnits(library, name, precision)
    output, effort = run_against(code, matrices_of(*plant, sensor), dt, count, reference, latency)
    expected = CASES[name][0].simulate(dt * np.arange(count), reference)
    # The derivative amplifies the measurement's rounding. The next test shows how little the arithmetic adds to that.
    assert abs(output - expected.output).max() * sensor < 8 * SCALES[name].input / code.one
    assert limits[0] <= effort.min() and limits[1] - SCALES[name].output / code.one <= effort.max() <= limits[1]


@needs_compiler
@pytest.mark.parametrize("name", ["servo", "converter"])
def test_on_the_same_inputs_q15_gives_the_nearest_count_to_the_code_in_double(name, library, tmp_path):
    (loop, scales), code = CASES[name], InUnits(library, name, "q15")
    in_double = Compiled(loop, tmp_path, "double", ["-O0"])
    walk = np.random.default_rng(2).integers(-30, 31, 2000).cumsum() * scales.input / 2**15
    differences = [code.update(0, value) - in_double.update(0, value) for value in walk]
    assert 0.4 < np.abs(differences).max() * 2**15 / scales.output < 0.8  # a limit is rounded inwards


@needs_compiler
@pytest.mark.parametrize("name", [name for name in CASES if name.startswith(("any", "weights"))])
def test_any_controller_follows_simulate_and_is_reported_as_barely_changed(name, library):
    loop, scales = CASES[name]
    _, effort = run_against(InUnits(library, name, "q31"), matrices_of([2], [1, 3, 2]), 0.02, 200, 1)
    np.testing.assert_allclose(effort, loop.simulate(0.02 * np.arange(200), 1).effort, atol=5e-6, rtol=0)
    report = fixed_report(loop, "q31", scales)
    assert 0 <= report.worst_error < 1e-4 and report.verdicts[0] == report.verdicts[1]


@needs_compiler
@pytest.mark.parametrize("precision", FRACTION_BITS)
def test_a_cascade_follows_simulate(precision, library):
    code = InUnits(library, "cascade", precision)
    matrices = [[0, 1], [0, -20]], [0, 100], [[1, 0], [0, 1], [1, 0]]
    output, effort = run_against(code, matrices, 1e-3, 2000, 100, 1)
    expected = CASES["cascade"][0].simulate(1e-3 * np.arange(2000), 100)
    assert abs(output - expected.output).max() < 4 * 128 / code.one
    assert effort.max() == 24 * (1 - 1 / code.one)


@needs_compiler
def test_three_loops_follow_simulate(library):
    matrices = [[0, 1, 0], [0, 0, 1], [0, 0, -20]], [0, 0, 100], np.eye(3)[[0, 1, 2, 0]]
    output, _ = run_against(InUnits(library, "triple", "q31"), matrices, 1e-3, 1000, 100, 1)
    expected = CASES["triple"][0].simulate(1e-3 * np.arange(1000), 100)
    assert abs(output - expected.output).max() < 4 * 128 / 2**31


@needs_compiler
def test_a_slow_integrator_answers_to_an_error_of_one_count(library):
    code, count = InUnits(library, "slow", "q15"), 128 / 2**15
    code.start(70, 70, 64)
    state, update = code._state, code._update
    # One count times 0.002/s adds up to half a count, which shows, after 250 s.
    outputs = [update(state, 101, 100) for _ in range(250_010)]
    assert (outputs[249_990], outputs[-1]) == (2**14, 2**14 + 1)
    report = fixed_report(CASES["slow"][0], "q15", CASES["slow"][1])
    assert (report.dead_band, report.dead_band_of) == (count, "error")


@needs_compiler
@pytest.mark.parametrize("precision", FRACTION_BITS)
def test_a_start_goes_on_from_the_present_effort(precision, library):
    code = InUnits(library, "weights", precision)
    code.start(3, 3, 1.5)
    assert [code.update(3, 3) for _ in range(5)] == [1.5] * 5
    code = InUnits(library, "servo", precision)
    code.start(1, 1, 15)  # beyond the limit of 10, which must not leave the integral wound up
    assert code.update(1, 1) == 10 and code.update(1, 1.001) < 10
    code = InUnits(library, "nested", precision)
    code.start(1, 2, 5, 7)
    assert [code.update(1, 2, 5) for _ in range(5)] == [7] * 5


@needs_compiler
def test_no_input_has_undefined_behaviour_or_passes_a_limit(source, tmp_path):
    """The inputs jump between the ends of their range: at random, at every sample, and slowly."""
    flags = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    if subprocess.run(["cc", *flags, "-xc", "-", "-o", tmp_path / "probe"], input=b"int main(){}").returncode:
        pytest.skip("needs the compiler's sanitizer")
    names = [name for name in source if name.startswith(("steep", "cascade", "nested", "servo", "converter", "any17"))]
    runs = []
    for name in names:
        bits, is_cascade = int(name[-2:]) + 1, f"{name}_inner" in source[name]
        upper, more = (f"{name}_inner".upper(), ", b") if is_cascade else (name.upper(), "")
        runs.append(f"""for (int k = 0; k < 40000; k++) {{
            static {name}_state state;
            int is_up = k < 10000 ? rand() % 2 : k < 20000 ? k % 2 : k < 30000 ? k / 52 % 2 : k / 5000 % 2;
            int a = is_up ? INT{bits}_MAX : INT{bits}_MIN, b = ~a;
            if (k % 10000 == 0) {name}_start(&state, a, b{more}, b);
            int64_t output = {name}_update(&state, a, b{more}) * {upper}_COUNT;
            if (output < {upper}_LOW || output > {upper}_HIGH) return 2;
        }}""")
    text = "".join(source[name] for name in names) + "#include <stdlib.h>\nint main(void) {" + "\n".join(runs) + "}"
    done = subprocess.run([compiled(text, tmp_path / "rough", *flags)], capture_output=True)
    assert not done.returncode, done.stderr.decode()


def test_a_gain_has_its_name_and_the_report_has_headroom_and_dead_band(source):
    assert "servo_q15_kp = {2013265920, 28}; /* proportional gain 60 */" in source["servo_q15"]  # 60 · 2/16
    assert fixed_report(CASES["servo"][0], "q15", SCALES["servo"]).headroom == pytest.approx(20 * np.log10(1.6))
    report = fixed_report(plain("0.01"), "q15", FullScales(1, 2))
    assert report.headroom == 0 and report.dead_band == pytest.approx(2 / 2**15 / 0.01)
    report = fixed_report(CASES["cascade"][0], "q15", CASES["cascade"][1])
    assert report.verdicts == ("stable", "stable") and report.worst_error < 1e-6


@pytest.mark.parametrize(
    ("loop", "scales", "cause"),
    [
        (plain("1", limits=3), FullScales(1, 2), "limit .?3 lies beyond 2"),
        (plain("1", limits=1e-6), FullScales(1, 2), "no room"),
        (plain("1e7"), FullScales(1, 1), "times its output's full scale"),
        (plain("1e-17/s"), FullScales(1, 1), "integral gain is so small"),
        (plain("1/(1e9s + 1)"), FullScales(1, 1), "so slow"),
        (plain("0"), FullScales(1, 1), "controller is zero"),
        (plain("1", dt=None), FullScales(1, 1), "sample rate"),
        (CASES["cascade"][0], FullScales(1, 1), "inner loop needs the full scale"),
        *((plain("1"), FullScales(1, bad), "positive number") for bad in (0, -1, np.nan, np.inf, "1", None)),
    ],
)
def test_refusals(loop, scales, cause):
    with pytest.raises(RotpolyError, match=cause):
        fixed_code(loop, "x", "q15", ".c", scales)
