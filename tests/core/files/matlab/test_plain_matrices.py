"""Real matrices are read in place, and give what scipy gives."""

import io
import struct

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import rotpoly_core as rp
from rotpoly_core.files.arrays.time_base import is_plainly_not_discrete
from rotpoly_core.files.matlab.mat_limits import checked_variables
from tests.benchmarks.systems import dense


def saved(value, **options):
    stream = io.BytesIO()
    savemat(stream, {"a_long_name": value}, **options)
    return stream.getvalue()


def viewed(data):
    [(_, variable)] = checked_variables(data)
    return variable if isinstance(variable, np.ndarray) else None


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
@pytest.mark.parametrize("is_compressed", [False, True])
def test_every_type_of_number_agrees_with_scipy(kind, shape, is_compressed):
    data = saved(np.arange(-1, 5)[: np.prod(shape)].reshape(shape).astype(kind), do_compression=is_compressed)
    np.testing.assert_array_equal(viewed(data), loadmat(io.BytesIO(data))["a_long_name"], strict=True)


def test_a_big_endian_matrix():
    body = struct.pack(">8I", 6, 8, 6, 0, 5, 8, 2, 2) + struct.pack(">HH4s2I4d", 1, 1, b"A", 9, 32, 1, 2, 3, 4)
    data = b"MATLAB".ljust(124) + b"\1\0MI" + struct.pack(">2I", 14, len(body)) + body
    assert viewed(data).tolist() == [[1, 3], [2, 4]]


def test_anything_else_is_left_to_scipy():
    for value in ([[1j]], np.ones((2, 2, 2)), np.zeros((0, 0)), "text", {"field": 1.0}, [[True]]):
        assert viewed(saved(value)) is None


def test_a_compressed_matrix_with_a_wrong_checksum_is_not_read():
    data = bytearray(saved(np.eye(3), do_compression=True))
    data[-1] ^= 1
    assert viewed(bytes(data)) is None


def test_a_nan_is_still_refused(tmp_path):
    savemat(tmp_path / "plant.mat", {"A": [[1, np.nan], [0, 1]], "B": [[1.0], [1]], "C": [[1.0, 1]]})
    with pytest.raises(rp.RotpolyError, match="row 1, column 2 is NaN"):
        rp.read_models(tmp_path / "plant.mat")


@pytest.mark.parametrize("states", [256, 257, 512])
def test_a_large_matrix_comes_back_whole_and_cannot_be_changed(tmp_path, states):
    A = np.random.default_rng(0).normal(size=(states, states))
    savemat(tmp_path / "plant.mat", {"A": A, "B": A[:, :1], "C": A[:1], "Ts": 0})
    [model] = rp.read_models(tmp_path / "plant.mat").values()
    np.testing.assert_array_equal(model.A, A)
    assert not model.A.flags.writeable
    A[200, 3] = A[100, -1] = np.inf
    with pytest.raises(rp.RotpolyError, match=f"row 101, column {states} is infinite"):
        rp.StateSpace(np.asfortranarray(A), A[:, :1], A[:1])
    savemat(tmp_path / "plant.mat", {"A": A, "B": A[:, :1], "C": A[:1], "Ts": 0})
    with pytest.raises(rp.RotpolyError, match=f"row 101, column {states} is infinite"):
        rp.read_models(tmp_path / "plant.mat")


def test_a_matrix_that_stays_in_columns_gives_the_same_answers_and_is_left_as_it_was(tmp_path):
    A, B, C, _ = dense(np.random.default_rng(0), 257)
    savemat(tmp_path / "plant.mat", {"A": A, "B": B, "C": C, "Ts": 0})
    [model] = rp.read_models(tmp_path / "plant.mat").values()
    assert model.A.flags.f_contiguous
    for job in (
        rp.poles,
        lambda model: rp.frequency_response(model, [0.1, 3]).values,
        lambda model: rp.step_response(model, np.arange(50) / 50).values,
        lambda model: rp.discretize(model, 0.01).A,
    ):
        np.testing.assert_allclose(job(model), job(rp.StateSpace(A, B, C)), rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(model.A, A)


@pytest.mark.parametrize("states", [1, 2, 7, 40])
def test_traces_never_rule_out_poles_within_the_unit_circle(states):
    rng = np.random.default_rng(states)
    for coupling in (0, 1, 1e4):
        basis = np.linalg.qr(rng.normal(size=(states, states)))[0]
        triangle = np.diag(rng.uniform(0.99, 1.01, states)) + coupling * np.eye(states, k=states // 2 + 1)
        A, ones = basis @ triangle @ basis.T, np.ones(states)
        assert not is_plainly_not_discrete(rp.StateSpace(A, ones, ones))
        assert is_plainly_not_discrete(rp.StateSpace(-2 * A, ones, ones))


def test_a_small_element_that_claims_too_many_bytes_is_not_read():
    data = bytearray(saved(np.ones((2, 3))))
    data[-54] = 48  # the upper half of the numbers' type, where a small element has its size
    assert viewed(bytes(data)) is None
