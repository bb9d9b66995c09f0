import importlib.util
import io
import struct
import tracemalloc
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from ipadmm.files.arrays import hdf5
from ipadmm.files.arrays.formats import read_file

M = np.array([[1, 0, 2, 0], [0, 100, 0, 0], [3, 0, 0, 4], [0, 5, 0, 0], [0, 0, 0, 0], [6, 0, 7, 0]])
MATLAB_FILES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", ">u2", "i4", "u8", "f4", ">f8", "?"])
def test_every_type_in_every_binary_format(tmp_path, array, dtype):
    matrix = M.astype(dtype)
    np.save(tmp_path / "c.npy", matrix)
    np.save(tmp_path / "f.npy", np.asfortranarray(matrix))
    np.savez_compressed(tmp_path / "d.npz", M=matrix, other=np.array([{}]))
    scipy.io.savemat(tmp_path / "v6.mat", {"cell": np.array([1, "a"], object), "M": matrix})
    scipy.io.savemat(tmp_path / "v7.mat", {"M": matrix, "s": {"a": 1}}, do_compression=True)
    for reference in "c.npy", "f.npy", "d.npz:M", "v6.mat:M", "v7.mat:M":
        # An unsigned array would wrap around here.
        assert_array_equal(-array(reference), -matrix.astype(float))


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_a_vector_may_lie_either_way(tmp_path, case, shape):
    np.save(tmp_path / "c.npy", np.reshape([1, 2, 3], shape))
    assert case('A = 1\nc = "c.npy"').problem.c.tolist() == [1, 2, 3]


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_save_npz(tmp_path, array, layout):
    matrix = sparse.csr_array(M)
    sparse.save_npz(
        tmp_path / "M.npz", matrix.tobsr((3, 2)) if layout == "bsr" else matrix.asformat(layout)
    )
    assert_array_equal(array("M.npz"), M)


def test_repeated_small_integers_do_not_wrap(tmp_path, array):
    entries = np.array([200, 100], "u1"), ([0, 0], [1, 1])
    sparse.save_npz(tmp_path / "M.npz", sparse.coo_array(entries, shape=(1, 2)))
    assert array("M.npz").tolist() == [[0, 300]]


def test_files_that_matlab_wrote_agree_with_scipy():
    kinds = ("double", "matrix", "minus", "multi", "sparse", "sparsefloat", "3dmatrix", "bool")
    paths = [path for kind in kinds for path in MATLAB_FILES.glob(f"test{kind}_*.mat")]
    if not paths:
        pytest.skip("SciPy was installed without its test data")
    for path in [*paths, MATLAB_FILES / "logical_sparse.mat", MATLAB_FILES / "big_endian.mat"]:
        with warnings.catch_warnings(action="ignore"):
            expected = scipy.io.loadmat(path, spmatrix=False)
        archive = read_file(path)
        assert set(archive.names) == {name for name in expected if not name.startswith("__")}
        for name in (name for name in archive.names if expected[name].dtype != object):
            value = archive.read(name)
            if sparse.issparse(expected[name]):
                assert_array_equal(value.toarray(), expected[name].toarray())
            else:
                assert_array_equal(value, expected[name])


def test_structs_that_matlab_wrote(refusal):
    paths = list(MATLAB_FILES.glob("teststructnest_*.mat"))
    if not paths:
        pytest.skip("SciPy was installed without its test data")
    for path in paths:
        expected = scipy.io.loadmat(path, simplify_cells=True)["teststructnest"]
        archive = read_file(path)
        assert archive.read("teststructnest.one").item() == expected["one"]
        assert archive.read("teststructnest.two.three").item() == expected["two"]["three"]
    for path in MATLAB_FILES.glob("teststructarr_*.mat"):
        assert "an array of structs" in refusal(read_file(path).read, "teststructarr.one")


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_a_field_of_a_struct(request, tmp_path, array, refusal, version):
    """As the SuiteSparse collection ships its matrices."""
    problem = {"name": "M", "A": sparse.csc_array(M * 1.0), "aux": {"b": M[:, :1]}}
    if version == "7.3":
        request.getfixturevalue("save73")(tmp_path / "d.mat", {"Problem": problem})
    else:
        problem["notes"] = np.array([1, "a"], object)
        scipy.io.savemat(tmp_path / "d.mat", {"Problem": problem}, do_compression=version == "7")
    assert_array_equal(array("d.mat:Problem.A"), M)
    assert_array_equal(array("d.mat:Problem.aux.b"), M[:, :1])
    assert 'is a struct; write "Problem.FIELD"' in refusal(array, "d.mat")
    assert 'did you mean "A"?' in refusal(array, "d.mat:Problem.a")
    assert 'A: is no struct, so it has no field "b"' in refusal(array, "d.mat:Problem.A.b")


