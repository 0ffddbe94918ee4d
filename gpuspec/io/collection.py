"""Many graphs in one JSON object, which maps each graph's name to its list of [source, target] pairs."""

import json
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .records import Pairs
from .source import Source


def _edge_lists(source: Source, text: bytes) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is malformed or cut short ({error.msg})", error.lineno) from None
    except RecursionError:
        found = None
    if not isinstance(found, dict) or not all(isinstance(edges, list) for edges in found.values()):
        raise source.error("a JSON file must map the names of graphs to lists of [source, target] pairs")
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
    for name, edges in _edge_lists(source, source.text()).items():
        yield _member(source, name, edges)


def read_member(source: Source, text: bytes) -> Pairs:
    graphs = _edge_lists(source, text)
    name = source.options.member or (next(iter(graphs)) if len(graphs) == 1 else None)
    if name not in graphs:
        raise source.error(
            f"the file holds {len(graphs):,} graphs, such as {list(graphs)[:3]}; choose one with member= "
            "(--member), or read them all with read_graphs"
        )
    return _member(source, str(name), graphs[str(name)])
