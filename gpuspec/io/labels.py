"""Writing label files."""

import io
import json
import os
import re
from itertools import chain
from typing import Any, Literal

import numpy as np

from .._moved import forward
from ..errors import check_choice, warn
from .atomic import write_bytes
from .drawable import graph_format, write_drawable
from .tables.table import csv_bytes, is_number

LABEL_FORMATS = {"csv": ".csv", "parquet": ".parquet", "metis": ".part", "tsv": ".tsv", "json": ".json"}
LabelFormat = Literal["auto", "csv", "tsv", "json", "parquet", "metis"]
__getattr__ = forward(__name__, "io.truth", names=("read_truth",))
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_CODE = re.compile(r"(0[\dxX]|\+\d|\d{19})\w*")  # as a number it would lose digits, or its sign


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not re.fullmatch(r"-\d+(\.\d+)?", value)
    return "'" + value if risky else value


def as_text(name: Any) -> str:
    """A name as UTF-8 can hold it."""
    return str(name).encode(errors="backslashreplace").decode()


def json_names(nodes: np.ndarray) -> list[int | str]:
    return [name if type(name) in (int, str) else str(name) for name in nodes.tolist()]


def encode_label_file(nodes: np.ndarray, labels: np.ndarray, format: str) -> bytes:
    if format == "metis":
        return "".join(f"{label}\n" for label in labels.tolist()).encode()
    return encode_columns(
        nodes, {"labels" if format == "json" else "label": labels}, format, "gpuspec.labels"
    )


def encode_columns(nodes: np.ndarray, columns: dict[str, np.ndarray], format: str, kind: str) -> bytes:
    """Columns of numbers beside the nodes' names. JSON and Parquet give the format's version under `kind`."""
    integers = nodes.dtype.kind in "iu"
    if format in ("csv", "tsv"):
        shown = nodes.tolist() if integers else map(spreadsheet_safe, nodes.tolist())
        rows = zip(shown, *(column.tolist() for column in columns.values()), strict=True)
        return csv_bytes(chain([("node", *columns)], rows), "," if format == "csv" else "\t")
    if format == "json":
        lists = {name: column.tolist() for name, column in columns.items()}
        return json.dumps({kind: 1, "nodes": json_names(nodes)} | lists).encode() + b"\n"
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = nodes if integers else list(map(as_text, nodes.tolist()))
    sink = io.BytesIO()
    pq.write_table(pa.table({"node": first} | columns, metadata={kind: "1"}), sink)
    return sink.getvalue()


def encode_table(cells: list[tuple[str, Any]], labels: np.ndarray, format: str) -> bytes:
    """A table's own columns, as text or as Arrow's, and then the labels under a name that is free."""
    names, columns = [name for name, _ in cells], [column for _, column in cells]
    names.append(
        next(name for name in ("label" + "_" * i for i in range(len(names) + 1)) if name not in names)
    )
    if format != "parquet":
        rows = zip(
            *(x if isinstance(x, list) else x.to_pylist() for x in columns), labels.tolist(), strict=True
        )
        safe = (
            [cell if is_number(str(cell)) else spreadsheet_safe(cell) for cell in row]
            for row in chain([names], rows)
        )
        return csv_bytes(safe, "," if format == "csv" else "\t")
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    if isinstance(columns[0], list):  # Arrow finds the columns' types
        text = csv_bytes(chain([names], zip(*columns, labels.tolist(), strict=True)))
        types = {name: pa.string() for name, own in cells if any(map(_CODE.fullmatch, own))}
        table = pyarrow.csv.read_csv(
            io.BytesIO(text),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types=types),
        )
    else:
        table = pa.table([*columns, labels], names)
    pq.write_table(table.replace_schema_metadata({"gpuspec.table": "1"}), sink := io.BytesIO())
    return sink.getvalue()


def format_by_name(path: str | os.PathLike[str]) -> str:
    name = re.sub(r"\.part\.\d+$", ".part", os.fspath(path).lower())
    return next((format for format, suffix in LABEL_FORMATS.items() if name.endswith(suffix)), "csv")


def write_labels(path: str | os.PathLike[str], result: Any, format: LabelFormat = "auto") -> None:
    """Write a result's labels with the original node names. The file is either whole or untouched.

    Args:
        path: The file, or "-" for standard output.
        result: A `Cut` or a `Clustering`.
        format: "auto" goes by the name: .tsv, .json, .parquet, .part or .part.K for METIS, and else CSV.
            For .gexf, .graphml and .gml, use `write_graph`.

    Raises:
        GpuspecError: The file could not be written. It is also an OSError.

    Examples:
        >>> import gpuspec
        >>> write_labels("-", gpuspec.bisect([("a", "b"), ("b", "c"), ("c", "d")]))
        node,label
        a,0
        b,0
        c,1
        d,1
    """
    check_choice("format", format, LabelFormat)
    if format == "auto" and graph_format(path):
        warn(f"{os.fspath(path)} gets the nodes and their groups, but no edges; write_graph writes those too")
        return write_drawable(path, result.nodes, [("group", result.labels)], iter(()), False)
    write_bytes(
        path,
        encode_label_file(result.nodes, result.labels, format_by_name(path) if format == "auto" else format),
    )
