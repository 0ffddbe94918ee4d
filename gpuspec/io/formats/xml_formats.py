"""GraphML and GEXF, streamed through expat. Namespaces are ignored, since each program writes its own."""

import re
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from ..attributed import GraphBuilder
from ..records import Edges
from ..source import NESTING, Source
from .xml_runs import Run, run_at

Attributes = dict[str, str]
_TYPES: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("int", "integer", "long", "short"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: {"true": True, "1": True, "false": False, "0": False}[text.strip().lower()],
}


def _typed(text: str, kind: str) -> Any:
    """A value of its declared type; None for a missing one; and else the text as it is."""
    try:
        return _TYPES.get(kind, str)(text)
    except (ValueError, KeyError):
        return None if text.strip() in ("", "NA", "NaN", "null", "None") else text


class _Reader:
    """Calls open_TAG(attributes) for each element. `then` asks for a call with its text as it closes."""

    def __init__(self, source: Source) -> None:
        self.source, self.graph = source, GraphBuilder(source)
        self.parser = expat.ParserCreate("utf-8")
        self.open: list[Any] = [None]  # for each open element, what its opener returned
        self.directed, self.graphs = False, 0
        self.keys: dict[Any, tuple[str, str]] = {}  # each attribute's name and type
        self._openers = {name[5:]: getattr(self, name) for name in dir(self) if name.startswith("open_")}
        self._text: list[str] = []
        self._closer: Callable[[str], None] | None = None

    def error(self, cause: str) -> Exception:
        return self.source.error(cause, self.parser.CurrentLineNumber)

    def then(self, closer: Callable[[str], None]) -> None:
        self._closer, self.parser.CharacterDataHandler = closer, self._text.append

    def _start(self, tag: str, attributes: Attributes) -> None:
        if self._closer:  # markup inside a value, such as yEd's drawing, is no value
            self._closer = self.parser.CharacterDataHandler = None
            self._text.clear()
        if len(self.open) > NESTING:
            self.source.check_nesting(len(self.open), self.parser.CurrentLineNumber)
        opener = self._openers.get(tag) or self._openers.get(tag.rpartition(":")[2])
        try:
            self.open.append(opener(attributes) if opener and self.open[-1] != "skipped" else self.open[-1])
        except KeyError as missing:
            raise self.error(f"<{tag}> needs the attribute {missing}") from None

    def _end(self, tag: str) -> None:
        self.open.pop()
        if self._closer:
            self._closer("".join(self._text))
            self._closer = self.parser.CharacterDataHandler = None
            self._text.clear()

    def _refuse_entities(self, *details: Any) -> None:
        raise self.error("XML entities are refused, because they can expand without limit")

    def count_graph(self) -> None:
        self.graphs += 1
        if self.graphs > 1:
            raise self.error("the file holds two graphs or more; save the one that you want on its own")

    def set_value(self, owner: Any, key: tuple[str, str], text: str) -> None:
        if owner == "edge":
            if text.strip():
                self.graph.set_edge(key[0], text, self.parser.CurrentLineNumber)
        elif isinstance(owner, int):
            self.graph.set_node(owner, key[0], _typed(text, key[1]))

    def open_default(self, attributes: Attributes) -> None:
        def keep(text: str) -> None:
            for defaults in tables:
                defaults[name] = _typed(text, kind)

        if isinstance(self.open[-1], tuple):
            name, kind, *tables = self.open[-1]
            self.then(keep)

    def defaults_for(self, owner: str) -> list[dict[str, Any]]:
        both = {"node": self.graph.node_defaults, "edge": self.graph.edge_defaults}
        return [defaults for name, defaults in both.items() if owner in (name, "all")]

    def edge_values(self, run: Run) -> dict[str, list[str]]:
        return {self.keys.get(key, (key,))[0]: column for key, column in run.values.items()}

    def _take(self, run: Run) -> bool:
        given = re.search(rb'(?:directed|type)="(\w+)"', run.markup)
        by_default = (
            self.open[-1] == "directed" if self.open[-1] in ("directed", "undirected") else self.directed
        )
        directed = given[1] in (b"true", b"1", b"directed") if given else by_default
        return self.graph.add_edges(
            run.attributes["source"], run.attributes["target"], directed, self.edge_values(run)
        )

    def _feed(self, text: bytes, start: int) -> None:
        """Expat gets everything but the runs of edges, and their line ends in their place."""
        view, skip = memoryview(text), 1
        plain_from = max(0, *(text.rfind(mark) for mark in (b"-->", b"]]>", b"?>")))  # past any comment
        while (edge := text.find(b"<edge ", max(start + skip, plain_from))) >= 0:
            self.parser.Parse(view[start:edge])
            in_graph = (
                self.graphs
                and not self._closer
                and self.open[-1] in (None, "directed", "undirected")
                and len(self.open) > 2
            )
            caught_up = text[edge - 1 : edge].strip() in (b"", b">")
            run, start = run_at(text, edge) if in_graph and caught_up else None, edge
            if run and self._take(run):
                self.parser.Parse(b"\n" * text.count(b"\n", edge, run.end))
                start = run.end
            # Where runs are short, looking for them costs more than it saves.
            skip = 0 if start - edge > 2**14 else 2 * skip + 2**12
        self.parser.Parse(view[start:])

    def read(self, text: bytes, name_key: str | None) -> Edges:
        parser = self.parser
        getattr(parser, "SetReparseDeferralEnabled", bool)(False)  # _feed relies on expat being up to date
        parser.buffer_text, parser.EntityDeclHandler = True, self._refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        declaration = re.match(rb"\s*<\?xml[^>\n]*\?>", text)  # the text is UTF-8 now
        try:
            self._feed(text, declaration.end() if declaration else 0)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise self.source.error(
                f"the XML is malformed or cut short ({expat.ErrorString(error.code)})", error.lineno
            ) from None
        if self.graphs == 0:
            raise self.source.error("the file holds no <graph>")
        return self.graph.finished(name_key)


