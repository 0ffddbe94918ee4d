"""write_report: one page that shows a result, and needs no network."""

import base64
import hashlib
import json
import os
import re
from html import escape
from importlib.resources import files
from itertools import islice
from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..choices import BackendName, GraphLike
from ..errors import collected_warnings
from ..graph import Graph
from ..graph.grouping import by_first_node, closed_up, first_nodes, inside_groups
from ..graph.placed import Placed, on_backend
from ..io.atomic import write_bytes
from ..io.labels import as_text
from ..partition.description import coded_labels, graph_of_kind, group_facts
from ..partition.groups.hierarchy import Hierarchy, hierarchy
from ..partition.groups.quality import modularity
from ..plot.colours import COLOURS
from ..results import Clustering, Partition
from .graphs import level_columns
from .name_index import name_index

VERSION = 1
_PAGE_BYTES = 4_900_000
_MOST_GROUPS = 30_000  # in a finer level. With more it is left out
_DETAIL_BYTES = 500_000  # for the rows of the tables. The smallest groups beyond that show only their size
_MOST_ROWS, _MOST_PROFILES = 3000, 1000
_NAME_LENGTH, _CENTRAL, _TIES, _EVIDENCE = 60, 5, 3, 200


def _shown(name: Any) -> str:
    text = as_text(name)
    return text if len(text) <= _NAME_LENGTH else text[: _NAME_LENGTH - 1] + "…"


def _levels(
    graph: Graph, codes: np.ndarray, tree: Hierarchy | None, backend: Any
) -> tuple[list[np.ndarray], int]:
    """Nested codes from coarse to fine, and the place of the given ones among them."""
    if tree is not None:
        levels, own = list(level_columns(graph, tree).values()), by_first_node(codes)
        for place, level in enumerate(levels):
            if np.array_equal(level, own):
                return [*levels[:place], codes, *levels[place + 1 :]], place
    if graph.n_nodes < 2 or codes.max() > _MOST_GROUPS / 2:
        return [codes], 0
    inner = inside_groups(Placed(cpu_backend(), on_host(graph.csr)), codes).adjacency
    with collected_warnings():
        finer = hierarchy(Graph._wrap(inner), components="all", backend=backend)._columns().values()
    levels = [closed_up(np.where(codes < 0, -1, level)) for level in finer]
    return [codes, *(level for level in levels if level.max() > codes.max())], 0


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _details(graph: Graph, facts: dict[str, Any], room: int) -> dict[int, list[Any]]:
    """The table's row for each group, from the largest down, as far as there is room."""
    rows, nodes = {}, graph.nodes
    for group in np.argsort(-facts["size"], kind="stable").tolist():
        row = [
            _rounded(facts["weight_inside"][group]),
            round(float(facts["conductance"][group]), 3),
            facts["nearest"][group].tolist(),
            list(map(_rounded, facts["ties"][group])),
            list(map(_shown, nodes[facts["central"][group]].tolist())),
        ]
        if (room := room - len(_as_json(row)) - 8) < 0:
            break
        rows[group] = row
    return rows


def _summary(graph: Graph, result: Any, codes: np.ndarray, quality: float | None) -> list[tuple[str, str]]:
    rows = [
        ("graph", f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges" + ", weighted" * graph.weighted)
        if graph._points is None
        else ("table", f"{graph.n_nodes:,} rows"),
        (
            "groups",
            f"{codes.max() + 1:,}" + f", with {(codes < 0).sum():,} nodes left out" * bool(codes.min() < 0),
        ),
    ]
    rows += [] if quality is None else [("modularity", f"{quality:.3f}")]
    if isinstance(result, Partition):
        rows += [(result.measure.replace("_", " "), f"{result.quality:.6g}"), ("operator", result.operator)]
        columns: dict[str, list[str]] = {}
        for name, action in getattr(result, "columns", {}).items():
            columns.setdefault(action, []).append(_shown(name))
        rows += [
            ("columns", f"{', '.join(names[:20])}{', …' * (len(names) > 20)}: {action}")
            for action, names in columns.items()
        ]
        rows += [("note", note) for note in result.notes]
    return rows


def _shown_phrase(text: str) -> str:
    return as_text(text)[: 2 * _NAME_LENGTH]


def _phrases(columns: dict[str, list[Any]]) -> list[list[str]]:
    """For each group, its values in the columns that its kind adds."""

    def phrase(name: str, value: Any) -> str:
        values = (
            value if isinstance(value, list) else [_rounded(value) if isinstance(value, float) else value]
        )
        return _shown_phrase(f"{name.replace('_', ' ')}: {', '.join(map(_shown, values))}")

    rows = islice(zip(*columns.values(), strict=True), _MOST_PROFILES)
    pairs = (zip(columns, row, strict=True) for row in rows)
    return [
        [phrase(name, value) for name, value in own if value is not None and name != "central"]
        for own in pairs
    ]


def _row_map(graph: Graph, finest: np.ndarray, codes: np.ndarray) -> dict[str, Any]:
    """Some rows: each one's place in a box of 1,000 by 480, its finest group and its name."""
    from ..plot.scatter import places_of

    points = graph._points.on_host()
    rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(codes >= 0))[:_MOST_ROWS])
    places, axes = places_of(
        points.coordinates[points.places[rows]].astype(np.float64), codes[rows], rows, "euclidean"
    )
    places = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
    places = places * (960, -440) + (20, 460)
    dots = zip(
        *places.round().astype(int).T.tolist(),
        finest[rows].tolist(),
        map(_shown, graph.nodes[rows].tolist()),
        strict=True,
    )
    return {"dots": list(dots), "axes": axes}


