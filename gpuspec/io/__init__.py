"""Reading graphs and labels, and writing them."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import InputError, check_choice, check_integer
from ..graph import Graph
from .collection import edge_lists, member_graph, read_member
from .edgelist import read_edgelist
from .gml import read_gml
from .matrices import read_mtx, read_npz
from .metis import read_metis
from .pajek import read_pajek
from .parquet import read_parquet
from .source import MAX_BYTES, FileError, ReadOptions, Source, open_source
from .xml_formats import read_xml

_BINARY = {"npz": read_npz, "parquet": read_parquet}
_TEXT: dict[str, Callable[[Source, bytes], Graph]] = {
    "edgelist": read_edgelist,
    "matrix": read_edgelist,
    "metis": read_metis,
    "mtx": read_mtx,
    "gml": read_gml,
    "graphml": partial(read_xml, kind="graphml"),
    "gexf": partial(read_xml, kind="gexf"),
    "pajek": read_pajek,
    "json": read_member,
}
FORMATS = ("auto", *_TEXT, *_BINARY)
_SIGNATURES = {
    "mtx": rb"(?i)\s*%+MatrixMarket",
    "graphml": rb"(?s)\s*(?=<).*?<graphml",
    "gexf": rb"(?s)\s*(?=<).*?<gexf",
    "pajek": rb"(?i)(?:\s*%.*\n)*\s*\*(?:network|vertices)\b",
    "gml": rb"(?:\s*(?:#|Creator\b|Version\b).*\n)*\s*graph\s*\[",
    "json": rb'\s*\{\s*"',
}
_SUFFIXES = {f".{name}": name for name in ("metis", "mtx", "gml", "graphml", "gexf", "json", *_BINARY)}
_SUFFIXES[".graph"] = "metis"


def _read(source: Source) -> Graph:
    name = source.options.format
    if name == "auto":
        name = {b"PAR1": "parquet", b"PK\x03\x04": "npz"}.get(source.data[:4], name)
    if name == "auto" and _SUFFIXES.get(source.suffix) in _BINARY:
        name = _SUFFIXES[source.suffix]
    if name in _BINARY:
        return _BINARY[name](source)
    if source.data.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
        raise source.error("this is a Python pickle, which is never loaded because it can run code")
    text = source.text()
    if name == "auto":
        signed = (key for key, pattern in _SIGNATURES.items() if re.match(pattern, text[:8192]))
        name = next(signed, _SUFFIXES.get(source.suffix, "edgelist"))
    if name in ("metis", "mtx", "pajek", "json") and source.options.weight not in ("auto", "weight", None):
        raise source.error(f"a {name} file has no weight called {source.options.weight!r}")
    return _TEXT[name](source, text)


def check_options(options: ReadOptions) -> None:
    check_choice("format", options.format, FORMATS)
    check_integer("max_bytes", options.max_bytes, 1)
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    if options.columns is not None and (
        len(options.columns) != 2 or options.columns[0] == options.columns[1]
    ):
        raise InputError(f"columns must name two different columns (got {options.columns!r})")
    if not isinstance(options.weight, str | int | None) or isinstance(options.weight, bool):
        raise InputError(f"weight must be 'auto', None, a name or a column number (got {options.weight!r})")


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
    source = open_source(path, options)
    try:
        return _read(source)
    except FileError:
        raise
    except InputError as error:
        raise source.error(str(error)) from None


def read_graphs(path: Any, *, max_bytes: int = MAX_BYTES) -> dict[str, Graph]:
    """Read a JSON object that maps names to edge lists, as graph-classification data sets are saved."""
    source = open_source(path, ReadOptions(max_bytes=max_bytes))
    return {
        name: member_graph(source, name, edges) for name, edges in edge_lists(source, source.text()).items()
    }
