"""Whatever pandas writes is read rightly, or with a warning. Damage is never passed over."""

import warnings

import numpy as np
import pytest

from ipadmm import InputWarning
from ipadmm.errors import InputError

pd = pytest.importorskip("pandas")

VALUES = {
    "decimal": lambda rng, shape: rng.standard_normal(shape),
    "whole": lambda rng, shape: rng.integers(-9, 10, shape),
    "logical": lambda rng, shape: rng.random(shape) < 0.5,
}
COLUMNS = {
    "names": lambda n: list("abcde"[:n]),
    "numbers": lambda n: range(n),
    "years": lambda n: range(2019, 2019 + n),
    "tens": lambda n: range(10, 10 * n + 1, 10),
    "days": lambda n: pd.date_range("2021-03-01", periods=n),
}
INDEXES = {
    "plain": lambda m: pd.RangeIndex(m),
    "shuffled": lambda m: pd.Index(np.arange(m)[::-1] * 3),
    "id": lambda m: pd.Index(np.arange(m)[::-1] * 7 + 100, name="id"),
    "counter": lambda m: pd.RangeIndex(1, m + 1, name="sample"),
    "words": lambda m: pd.Index([f"site {i}, north" for i in range(m)], name="site"),
    "days": lambda m: pd.date_range("2020-01-01", periods=m, name="date"),
    "times": lambda m: pd.date_range("2020-01-01", periods=m, freq="90min"),
    "quarters": lambda m: pd.period_range("2020Q1", periods=m, freq="Q", name="quarter"),
    "levels": lambda m: pd.MultiIndex.from_tuples([("uvw"[i // 2], i % 2) for i in range(m)]),
    "named levels": lambda m: pd.MultiIndex.from_tuples(
        [(2019 + i // 2, "uv"[i % 2]) for i in range(m)], names=["year", "arm"]
    ),
    "whole levels": lambda m: pd.MultiIndex.from_tuples(
        [(2019 + i // 2, 1 + i % 2) for i in range(m)], names=["year", "half"]
    ),
}


def saved_again(times, **options):
    def save(frame, path):
        frame.to_csv(path)
        for _ in range(times - 1):
            pd.read_csv(path).to_csv(path, **options)

    return save


WAYS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "csv without index": lambda frame, path: frame.to_csv(path, index=False),
    "csv with tabs": lambda frame, path: frame.to_csv(path, sep="\t"),
    "csv with semicolons": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "csv with quotes": lambda frame, path: frame.to_csv(path, quoting=2),
    "csv after reset_index": lambda frame, path: frame.reset_index().to_csv(path, index=False),
    "csv twice": saved_again(2, index=False),
    "csv three times": saved_again(3),
    "xlsx": lambda frame, path: frame.to_excel(path, engine="openpyxl"),
    "xlsx without index": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.rename(columns=str).to_parquet(path),
}


def pick(rng, kinds):
    return kinds[rng.choice(list(kinds))]


def path_for(way, folder):
    suffix = way.split()[0]
    if suffix != "csv":
        pytest.importorskip({"xlsx": "openpyxl", "parquet": "pyarrow"}[suffix])
    return folder / f"A.{suffix}"


def outcome(A, *arguments):
    """The matrix, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        return np.array(A(*arguments)), bool(caught)


def is_same(matrix, values):
    # A workbook holds 16 digits, and read_csv does not round exactly.
    return matrix.shape == values.shape and np.allclose(matrix, values, rtol=1e-12, atol=0)


@pytest.mark.parametrize("way", WAYS)
def test_a_frame_is_read_rightly_or_with_a_warning(A, tmp_path, way):
    path, rng = path_for(way, tmp_path), np.random.default_rng(list(way.encode()))
    for index in INDEXES.values():
        for _ in range(2):
            m, n = rng.integers(3, 7), rng.integers(3, 6)
            values = pick(rng, VALUES)(rng, (m, n))
            frame = pd.DataFrame(values, index(m), pick(rng, COLUMNS)(n))
            WAYS[way](frame, path)
            is_refused = way == "csv without index" and frame.columns[0] == 0
            if not is_refused:
                matrix, warned = outcome(A, path)
                assert warned or is_same(matrix, values), frame
            matrix, warned = outcome(A, path, m, n)
            assert is_same(matrix, values), frame


@pytest.mark.parametrize("way", WAYS)
def test_a_missing_or_damaged_value_is_refused(A, tmp_path, way):
    path, rng = path_for(way, tmp_path), np.random.default_rng(list(way.encode()))
    for index in INDEXES.values():
        frame = pd.DataFrame(rng.standard_normal((4, 3)), index(4), pick(rng, COLUMNS)(3))
        if way != "parquet" and rng.random() < 0.5:
            frame = frame.astype(object)
            frame.iloc[rng.integers(4), 0] = "oops"
        else:
            frame.iloc[rng.integers(4), rng.integers(3)] = np.nan
        WAYS[way](frame, path)
        with pytest.raises(InputError, match=path.name):
            outcome(A, path)
