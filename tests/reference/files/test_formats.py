"""A text file's format is told by its content, whatever its name and however it is packed."""

import gzip
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ipadmm import load_case
from ipadmm.files import limits
from ipadmm.files.traces.reader import read_trace

H = [[1.5, 0, -2], [0, 1234.25, 0.001]]


@pytest.fixture(params=["same.gz", "data", "data.txt", "data.csv.gz", "data.mat"])
def renamed(request, fixtures, write):
    def renamed(source):
        name, data = request.param.replace("same", source), (fixtures / source).read_bytes()
        return write(name, gzip.compress(data) if name.endswith(".gz") else data)

    return renamed


@pytest.mark.parametrize("reference", ["H.csv", "H.mtx", "H.libsvm", "octave.txt:S"])
def test_arrays(renamed, array, reference):
    source, colon, key = reference.partition(":")
    assert array(renamed(source).name + colon + key).tolist() == H


@pytest.mark.parametrize(
    ("source", "sizes"), [("case.toml", (2, 2, 2)), ("case.json", (2, 2, 2)), ("qp.qps", (2, 4, 4))]
)
def test_cases(renamed, source, sizes):
    assert load_case(renamed(source)).problem.sizes == sizes


@pytest.mark.parametrize("source", ["trace.csv", "point.json"])
def test_traces(renamed, source):
    assert read_trace(renamed(source), (2, 1, 1)).x[-1].tolist() == [1, -3 / 7]


def test_a_proximal_term_from_a_file_of_any_suffix(case, write):
    write("S.dat", "2 0\n0 3")
    assert case('A = 1\nc = [1, 1]\nmethod.S = "S.dat"').method.S.tolist() == [[2, 0], [0, 3]]


def test_gzip_is_held_to_the_limit_before_it_is_expanded(monkeypatch, write, refusal):
    monkeypatch.setattr(limits, "TABLE_BYTES", 2**24)
    path = write("case.toml.gz", gzip.compress(b"A = 1" + b" " * 2**24, 1))
    tracemalloc.start()
    try:
        assert "expands to more than the limit of 16,777,216 bytes" in refusal(load_case, path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
    assert "not a readable gzip" in refusal(load_case, write("cut.gz", path.read_bytes()[:40]))


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_as_scikit_learn_writes_it(tmp_path, case, zero_based):
    datasets = pytest.importorskip("sklearn.datasets")
    X, y = np.array([[0, 0, 0], *H]), [1, -1, 1]
    options = {"zero_based": zero_based, "comment": "a remark", "query_id": [1, 1, 2]}
    datasets.dump_svmlight_file(X, y, str(tmp_path / "train"), **options)
    for features, labels in ("train", "train"), ("train:X", "train:y"):
        f = case(f'A = 1\nf = {{ kind = "logistic", H = "{features}", labels = "{labels}" }}')
        assert_array_equal(f.problem.f.H.toarray(), X)
        assert f.problem.f.labels.tolist() == y


def test_heart_scale(data, array):
    path = data / "libsvm/heart_scale"
    X, y = pytest.importorskip("sklearn.datasets").load_svmlight_file(path)
    assert X.shape == (270, 13)
    assert_array_equal(array(f"{path}:X"), X.toarray())
    assert_array_equal(array(f"{path}:y"), y)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 1:2\n1 3:1 2:1", "line 2: index 2 follows 3"),
        ("1 1:2 7", '"7" is not a pair'),
        ("1,2 1:2", '"1,2" is not a number'),
        ("1 99999999:2", "the limit is 10,000,000"),
    ],
)
def test_libsvm_refusals(write, array, refusal, text, cause):
    write("train.txt", text)
    assert cause in refusal(array, "train.txt")


def test_comments_that_only_look_like_octaves(write, array):
    top = "# name: lasso\n# type: regression\n"
    assert load_case(write("case", top + 'p.kind\t= "l1"\nA = [[1, 2]]')).problem.sizes == (2, 0, 1)
    write("H.csv", top + "1.5,2.5")
    assert array("H.csv").tolist() == [[1.5, 2.5]]


def test_every_entry_of_an_octave_trace_counts_towards_its_precision(write):
    rows = " 0 0.5\n" * 1500 + " 0 0.30000000000000004\n"
    path = write("t.txt", "# name: x\n# type: matrix\n# rows: 1501\n# columns: 2\n" + rows)
    assert read_trace(path, (2, 1, 1)).precision == 2.0**-52


def test_a_qp_of_numbers_in_an_npz_file(tmp_path):
    np.savez(tmp_path / "qp.npz", H=2.0, f=1.0, A=2.0, b=1.0, lb=-3, m=1)
    assert load_case(tmp_path / "qp.npz").problem.A.toarray().tolist() == [[2], [1]]
