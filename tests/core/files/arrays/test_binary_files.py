"""MAT, NPZ, NPY, Matrix Market and JSON files, and files that declare more than they should."""

import io
import json
import struct
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rotpoly_core import ReadingWarning, RotpolyError, TransferFunction, ZerosPolesGain, frequency_response, read_models
from rotpoly_core.files.matlab.mat_objects import models_in_object
from rotpoly_core.files.reading import file_contents
from tests.core.files.text.test_text_files import RATIO, STATES, outcomes

matio, h5py = map(pytest.importorskip, ("matio", "h5py"))  # the newest Pythons have no wheels of them
MatlabOpaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque
ABCD = {name: getattr(STATES, name) for name in "ABCD"}


def saved(tmp_path, variables, version="5"):
    path = tmp_path / "file.mat"
    if version.startswith("v"):
        matio.save_to_mat(str(path), variables, version=version)
    else:
        scipy.io.savemat(path, variables, format=version[0], do_compression=version == "5z")
    return path


@pytest.mark.parametrize("version", ["4", "5", "5z", "v7.3"])
def test_every_version(tmp_path, version):
    variables = {**ABCD, "A": scipy.sparse.csc_matrix(STATES.A), "B": STATES.B.astype(np.int16)}
    assert read_models(saved(tmp_path, variables, version)) == {"file": STATES}


def test_affixes_structs_and_sample_times(tmp_path):
    discrete = {f"{name}d": matrix for name, matrix in ABCD.items()}
    prefixed = {f"plant_{name.lower()}": matrix for name, matrix in ABCD.items()}
    struct = {"inner": {"num": RATIO.num, "den": RATIO.den}, **ABCD, "E": 2 * np.eye(2)}
    assert read_models(saved(tmp_path, {**ABCD, **discrete, **prefixed, "Ts": 0.1, "sys": struct})) == {
        "file": STATES,
        "file_d": STATES.replaced(dt=0.1),
        "file_plant": STATES,
        "sys": STATES.replaced(E=2 * np.eye(2)),
        "sys.inner": RATIO,
    }
    with pytest.warns(ReadingWarning, match="no sample time"):
        read_models(saved(tmp_path, discrete))


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"E": np.zeros((2, 2)), "A": np.ones((2, 2))}, "singular for every s"),
        ({"D": np.nan}, "D: entry 1 is NaN|D: row 1"),
        ({"Ts": np.nan}, "Ts"),
    ],
)
def test_what_cannot_be_represented_is_named(tmp_path, extra, cause):
    with pytest.raises(RotpolyError, match=cause):
        read_models(saved(tmp_path, ABCD | extra))
    with pytest.warns(ReadingWarning, match=cause):
        assert list(read_models(saved(tmp_path, ABCD | extra | {"good": {"num": [1], "den": [1, 1]}}))) == ["good"]


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"A": -1, "B": 1, "C": 1, "d": 5}, "their D is taken as 0"),
        ({"num": 1, "den": [1, 1], "InputDelay": 2}, "InputDelay is not applied"),
        ({"num": 1, "den": [1, 1], "delay": [1, 2]}, "delay is not applied"),
        ({"sys": {"num": 1, "den": [1, 1]}, "Ts": 0.1}, "Ts is not applied"),
    ],
)
def test_what_may_have_been_meant_is_named(tmp_path, variables, named):
    with pytest.warns(ReadingWarning, match=named):
        assert len(read_models(saved(tmp_path, variables))) == 1


def test_a_regulators_workspace_and_a_filters_hold_one_model_each(tmp_path):
    assert read_models(saved(tmp_path, {**ABCD, "Q": np.eye(2), "R": 1, "P": np.eye(2)})) == {"file": STATES}
    filter = read_models(saved(tmp_path, {"b": [1, 1], "a": [1, -0.5], "c": 3}), powers="z^-1")
    assert filter == {"file": TransferFunction([1, 1], [1, -0.5], dt=1)}


