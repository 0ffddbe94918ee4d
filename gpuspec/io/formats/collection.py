"""JSON: one graph, or an object that maps the names of many graphs to their edges."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..records import Edges, Pairs
from ..source import Source
from .node_link import one_graph

_SHAPES = (
    "node-link data, a list of edges, each node's neighbours, or an object that maps names to lists of "
    "[source, target] pairs"
)


def _parsed(source: Source, text: bytes, may_be_lines: bool = True) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and error.lineno > 1 and may_be_lines:
            return _of_lines(source, text)
        raise source.error(f"the JSON is malformed or cut short ({error.msg})", error.lineno) from None
    except RecursionError:
        raise source.error("the JSON's nesting is too deep") from None
    except ValueError:
        raise source.error("the file holds an integer of thousands of digits") from None


def _of_lines(source: Source, text: bytes) -> list[Any]:
    """JSON Lines. A comma goes before each line's break, so that an error keeps its line."""
    return _parsed(source, b"[" + re.sub(rb"(?<=[\]}])[ \t]*\n", b",\n", text.rstrip()) + b"]", False)


def _collection(source: Source, found: Any) -> dict[str, Any]:
    if not isinstance(found, dict) or not all(isinstance(edges, list) for edges in found.values()):
        raise source.error(f"a JSON file must hold {_SHAPES}")
    return found


def _member(source: Source, name: str, edges: Any) -> Pairs:
    if not all(isinstance(edge, list) and all(type(end) in (int, str) for end in edge) for edge in edges):
        raise source.error(f"graph {name!r}: an edge must be a pair of integers or strings")
    try:
        source.check_nodes(max((end + 1 for edge in edges for end in edge if type(end) is int), default=0))
    except InputError as error:
        raise source.error(f"graph {name!r}: {str(error).removeprefix(source.name + ': ')}") from None
    return Pairs(name, edges)


def read_members(source: Source) -> Iterator[Pairs]:
    for name, edges in _collection(source, _parsed(source, source.text())).items():
        yield _member(source, name, edges)


def read_json(source: Source, text: bytes) -> Edges | Pairs:
    found = _parsed(source, text)
    if (
        isinstance(found, list)
        and len(found) == 3
        and all(isinstance(row, list) and len(row) == 3 and row[i] == 0 for i, row in enumerate(found))
    ):
        raise source.error("this may be a 3 × 3 matrix or three weighted edges; save it as CSV")
    if (source.options.member is None or isinstance(found, list)) and (edges := one_graph(source, found)):
        return edges
    graphs = _collection(source, found)
    if source.options.weight not in ("auto", "weight", None):
        raise source.error(f"a json collection has no weight called {source.options.weight!r}")
    name = source.options.member or (next(iter(graphs)) if len(graphs) == 1 else None)
    if name not in graphs:
        raise source.error(
            f"the file holds {len(graphs):,} graphs, such as {list(graphs)[:3]}; choose one with member= "
            "(--member), or read them all with read_graphs"
        )
    return _member(source, str(name), graphs[str(name)])
