"""read_graph and read_graphs."""

from typing import Any

from ..io import check_options
from ..io.collection import read_members
from ..io.source import MAX_BYTES, ReadOptions, open_source
from .files import build, from_file
from .graph import Graph


def read_graph(
    path: Any,
    format: str = "auto",
    weight: str | int | None = "auto",
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    columns: tuple[str | int, str | int] | None = None,
    decimal: str | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    member: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Graph:
    """Read a graph with its node names and attributes, from a path, "-" or an open file.

    The format, compression and encoding are found from the content and the name. `weight=None`
    ignores weights. docs/files.md describes the formats and the other arguments.
    """
    options = ReadOptions(
        format, weight, header, delimiter, columns, decimal, comments, encoding, member, max_bytes
    )
    check_options(options)
    return Graph._wrap(*from_file(path, options))


def read_graphs(path: Any, *, max_bytes: int = MAX_BYTES) -> dict[str, Graph]:
    """Read a JSON object that maps names to edge lists, as graph-classification data sets are saved."""
    source = open_source(path, ReadOptions(max_bytes=max_bytes))
    return {pairs.name: Graph._wrap(*build(source, pairs)) for pairs in read_members(source)}