def test_an_hdf5_file_that_matlab_wrote():
    pytest.importorskip("h5py")
    path = MATLAB_FILES / "testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy was installed without its test data")
    assert_array_equal(read_file(path).read("testdouble"), [np.pi / 4 * np.arange(9)])


def test_mat73(tmp_path, save73):
    variables = {"M": M.astype("u1"), "sparse": sparse.csc_array(M * 1.0), "mask": M > 2}
    variables |= {"zeros": sparse.csc_array((3, 2)), "empty": np.zeros((0, 3)), "text": "σ = 1"}
    archive = read_file(save73(tmp_path / "d.mat", variables, lambda f: f.create_group("other")))
    assert set(archive.names) == {*variables, "other"}
    arrays = {name: archive.read(name) for name in variables}
    assert_array_equal(arrays["M"], M)
    assert_array_equal(arrays["sparse"].toarray(), M)
    assert_array_equal(arrays["mask"], M > 2)
    assert arrays["zeros"].toarray().tolist() == [[0, 0]] * 3
    assert (arrays["empty"].size, arrays["text"].item()) == (0, "σ = 1")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("linked", "is not followed"),
        ("outside", "is not followed"),
        ("huge", "beyond the limit"),
        ("complex", "is complex"),
        ("filtered", "a method that is not read"),
    ],
)
def test_mat73_refusals(tmp_path, save73, array, write, refusal, name, cause):
    import h5py

    def finish(file):
        raw = [(str(write("raw", bytes(8))), 0, 8)]
        file["linked"] = h5py.ExternalLink(str(save73(tmp_path / "other.mat", {"M": M})), "M")
        for dataset in (
            file.create_dataset("outside", (1, 1), "f8", external=raw),
            file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10)),
            file.create_dataset("filtered", (2, 2), "f8", compression="lzf"),
        ):
            dataset.attrs["MATLAB_class"] = np.bytes_("double")

    save73(tmp_path / "d.mat", {"complex": M * 1j}, finish)
    message = refusal(array, f"d.mat:{name}")
    assert message.startswith(f"d.mat: {name}: ")
    assert cause in message


def test_mat73_without_h5py(monkeypatch, fixtures, refusal):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install h5py" in refusal(read_file, fixtures / "qp_v73.mat")


def test_mat73_gives_up_on_a_reader_that_does_not_finish(monkeypatch, fixtures, refusal):
    pytest.importorskip("h5py")
    monkeypatch.setattr(hdf5, "SECONDS", -1.0)
    assert "had not finished" in refusal(read_file, fixtures / "qp_v73.mat")


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        (M / 8, "general"),
        (M, "general"),
        (M.T @ M, "symmetric"),
        (M[:4] - M[:4].T, "skew-symmetric"),
    ],
)
def test_matrix_market_as_scipy_writes_it(tmp_path, array, matrix, symmetry, layout):
    scipy.io.mmwrite(tmp_path / "M.mtx", layout(matrix), symmetry=symmetry)
    assert_array_equal(array("M.mtx"), matrix)