def _evidence(result: Any) -> dict[str, Any] | None:
    if not isinstance(result, Clustering) or result.evidence is None:
        return None
    near = [pair for pair in sorted(result.evidence.values.items()) if pair[0] <= max(3 * result.k, 30)]
    points = [[k, _rounded(value)] for k, value in near[:: 1 + len(near) // _EVIDENCE] if np.isfinite(value)]
    return (
        {"quantity": result.evidence.quantity, "points": points, "k": result.k} if len(points) > 1 else None
    )


def _as_json(value: Any) -> str:
    """Without "<", no text can end the script element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _page(title: str, summary: list[tuple[str, str]], data: dict[str, Any]) -> bytes:
    template, script = (
        files(__package__).joinpath(f"report.{kind}").read_text("utf-8") for kind in ("html", "js")
    )
    parts = {
        "title": escape(as_text(title)),
        "summary": "".join(
            f"<dt>{escape(key)}</dt><dd>{escape(as_text(text))}</dd>" for key, text in summary
        ),
        "data": _as_json(data),
        "script": script,
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "version": str(VERSION),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template).encode()


def write_report(
    path: str | os.PathLike[str],
    graph: GraphLike,
    result: Any,
    tree: Hierarchy | None = None,
    *,
    title: str = "Groups",
    backend: BackendName = "auto",
) -> None:
    """Write a page with the summary, the graph of the groups, their table, their levels and a search by name.

    It needs no network, and stays under 5 MB for a million nodes. The file is either whole or untouched.

    Args:
        path: The file, or "-" for standard output.
        graph: Anything that `Graph` takes, or what `cluster_table`, `cocluster`, `cluster_signed` or
            `cluster_roles` was given.
        result: A result, or anyone's labels. For a `Hierarchy`, its coarsest level.
        tree: The graph's `Hierarchy`. Unless the result is one of its levels, the finer levels are found
            within the result's groups.
        title: The page's heading.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Raises:
        InputError: The graph is not valid, or the labels do not fit it.
        GpuspecError: The file could not be written. It is also an OSError.

    Examples:
        >>> import gpuspec
        >>> graph = gpuspec.example_graph()
        >>> write_report("groups.html", graph, gpuspec.cluster(graph))  # doctest: +SKIP
    """
    graph, further = graph_of_kind(getattr(result, "graph", None) or graph, result)
    if isinstance(result, Hierarchy):
        result, tree = result.levels[0], result
    codes, groups = coded_labels(graph, result)
    levels, main = ([codes], 0) if further else _levels(graph, codes, tree, backend)
    levels = levels[: main + 1] + [level for level in levels[main + 1 :] if level.max() < _MOST_GROUPS]

    def measured(g: Placed) -> tuple[list[dict[str, Any]], float]:
        return [
            group_facts(g, level, _CENTRAL, _TIES, graph._points is not None) for level in levels
        ], modularity(g, codes)

    facts, quality = on_backend(graph, backend, measured, 1, "groups")
    shown, room = [], _DETAIL_BYTES
    for place, level in enumerate(levels):
        details = _details(graph, facts[place], room // min(2, len(levels) - place))
        parents = levels[place - 1][first_nodes(level)].tolist() if place else None
        shown.append({"sizes": facts[place]["size"].tolist(), "parents": parents, "details": details})
        room -= len(_as_json(details))
    if groups.dtype.kind not in "iu" or not np.array_equal(groups, np.arange(len(groups))):
        shown[main]["names"] = list(map(_shown, groups.tolist()))
    data = {"levels": shown, "main": main, "evidence": _evidence(result), "colours": COLOURS}
    if graph._points is not None and graph._points.coordinates is not None:
        data["rows"] = _row_map(graph, levels[-1], codes)
    if profiles := getattr(result, "profiles", None):
        shown[main]["apart"] = [list(map(_shown_phrase, own["apart"])) for own in profiles[:_MOST_PROFILES]]
    if further:
        shown[main]["apart"] = _phrases(further(codes, groups.tolist(), _CENTRAL))
        data["kind"] = result.operator
    summary = _summary(graph, result, codes, result.modularity if further else quality)
    data["index"] = name_index(graph.nodes, levels[-1], _PAGE_BYTES - len(_page(title, summary, data)))
    write_bytes(path, _page(title, summary, data))
