"""Pictures of results. They need the `plot` extra, and their cost and size stay small at 1M nodes.

Each function draws on `ax`, or on a new figure, and returns the axes; `ax.figure.savefig` saves it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..backends.memory import host_array, on_host
from ..backends.types import Csr
from ..choices import GraphLike, MetricName
from ..errors import InputError
from ..graph import as_graph
from ..graph.keyed import in_node_order, label_array
from ..results import Clustering, Cut, Partition, Sweep
from .canvas import new_figure
from .colours import BLUE, RED
from .drawing import NAMED_NODES, draw_groups, short
from .fonts import families_for

__all__ = [
    "plot_adjacency",
    "plot_evidence",
    "plot_graph",
    "plot_hierarchy",
    "plot_points",
    "plot_summary",
    "plot_sweep",
]

_POINTS = 2000
_PIXELS = 400
_BORDERS = 40  # between groups. More lines would hide the matrix


def _axes(ax: Any) -> Any:
    return new_figure(6, 5.5).subplots() if ax is None else ax


def _count_along(*axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    for axis in axes:
        axis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_major_formatter("{x:,.0f}")


def _on_host(graph: Any, result: Any) -> tuple[Csr, np.ndarray]:
    a, labels = as_graph(graph).csr, label_array(result)
    if labels.shape != (a.n,) or labels.dtype.kind not in "iub" or labels.max(initial=-1) < 0:
        raise InputError(
            f"the labels must be {a.n} integers, not all -1 (got {labels.dtype}, shape {labels.shape})"
        )
    return on_host(a), labels.astype(np.int64)


def _positions(positions: Any, nodes: np.ndarray) -> np.ndarray | None:
    if positions is None:
        return None
    if hasattr(positions, "iloc"):  # a DataFrame, whose index may name the nodes
        is_named = set(positions.index) == set(nodes.tolist())
        positions = positions.loc[nodes] if is_named else positions
    elif isinstance(positions, Mapping):
        positions = in_node_order(positions, nodes, "positions")
    try:
        places = host_array(positions, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"positions must be pairs of numbers: {error}") from None
    if places.shape != (len(nodes), 2) or not np.isfinite(places).all():
        raise InputError(
            f"positions must be {len(nodes):,} pairs of finite numbers (got shape {places.shape})"
        )
    return places


def plot_sweep(result: Cut | Sweep, ax: Any = None) -> Any:
    """Plot the score of every cut along the order, with the chosen cut and the lower bound.

    Args:
        result: A `Cut` or a `Sweep`.
        ax: The axes to draw on. None makes a figure.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: The result has no sweep.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> from gpuspec import bisect, example_graph
        >>> plot_sweep(bisect(example_graph())).get_title()
        'Sweep'
    """
    if isinstance(result, Sweep):
        values, measure, chosen = result.values, result.measure, (result.best + 1, result.quality)
    elif isinstance(result, Cut) and result.profile is not None and result.order is not None:
        values, measure = result.profile, str(result.profile_measure)
        sides = result.labels[result.order]
        size = int((sides == sides[0]).sum())
        chosen = size, result.quality if measure == result.measure else float(values[size - 1])
    else:
        raise InputError("this result has no sweep: it is a clustering, or a cut between components")
    ax = _axes(ax)
    # The least and the greatest of each stretch keep every dip and spike.
    stretches = np.array_split(np.arange(len(values)), min(_POINTS, len(values)))
    shown = np.unique([part[pick(values[part])] for part in stretches for pick in (np.argmin, np.argmax)])
    ax.plot(shown + 1, values[shown], linewidth=1, color=BLUE, marker="." if len(values) < 60 else "")
    ax.plot(*chosen, "o", color=RED, label=f"chosen cut: {chosen[1]:.4g}")
    lowest = chosen[1]
    if isinstance(result, Cut) and measure == result.measure:
        ax.axhline(
            result.lower_bound, color="gray", linestyle="--", label=f"lower bound: {result.lower_bound:.4g}"
        )
        lowest = result.lower_bound or lowest
    if lowest > 0 and values.max() > 20 * lowest:
        ax.set_yscale("log")
    ax.set(title="Sweep", xlabel="nodes before the cut", ylabel=measure.replace("_", " "))
    _count_along(ax.xaxis)
    ax.legend()
    return ax


def plot_evidence(result: Clustering, ax: Any = None) -> Any:
    """Plot the evidence for the number of groups that k="auto" chose.

    Args:
        result: A `Clustering` from k="auto".
        ax: The axes to draw on. None makes a figure.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: The result's k was given, so it has no evidence.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> import networkx as nx
        >>> from gpuspec import cluster
        >>> plot_evidence(cluster(nx.ring_of_cliques(4, 6))).get_title()
        'k = 4 is clear'
    """
    if (evidence := getattr(result, "evidence", None)) is None:
        raise InputError(
            "this result has no evidence for its number of groups: it was not made with k='auto'"
        )
    ax, k = _axes(ax), result.k
    shown = {count: value for count, value in sorted(evidence.values.items()) if count <= max(3 * k, 40)}
    ax.plot(
        list(shown), list(shown.values()), linewidth=1, color=BLUE, marker="." if len(shown) < 100 else ""
    )
    ax.axvline(k, color=RED, linestyle="--", linewidth=1)
    verdict = "clear" if evidence.clear else "uncertain"
    ax.set(title=f"k = {k:,} is {verdict}", xlabel="number of groups", ylabel=evidence.quantity)
    _count_along(ax.xaxis)
    return ax


def plot_hierarchy(tree: Any, ax: Any = None) -> Any:
    """Draw the levels as an icicle: a band for each level, in which each group lies under its parent.

    A group's width is its number of nodes. Groups that are too narrow to see merge into a grey block.

    Args:
        tree: A `Hierarchy`.
        ax: The axes to draw on. None makes a figure.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: This is not a hierarchy.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> import networkx as nx
        >>> from gpuspec import hierarchy
        >>> plot_hierarchy(hierarchy(nx.ring_of_cliques(4, 6))).get_title()
        'Levels'
    """
    from .icicle import draw_levels

    if not hasattr(tree, "linkage"):
        raise InputError(f"plot_hierarchy takes the result of hierarchy (got {type(tree).__name__})")
    ax = new_figure(9, 4.5).subplots() if ax is None else ax
    draw_levels(ax, list(tree._columns().values()))
    _count_along(ax.xaxis)
    return ax


def plot_adjacency(graph: GraphLike, result: Any, ax: Any = None) -> Any:
    """Show the matrix, binned to 400 × 400, with the nodes sorted by group and, for a Cut, by ψ/θ.

    Args:
        graph: The graph that was cut.
        result: A `Cut`, a `Clustering`, or integer labels.
        ax: The axes to draw on. None makes a figure.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: The labels do not fit the graph.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> from gpuspec import bisect, example_graph
        >>> plot_adjacency(example_graph(), bisect(example_graph())).get_title()
        'Reordered adjacency matrix'
    """
    ax = _axes(ax)
    from matplotlib.colors import LogNorm

    graph = as_graph(graph)
    a, labels = _on_host(graph, result)
    order = getattr(result, "order", None)
    order = np.flatnonzero(labels >= 0) if order is None else order
    keys = labels[order] ^ (labels[order[0]] if isinstance(result, Cut) else 0)
    order = order[np.argsort(keys, kind="stable")]
    n, pixels = len(order), min(len(order), _PIXELS)
    pixel = np.full(a.n, pixels, dtype=np.int32)  # one more for the nodes left out
    pixel[order] = np.arange(n) * pixels // n
    cells = np.repeat(pixel, np.diff(a.indptr)) * (pixels + 1) + pixel[a.indices]
    counts = np.bincount(cells, minlength=(pixels + 1) ** 2).reshape(pixels + 1, -1)[:-1, :-1]
    per_pixel = np.bincount(pixel)[:pixels]
    density = np.ma.masked_equal(counts, 0) / np.outer(per_pixel, per_pixel)
    binned = pixels < n and counts.any()
    style = {"cmap": "cividis_r", "norm": LogNorm()} if binned else {"cmap": "Greys", "vmin": 0, "vmax": 1}
    image = ax.imshow(density, extent=(0, n, n, 0), interpolation="nearest", **style)
    if binned:
        ax.figure.colorbar(image, ax=ax, label="share of pairs joined", shrink=0.7)
    borders = np.flatnonzero(np.diff(labels[order])) + 1
    for edge in borders if len(borders) <= _BORDERS else ():
        ax.axhline(edge, color=RED, linewidth=0.6)
        ax.axvline(edge, color=RED, linewidth=0.6)
    if n <= NAMED_NODES and (families := families_for(map(short, graph.nodes))):
        names, size = list(map(short, graph.nodes[order])), "small" if n <= 20 else "xx-small"
        ax.set_xticks(
            np.arange(n) + 0.5,
            names,
            rotation=90 if max(map(len, names)) > 2 else 0,
            fontsize=size,
            fontfamily=families,
        )
        ax.set_yticks(np.arange(n) + 0.5, names, fontsize=size, fontfamily=families)
    else:
        _count_along(ax.xaxis, ax.yaxis)
    ax.set(title="Reordered adjacency matrix", xlabel="node, in the new order")
    return ax


def plot_graph(graph: GraphLike, result: Any, ax: Any = None, seed: int = 0, *, positions: Any = None) -> Any:
    """Draw the labelled nodes by group. Above 1,500 nodes, each dot is a cell of nearby nodes of one group.

    The graph keeps its own shape if the groups show in it. Otherwise each gets a disc, near those that it is
    tied to. Up to 130 nodes are named, and above that the groups. Of more than 100 groups, only the 24
    largest are drawn.

    Args:
        graph: The graph that was cut.
        result: A `Cut`, a `Clustering`, or integer labels.
        ax: The axes to draw on. None makes a figure.
        seed: Seed for the random start of the layout.
        positions: Your own places: an (N, 2) array, or a dict or DataFrame by node. Up to 20,000 nodes are
            then drawn, whatever their groups.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: The labels do not fit the graph.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> from gpuspec import bisect, example_graph
        >>> plot_graph(example_graph(), bisect(example_graph())).get_title()
        'Groups'
    """
    ax, graph = _axes(ax), as_graph(graph)
    draw_groups(ax, *_on_host(graph, result), graph.nodes, seed, _positions(positions, graph.nodes))
    return ax


def plot_points(
    X: Any, result: Any, ax: Any = None, *, metric: MetricName = "euclidean", positions: Any = None
) -> Any:
    """Draw points by group. Of more than 20,000, a random sample of that size is drawn.

    Of more than two dimensions it shows the first two principal components, if the groups show in those.
    Otherwise each group gets a disc, near those that the neighbour graph ties it to. Any labels look tidy
    in discs, so judge them by `describe`.

    Args:
        X: A row for each point, as `neighbor_graph` takes them.
        result: A `Cut`, a `Clustering`, or integer labels. A point with −1 is grey.
        ax: The axes to draw on. None makes a figure.
        metric: The distance for the neighbour graph.
        positions: Your own places, such as UMAP's: an (N, 2) array.

    Returns:
        The axes; `ax.figure.savefig` saves them.

    Raises:
        InputError: The points are not valid, or the labels do not fit them.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> plot_points([[0, 0], [0, 1], [9, 9]], [0, 0, 1]).get_title()
        'Groups'
    """
    from .scatter import draw_points

    ax, labels = _axes(ax), label_array(result)
    draw_points(ax, X, labels, metric, _positions(positions, np.arange(labels.size)))
    return ax


def plot_summary(graph: GraphLike, result: Partition) -> Any:
    """Make one figure with every picture that applies to the result, as --plot does.

    Args:
        graph: The graph that was cut.
        result: A `Cut`, a `Clustering`, or integer labels.

    Returns:
        The figure; its `savefig` saves it.

    Raises:
        InputError: The labels do not fit the graph.
        DependencyError: matplotlib is not installed.

    Examples:
        >>> from gpuspec import bisect, example_graph
        >>> len(plot_summary(example_graph(), bisect(example_graph())).axes)
        3
    """
    graph, swept = as_graph(graph), getattr(result, "profile", None) is not None
    panels = 2 + (swept or bool(getattr(getattr(result, "evidence", None), "values", None)))
    figure = new_figure(5 * panels, 5.2)
    axes = figure.subplots(1, panels)
    if swept and isinstance(result, Cut):
        plot_sweep(result, axes[0])
    elif panels == 3 and isinstance(result, Clustering):
        plot_evidence(result, axes[0])
    plot_adjacency(graph, result, axes[-2])
    plot_graph(graph, result, axes[-1])
    return figure
