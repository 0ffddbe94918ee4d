"""GraphML and GEXF, through NetworkX."""

import io
import re
from xml.etree.ElementTree import ParseError

from .attributed import build, columns_of
from .names import distinct_or
from .records import Edges
from .source import Source


def read_graphml(source: Source, text: bytes) -> Edges:
    return _read(source, text, "graphml")


def read_gexf(source: Source, text: bytes) -> Edges:
    return _read(source, text, "gexf")


def _read(source: Source, text: bytes, kind: str) -> Edges:
    import networkx as nx

    if b"<!ENTITY" in text:
        raise source.error("XML entities are refused, because they can expand without limit")
    stream = io.BytesIO(re.sub(rb"^(\s*)<\?xml[^>]*\?>", rb"\1", text, count=1))  # the text is UTF-8 now
    try:
        graph = nx.read_graphml(stream) if kind == "graphml" else nx.read_gexf(stream)
    except ParseError as error:
        raise source.error(f"the XML is malformed or cut short ({error})", error.position[0]) from None
    except (nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise source.error(f"this is not valid {kind}: {type(error).__name__}: {error}") from None
    position = {node: i for i, node in enumerate(graph)}
    node_default, edge_default = (graph.graph.get(key) or {} for key in ("node_default", "edge_default"))
    attributes = columns_of([node_default | values for _, values in graph.nodes(data=True)])
    names = distinct_or(attributes.get("name" if kind == "graphml" else "label"), list(graph))
    links = list(graph.edges(data=True))
    pairs = [(position[u], position[v]) for u, v, _ in links]
    return build(
        source, names, {"id": list(graph)} | attributes, pairs, [edge_default | data for *_, data in links]
    )
