"""Read a Parquet file with pyarrow."""

from typing import Any

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.extras import require
from ipadmm.files.arrays.frame import Frame
from ipadmm.files.reading import parsing, shown


def is_parquet(head: bytes) -> bool:
    """Return whether the file begins with Parquet's mark, and not with a heading such as PAR1."""
    # In Thrift's compact protocol, the header of a page and the footer both begin with 0x15.
    return head.startswith(b"PAR1\x15")


def parse_parquet(data: bytes) -> Frame:
    """Return the file's columns, and among them the index that pandas stored."""
    require("pyarrow", "parquet", "a Parquet file", "save the table as CSV")
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parsing("Parquet"):
        metadata = pq.read_metadata(pa.BufferReader(data))
        _check_size(metadata)
        # As a dictionary, text that many rows repeat is held once.
        leaves = map(metadata.schema.column, range(metadata.num_columns))
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        file = pq.ParquetFile(
            pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True
        )
        table = file.read(use_threads=False)
        table.validate(full=True)
        header = list(table.column_names)
        values = list(map(_values, table.schema, table.columns))
        if (record := table.schema.pandas_metadata) is None:
            return Frame(header, values)
        index = []
        for level in record["index_columns"]:
            if isinstance(level, str):
                index.append(header.index(level))
            # Of a RangeIndex, pandas stores only the name, the start and the step.
            elif level["name"] is not None and str(level["name"]) not in header:
                index.append(len(header))
                header.append(str(level["name"]))
                values.append(level["start"] + level["step"] * np.arange(table.num_rows))
        return Frame(header, values, tuple(index))


def _check_size(metadata: Any) -> None:
    # pyarrow aborts the interpreter when it is asked for the damaged metadata of a single column
    # chunk, so only that of the row groups is used.
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    limits.check_shape((sum(group.num_rows for group in groups), metadata.num_columns))
    limits.check_bytes(sum(group.total_byte_size for group in groups), limits.BINARY_BYTES)
    for leaf in map(metadata.schema.column, range(metadata.num_columns)):
        if leaf.max_repetition_level:
            name = shown(leaf.path.partition(".")[0])
            raise InputError(f'column "{name}": holds lists; give each entry a column of its own')


def _values(field: Any, column: Any) -> Any:
    import pyarrow as pa

    # pandas stores a period as an integer, which is no quantity.
    mark = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if getattr(field.type, "extension_name", mark) == "pandas.period":
        counts = (n for part in column.chunks for n in getattr(part, "storage", part).to_pylist())
        return np.array([f"period {count}" for count in counts], object)
    if not pa.types.is_dictionary(field.type):
        return column.to_numpy()
    parts = [np.empty(0, object)]
    for chunk in column.chunks:
        entries = np.array([*chunk.dictionary.to_pylist(), None], object)
        parts.append(entries[chunk.indices.cast("int64").fill_null(-1).to_numpy()])
    return np.concatenate(parts)
