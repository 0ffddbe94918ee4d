"""Drawing a graph's nodes, or its cells, by group."""

from typing import Any

import numpy as np

from ..backends import reference_backend
from ..backends.types import Csr
from ..errors import DependencyError
from .cells import cell_graph
from .colours import DISTINCT, colour_of, shape_of
from .fonts import families_for

NAMED_NODES = 40
_DRAWN_NODES = 1500
_LEGEND_GROUPS = 24
_DRAWN_GROUPS = 100  # of more, only those in the legend are drawn


def short(name: Any) -> str:
    """A name that fits, and that matplotlib does not take for a formula."""
    text = str(name)
    return (text if len(text) <= 14 else text[:13] + "…").replace("$", r"\$")


def _places(links: Any, groups: np.ndarray, seed: int) -> np.ndarray:
    """A force-directed layout, which starts with each group in a place of its own."""
    try:
        import networkx as nx
    except ImportError:
        raise DependencyError.for_extra("NetworkX", "plot") from None

    drawn = nx.from_scipy_sparse_array(links)
    if len(drawn) <= 500 and nx.is_connected(drawn):
        layout = nx.kamada_kawai_layout(drawn, weight=None)
    else:
        numbers = np.unique(groups, return_inverse=True)[1]
        angles = 2 * np.pi * numbers / (numbers.max() + 1)
        start = np.column_stack([np.cos(angles), np.sin(angles)]) + np.random.default_rng(seed).normal(
            0, 0.2, (len(groups), 2)
        )
        layout = nx.spring_layout(drawn, pos=dict(enumerate(start)), seed=seed)
    return np.array([layout[node] for node in drawn])


def _largest(sizes: np.ndarray) -> list[int]:
    return np.sort(np.argsort(-sizes, kind="stable")[:_LEGEND_GROUPS]).tolist()


def _add_legend(ax: Any, sizes: np.ndarray) -> None:
    from matplotlib.lines import Line2D

    shown = _largest(sizes)
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker=shape_of(group),
            color=colour_of(group),
            label=f"{group} ({sizes[group]:,})",
        )
        for group in shown
    ]
    title = (
        "group (nodes)"
        if len(shown) == len(sizes)
        else f"the {len(shown)} largest of {len(sizes):,} groups (nodes)"
    )
    ax.legend(
        handles=handles,
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=min(4, len(shown)),
        fontsize="small",
        frameon=False,
        handletextpad=0,
        columnspacing=0.8,
    )


def draw_groups(ax: Any, a: Csr, labels: np.ndarray, names: np.ndarray, seed: int) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.markers import MarkerStyle
    from matplotlib.patheffects import withStroke

    backend, title, kept = reference_backend(), "Groups", labels >= 0
    sizes_by_group = np.bincount(labels[kept])
    if len(sizes_by_group) > _DRAWN_GROUPS:
        kept = np.isin(labels, _largest(sizes_by_group))
        title = f"The {_LEGEND_GROUPS} largest groups"
    if not kept.all():
        a, labels, names = backend.induced(a, kept), labels[kept], names[kept]
    if a.n <= _DRAWN_NODES:
        links, groups, areas = (
            backend.to_sparse(a).astype(bool).astype(float),
            labels,
            np.full(a.n, min(160, max(14, 9000 / a.n))),
        )
    else:
        links, groups, sizes = cell_graph(a, labels, seed)
        areas, title = 10 + 7000 * sizes / a.n, f"{title} ({a.n:,} nodes in {len(sizes)} cells)"
    places, ends = _places(links, groups, seed), np.column_stack(links.nonzero())
    ends = ends[ends[:, 0] < ends[:, 1]][:: 1 + len(ends) // 60_000]
    faint = float(np.clip(8 / np.sqrt(len(ends) + 1), 0.04, 0.5))
    ax.add_collection(
        LineCollection(list(places[ends]), colors="black", linewidths=0.5, alpha=faint, zorder=1)
    )
    dots = ax.scatter(
        *places.T, areas, [colour_of(group) for group in groups], edgecolors="white", linewidths=0.3, zorder=2
    )
    styles = [MarkerStyle(shape_of(group)) for group in range(DISTINCT)]
    outlines = [style.get_path().transformed(style.get_transform()) for style in styles]
    dots.set_paths([outlines[group % DISTINCT] for group in groups])
    halo = [withStroke(linewidth=2.5, foreground="white")]
    families = families_for(map(short, names)) if a.n <= NAMED_NODES else None
    for name, place in zip(names, places, strict=True) if families else ():
        ax.annotate(
            short(name),
            place,
            xytext=(0, 8),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            fontfamily=families,
            path_effects=halo,
        )
    _add_legend(ax, sizes_by_group)
    ax.margins(0.12 if a.n <= NAMED_NODES else 0.04)
    ax.set(title=title)
    ax.set_axis_off()
