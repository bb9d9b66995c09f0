from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from ipadmm import load_case
from ipadmm.errors import InputError
from ipadmm.files.arrays.references import read_reference

_CLASSES = {"float64": "double", "float32": "single", "bool": "logical", "complex128": "double"}


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).with_name("fixtures")


@pytest.fixture
def write(tmp_path):
    def write(name, contents):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return write


@pytest.fixture
def case(write):
    """Load a case file with this text."""
    return lambda text, name="case.toml": load_case(write(name, text))


@pytest.fixture
def A(case):
    """The matrix in a file, where c has this many entries and x that many, if they are given."""

    def A(name, rows=None, columns=None):
        c = f"c = {[0] * rows}\n" if rows else ""
        p = f'p = {{ kind = "l1", weight = {[1] * columns} }}' if columns else ""
        return sparse.csr_array(case(f"A = '{name}'\n{c}{p}").problem.A).toarray().tolist()

    return A


@pytest.fixture
def array(tmp_path):
    """Read a reference to a file in the test's folder, as a dense array."""

    def array(reference):
        value = read_reference(reference, tmp_path)[0].array
        return value.toarray() if sparse.issparse(value) else value

    return array


@pytest.fixture(scope="session")
def refusal():
    """The message with which a call is refused."""

    def refusal(function, *arguments):
        with pytest.raises(InputError) as caught:
            function(*arguments)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def save73():
    pytest.importorskip("h5py", reason="MATLAB 7.3 files need the extra mat73")
    return write_mat73


def write_mat73(path, variables, finish=lambda file: None):
    """The layout that MATLAB's save -v7.3 writes."""
    import h5py

    def fill(file, variables):
        for name, value in variables.items():
            if isinstance(value, dict):
                node, kind = file.create_group(name), "struct"
                fill(node, value)
            elif sparse.issparse(value):
                node, kind, value = file.create_group(name), "double", sparse.csc_array(value)
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                node["jc"] = value.indptr.astype("u8")
                if value.nnz:
                    node["ir"], node["data"] = value.indices.astype("u8"), value.data
            elif isinstance(value, str):
                file[name] = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
                node, kind = file[name], "char"
            else:
                value = np.atleast_2d(value)
                kind = _CLASSES.get(value.dtype.name, value.dtype.name)
                if value.dtype == complex:
                    value = value.view([("real", "f8"), ("imag", "f8")])
                if value.size:
                    stored = value.astype("u1") if kind == "logical" else value
                    node = file.create_dataset(name, data=stored.T)
                else:
                    node = file.create_dataset(name, data=np.array(value.shape, "u8"))
                    node.attrs["MATLAB_empty"] = np.uint8(1)
            node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, variables)
        finish(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")
    return path
