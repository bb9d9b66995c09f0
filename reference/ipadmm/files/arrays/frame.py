"""Named columns of values, as a Parquet file or a DataFrame holds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.numerals import number
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import Vector


@dataclass(frozen=True)
class Frame:
    """Columns as NumPy arrays, in which a missing value is None or NaN.

    `index` has the places of the columns that pandas keeps as its index, or is None if the frame
    is not from pandas.
    """

    header: list[str]
    values: list[Any]
    index: tuple[int, ...] | None = None

    @property
    def height(self) -> int:
        return len(self.values[0]) if self.values else 0

    def without_index(self) -> "Frame":
        kept = [i for i in range(len(self.header)) if i not in (self.index or ())]
        return Frame([self.header[i] for i in kept], [self.values[i] for i in kept])

    def first_row(self) -> list[str]:
        return [_text(values[0]) for values in self.values]

    def column(self, index: int) -> list[str]:
        """Return the values of this column as text, as a CSV file would have them."""
        return list(map(_text, self.values[index]))

    def numbers(self, columns: Sequence[int]) -> Vector:
        """Return these columns as doubles, with NaN for a missing value."""
        table = np.empty((self.height, len(columns)))
        for place, i in enumerate(columns):
            with within(f'column "{shown(self.header[i])}"'):
                table[:, place] = _doubles(self.values[i])
        return table

    def complete_numbers(self, columns: Sequence[int]) -> Vector:
        """Return these columns as doubles, and refuse a missing value."""
        table = self.numbers(columns)
        if len(missing := np.argwhere(np.isnan(table))):
            row, place = missing[0]
            name = shown(self.header[columns[place]])
            raise InputError(f'column "{name}": row {row + 1} has no value, or NaN; fill it')
        return table


def is_data_frame(value: object) -> bool:
    """Return whether it is a DataFrame of pandas or polars, without importing either."""
    return any(kind.__name__ == "DataFrame" for kind in type(value).__mro__)


def as_frame(data: Any) -> Frame:
    """Return a DataFrame's columns, after the levels of its index that have a name of their own."""
    if not hasattr(data, "iloc"):
        return Frame(list(data.columns), [data[name].to_numpy() for name in data.columns])
    # The column ("x", 0) of a MultiIndex is x_0.
    parts = (name if isinstance(name, tuple) else (name,) for name in data.columns)
    header = ["_".join(filter(None, map(str, name))) for name in parts]
    names = list(data.index.names)
    levels = [i for i, name in enumerate(names) if name is not None and str(name) not in header]
    series = [data.index.get_level_values(i) for i in levels]
    series += [data.iloc[:, i] for i in range(len(header))]
    header = [str(names[i]) for i in levels] + header
    return Frame(header, list(map(_pandas_values, series)), tuple(range(len(levels))))


def _pandas_values(series: Any) -> Any:
    values = np.asarray(series)
    if values.dtype.kind == "O":
        values = values.copy()
        values[np.asarray(series.isna())] = None
    return values


def _text(value: Any) -> str:
    is_missing = value is None or (isinstance(value, float) and math.isnan(value))
    return "" if is_missing else str(value).strip()


def _doubles(values: Any) -> Any:
    if values.dtype.kind == "c":
        raise InputError(COMPLEX)
    if values.dtype.kind in "biuf" and values.ndim == 1:
        return values
    doubles = np.empty(len(values))
    for row, value in enumerate(values):
        with within(f"row {row + 1}"):
            # NumPy counts a duration as an integer.
            is_real = isinstance(value, Real | Decimal | np.bool_) and values.dtype.kind != "m"
            try:
                doubles[row] = float(value) if is_real else number(_text(value) or "nan")
            except OverflowError:
                raise InputError("is too large for a double") from None
    return doubles