class _GraphMl(_Reader):
    def open_key(self, attributes: Attributes) -> Any:
        kind = attributes.get("attr.type", "string")
        self.keys[attributes["id"]] = key = attributes.get("attr.name", attributes["id"]), kind
        return *key, *self.defaults_for(attributes.get("for", "all"))

    def open_graph(self, attributes: Attributes) -> str:
        if self.open[-1] is None:
            self.count_graph()
            self.directed = attributes.get("edgedefault") == "directed"
        directed = attributes["edgedefault"] == "directed" if "edgedefault" in attributes else self.directed
        return "directed" if directed else "undirected"

    def open_node(self, attributes: Attributes) -> int:
        return self.graph.add_node(attributes["id"])

    def open_edge(self, attributes: Attributes) -> str:
        directed = (
            attributes["directed"] in ("true", "1")
            if "directed" in attributes
            else self.open[-1] == "directed"
        )
        self.graph.add_edge(attributes["source"], attributes["target"], directed)
        return "edge"

    def open_data(self, attributes: Attributes) -> str:
        owner, key = self.open[-1], self.keys.get(attributes["key"]) or (attributes["key"], "string")
        self.then(lambda text: self.set_value(owner, key, text))
        return "skipped"

    def open_hyperedge(self, attributes: Attributes) -> None:
        raise self.error("a hyperedge joins more than two nodes, which no graph here can hold")


class _Gexf(_Reader):
    timed = False

    def edge_values(self, run: Run) -> dict[str, list[str]]:
        weights = {"weight": run.attributes["weight"]} if "weight" in run.attributes else {}
        return weights | {
            self.keys.get(("edge", key), (key,))[0]: column for key, column in run.values.items()
        }

    def open_graph(self, attributes: Attributes) -> None:
        self.count_graph()
        self.directed = attributes.get("defaultedgetype") == "directed"

    def open_attributes(self, attributes: Attributes) -> str:
        return attributes.get("class", "node") + "s"

    def open_attribute(self, attributes: Attributes) -> Any:
        owner = str(self.open[-1])[:-1]
        key = (attributes.get("title", attributes["id"]), attributes.get("type", "string"))
        key = ("label_", key[1]) if (owner, key[0]) == ("node", "label") else key  # beside the node's own
        self.keys[owner, attributes["id"]] = key
        return *key, *self.defaults_for(owner)

    def open_node(self, attributes: Attributes) -> int:
        number = self.graph.add_node(attributes["id"])
        self.graph.set_node(number, "label", attributes.get("label"))
        return number

    def open_edge(self, attributes: Attributes) -> str:
        directed = attributes["type"] == "directed" if "type" in attributes else self.directed
        self.graph.add_edge(attributes["source"], attributes["target"], directed)
        if "weight" in attributes:
            self.graph.set_edge("weight", attributes["weight"], self.parser.CurrentLineNumber)
        return "edge"

    def open_attvalue(self, attributes: Attributes) -> None:
        owner, name = self.open[-1], attributes.get("for") or attributes["id"]
        key = self.keys.get(("edge" if owner == "edge" else "node", name), (name, "string"))
        if key[0].lower() == "weight" and not self.timed and {"start", "end", "timestamp"} & set(attributes):
            self.timed = True
            self.source.warn(
                "weights change over time, and each edge's last was taken; "
                "weight=None (--weight none) ignores them"
            )
        self.set_value(owner, key, attributes["value"])


def read_graphml(source: Source, text: bytes) -> Edges:
    # In our own files the ids are the names. igraph numbers its ids, and keeps the names in an attribute.
    return _GraphMl(source).read(text, None if b"<!-- gpuspec.graph " in text[:200] else "name")


def read_gexf(source: Source, text: bytes) -> Edges:
    return _Gexf(source).read(text, "label")
