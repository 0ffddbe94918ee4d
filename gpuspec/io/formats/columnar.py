"""Edge lists in Parquet and Feather, through pyarrow."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...backends.memory import Result
from .. import names as naming
from ..directions import is_weight, weight_rule
from ..records import Edges
from ..source import Source
from ..tables.columns import EVIDENCE_ROWS, choose_columns, confirm_ends


def _parquet_table(source: Source) -> Any:
    import pyarrow.parquet as pq

    footers = [pq.read_metadata(part) for part in source.parts or [pa.BufferReader(source.data)]]
    groups = [footer.row_group(i) for footer in footers for i in range(footer.num_row_groups)]
    source.check_bytes(
        sum(max(group.total_byte_size, 16 * group.num_rows) for group in groups), "the table unpacks to"
    )
    if not source.parts:
        return pq.ParquetFile(pa.BufferReader(source.data)).read()
    return _data_set(source, [footer.schema.to_arrow_schema() for footer in footers])


def _data_set(source: Source, schemas: list[Any]) -> Any:
    """The parts' rows together. A folder such as year=2020 adds a column."""
    from pyarrow import dataset

    if len({frozenset(schema.names) for schema in schemas}) > 1:
        raise source.error("the files of this Parquet data set have different columns")
    folder = os.path.expanduser(source.name)
    opened = partial(dataset.dataset, list(source.parts), partitioning="hive", partition_base_dir=folder)
    widest = pa.unify_schemas([opened().schema, *schemas], promote_options="permissive")
    return opened(schema=widest).to_table()


def _feather_table(source: Source) -> Any:
    if source.data.startswith(b"\xff"):
        file = stored = pa.ipc.open_stream(pa.BufferReader(source.data))
    else:
        file = pa.ipc.open_file(pa.BufferReader(source.data))
        stored = map(file.get_batch, range(file.num_record_batches))
    batches, size = [], 0
    for batch in stored:
        batches.append(batch)
        source.check_bytes(size := size + batch.get_total_buffer_size(), "the table unpacks to")
    return pa.Table.from_batches(batches, file.schema)


def read_columnar(source: Source, kind: str, convert: Callable[[Source, Any], Result]) -> Result:
    """convert(source, table), for a "parquet" or a "feather" file."""
    try:
        table = _parquet_table(source) if kind == "parquet" else _feather_table(source)
        table.validate(full=True)
        return convert(source, table)
    except (pa.ArrowException, OSError, UnicodeDecodeError, OverflowError) as error:
        raise source.error(f"cannot read this {kind.title()} file: {error}") from None


def read_parquet(source: Source) -> Edges:
    return read_columnar(source, "parquet", _edges)


def read_feather(source: Source) -> Edges:
    return read_columnar(source, "feather", _edges)


def _edges(source: Source, table: Any) -> Edges:
    table = table.select(
        [i for i, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    )
    if table.num_rows == 0:
        raise source.error("the table has no rows, so the graph is empty")
    sample = [list(map(str, column[:EVIDENCE_ROWS].to_pylist())) for column in table.columns]
    ends, weight, _ = choose_columns(source, table.column_names, sample)
    columns = [table[i] for i in (*ends, weight) if i is not None]
    for i, column in zip((*ends, weight), columns, strict=False):
        if column.null_count:
            raise source.error(
                f"row {column.is_null().to_numpy().argmax() + 1} has no value in {table.column_names[i]!r}"
            )
    weights = None if weight is None else columns[2].cast(pa.float64(), safe=False).to_numpy()
    if all(
        pa.types.is_floating(x.type) or (pa.types.is_integer(x.type) and x.type != pa.uint64())
        for x in columns[:2]
    ):
        found = naming.from_integers(*(column.cast(pa.int64()).to_numpy() for column in columns[:2]))
    else:
        found = naming.from_codes(
            *naming.arrow_codes(*(column.cast(pa.large_string()) for column in columns[:2]))
        )
    if weights is not None and len(bad := np.flatnonzero(~is_weight(weights))):
        raise source.error(f"row {bad[0] + 1}: a weight must be {weight_rule(float(weights[bad[0]]))}")
    confirm_ends(source, found[0], found[1], len(found[2]))
    return Edges(found[0], found[1], weights, found[2])
