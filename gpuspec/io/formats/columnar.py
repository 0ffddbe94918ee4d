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
from ..records import Edges, StoredMatrix
from ..source import Source
from ..tables.cells import encoded, encoded_ends
from ..tables.columns import EVIDENCE_ROWS, confirm_ends
from ..tables.roles import PANDAS_INDEX, assign_roles, with_signs
from ..tables.squares import square_of_columns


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


def read_parquet(source: Source) -> Edges | StoredMatrix:
    return read_columnar(source, "parquet", _graph)


def read_feather(source: Source) -> Edges | StoredMatrix:
    return read_columnar(source, "feather", _graph)


def _graph(source: Source, table: Any) -> Edges | StoredMatrix:
    if table.num_rows == 0:
        raise source.error("the table has no rows, so the graph is empty")
    if source.options.columns is None and (
        square := square_of_columns(table.column_names, lambda i: table[i].to_numpy(), table.num_rows)
    ):
        return square._replace(matrix=square.matrix != 0) if source.options.weight is None else square
    return _edges(
        source, table.select([i for i, name in enumerate(table.column_names) if PANDAS_INDEX not in name])
    )


def _as_text(column: Any) -> Any:
    if getattr(column.type, "extension_name", None) == "arrow.uuid":  # a cast would read its bytes as letters
        column = pa.chunked_array([list(map(str, column.to_pylist()))])
    return column.cast(pa.large_string())


def _edges(source: Source, table: Any) -> Edges:
    sample = [list(map(str, column[:EVIDENCE_ROWS].to_pylist())) for column in table.columns]
    roles = assign_roles(source, table.column_names, sample)
    for place in (*roles.ends, *roles.places["weight"]):
        if table[place].null_count:
            row = table[place].is_null().to_numpy().argmax() + 1
            raise source.error(f"row {row} has no value in {roles.labels[place]!r}")
    ends, weights = [table[place] for place in roles.ends], None
    if all(
        pa.types.is_floating(x.type) or (pa.types.is_integer(x.type) and x.type != pa.uint64()) for x in ends
    ):
        found = naming.from_integers(*(column.cast(pa.int64()).to_numpy() for column in ends))
        naming.doubt_rounded(int(abs(found[2]).max()), *(column[:1].to_numpy().dtype for column in ends))
    else:
        first, second = map(_as_text, ends)
        found = naming.from_codes(*encoded_ends(first, second, strips=False))
    if (weight := roles.place("weight")) is not None:
        weights = table[weight].cast(pa.float64(), safe=False).to_numpy()
        if len(bad := np.flatnonzero(~is_weight(weights))):
            raise source.error(f"row {bad[0] + 1}: a weight must be {weight_rule(float(weights[bad[0]]))}")
    if (sign := roles.place("sign")) is not None:
        weights = with_signs(source, weights, *encoded(table[sign].cast(pa.string()).fill_null("")))
    confirm_ends(source, found[0], found[1], len(found[2]))
    return Edges(found[0], found[1], weights, found[2])
