"""Whatever happens to a file, reading it gives a result or an InputError that names it."""

import io
import re
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipadmm import Case, load_case
from ipadmm.errors import InputError
from ipadmm.files.arrays import hdf5
from ipadmm.files.arrays.references import read_reference
from ipadmm.files.traces.reader import read_trace
from ipadmm.files.traces.trace import Trace

WORDS = [
    *(b"", b"0", b"-1", b"2.5", b"1e308", b"1e99", b"1e-320", b"99999999999", b"nan", b"inf"),
    *(b"true", b"null", b"[]", b"{}", b"[[1]]", b'"x"', b'""', b'"', b",", b";", b"\t", b"\n"),
    *(b" ", b"#", b"x1", b"RHS", b"A", b"\xff\xfe", b"\xff\xff\xff\x7f", b"\0\0\0\0", "²".encode()),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "overwrite", "overwrite", "insert", "delete", "cut"]),
        st.integers(0, 2**16),
        st.sampled_from(WORDS) | st.binary(min_size=1, max_size=2),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, edits):
    for edit, place, new in edits:
        # Hypothesis favours small numbers, and the whole file should be reached.
        place *= 7919
        i = place % (len(data) + 1)
        if edit == "word" and (words := list(re.finditer(rb"[\w.+-]+", data))):
            i, j = words[place % len(words)].span()
            data = data[:i] + new + data[j:]
        elif edit == "cut":
            data = data[:i]
        else:
            end = i if edit == "insert" else i + len(new)
            data = data[:i] + (b"" if edit == "delete" else new) + data[end:]
    return data


def damaged_inside(data, edits):
    """With the archive's checksums right, so that the damage reaches the arrays."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        names = old.namelist()
        for i, name in enumerate(names):
            mine = [edit for edit in edits if edit[1] % len(names) == i]
            new.writestr(name, damaged(old.read(name), mine))
    return stream.getvalue()


def outcome(folder, reference, data):
    path = folder / reference.partition(":")[0]
    path.write_bytes(data)
    try:
        if reference.startswith(("case", "qp")):
            return isinstance(load_case(path), Case)
        if reference.startswith(("trace", "point")):
            return isinstance(read_trace(path, (2, 1, 1)), Trace)
        return all(r.array.dtype == float for r in read_reference(reference, folder))
    except InputError as error:
        return path.name in str(error)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


pytestmark = pytest.mark.filterwarnings("ignore::ipadmm.InputWarning")


@pytest.mark.parametrize(
    "reference",
    [
        *("case.toml", "case.json", "qp.qps", "qp.mat", "H.csv", "H.mtx", "H.npy"),
        *("arrays.npz:H", "sparse.npz", "arrays.mat:sparse", "arrays_v4.mat:sparse"),
        *("octave.txt:Problem.A", "octave.txt:cube", "octave.txt:tenths", "H.libsvm", "H.csv.gz"),
        *("struct.mat:Problem.A", "qp_quadprog.mat"),
        *("trace.npz", "trace.mat", "trace.csv", "point.json"),
    ],
)
@settings(max_examples=80)
@given(edits=EDITS)
def test_any_damage(fixtures, folder, reference, edits):
    data = (fixtures / reference.partition(":")[0]).read_bytes()
    assert outcome(folder, reference, damaged(data, edits))


@pytest.mark.parametrize("reference", ["sparse.npz", "trace.npz"])
@settings(max_examples=80)
@given(edits=EDITS)
def test_any_damage_inside_an_archive(fixtures, folder, reference, edits):
    assert outcome(folder, reference, damaged_inside((fixtures / reference).read_bytes(), edits))


# Few, since each one starts a process.
@settings(max_examples=8)
@given(edits=EDITS)
def test_any_damage_to_hdf5(fixtures, folder, edits):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hdf5, "SECONDS", 5.0)
        assert outcome(folder, "qp.mat", damaged((fixtures / "qp_v73.mat").read_bytes(), edits))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """The bytes of one table, as a workbook and as Parquet."""
    for library in "openpyxl", "pyarrow":
        pytest.importorskip(library)
    frame = pytest.importorskip("pandas").DataFrame({"a": [1.5, 2], "b": [True, False]}, ["u", "v"])
    workbook = io.BytesIO()
    frame.to_excel(workbook, engine="openpyxl")
    return workbook.getvalue(), frame.to_parquet()


@given(edits=EDITS)
def test_any_damage_to_a_workbook_or_to_parquet(tables, folder, edits):
    workbook, parquet = tables
    assert outcome(folder, "H.xlsx", damaged_inside(workbook, edits))
    assert outcome(folder, "H.parquet", damaged(parquet, edits))
