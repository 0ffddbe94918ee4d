"""From a file's bytes to plain records of ends, weights, names and attributes, and from labels to bytes."""

from importlib import import_module
from typing import NamedTuple

from .._moved import forward
from ..choices import Directions
from ..errors import InputError, check_choice, check_integer
from .identity import with_nodes_told_apart
from .recognition import BINARY, binary_format, text_format
from .records import Record
from .source import ReadOptions, Source, without_numpy_spelling

__getattr__ = forward(__name__, "graph.reading", names=("read_graph", "read_graphs"))


class _Format(NamedTuple):
    module: str  # imported when a file needs it
    function: str
    #: The most memory that reading and cleaning take per unpacked byte. `python -m bench formats` checks it.
    memory_per_byte: int
    by_lines: bool = False
    named_weights: bool = False


_FORMATS = {
    "edgelist": _Format("edgelist", "read_edgelist", 24, True, True),
    "matrix": _Format("edgelist", "read_edgelist", 40, True, True),
    "adjlist": _Format("lists", "read_adjlist", 16, True),
    "sif": _Format("lists", "read_sif", 12, True),
    "dimacs": _Format("lists", "read_dimacs", 12, True),
    "metis": _Format("metis", "read_metis", 20, True),
    "mtx": _Format("market", "read_mtx", 20, True),
    "pajek": _Format("pajek", "read_pajek", 14, True),
    "gml": _Format("gml", "read_gml", 5, named_weights=True),
    "graphml": _Format("xml_formats", "read_graphml", 5, named_weights=True),
    "gexf": _Format("xml_formats", "read_gexf", 6, named_weights=True),
    "json": _Format("collection", "read_json", 24, named_weights=True),
    "npz": _Format("matrices", "read_npz", 6),
    "npy": _Format("matrices", "read_npy", 12),
    "mat": _Format("matrices", "read_mat", 6),
    "parquet": _Format("columnar", "read_parquet", 10, named_weights=True),
    "feather": _Format("columnar", "read_feather", 12, named_weights=True),
    "xlsx": _Format("workbook", "read_xlsx", 4, named_weights=True),
}
FORMATS = ("auto", *_FORMATS)


def read_record(source: Source) -> Record:
    name = source.options.format
    name = (binary_format(source) or text_format(source, source.head())) if name == "auto" else name
    chosen = _FORMATS[name]
    source.how, source.memory_per_byte = {"format": name}, chosen.memory_per_byte
    source.check_memory(len(source.data))
    if not chosen.named_weights and source.options.weight not in ("auto", "weight", None):
        raise source.error(f"a {name} file has no weight called {source.options.weight!r}")
    if chosen.by_lines:
        source.check_lines()
    reader = getattr(import_module(f".formats.{chosen.module}", __name__), chosen.function)
    record = reader(source) if name in BINARY else reader(source, without_numpy_spelling(source.text()))
    return with_nodes_told_apart(source, record)


def check_options(options: ReadOptions) -> None:
    check_choice("format", options.format, FORMATS)
    check_choice("directions", options.directions, Directions)
    check_integer("max_bytes", options.max_bytes, 1)
    for name in ("bipartite", "merge_names"):
        if getattr(options, name) not in (None, True, False):
            raise InputError(f"{name} must be True, False or None (got {getattr(options, name)!r})")
    try:
        "a".encode(options.encoding or "utf-8").decode(options.encoding or "utf-8", "replace")
    except (LookupError, UnicodeError):
        raise InputError(f"encoding must name a text encoding (got {options.encoding!r})") from None
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    if (
        options.columns is not None
        and options.format != "matrix"
        and not len(set(options.columns)) == len(options.columns) == 2
    ):
        raise InputError(f"columns must name two different columns (got {options.columns!r})")
    if not isinstance(options.weight, str | int | None) or isinstance(options.weight, bool):
        raise InputError(f"weight must be 'auto', None, a name or a column number (got {options.weight!r})")
