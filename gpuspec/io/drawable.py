"""Writing a graph with its node attributes as GEXF, GraphML or GML, which Gephi and NetworkX open."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .atomic import atomic_write

VERSION = 1
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_XML_MARKS = re.compile('[&<>"\t\n\r]')
_GML_MARKS = re.compile('[^ -~]|[&"]')
_ENTITIES = {"&": "&amp;", '"': "&quot;"}
_LINES = 50_000  # that are encoded at a time


class Column(NamedTuple):
    name: str
    kind: str  # "boolean", "long", "double" or "string"
    values: list[Any]  # None where a node has none


class Drawable(NamedTuple):
    names: list[str]
    columns: list[Column]
    edges: Iterator[tuple[int, int, float]]
    is_weighted: bool

    def rows(self) -> Iterator[list[tuple[int, Any]]]:
        """For each node, the number and the value of each attribute that it has."""
        for node in range(len(self.names)):
            yield [
                (i, value)
                for i, column in enumerate(self.columns)
                if (value := column.values[node]) is not None
            ]


def graph_format(path: str | os.PathLike[str]) -> str | None:
    suffix = os.path.splitext(path)[1][1:].lower()
    return suffix if suffix in _WRITERS else None


def _column(name: str, array: np.ndarray) -> Column:
    values = [None if isinstance(value, float) and value != value else value for value in array.tolist()]
    types = set(map(type, values)) - {type(None)}
    if types == {bool}:
        return Column(name, "boolean", values)
    if types <= {int} and all(abs(value or 0) < 2**63 for value in values):
        return Column(name, "long", values)
    if types <= {int, float} and float in types and np.isfinite([float(v or 0) for v in values]).all():
        return Column(name, "double", values)
    return Column(name, "string", [None if value is None else str(value) for value in values])


def _distinct(texts: list[str]) -> list[str]:
    """Different names may read alike, as 1 and "1" do. The later ones get an underscore."""
    if len(set(texts)) == len(texts):
        return texts
    seen: dict[str, None] = {}
    for text in texts:
        while text in seen:
            text += "_"
        seen[text] = None
    return list(seen)


def _legal(value: Any) -> str:
    """XML cannot hold control characters, even as entities."""
    return _NOT_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), str(value))


def _escaped(value: Any, marks: re.Pattern[str] = _XML_MARKS) -> str:
    """igraph reads GML's entities only by their names."""
    text = str(value).lower() if isinstance(value, bool) else _legal(value)
    return marks.sub(lambda found: _ENTITIES.get(found[0]) or f"&#{ord(found[0])};", text)


def _graphml(graph: Drawable) -> Iterator[str]:
    names = list(map(_escaped, graph.names))
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- gpuspec.graph {VERSION} -->'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for i, column in enumerate(graph.columns):
        yield f'<key id="d{i}" for="node" attr.name="{_escaped(column.name)}" attr.type="{column.kind}"/>'
    if graph.is_weighted:
        yield '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'
    yield '<graph edgedefault="undirected">'
    for name, row in zip(names, graph.rows(), strict=True):
        yield (
            f'<node id="{name}">'
            + "".join(f'<data key="d{i}">{_escaped(v)}</data>' for i, v in row)
            + "</node>"
        )
    for i, j, weight in graph.edges:
        end = f'><data key="w">{weight!r}</data></edge>' if graph.is_weighted else "/>"
        yield f'<edge source="{names[i]}" target="{names[j]}"{end}'
    yield "</graph>\n</graphml>"


def _gexf(graph: Drawable) -> Iterator[str]:
    names = list(map(_escaped, graph.names))
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- gpuspec.graph {VERSION} -->'
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield '<graph defaultedgetype="undirected" mode="static">\n<attributes class="node" mode="static">'
    for i, column in enumerate(graph.columns):
        yield f'<attribute id="d{i}" title="{_escaped(column.name)}" type="{column.kind}"/>'
    yield "</attributes>\n<nodes>"
    for name, row in zip(names, graph.rows(), strict=True):
        values = "".join(f'<attvalue for="d{i}" value="{_escaped(value)}"/>' for i, value in row)
        yield f'<node id="{name}" label="{name}"><attvalues>{values}</attvalues></node>'
    yield "</nodes>\n<edges>"
    for number, (i, j, weight) in enumerate(graph.edges):
        end = f' weight="{weight!r}"/>' if graph.is_weighted else "/>"
        yield f'<edge id="{number}" source="{names[i]}" target="{names[j]}"{end}'
    yield "</edges>\n</graph>\n</gexf>"


def _gml_value(value: Any) -> str:
    if isinstance(value, float):  # GML wants a point in every real number
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
    is_small = isinstance(value, int) and abs(value) < 2**31
    return str(int(value)) if is_small else f'"{_escaped(value, _GML_MARKS)}"'


def _gml(graph: Drawable) -> Iterator[str]:
    keys = [re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", c.name, flags=re.ASCII)) for c in graph.columns]
    keys = _distinct(["id", "label", *keys])[2:]
    yield f'Creator "gpuspec.graph {VERSION}"\ngraph [\n  directed 0'
    for node, (name, row) in enumerate(zip(graph.names, graph.rows(), strict=True)):
        values = "".join(f" {keys[i]} {_gml_value(value)}" for i, value in row)
        yield f"  node [ id {node} label {_gml_value(name)}{values} ]"
    for i, j, weight in graph.edges:
        end = f" weight {_gml_value(weight)}" if graph.is_weighted else ""
        yield f"  edge [ source {i} target {j}{end} ]"
    yield "]"


_WRITERS = {"gexf": _gexf, "graphml": _graphml, "gml": _gml}


def write_drawable(
    path: str | os.PathLike[str],
    nodes: np.ndarray,
    attributes: list[tuple[str, np.ndarray]],
    edges: Iterator[tuple[int, int, float]],
    is_weighted: bool,
) -> None:
    """In the format that the path's suffix names. Of attributes with one name, the first keeps it."""
    # Readers take an attribute of this name for the nodes' own.
    taken = ["label"] * (graph_format(path) == "gexf")
    titles = _distinct([*taken, *(str(name) for name, _ in attributes)])[len(taken) :]
    columns = [_column(title, values) for title, (_, values) in zip(titles, attributes, strict=True)]
    names = _distinct(list(map(_legal, nodes.tolist())))
    lines = _WRITERS[graph_format(path) or ""](Drawable(names, columns, edges, is_weighted))
    with atomic_write(path) as file:
        while block := list(islice(lines, _LINES)):
            file.write(("\n".join(block) + "\n").encode())
