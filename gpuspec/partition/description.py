"""describe and memberships: what is in each of anyone's groups, and which nodes lie between them."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from ..backends import cpu_backend
from ..backends.base import stacked
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from ..choices import BackendName, GraphLike, KindName
from ..cuts.quality import labels_for
from ..cuts.totals import Totals
from ..errors import InputError, check_choice, check_integer, check_positive, optional
from ..graph import Graph, as_graph
from ..graph.grouping import first_nodes, first_of_each, inside_groups
from ..graph.placed import Placed, on_backend
from ..graph.tallies import contracted, tallied
from .stability import stabilities

_SMOOTHING_STEPS = 30


def _centralities(g: Placed, labels: Array, k: int, inside: Array) -> Array:
    """For points, whose own weight inside their group is mostly noise: the sum of longer walks."""
    backend, inner = g.backend, inside_groups(g, labels).adjacency
    x = inside / g.xp.maximum(g.degrees, 1e-300)
    for _ in range(_SMOOTHING_STEPS):
        x = backend.product(inner, x) + x
        x = x / g.xp.maximum(backend.group_max(labels, x, k), 1e-300)[labels]
    return x


def group_facts(
    g: Placed, codes: np.ndarray, central: int, neighbors: int = 1, has_points: bool = False
) -> dict[str, Any]:
    """On the host, for codes from −1: a list or an array with an entry for each group.

    "central" has node numbers. "nearest" has the groups with the most weight to it, and "ties" those weights.
    """
    nodes, k = np.flatnonzero(codes >= 0), int(codes.max()) + 1
    g = g.restricted(codes >= 0)
    labels = g.xp.asarray(codes[nodes])
    sums = g.backend.side_sums(g.adjacency, labels, None)
    cut, volumes, sizes, _, _ = Totals.of_sums(g, labels, k, sums)
    inside = g.backend.download(g.backend.group_sum(labels, sums.equal, k))
    links = on_host(contracted(g.backend, g.adjacency, labels, k))
    before, after = (np.r_[0.0, np.cumsum(order)[:-1]] for order in (volumes, volumes[::-1]))
    smaller = np.minimum(volumes, before + after[::-1])  # nothing is subtracted, so a light side stays exact
    ties = np.ones(links.nnz) if links.data is None else links.data
    heaviest = first_of_each(cpu_backend().row_of_entries(links), ties, neighbors, k)
    merits = on_host(_centralities(g, labels, k, sums.equal) if has_points else sums.equal)
    return {
        "size": sizes.astype(np.int64),
        "weight_inside": inside / 2 * g.unit,
        "conductance": np.divide(cut, smaller, out=np.zeros(k), where=smaller > 0),
        "nearest": [links.indices[places] for places in heaviest],
        "ties": [ties[places] * g.unit for places in heaviest],
        "central": [nodes[places] for places in first_of_each(codes[nodes], merits, central, k)],
    }


def coded_labels(graph: Graph, labels: Any, name: str = "labels") -> tuple[np.ndarray, np.ndarray]:
    """Each node's code and each code's label. Labels that can be sorted are."""
    values, codes = labels_for(graph, labels, name)
    if codes.max(initial=-1) < 0:
        raise InputError(f"{name} must name at least one group")
    names = values[first_nodes(codes)]
    try:
        order = np.argsort(names, kind="stable")
    except TypeError:
        return codes, names
    return np.append(np.argsort(order), -1).astype(np.int32)[codes], names[order]


def graph_of_kind(data: Any, labels: Any, kind: Any = None) -> tuple[Graph, Callable[..., Any] | None]:
    """The graph, and for a matrix of another kind the further columns of its table."""
    if kind is None and (kind := getattr(labels, "operator", None)) not in get_args(KindName):
        return as_graph(data), None
    from .kinds.summaries import summary_of

    check_choice("kind", kind, KindName)
    return summary_of(data, kind)


def describe(
    graph: GraphLike,
    labels: Any,
    *,
    kind: KindName | None = None,
    central: int = 5,
    stability: bool | int = False,
    share: float = 0.2,
    backend: BackendName = "auto",
    seed: int = 0,
) -> Any:
    """A table with a row for each group. Nodes labelled −1 are first removed from the graph.

    Args:
        graph: Anything that `Graph` takes.
        labels: Each node's group, in any form that `cut_quality` takes.
        kind: "bipartite", "signed" or "roles" for what `cocluster`, `cluster_signed` or `cluster_roles`
            takes. Their results say so themselves. The usual figures are then for the rows and columns as
            nodes, of the positive edges, or of both directions added. To those come `rows`, `columns`,
            `central_rows` and `central_columns`; or `negative_inside` and `opposed`, the group that most
            negative weight goes to; or the groups that it most `sends_to` and `receives_from`.
        central: How many members to name.
        stability: True adds that column, from 10 further runs of `cluster`. A number sets the runs.
        share: The share of the edges that each of those runs leaves out.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for those runs.

    Returns:
        A pandas DataFrame. Its columns are `group`; `size`; `weight_inside`; `conductance`, the weight that
            leaves over the smaller side's volume; `nearest`, the group that most of that goes to, or None;
            and `central`, the members with the most weight inside, or in a neighbour graph the most typical
            rows. `stability` is the mean overlap (Jaccard) with the best match in the further runs, from 0
            for chance to 1. A group above 0.75 can be relied on, and one under 0.5 cannot.

    Raises:
        InputError: The graph or an argument is not valid, or the labels do not fit the graph.
        DependencyError: pandas is not installed.

    Examples:
        >>> edges = [("a", "b"), ("a", "c"), ("c", "d"), ("d", "e"), ("d", "f")]
        >>> describe(edges, [0, 0, 0, 1, 1, 1], central=1)
           group  size  weight_inside  conductance nearest central
        0      0     3            2.0          0.2       1     [a]
        1      1     3            2.0          0.2       0     [d]
    """
    pandas = optional("pandas", "pandas")
    (graph, further), central = graph_of_kind(graph, labels, kind), check_integer("central", central)
    runs = (
        10 * bool(stability)
        if isinstance(stability, bool | np.bool_)
        else check_integer("stability", stability)
    )
    check_positive("share", share, 1)
    if runs and further:
        raise InputError("stability repeats `cluster`, so it cannot judge groups of another kind")
    codes, groups = coded_labels(graph, labels)
    facts = on_backend(
        graph, backend, lambda g: group_facts(g, codes, central, 1, graph._points is not None), 1, "groups"
    )
    names, nodes = groups.tolist(), graph.nodes
    table = {"group": names} | {name: facts[name] for name in ("size", "weight_inside", "conductance")}
    table["nearest"] = pandas.Series(
        [names[near[0]] if len(near) else None for near in facts["nearest"]], dtype=object
    )
    table["central"] = [nodes[members].tolist() for members in facts["central"]]
    for name, values in (further(codes, names, central) if further else {}).items():
        table[name] = pandas.Series(values, dtype=object if None in values else None)
    if runs:
        table["stability"] = stabilities(
            graph, codes, labels, runs, share, backend, check_integer("seed", seed)
        )
    return pandas.DataFrame(table)


def _shares(g: Placed, columns: np.ndarray) -> Csr:
    """On the host. Column −1 stands for no group."""
    backend, labels, k, parts = g.backend, g.xp.asarray(columns + 1), int(columns.max()) + 1, []
    for _, slab in backend.slabs(g.adjacency):
        ends = backend.row_of_entries(slab), backend.take(labels, slab.indices)
        links = tallied(backend, *ends, slab.data, (slab.n, k + 1))
        parts.append(on_host(backend.keep_entries(links, links.indices > 0)))
    links = stacked(np, parts)
    lengths, indices, weights = np.diff(links.indptr), links.indices - 1, links.weights
    # A node with no labelled neighbour belongs to its own group.
    alone = np.flatnonzero((lengths == 0) & (columns >= 0))
    starts = np.cumsum(lengths)[alone]
    indices = np.insert(indices, starts, columns[alone])
    weights = np.insert(weights, starts, 1.0)
    lengths[alone] = 1
    rows = np.repeat(np.arange(g.n), lengths)
    return Csr(np.r_[0, np.cumsum(lengths)], indices, weights / np.bincount(rows, weights)[rows], k)


def memberships(graph: GraphLike, labels: Any, *, backend: BackendName = "auto") -> Any:
    """The share of each node's weight that goes to each group. A low share in its own marks a node in doubt.

    Args:
        graph: Anything that `Graph` takes.
        labels: Each node's group, in any form that `cut_quality` takes.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        A SciPy CSR array with a row for each node, and a column for each group in the order of `describe`.
            Each row sums to 1. Only a node that has no label and no labelled neighbour gets an empty one.

    Raises:
        InputError: The graph is not valid, or the labels do not fit it.

    Examples:
        >>> memberships([("a", "b"), ("b", "c"), ("c", "d")], [0, 0, 1, 1]).toarray()[1].tolist()
        [0.5, 0.5]
    """
    graph = as_graph(graph)
    codes = coded_labels(graph, labels)[0]
    return cpu_backend().to_sparse(on_backend(graph, backend, lambda g: _shares(g, codes), 1, "groups"))
