"""One graph in parsed JSON, in the dialects of NetworkX, D3, Cytoscape, vis.js, Graphology and their like.

Records are turned into columns first. The columns of the ends are then found by their names, as in a table,
and the nodes' column is the one that those ends refer to.
"""

from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from ...thresholds import THRESHOLDS as AT
from ..attributed import GraphBuilder
from ..directions import keeps_directions
from ..names import as_integer
from ..records import Edges
from ..source import Source
from ..tables.cells import encoded_ends
from ..tables.columns import named_ends

_NODES, _EDGES = ("nodes", "vertices"), ("edges", "links", "arcs", "relationships", "connections")
_WRAPPERS = ("elements", "graph", "data", "network")
_IDS = ("id", "key", "_id", "name", "label")
_ABSENT: Any = type("Absent", (), {})()  # unlike None, which is a null in the file

Columns = dict[str, list[Any]]


def _columns(source: Source, records: list[Any], depth: int = 0) -> Columns:
    """The values of each key.

    Keys within an object such as "data" or "attributes" count as the record's own.
    """
    shapes = dict.fromkeys(map(tuple, records))
    keys = list(dict.fromkeys(key for shape in shapes for key in shape))
    source.check_bytes(8 * len(keys) * len(records), "the records' attributes need")
    found = {
        key: list(map(itemgetter(key), records))
        if all(key in shape for shape in shapes)
        else [record.get(key, _ABSENT) for record in records]
        for key in keys
    }
    ends = [keys[i] for i in named_ends(keys) or ()]
    for key in keys if depth < 2 else ():
        if dict in set(map(type, found[key])):
            inner = _columns(
                source, [value if type(value) is dict else {} for value in found.pop(key)], depth + 1
            )
            if key in ends:  # D3 replaces each end by its node
                found[key] = inner.get(
                    next((name for name in (*_IDS, "index") if name in inner), ""), [None] * len(records)
                )
            else:
                found = inner | found if key != "data" else found | inner
    return found


def _name(source: Source, value: Any, depth: int = 0) -> Any:
    """A node's name. NetworkX writes a tuple as a list."""
    source.check_nesting(depth)
    if isinstance(value, list):
        return tuple(_name(source, part, depth + 1) for part in value)
    if type(value) not in (int, str, float) or value != value:
        raise source.error(
            f"a node must be named by a number or a string (got {None if value is _ABSENT else value!r:.60})"
        )
    return value


def _names(source: Source, values: list[Any]) -> list[Any]:
    return values if set(map(type, values)) <= {int, str} else [_name(source, value) for value in values]


def _as_record(source: Source, item: Any) -> dict[str, Any]:
    if isinstance(item, dict):
        return item
    if not isinstance(item, list) or len(item) not in (2, 3):
        raise source.error(
            f"an edge must be a pair, a triple, or an object with a source and a target (got {item!r:.60})"
        )
    more = {} if len(item) == 2 else item[2] if isinstance(item[2], dict) else {"weight": item[2]}
    return more | {"source": item[0], "target": item[1]}


def _edge_columns(source: Source, edges: list[Any]) -> Columns:
    kinds = set(map(type, edges))
    if kinds == {list} and (widths := set(map(len, edges))) in ({2}, {3}):
        found = {
            key: [edge[i] for edge in edges]
            for i, key in enumerate(("source", "target", "weight")[: max(widths)])
        }
        if dict not in set(map(type, found.get("weight", ()))):
            return found
    return _columns(source, edges if kinds <= {dict} else [_as_record(source, item) for item in edges])


def _end_keys(source: Source, columns: Columns) -> tuple[str, str]:
    keys, chosen = list(columns), source.options.columns
    if chosen and set(chosen) <= set(keys):
        return str(chosen[0]), str(chosen[1])
    if chosen or (named := named_ends(keys)) is None:
        raise source.error(
            "an edge must be a pair, a triple, or an object with a source and a target (got the keys "
            f"{keys[:10]}); columns= (--columns) names the two keys of the ends"
        )
    return keys[named[0]], keys[named[1]]


