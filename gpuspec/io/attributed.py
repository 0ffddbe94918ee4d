"""What the formats with attributes share: choosing the weight among the edges' attributes."""

from typing import Any

import numpy as np

from .records import Edges
from .source import Source


def _weights(source: Source, edges: list[dict[str, Any]], lines: list[int] | None) -> np.ndarray | None:
    chosen = source.options.weight
    keys = list(dict.fromkeys(key for edge in edges for key in edge))
    if chosen == "auto":
        chosen = next((key for name in ("weight", "value") for key in keys if key.lower() == name), None)
        # Gephi writes "value 1.0" on every edge of an unweighted graph.
        if chosen == "value" and all(edge.get("value", 1) == 1 for edge in edges):
            chosen = None
    elif chosen is not None and chosen not in keys:
        raise source.error(f"weight={chosen!r} is not among the edge attributes: {keys}")
    if chosen is None:
        return None
    weights = np.empty(len(edges))
    for i, edge in enumerate(edges):
        value = edge.get(str(chosen), 1.0)
        try:
            weights[i] = float(value)
        except (TypeError, ValueError, OverflowError):
            weights[i] = np.nan
        if not 0 <= weights[i] < np.inf:
            raise source.error(
                f"a weight must be a finite number and not negative (got {value!r}); "
                "weight=None (--weight none) ignores weights",
                lines[i] if lines else None,
            )
    return weights


def build(
    source: Source,
    names: Any,
    attributes: dict[str, Any],
    pairs: list[tuple[int, int]],
    edges: list[dict[str, Any]],
    lines: list[int] | None = None,
) -> Edges:
    """`pairs` are positions. An undirected pair comes lower end first, so that parallel weights add."""
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return Edges(ends[:, 0], ends[:, 1], _weights(source, edges, lines), names, attributes)


def columns_of(nodes: list[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for node in nodes for key in node)
    return {key: [node.get(key) for node in nodes] for key in keys}
