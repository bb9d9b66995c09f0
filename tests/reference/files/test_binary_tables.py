"""Workbooks, Parquet and plain HDF5, as arrays and as traces; and a DataFrame as a trace."""

import importlib.util
import zipfile
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ipadmm import InputWarning, iterate, load_case
from ipadmm.files import limits
from ipadmm.files.traces.reader import read_trace, trace_from_data_frame
from ipadmm_checks import audit

pd = pytest.importorskip("pandas")
openpyxl = pytest.importorskip("openpyxl")
pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
h5py = pytest.importorskip("h5py")

M = [[1.5, -2], [0.25, 3], [4, 5.5]]
SIZES = (2, 1, 1)
ITERATES = np.arange(16).reshape(4, 4) / 7
SIGMA = [np.nan, 1, 2, 2]


@pytest.fixture
def book(tmp_path):
    """Save a workbook with these rows in each sheet, and then replace a piece of its XML."""

    def book(replacements=(), **sheets):
        workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(path)
        with zipfile.ZipFile(path) as old:
            members = {name: old.read(name) for name in old.namelist()}
        with zipfile.ZipFile(path, "w") as new:
            for name, data in members.items():
                # lxml, where it is installed, spells an empty element in another way.
                data = data.replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
                for before, after in replacements:
                    data = data.replace(before, after)
                new.writestr(name, data)
        return path

    return book


@pytest.fixture
def frame():
    columns = ["x1", "x2", "y1", "z1"]
    return pd.DataFrame(ITERATES, pd.RangeIndex(4, name="k"), columns).assign(sigma=SIGMA)


def test_sheets_by_name(book, A, refusal):
    path = book(**{"Run 1.5": [["Title"], [], [None, "a", "b"], *([None, *row] for row in M)]})
    assert A(path) == A(f"{path}:Run 1.5") == M
    book(H=M, d=[[7, "8.5", True]])
    assert (A(f"{path}:H"), A(f"{path}:d")) == (M, [[7, 8.5, 1]])
    assert 'write "book.xlsx:SHEET"; it holds H, d' in refusal(A, path)
    assert 'unknown sheet "h"; did you mean "H"?' in refusal(A, f"{path}:h")


def test_a_sheet_that_states_too_small_an_extent(book, A):
    assert A(book([(b'ref="A1:B3"', b'ref="A1:A1"')], H=M)) == M


def test_a_formula_needs_its_computed_value(book, A, refusal):
    rows, cause = [[1.5, 2], [3, "=A1*2-3"]], "H: cell B2 has a formula with no computed value"
    zero, computed = (b"<v/>", b"<v>0</v>"), (b'fullCalcOnLoad="1"', b"")
    assert cause in refusal(A, book(H=rows))
    assert cause in refusal(A, book([computed], H=rows))
    assert cause in refusal(A, book([zero], H=rows))
    assert A(book([zero, computed], H=rows)) == [[1.5, 2], [3, 0]]


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "#N/A", "n/a", pd.Timestamp("2020-03-04")])
def test_a_damaged_cell_of_a_sheet(book, A, refusal, cell):
    assert "row 3, column 1" in refusal(A, book(H=[["a", "b"], [1.5, 2], [cell, 3], [4, 5]]))


def test_a_gap_in_a_sheet_of_one_column(tmp_path, A):
    pd.DataFrame({"a": [1.5, np.nan, 2.5]}).to_excel(tmp_path / "c.xlsx", index=False)
    with pytest.warns(InputWarning, match="row 3 has only empty cells"):
        A("c.xlsx")


def test_parquet_that_pandas_did_not_write(tmp_path, A, refusal):
    days = pa.array([0, 1, 2], pa.date32())
    a = [Decimal("1.5"), Decimal("0.25"), Decimal(4)]
    columns = {"day": days, "name": ["u", "v", "w"], "a": a, "b": pa.array([-2, 3, 5.5], "f4")}
    pq.write_table(pa.table(columns), tmp_path / "A", row_group_size=2)
    assert A("A") == M
    for column, cause in (
        ([1, None, 3], "row 2 has no value"),
        ([True, None, False], "row 2 has no value"),
        (["cat", "dog", "eel"], 'row 1: "cat" is not a number'),
        (days, 'row 1: "1970-01-01" is not a number'),
        (pa.array([1, 2, 3], pa.duration("s")), 'row 1: "1 seconds" is not a number'),
        ([[1], [2], [3]], "holds lists"),
    ):
        pq.write_table(pa.table(columns | {"c": column}), tmp_path / "A")
        assert f'column "c": {cause}' in refusal(A, "A")


def test_a_column_that_counts_is_data_where_pandas_stored_its_index(tmp_path, A):
    pd.DataFrame({"t": [0, 1, 2], "b": [0.5, 1, 2]}).to_parquet(tmp_path / "A.parquet")
    assert A("A.parquet") == [[0, 0.5], [1, 1], [2, 2]]


def test_text_that_begins_as_parquet_does(write, A):
    assert A(write("A.parquet", "PAR1,PAR2\n1.5,2")) == [[1.5, 2]]


