"""From a file's bytes to plain records of ends, weights, names and attributes, and from labels to bytes."""

import re
from importlib import import_module

from .._moved import forward
from ..errors import InputError, check_choice, check_integer
from .records import Record
from .source import ReadOptions, Source

__getattr__ = forward(__name__, "graph.reading", names=("read_graph", "read_graphs"))

#: Each format's module and function. A reader is imported when a file needs it.
_BINARY = {"npz": ("matrices", "read_npz"), "parquet": ("parquet", "read_parquet")}
_TEXT = {
    "edgelist": ("edgelist", "read_edgelist"),
    "matrix": ("edgelist", "read_edgelist"),
    "metis": ("metis", "read_metis"),
    "mtx": ("matrices", "read_mtx"),
    "gml": ("gml", "read_gml"),
    "graphml": ("xml_formats", "read_graphml"),
    "gexf": ("xml_formats", "read_gexf"),
    "pajek": ("pajek", "read_pajek"),
    "json": ("collection", "read_member"),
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


def _run(reader: tuple[str, str], source: Source, *text: bytes) -> Record:
    module, function = reader
    return getattr(import_module(f".{module}", __name__), function)(source, *text)


def read_record(source: Source) -> Record:
    name = source.options.format
    if name == "auto":
        name = {b"PAR1": "parquet", b"PK\x03\x04": "npz"}.get(source.data[:4], name)
    if name == "auto" and _SUFFIXES.get(source.suffix) in _BINARY:
        name = _SUFFIXES[source.suffix]
    if name in _BINARY:
        return _run(_BINARY[name], source)
    if source.data.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
        raise source.error("this is a Python pickle, which is never loaded because it can run code")
    text = source.text()
    if name == "auto":
        signed = (key for key, pattern in _SIGNATURES.items() if re.match(pattern, text[:8192]))
        name = next(signed, _SUFFIXES.get(source.suffix, "edgelist"))
    if name in ("metis", "mtx", "pajek", "json") and source.options.weight not in ("auto", "weight", None):
        raise source.error(f"a {name} file has no weight called {source.options.weight!r}")
    return _run(_TEXT[name], source, text)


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