def test_matrix_market_by_hand(write, array):
    write("a.mtx", "%%matrixmarket MATRIX Coordinate Pattern Symmetric\r\n\r\n2 2 2\r\n1 2\r\n2 2")
    write("b.mtx", "%%MatrixMarket matrix array real general\n1 2\n 1D-3\n% remark\n-Inf\n")
    assert array("a.mtx").tolist() == [[0, 1], [1, 1]]
    assert array("b.mtx").tolist() == [[0.001, -np.inf]]
    write("c.mtx", "%%MatrixMarket matrix coordinate integer general\n1 2 2\n1.0 1 +1.5\n1\t2 .5 ")
    write("d.mtx", "%%MatrixMarket matrix array real general\n0 2\n")
    assert (array("c.mtx").tolist(), array("d.mtx").shape) == ([[1.5, 0.5]], (0, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coordinate complex general\n1 1 1\n1 1 1 1", "is complex"),
        ("coordinate real symetric\n1 1 0", 'did you mean "symmetric"?'),
        ("coordinate real general\n2 2 2\n1 1 1", "ends after 1 of its 2 entries"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1", "line 4: is beyond the 1 entries"),
        ("coordinate real general\n2 2 1\n0 1 1", "count from 1"),
        ("coordinate real general\n2 2 1\n1 1 1,5", 'line 3: "1,5" is not a number'),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "on both sides of the diagonal"),
        ("coordinate real general\n2 2 2\n\n1 1 1\n% c\n1 3 1", "line 6: column index out of"),
        ("coordinate real general\n2 2 1\n1 1 1.5 7", "line 3: has 4 numbers"),
        ("coordinate real general\n2 2 1\n1.5 1 1", '"1.5" is not a whole number'),
        ("coordinate real general\n2 2 1\n1 1 1e", '"1e" is not a number'),
        ("array real symmetric\n2 2\n1\n2", "ends after 2 of its 3 entries"),
        ("array real skew-symmetric\n1 1\n1\n2\n3", "line 3: is beyond the 0 entries"),
        ("coordinate real symmetric\n2 3 0", "is square"),
        ("coordinate real general\n2 2 99999999999\n", "the limit is 268,435,456"),
        ("coordinate real general\n99999999999 2 0\n", "the limit is 10,000,000"),
        ("array real general\n100000 100000\n1", "the limit is 268,435,456"),
    ],
)
def test_matrix_market_refusals(write, array, refusal, text, cause):
    write("M.mtx", "%%MatrixMarket matrix " + text)
    assert cause in refusal(array, "M.mtx")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, array, refusal):
    objects = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", H=objects)
    assert "pickled" in refusal(array, "a.npy")
    assert "a.npz: H: holds pickled" in refusal(array, "a.npz:H")
    assert not (tmp_path / "sprung").exists()


def test_refusals_by_name(tmp_path, write, array, case, refusal):
    arrays = {"Hess": M, "z": M * 1j, "gap": M * np.nan, "word": "text"}
    np.savez(tmp_path / "d.npz", **arrays)
    scipy.io.savemat(tmp_path / "d.mat", arrays | {"s": np.array([1, "a"], object)})
    for name in "d.npz", "d.mat":
        assert 'did you mean "Hess"?' in refusal(array, f"{name}:hess")
        assert f'write "{name}:NAME"; it holds Hess, z' in refusal(array, name)
        assert "is complex" in refusal(array, f"{name}:z")
        assert "holds text" in refusal(array, f"{name}:word")
        assert "A contains NaN" in refusal(case, f'A = "{name}:gap"')
    assert "s: is a cell" in refusal(array, "d.mat:s")
    write("octave.mat", b"Octave-1-L\0\1")
    assert "save it as text, or with -v7" in refusal(array, "octave.mat:H")
    write("two.npy", 2 * (npy_header((1,)) + bytes(8)))
    assert "takes 8 bytes, but 144 are there" in refusal(array, "two.npy")
    parts = {"format": "csr", "shape": [1, 1], "data": [1], "indptr": [0, 1]}
    np.savez(tmp_path / "s.npz", indices=[10**9], **parts)
    assert "whole numbers from 0 to 0" in refusal(array, "s.npz")


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def compressed_mat(shape, size):
    """A variable H that claims this shape, followed by `size` bytes of zeros."""
    head = struct.pack("<8I", 6, 8, 6, 0, 5, 8, *shape) + struct.pack(
        "<HH4sII", 1, 1, b"H", 9, size
    )
    body = zlib.compress(struct.pack("<II", 14, len(head) + size) + head + bytes(size), 1)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(body)) + body


def test_a_false_header_is_refused_before_memory_is_taken(tmp_path, write, array, refusal):
    write("honest.mat", compressed_mat((2, 3), 48))
    assert array("honest.mat:H").tolist() == [[0, 0, 0]] * 2
    causes = {}
    for name, shape in ("huge", (10**6, 10**6)), ("large", (10**4, 10**4)), ("small", (1, 1)):
        write(f"{name}.npy", npy_header(shape) + bytes(16))
        with zipfile.ZipFile(tmp_path / f"{name}.npz", "w", zipfile.ZIP_DEFLATED, True, 1) as file:
            file.writestr("H.npy", npy_header(shape) + bytes(2**23))
        write(f"{name}.mat", compressed_mat(shape, 8 if name == "large" else 2**23))
        cause = (
            "the limit is 268,435,456" if name == "huge" else "(1" if name == "large" else "bytes"
        )
        causes |= dict.fromkeys([f"{name}.npy", f"{name}.npz:H", f"{name}.mat:H"], cause)
    tracemalloc.start()
    try:
        for reference, cause in causes.items():
            assert cause in refusal(array, reference)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