def test_hdf5_is_not_transposed(tmp_path, A, refusal):
    with h5py.File(tmp_path / "data.h5", "w", userblock_size=512) as file:
        file.create_dataset("v1.0/H", data=M, compression="lzf")
        file["v1.0/loop"] = file["v1.0"]
    assert A("data.h5") == A("data.h5:/v1.0/H") == M
    with h5py.File(tmp_path / "data.h5", "a") as file:
        file["text"], file["link"] = "abc", h5py.ExternalLink("other.h5", "H")
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
    for name, cause in ("text", "holds text"), ("link", "not followed"), ("huge", "the limit"):
        assert cause in refusal(A, f"data.h5:{name}")


@pytest.mark.parametrize(
    ("mark", "cause"), [("pandas_type", "to_parquet"), ("OCTAVE_NEW_FORMAT", "with -v7")]
)
def test_hdf5_in_the_layout_of_another_program(tmp_path, A, refusal, mark, cause):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["H/block0_values"] = M
        file["H"].attrs[mark] = 1
    assert cause in refusal(A, "data.h5:H/block0_values")


@pytest.fixture(params=["xlsx", "parquet", "hdf5"])
def saved(request, tmp_path, frame):
    """A trace in each format, whose suffix is also the name of its extra."""
    path = tmp_path / f"trace.{request.param}"
    if request.param == "hdf5":
        with h5py.File(path, "w") as file:
            for key, part in zip("xyz", np.split(ITERATES, [2, 3], axis=1), strict=True):
                file[f"run/{key}"] = part
            file["run/sigma"] = SIGMA
    elif request.param == "xlsx":
        frame.to_excel(path, sheet_name="run")
    else:
        frame.to_parquet(path)
    return path


def assert_is_the_trace(trace):
    assert_allclose(np.hstack([trace.x, trace.y, trace.z]), ITERATES, rtol=1e-15)
    assert_array_equal(trace.histories["sigma"], SIGMA)
    assert (trace.ignored, trace.precision <= 1e-15) == ((), True)


def test_traces(saved):
    assert_is_the_trace(read_trace(saved if saved.suffix == ".parquet" else f"{saved}:run", SIZES))


def test_a_missing_extra_is_named(saved, monkeypatch, A, refusal):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert f'pip install ".[{saved.suffix[1:]}]"' in refusal(A, saved)


def test_a_file_that_was_cut_short(saved, A, refusal):
    saved.write_bytes(saved.read_bytes()[:-200])
    assert f"{saved.name}: not a readable" in refusal(A, saved)


def test_the_limit_on_entries(saved, monkeypatch, A, refusal):
    monkeypatch.setattr(limits, "ENTRIES", 7)
    assert "limit" in refusal(A, f"{saved}:run/x" if saved.suffix == ".hdf5" else saved)


def test_a_workbook_is_held_to_the_limit_before_it_is_expanded(book, monkeypatch, A, refusal):
    monkeypatch.setattr(limits, "TEXT_BYTES", 1000)
    assert "expands to more than the limit of 1,000 bytes" in refusal(A, book(H=M))


def test_data_frames(frame):
    levels = frame.copy()
    levels.columns = pd.MultiIndex.from_tuples(
        [("x", 0), ("x", 1), ("y", 0), ("z", 0), ("sigma", "")]
    )
    for data in frame, frame.reset_index(), frame.convert_dtypes(), frame.astype(object), levels:
        assert_is_the_trace(trace_from_data_frame(data, SIZES))
    assert trace_from_data_frame(frame.astype("f4"), SIZES).precision == 2.0**-23


def test_an_index_k_must_count_every_step(frame, tmp_path, refusal):
    frame[::2].to_parquet(tmp_path / "t.parquet")
    assert "k is 2 where 1 is due" in refusal(read_trace, tmp_path / "t.parquet", SIZES)
    assert "k is 2 where 1 is due" in refusal(trace_from_data_frame, frame[::2], SIZES)


@pytest.mark.parametrize("labels", [["Unnamed: 0.1", "Unnamed: 0"], ["X.1", "X"], ["...1"]])
def test_a_trace_that_was_saved_again(frame, tmp_path, labels):
    old = pd.DataFrame({name: range(1, 5) for name in labels})
    pd.concat([old, frame], axis=1).to_csv(tmp_path / "t.csv", na_rep="NA")
    assert_is_the_trace(read_trace(tmp_path / "t.csv", SIZES))


def test_the_audit_takes_a_data_frame():
    case = load_case("both-indefinite")
    states = zip(range(6), iterate(case.problem, case.method, case.start), strict=False)
    rows = [
        {f"{key}{i}": entry for key in "xyz" for i, entry in enumerate(getattr(state, key), 1)}
        for _, state in states
    ]
    data = pd.DataFrame(rows).rename_axis("k")
    assert audit(case.problem, case.method, data).first_deviation is None
    data.loc[3, "x1"] += 0.1
    assert audit(case.problem, case.method, data).first_deviation.k == 3
