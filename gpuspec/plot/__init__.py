"""Pictures of results. They need the `plot` extra, and their cost and size stay small at 1M nodes.

Each function draws on `ax`, or on a new figure, and returns the axes; `ax.figure.savefig` saves it.
"""

from typing import Any

import numpy as np

from ..backends import reference_backend
from ..backends.memory import on_host
from ..backends.types import Csr
from ..errors import InputError
from ..graph import as_graph
from ..graph.keyed import label_array
from ..results import Cut, Partition, Sweep
from .canvas import new_figure
from .cells import cell_graph

__all__ = ["plot_adjacency", "plot_graph", "plot_summary", "plot_sweep"]

_POINTS = 2000
_PIXELS = 400
_DRAWN_NODES = 1500


def _axes(ax: Any) -> Any:
    return new_figure(5.5, 5).subplots() if ax is None else ax


def _on_host(graph: Any, result: Any) -> tuple[Csr, np.ndarray]:
    a, labels = as_graph(graph).csr, label_array(result)
    if labels.shape != (a.n,) or labels.dtype.kind not in "iub" or labels.max(initial=-1) < 0:
        raise InputError(
            f"the labels must be {a.n} integers, not all -1 (got {labels.dtype}, shape {labels.shape})"
        )
    return on_host(a), labels.astype(np.int64)


def plot_sweep(result: Cut | Sweep, ax: Any = None) -> Any:
    """The score of every cut along the order, with the chosen cut and the lower bound."""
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
    ax.plot(shown + 1, values[shown], linewidth=1, marker="." if len(values) < 60 else "")
    ax.plot(*chosen, "o", color="C3", label=f"chosen cut: {chosen[1]:.4g}")
    lowest = chosen[1]
    if isinstance(result, Cut) and measure == result.measure:
        ax.axhline(
            result.lower_bound, color="gray", linestyle="--", label=f"lower bound: {result.lower_bound:.4g}"
        )
        lowest = result.lower_bound or lowest
    if lowest > 0 and values.max() > 20 * lowest:
        ax.set_yscale("log")
    ax.set(title="Sweep", xlabel="nodes before the cut", ylabel=measure.replace("_", " "))
    ax.locator_params(axis="x", nbins=5)
    ax.legend()
    return ax


def plot_adjacency(graph: Any, result: Any, ax: Any = None) -> Any:
    """The density of edges, with the nodes sorted by group and, for a Cut, by ψ/θ within it."""
    ax = _axes(ax)
    from matplotlib.colors import LogNorm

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
    style = {"cmap": "viridis_r", "norm": LogNorm()} if binned else {"cmap": "Greys", "vmin": 0, "vmax": 1}
    image = ax.imshow(density, extent=(0, n, n, 0), interpolation="nearest", **style)
    if binned:
        ax.figure.colorbar(image, ax=ax, label="share of pairs joined", shrink=0.7)
    for edge in (np.flatnonzero(np.diff(labels[order])) + 1)[:100]:
        ax.axhline(edge, color="C3", linewidth=0.6)
        ax.axvline(edge, color="C3", linewidth=0.6)
    ax.locator_params(nbins=5)
    ax.set(title="Reordered adjacency matrix", xlabel="node, in the new order")
    return ax


def plot_graph(graph: Any, result: Any, ax: Any = None, seed: int = 0) -> Any:
    """The labelled nodes, coloured by group. A large graph is drawn as cells of nearby nodes of one group."""
    ax = _axes(ax)
    import networkx as nx
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    a, labels = _on_host(graph, result)
    backend, title = reference_backend(), "Groups"
    if labels.min() < 0:
        a, labels = backend.induced(a, labels >= 0), labels[labels >= 0]
    if a.n <= _DRAWN_NODES:
        links, areas = backend.to_sparse(a).astype(bool).astype(float), np.full(a.n, min(120, 9000 / a.n))
    else:
        links, labels, sizes = cell_graph(a, labels, seed)
        areas, title = 4 + 7000 * sizes / a.n, f"Groups ({a.n:,} nodes in {len(sizes)} cells)"
    drawn = nx.from_scipy_sparse_array(links)
    small = len(drawn) <= 500 and nx.is_connected(drawn)
    layout = nx.kamada_kawai_layout(drawn, weight=None) if small else nx.spring_layout(drawn, seed=seed)
    places = np.array([layout[node] for node in drawn])
    ends = np.array(drawn.edges, dtype=np.int64).reshape(-1, 2)[:: 1 + drawn.number_of_edges() // 30_000]
    faint = float(np.clip(10 / np.sqrt(len(ends) + 1), 0.05, 0.6))
    ax.add_collection(
        LineCollection(list(places[ends]), colors="black", linewidths=0.5, alpha=faint, zorder=1)
    )
    palette = colormaps["tab10" if labels.max() < 10 else "tab20"]
    ax.scatter(*places.T, areas, palette(labels % palette.N), edgecolors="white", linewidths=0.3, zorder=2)
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
    return ax


def plot_summary(graph: Any, result: Partition) -> Any:
    """One figure with every picture that applies to the result, as --plot draws it."""
    graph, swept = as_graph(graph), getattr(result, "profile", None) is not None
    figure = new_figure(5 * (2 + swept), 4.8)
    axes = figure.subplots(1, 2 + swept)
    if swept and isinstance(result, Cut):
        plot_sweep(result, axes[0])
    plot_adjacency(graph, result, axes[-2])
    plot_graph(graph, result, axes[-1])
    return figure