def test_damage_that_would_crash_the_libraries(tmp_path):
    sparse = bytearray(saved(tmp_path, {"A": scipy.sparse.eye(2).tocsc()}).read_bytes())
    falsely_complex = bytearray(saved(tmp_path, {"A": 1.0, "B": 1.0}).read_bytes())
    sparse[187], falsely_complex[145] = 127, falsely_complex[145] | 8
    symmetric = b"%%MatrixMarket matrix array real symmetric\n"
    for data in (sparse, falsely_complex, symmetric + b"1 3\n1\n2\n3\n", symmetric + b"2 2\n1\n2\n"):
        (tmp_path / "a.mat").write_bytes(data)
        with pytest.raises(RotpolyError, match=r"damaged|declares"):
            read_models(tmp_path / "a.mat")


def test_unrelated_sparse_matrices_stay_packed(tmp_path):
    path = saved(tmp_path, ABCD | {f"M{k}": scipy.sparse.eye(4000).tocsc() for k in range(30)}, "5z")
    assert sorted(file_contents(path).arrays) == list("ABCD")


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for index in np.ndindex(array.shape):
        array[index] = np.array([rows[index[0]][index[1]]], float)
    return array


def delays(**parts):
    record = np.empty((1, 1), [(name, object) for name in parts])
    for name, value in parts.items():
        record[name][0, 0] = np.atleast_2d(np.array(value, float))
    return record


def matlab_object(classname, **data):
    data = {name: np.atleast_2d(value) if isinstance(value, float) else value for name, value in data.items()}
    inner = MatlabOpaque(properties=data, classname=f"ltipack.{classname}data", type_system="MCOS")
    return MatlabOpaque(properties={"Data_": inner}, classname=classname, type_system="MCOS")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_objects_with_sample_times_and_delays(tmp_path, version):
    lower = {name.lower(): matrix for name, matrix in ABCD.items()}
    variables = {
        "G": matlab_object(
            "tf",
            num=cell([[0, 1], [2, 1]]),
            den=cell([[1, 1], [1, 3]]),
            Ts=0.1,
            Delay=delays(Input=[[1], [2]], Output=1, IO=[0, 0]),
        ),
        "Z": matlab_object(
            "zpk", z=cell([[-1]]), p=cell([[-2, -3]]), k=4.0, Ts=0.0, Delay=delays(Input=0.1, Output=0.2, IO=0)
        ),
        "S": matlab_object("ss", **lower, Ts=0.0, Delay=delays(Input=0.5, Output=0)),
        "inside": matlab_object("ss", **lower, Ts=0.0, Delay=delays(Input=0, Output=0, Internal=0.3)),
        "measured": matlab_object("frd", Ts=0.0),
    }
    with pytest.warns(ReadingWarning) as warned:
        assert read_models(saved(tmp_path, variables, version)) == {
            "G(1,1)": TransferFunction([1], [1, 1], delay=0.2, dt=0.1),
            "G(1,2)": TransferFunction([2, 1], [1, 3], delay=0.3, dt=0.1),
            "Z": ZerosPolesGain([-1], [-2, -3], 4, delay=0.3),
            "S": STATES.replaced(delay=0.5),
        }
    assert ["internal delays" in str(warned[0].message), "frd" in str(warned[1].message)] == [True, True]


def test_discrete_and_standard_pid():
    def response(classname, **data):
        holder = SimpleNamespace(classname=classname, properties={"Data_": SimpleNamespace(properties=data)})
        ((_, model),) = models_in_object("C", holder, [])
        return frequency_response(model, [3]).values[0]

    z = np.exp(0.3j)
    expected = 2 + 3 * 0.05 * (z + 1) / (z - 1) + 4 / (0.5 + 0.1 * z / (z - 1))
    assert response("pid", Kp=2, Ki=3, Kd=4, Tf=0.5, Ts=0.1, IFormula="T", DFormula="B") == pytest.approx(expected)
    assert response("pidstd", Kp=2, Ti=4, Td=0.5, N=np.inf, Ts=0) == pytest.approx(2 * (1 + 1 / 12j + 1.5j))


