"""JSON: node-link data, a list of edges, or an object that maps the names of many graphs to their edges."""

import json
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..attributed import Gatherer
from ..records import Edges, Pairs
from ..source import Source

_SHAPES = "node-link data, a list of edges, or an object that maps names to lists of [source, target] pairs"


def _parsed(source: Source, text: bytes) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is malformed or cut short ({error.msg})", error.lineno) from None
    except RecursionError:
        raise source.error("the JSON's nesting is too deep") from None
    except ValueError:
        raise source.error("the file holds an integer of thousands of digits") from None


def _name(source: Source, value: Any, depth: int = 0) -> Any:
    """A node's name. NetworkX writes a tuple as a list."""
    source.check_nesting(depth)
    if isinstance(value, list):
        return tuple(_name(source, part, depth + 1) for part in value)
    if type(value) not in (int, str, float) or value != value:
        raise source.error(f"a node must be named by a number or a string (got {value!r:.60})")
    return value


def _record(source: Source, item: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    """Cytoscape wraps each record in "data". An edge may also be a list."""
    if isinstance(item, list) and len(keys) == 2 and len(item) in (2, 3):
        more = {} if len(item) == 2 else item[2] if isinstance(item[2], dict) else {"weight": item[2]}
        return more | dict(zip(keys, item, strict=False))
    if not isinstance(item, dict):
        return {"id": item} if len(keys) == 1 else _record(source, {}, keys)
    record = item["data"] if isinstance(item.get("data"), dict) else item
    if len(keys) == 2 and not set(keys) <= set(record):
        raise source.error(
            f"an edge must be a pair, a triple, or an object with a source and a target (got {item!r:.60})"
        )
    return record


def _node_link(source: Source, nodes: list[Any], edges: list[Any], directed: bool) -> Edges:
    graph, by_position = Gatherer(source), all(isinstance(item, dict) and "id" not in item for item in nodes)
    for place, item in enumerate(nodes):
        record = _record(source, item, ("id",))
        number = graph.add_node(_name(source, record.pop("id", place)))  # D3's edges go by position
        for key, value in record.items():
            graph.set_node(number, key, value if key != "name" else _name(source, value or number))
    for item in edges:
        record = _record(source, item, ("source", "target"))
        graph.add_edge(_name(source, record.pop("source")), _name(source, record.pop("target")), directed)
        for key, value in record.items():
            if value is not None:
                graph.set_edge(key, value)
    return graph.finished("name" if by_position and list(graph.numbers) == list(range(len(nodes))) else None)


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
    if isinstance(found, list):
        if len(found) == 3 and all(
            isinstance(row, list) and len(row) == 3 and row[i] == 0 for i, row in enumerate(found)
        ):
            raise source.error("this may be a 3 × 3 matrix or three weighted edges; save it as CSV")
        return _node_link(source, [], found, True)
    parts = found.get("elements", found) if isinstance(found, dict) else None
    if isinstance(parts, dict) and isinstance(parts.get("nodes"), list) and source.options.member is None:
        edges = parts.get("edges", parts.get("links"))
        if isinstance(edges, list):
            return _node_link(source, parts["nodes"], edges, found.get("directed") is True)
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
