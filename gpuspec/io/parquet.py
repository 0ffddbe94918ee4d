"""Edge lists in Parquet, through pyarrow."""

import numpy as np

from . import names as naming
from .layout import choose_columns
from .records import Edges
from .source import Source


def read_parquet(source: Source) -> Edges:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.data))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        size = sum(max(group.total_byte_size, 16 * group.num_rows) for group in groups)
        source.check_bytes(size, "the table unpacks to")
        fields = [field for field in file.schema_arrow if not field.name.startswith("__index_level_")]
        numeric = [pa.types.is_integer(field.type) or pa.types.is_floating(field.type) for field in fields]
        ends, weight, _ = choose_columns(source, [field.name for field in fields], numeric)
        keys = [fields[i].name for i in (*ends, weight) if i is not None]
        table = file.read(columns=keys)
        if table.num_rows == 0:
            raise source.error("the table has no rows, so the graph is empty")
        columns = [table[key] for key in keys]
        for key, column in zip(keys, columns, strict=True):
            if column.null_count:
                raise source.error(f"row {column.is_null().to_numpy().argmax() + 1} has no value in {key!r}")
        weights = None if weight is None else columns[2].cast(pa.float64(), safe=False).to_numpy()
        if all(numeric[i] and fields[i].type != pa.uint64() for i in ends):
            found = naming.from_integers(*(column.cast(pa.int64()).to_numpy() for column in columns[:2]))
        else:
            found = naming.from_arrow(*(column.cast(pa.large_string()) for column in columns[:2]))
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise source.error(f"cannot read this Parquet file: {error}") from None
    if weights is not None and len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise source.error(
            f"row {bad[0] + 1}: a weight must be finite and not negative (got {weights[bad[0]]})"
        )
    return Edges(found[0], found[1], weights, found[2])