def test_numpy_json_and_matrix_market(tmp_path):
    np.savez(tmp_path / "a.npz", num=RATIO.num, den=RATIO.den, dt=0.5, note="text")
    assert read_models(tmp_path / "a.npz") == {"a": RATIO.replaced(dt=0.5)}
    document = {
        "one": {"A": STATES.A.tolist(), "B": [0, 1], "C": [1, 0], "D": 0.5},
        "two": {"zeros": [], "poles": [[-1, 2], [-1, -2]], "gain": 5},
    }
    (tmp_path / "a.json").write_text(json.dumps(document), "utf-16")
    assert read_models(tmp_path / "a.json") == {"one": STATES, "two": ZerosPolesGain([], [-1 + 2j, -1 - 2j], 5)}
    (tmp_path / "a.json").write_text('{"A": -1, "B": 1, "C": 1, "D": "1/2", "revision": 2}')
    assert read_models(tmp_path / "a.json")["a"].D.tolist() == [[0.5]]
    np.save(tmp_path / "a.npy", STATES.A)
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(STATES.A))
    for name in ("a.npy", "a.mtx"):
        assert file_contents(tmp_path / name).arrays["matrix"].numbers.tolist() == STATES.A.tolist()


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.mtx", ""), ("a.MTX", "% a comment\n"), ("a.txt", "% mine\n%%MatrixMarket matrix coordinate real general\n")],
)
def test_a_matrix_market_file_without_its_first_line_is_not_taken_for_a_table(tmp_path, name, start):
    (tmp_path / name).write_text(start + "2 2 2\n1 2 3.5\n2 1 4\n")
    with pytest.raises(RotpolyError, match=r"Matrix Market file is damaged.*banner"):
        file_contents(tmp_path / name)


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", num=np.array([{}], object), den=[1])
    with pytest.raises(RotpolyError, match="pickled"):
        read_models(tmp_path / "a.npz")


def huge_files(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    yield "a.npy", header.getvalue()
    yield "a.mtx", b"%%MatrixMarket matrix coordinate real general\n100000 100000 1\n1 1 1\n"
    yield "a.json", b'{"A": ' + b"[" * 100_000 + b"]" * 100_000 + b"}"
    yield "a.json", b'{"A": ' * 200 + b"1" + b"}" * 200
    yield "a.txt", b"A = " + b"[" * 100_000
    yield "a.mat", struct.pack("<5I", 0, 10**5, 10**5, 0, 2) + b"A\0"
    small = saved(tmp_path, {"A": np.ones((3, 5))}).read_bytes()
    yield "a.mat", small.replace(struct.pack("<2I", 3, 5), struct.pack("<2I", 10**5, 10**5))
    yield "a.mat", saved(tmp_path, {**ABCD, "A": scipy.sparse.csc_matrix((10**5, 10**5))}, "5z").read_bytes()
    nested = 1
    for _ in range(70):
        nested = {"inner": nested}
    yield "a.mat", saved(tmp_path, nested).read_bytes()
    with h5py.File(saved(tmp_path, ABCD, "v7.3"), "a") as file:
        file.create_dataset("X", (10**5, 10**5), "f8", chunks=True)
    yield "a.mat", (tmp_path / "file.mat").read_bytes()


def test_huge_or_deep_declarations_are_refused_without_allocating(tmp_path):
    for name, data in list(huge_files(tmp_path)):
        (tmp_path / name).write_bytes(data)
        tracemalloc.start()
        with pytest.raises(RotpolyError, match=r"limit|nested"):
            read_models(tmp_path / name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6


@pytest.mark.parametrize("version", ["4", "5", "5z"])
def test_mutated_mat_files_give_only_clear_errors(tmp_path, version):
    assert outcomes(tmp_path / "a.mat", saved(tmp_path, ABCD, version).read_bytes(), 300) <= {True, "refused"}


def test_without_the_library_for_objects_only_they_are_lost(tmp_path, monkeypatch):
    arrays = {"num": np.array([[1.0]]), "den": np.array([[1.0, 2.0]])}
    thing = MatlabOpaque(classname="tf", properties={"Ts": np.array([[0.0]])})
    matio.save_to_mat(str(tmp_path / "mixed.mat"), arrays | {"G": thing}, version="v7")
    matio.save_to_mat(str(tmp_path / "new.mat"), arrays, version="v7.3")
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(Warning, match="objects are left out. They need the library mat-io"):
        (model,) = read_models(tmp_path / "mixed.mat").values()
    assert model.den.tolist() == [1, 2]
    with pytest.raises(RotpolyError, match=r"version 7\.3 needs the library mat-io"):
        read_models(tmp_path / "new.mat")
