"""GML. NetworkX's reader refuses repeated edges and labels, which published files have."""

import re
from html import unescape
from typing import Any

from ..attributed import GraphBuilder
from ..records import Edges
from ..source import NESTING, Source

# Most of a large file is plain edges, so one of those is one item.
_PLAIN_EDGE = (
    rb"edge\s*\[\s*source\s+(\d{1,18})\s+target\s+(\d{1,18})\s+(?:([A-Za-z]\w*)\s+([\d.eE+-]+)\s+)?\]"
)
_ITEM = re.compile(
    rb"\s*+(?:"
    + _PLAIN_EDGE
    + rb'|#.*|(\])|([A-Za-z_][\w.]*+)(?:\s*(\[)|\s*"([^"]*)"|\s+([^\s\[\]"]+))|(\S+)|\Z)'
)
_ENTITY = re.compile(r"&#?\w{1,10};")


def _value(word: bytes | None, string: bytes) -> Any:
    if word is None:
        return _ENTITY.sub(lambda entity: unescape(entity[0]), string.decode(errors="replace"))
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return word.decode(errors="replace")


class _Parser:
    def __init__(self, source: Source, text: bytes) -> None:
        self.source, self.text, self.graph = source, text, GraphBuilder(source)
        self.open: list[tuple[bytes, int, dict[str, Any]]] = []  # each open list's key, line and plain values
        self.graphs, self.directed = 0, False
        self._line, self._counted = 1, 0

    def line_at(self, place: int) -> int:
        self._line, self._counted = self._line + self.text.count(b"\n", self._counted, place), place
        return self._line

    def close(self) -> None:
        key, line, values = self.open.pop()
        if not self.open and key == b"graph":
            self.graphs, self.directed = self.graphs + 1, values.get("directed") == 1
        elif len(self.open) == 1 and key == b"node":
            if "id" not in values or self.graph.numbers.get(values["id"]) in self.graph.declared:
                raise self.source.error(f"each node needs an id of its own (got {values.get('id')!r})", line)
            number = self.graph.add_node(values.pop("id"))
            for name, value in values.items():
                self.graph.set_node(number, name, value)
        elif len(self.open) == 1 and key == b"edge":
            if not {"source", "target"} <= set(values):
                raise self.source.error("an edge needs a source and a target", line)
            self.graph.add_edge(values.pop("source"), values.pop("target"), False)
            for name, value in values.items():
                self.graph.set_edge(name, value, line)

    def parse(self) -> None:
        for item in _ITEM.finditer(self.text):
            first, second, name, number, close, key, opening, string, word, junk = item.groups()
            if first:
                if len(self.open) == 1:
                    self.graph.add_edge(int(first), int(second), False)
                    if name:
                        self.graph.set_edge(name.decode(), number.decode(), self.line_at(item.start(1)))
            elif opening:
                self.open.append((key, self.line_at(item.end()), {}))
                if len(self.open) > NESTING:
                    self.source.check_nesting(len(self.open), self._line)
            elif junk or (close and not self.open):
                found = (junk or close)[:40].decode(errors="replace")
                raise self.source.error(
                    f"expected a key and its value (got {found!r})", self.line_at(item.end())
                )
            elif close:
                self.close()
            elif key and self.open:
                self.open[-1][2][key.decode()] = _value(word, string)
        if self.open:
            last = self.line_at(len(self.text) - 1)
            raise self.source.error(
                f"the file ends before the list opened on line {self.open[-1][1]} is closed", last
            )


def read_gml(source: Source, text: bytes) -> Edges:
    parser = _Parser(source, text)
    parser.parse()
    if parser.graphs != 1:
        raise source.error(f"a GML file holds one 'graph [ ... ]' (got {parser.graphs})", 1)
    if parser.directed:  # which the file may say after its edges
        parser.graph.undirected = bytearray(len(parser.graph.undirected))
    return parser.graph.finished("label", strangers_allowed=False)
