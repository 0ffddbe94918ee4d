"""Label files: CSV, Parquet and METIS partitions out, and known groups in."""

import csv
import io
import os
import re
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, check_choice
from .atomic import atomic_write
from .source import ReadOptions, open_source
from .table import Table

LABEL_FORMATS = {"csv": ".csv", "parquet": ".parquet", "metis": ".part"}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Named(Protocol):
    """Whatever has nodes with names and attributes."""

    attributes: dict[str, np.ndarray]

    @property
    def nodes(self) -> np.ndarray: ...


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not re.fullmatch(r"-\d+(\.\d+)?", value)
    return "'" + value if risky else value


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def encode_label_file(nodes: np.ndarray, labels: np.ndarray, format: str) -> bytes:
    if format == "metis":
        return "".join(f"{label}\n" for label in labels.tolist()).encode()
    if format == "csv":
        names = nodes.tolist() if nodes.dtype.kind in "iu" else map(spreadsheet_safe, nodes.tolist())
        return b"node,label\n" + csv_bytes(zip(names, labels.tolist(), strict=True))
    import pyarrow as pa
    import pyarrow.parquet as pq

    column = nodes if nodes.dtype.kind in "iu" else [str(name) for name in nodes.tolist()]
    sink = io.BytesIO()
    pq.write_table(pa.table({"node": column, "label": labels}, metadata={"gpuspec.labels": "1"}), sink)
    return sink.getvalue()


def write_labels(path: str | os.PathLike[str], result: Any, format: str = "auto") -> None:
    """Write the labels of a bisect or cluster result, atomically, with the original node names.

    "auto" writes Parquet for *.parquet, a METIS partition for *.part and *.part.K, and else CSV.
    """
    check_choice("format", format, ("auto", *LABEL_FORMATS))
    if format == "auto":
        name = os.fspath(path).lower()
        format = (
            "parquet"
            if name.endswith(".parquet")
            else "metis"
            if re.search(r"\.part(\.\d+)?$", name)
            else "csv"
        )
    with atomic_write(path) as file:
        file.write(encode_label_file(result.nodes, result.labels, format))


def read_truth(graph: Named, attribute_or_path: str) -> np.ndarray:
    """Known groups, None where unknown: a node attribute, or a file of "node group" or "group" rows."""
    if attribute_or_path in graph.attributes:
        return graph.attributes[attribute_or_path]
    if not os.path.exists(attribute_or_path):
        raise InputError(
            f"{attribute_or_path!r} is neither a file nor one of the node attributes {list(graph.attributes)}"
        )
    source, n = open_source(attribute_or_path, ReadOptions()), len(graph.nodes)
    if source.data.startswith(b"PAR1"):
        rows = _parquet_rows(source.data)
    else:
        table = Table(source, source.text())
        rows = list(table.rows())
        if table.width == 1:
            if len(rows) - n not in (0, 1):
                raise source.error(f"expected one group for each of {n:,} nodes (got {len(rows):,})")
            rows = [
                (line, [str(node), *cells])
                for node, (line, cells) in zip(graph.nodes.tolist(), rows[-n:], strict=True)
            ]
    position = {str(name): i for i, name in enumerate(graph.nodes.tolist())}
    if source.data.startswith(b"node,label\n"):  # written by write_labels
        position |= {spreadsheet_safe(name): i for name, i in position.items()}
    groups, matched = np.full(n, None, dtype=object), set()
    for line, (name, *rest) in rows:
        if name in position and rest:
            group = None if rest[0] == "-1" else rest[0]
            if name in matched and groups[position[name]] != group:
                raise source.error(f"node {name!r} is in two groups", line)
            matched.add(name)
            groups[position[name]] = group
    if not matched:
        raise source.error(f"its first column names no node of the graph, such as {graph.nodes[:3].tolist()}")
    if len(matched) < n:
        source.warn(f"no group is given for {n - len(matched):,} of {n:,} nodes")
    return groups


def _parquet_rows(data: bytes) -> list[tuple[int, list[str]]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        rows = pq.read_table(pa.BufferReader(data)).to_pylist()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read the Parquet file of groups: {error}") from None
    return [
        (i, [str(-1 if cell is None else cell) for cell in row.values()]) for i, row in enumerate(rows, 1)
    ]