def _node_ids(source: Source, nodes: Columns, count: int, ends: set[Any]) -> tuple[str | None, list[Any]]:
    """The key that most of the ends refer to, and its values. With None, they refer to positions."""
    texts, best = set(map(str, ends)), (-1, "", list[Any]())
    usual = [key for key in _IDS if key in nodes]
    for key in [*usual[: 1 if usual[:1] == ["id"] else 0], None, *usual, *nodes]:
        values = list(range(count)) if key is None else nodes[key]
        if set(map(type, values)) <= {int, str, float, list} and (
            key in (None, "id") or len(set(map(str, values))) == count
        ):
            ids = _names(source, values)
            if (matched := len(texts.intersection(map(str, ids)))) > best[0]:
                best = matched, key, ids  # type: ignore[assignment]
        if best[0] == len(texts):
            break
    if best[0] == 0 and ends and count:
        raise source.error(
            f"no end of an edge, such as {next(iter(ends))!r:.60}, is among the nodes, by any of their keys "
            f"{list(nodes)[:10]}"
        )
    return best[1], best[2]


def _numbered(source: Source, sources: list[Any], targets: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """The two ends of each edge in turn, as numbers of their names."""
    if len(sources) > AT.arrow_edges and {*map(type, sources), *map(type, targets)} == {str}:
        import pyarrow as pa

        with suppress(UnicodeEncodeError):
            first, second = (pa.chunked_array([column], pa.large_string()) for column in (sources, targets))
            return encoded_ends(first, second, strips=False)
    ends, numbers = sources + targets, dict[Any, int]()
    ends[0::2], ends[1::2] = sources, targets
    codes = [numbers.setdefault(end, len(numbers)) for end in _names(source, ends)]
    return np.array(codes, dtype=np.int32), list(numbers)


def _graph_of(source: Source, nodes: list[Any], edges: Columns, directed: bool) -> Edges:
    graph, ends = GraphBuilder(source), _end_keys(source, edges) if edges else ()
    codes, named = _numbered(source, *([edges.pop(key) for key in ends] or [[], []]))
    columns = _columns(source, [node if isinstance(node, dict) else {"id": node} for node in nodes])
    id_key, ids = _node_ids(source, columns, len(nodes), set(named))
    known, by_text = set(ids), {str(name): name for name in ids}
    named = [end if end in known else by_text.get(str(end), end) for end in named]  # "7" for the node 7
    numbers = [graph.add_node(name) for name in ids]
    for key in (key for key in columns if key != "id" or id_key != "id"):
        for number, value in zip(numbers, columns[key], strict=True):
            if value is not _ABSENT:
                graph.set_node(number, key, _name(source, value or number) if key == "name" else value)
    undirected = np.full(len(codes) // 2, not directed)
    for key, value in (("undirected", True), ("directed", False)):  # an edge may speak for itself
        if key in edges and keeps_directions():
            undirected |= [own is value for own in edges[key]]
    graph.add_numbered_edges(codes, named, undirected)
    for key, values in edges.items():
        if graph.set_edges(key, [None if value is _ABSENT else value for value in values]) and None in values:
            source.warn(
                f"took a null {key} as 1, for {values.count(None):,} of the edges; weight=None (--weight "
                "none) ignores weights"
            )
    return graph.finished("name" if id_key is None else None)


def _listed(records: Any, key: str) -> list[Any]:
    """Records may also be the values of an object, which then names them."""
    if isinstance(records, dict):
        return [
            value | {key: name} if isinstance(value, dict) else {key: name} for name, value in records.items()
        ]
    return records


def _from_neighbors(source: Source, found: dict[str, Any]) -> Edges:
    """Each node's neighbours, as a list, or as an object of weights or of attributes."""
    edges = [
        (data if isinstance(data, dict) else {} if data is _ABSENT else {"weight": data})
        | {"source": node, "target": other}
        for node, others in found.items()
        for other, data in (
            others.items() if isinstance(others, dict) else ((other, _ABSENT) for other in others)
        )
    ]
    names = list(dict.fromkeys([*found, *(str(edge["target"]) for edge in edges)]))
    integers = [as_integer(name) for name in names]  # JSON's keys are always text
    nodes = integers if list(map(str, integers)) == names else names
    return _graph_of(source, nodes, _columns(source, edges), True)


def _are_neighbors(found: dict[str, Any]) -> bool:
    """Whether the values name some of the keys, as neighbours do."""
    if not all(
        isinstance(others, dict) or (isinstance(others, list) and set(map(type, others)) <= {int, str})
        for others in found.values()
    ):
        return False
    return any(str(other) in found for others in found.values() for other in others) or (
        any(found.values())
        and all(isinstance(others, list) for others in found.values())
        and not named_ends(list(found))
    )


def _from_elements(source: Source, items: list[Any]) -> Edges:
    """A list of edges. Cytoscape's and Neo4j's lists hold the nodes too, as records with no ends."""
    columns = _edge_columns(source, items)
    first, second = (columns[key] for key in _end_keys(source, columns)) if items else ([], [])
    if _ABSENT not in first or "id" not in columns:
        return _graph_of(source, [], columns, True)
    is_node = np.array([one is other is _ABSENT for one, other in zip(first, second, strict=True)])
    nodes, edges = ([items[i] for i in np.flatnonzero(mask).tolist()] for mask in (is_node, ~is_node))
    return _graph_of(source, nodes, _edge_columns(source, edges), keeps_directions())


def _is_directed(found: dict[str, Any]) -> bool | None:
    """None if the file does not say. Graphology says it among its options."""
    kind = found["options"].get("type") if isinstance(found.get("options"), dict) else None
    if kind in ("directed", "undirected"):
        return bool(kind == "directed")
    return found["directed"] if isinstance(found.get("directed"), bool) else None


def one_graph(source: Source, found: Any) -> Edges | None:
    """None if it has none of the known shapes."""
    if isinstance(found, list):
        return _from_elements(source, found)
    if not isinstance(found, dict):
        return None
    if (directed := _is_directed(found)) is False:
        source.note_undirected()
    nodes, edges = (
        next((found[key] for key in keys if isinstance(found.get(key), list | dict)), None)
        for keys in (_NODES, _EDGES)
    )
    if (
        nodes is not None
        and edges is None
        and isinstance(rows := found.get("adjacency"), list)
        and len(rows) == len(nodes)
    ):
        if not all(
            isinstance(row, list) and all(isinstance(item, dict) for item in (node, *row))
            for node, row in zip(nodes, rows, strict=True)
        ):
            return None
        # NetworkX's adjacency data, which gives each edge from both of its ends.
        edges = [
            item | {"source": node.get("id"), "target": item.get("id")}
            for node, row in zip(nodes, rows, strict=True)
            for item in row
        ]
        directed = True
    if edges is not None and (
        nodes is not None or any(isinstance(edge, dict) for edge in _listed(edges, "id")[:1])
    ):
        directed = nodes is None or (keeps_directions() if directed is None else directed)
        columns = _edge_columns(source, _listed(edges, "id"))
        return _graph_of(source, _listed(nodes or [], "id"), columns, directed)
    for inner in (found[key] for key in _WRAPPERS if key in found):
        if (isinstance(inner, dict) and set(inner) & set(_EDGES)) or (
            isinstance(inner, list) and inner and isinstance(inner[0], dict)
        ):
            return one_graph(source, {"directed": directed} | inner if isinstance(inner, dict) else inner)
    if _are_neighbors(found):
        return _from_neighbors(source, found)
    lengths = {
        len(values) if isinstance(values, list) and list not in set(map(type, values)) else -1
        for values in found.values()
    }
    return (
        _graph_of(source, [], dict(found), True)
        if len(lengths) == 1 and min(lengths) > 0 and named_ends(list(found))
        else None
    )
