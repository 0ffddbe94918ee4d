"""GML. NetworkX's reader refuses repeated edges and labels, which published files have."""

import re
from html import unescape
from typing import Any

from .attributed import build, columns_of
from .names import distinct_or
from .records import Edges
from .source import Source

_ITEM = re.compile(r'\s*(?:#.*|(\])|([A-Za-z_][\w.]*)(?:\s*(\[)|\s*"([^"]*)"|\s+([^\s\[\]"]+))|(\S+))')
_ENTITY = re.compile(r"&#?\w{1,10};")

Record = tuple[int, dict[str, Any]]  # the line on which a list opens, and its plain values


def _value(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return word


def _records(source: Source, text: str) -> dict[str, list[Record]]:
    """The graph, node and edge lists, by key."""
    found: dict[str, list[Record]] = {"graph": [], "node": [], "edge": []}
    stack: list[Record] = [(0, {})]
    line, counted = 1, 0
    for item in _ITEM.finditer(text.rstrip()):
        close, key, opening, string, word, junk = item.groups()
        if opening or junk or (close and len(stack) == 1):
            line, counted = line + text.count("\n", counted, item.end()), item.end()
            if not opening:
                raise source.error(f"expected a key and its value (got {(junk or close)[:40]!r})", line)
            stack.append((line, {}))
            if (key, len(stack)) in (("graph", 2), ("node", 3), ("edge", 3)):
                found[key].append(stack[-1])
        elif close:
            stack.pop()
        elif key:
            stack[-1][1][key] = _value(word) if word else _ENTITY.sub(lambda m: unescape(m[0]), string)
    if len(stack) > 1:
        last = text.rstrip().count("\n") + 1
        raise source.error(f"the file ends before the list opened on line {stack[-1][0]} is closed", last)
    return found


def read_gml(source: Source, text: bytes) -> Edges:
    found = _records(source, text.decode())
    if len(found["graph"]) != 1:
        raise source.error(f"a GML file holds one 'graph [ ... ]' (got {len(found['graph'])})", 1)
    position: dict[Any, int] = {}
    for line, node in found["node"]:
        if "id" not in node or node["id"] in position:
            raise source.error(f"each node needs an id of its own (got {node.get('id')!r})", line)
        position[node.pop("id")] = len(position)
    directed, pairs = found["graph"][0][1].get("directed") == 1, []
    for line, edge in found["edge"]:
        u, v = edge.pop("source", None), edge.pop("target", None)
        if u not in position or v not in position:
            raise source.error(f"an edge needs the ids of two nodes (got source {u!r}, target {v!r})", line)
        i, j = position[u], position[v]
        pairs.append((i, j) if directed or i < j else (j, i))
    attributes = {"id": list(position)} | columns_of([node for _, node in found["node"]])
    names = distinct_or(attributes.get("label"), attributes["id"])
    edges, lines = [edge for _, edge in found["edge"]], [line for line, _ in found["edge"]]
    return build(source, names, attributes, pairs, edges, lines)
