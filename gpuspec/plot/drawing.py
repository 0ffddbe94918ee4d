"""Drawing a graph's nodes, or its cells, by group."""

from typing import Any

import numpy as np

from ..backends import reference_backend
from ..backends.types import Csr
from ..errors import optional
from .by_groups import group_layout, separates
from .cells import cell_graph
from .colours import DISTINCT, colour_of, shape_of
from .fonts import families_for

NAMED_NODES = 40  # along the sides of a matrix
_NAMED_DOTS, _NUMBERED_GROUPS = 130, 40
_DRAWN_NODES, _SHAPED_NODES = 1500, 250
_PLACED_NODES = 20_000  # with the caller's positions. Of more, a sample is drawn
_LEGEND_GROUPS = 24
_DRAWN_GROUPS = 100  # of more, only those in the legend are drawn


def short(name: Any) -> str:
    """A name that fits, and that matplotlib does not take for a formula."""
    text = str(name)
    return (text if len(text) <= 14 else text[:13] + "…").replace("$", r"\$")


def _places(links: Any, groups: np.ndarray, has_cells: bool, seed: int) -> np.ndarray:
    """The graph's own shape if the groups show in it, as a mesh's do. Else each group gets a disc."""
    nx = optional("networkx", "NetworkX", "plot")

    is_crowded = _NAMED_DOTS / 2 < len(groups) <= _NAMED_DOTS and not has_cells  # names need even spacing
    is_affordable = has_cells or len(groups) <= _SHAPED_NODES
    if is_affordable and not is_crowded and nx.is_connected(drawn := nx.from_scipy_sparse_array(links)):
        layout = nx.kamada_kawai_layout(drawn, weight=None)
        if separates(
            places := np.array([layout[node] for node in drawn]), groups, 0.8 if has_cells else 0.95
        ):
            return places
    return group_layout(links, groups, seed)


def write_at(ax: Any, texts: list[str], places: Any, lift: float, **style: Any) -> None:
    """Text that can be read over dots and lines, `lift` points above each place."""
    from matplotlib.patheffects import withStroke

    style |= {"ha": "center", "va": "center", "path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    for text, place in zip(texts, places, strict=True):
        ax.annotate(text, place, xytext=(0, lift), textcoords="offset points", **style)


def name_groups(ax: Any, places: np.ndarray, groups: np.ndarray, hubs: dict[int, str]) -> None:
    """The largest groups' numbers. One that is large enough shows its hub's name too."""
    sizes = np.bincount(groups[groups >= 0])
    shown = [group for group in np.argsort(-sizes, kind="stable")[:_NUMBERED_GROUPS].tolist() if sizes[group]]
    hubs = {group: hubs[group] for group in shown if group in hubs and 30 * sizes[group] > sizes.sum()}
    families = families_for(hubs.values()) if hubs else None
    texts = [f"{group}\n{hubs[group]}" if families and group in hubs else str(group) for group in shown]
    middles = [np.median(places[groups == group], axis=0) for group in shown]
    write_at(ax, texts, middles, 0, fontsize="small", fontweight="bold", fontfamily=families)


def _hubs(a: Csr, labels: np.ndarray, names: np.ndarray) -> dict[int, str]:
    """Each group's node with the most edges, if the nodes have names and not just numbers."""
    order = np.argsort(np.diff(a.indptr), kind="stable")
    nodes = {} if names.dtype.kind in "iu" else dict(zip(labels[order].tolist(), order.tolist(), strict=True))
    return {group: short(names[node]) for group, node in nodes.items()}


def _largest(sizes: np.ndarray) -> list[int]:
    return np.sort(np.argsort(-sizes, kind="stable")[: min(_LEGEND_GROUPS, np.count_nonzero(sizes))]).tolist()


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
        if len(shown) == np.count_nonzero(sizes)
        else f"the {len(shown)} largest of {np.count_nonzero(sizes):,} groups (nodes)"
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


def draw_groups(
    ax: Any, a: Csr, labels: np.ndarray, names: np.ndarray, seed: int, places: np.ndarray | None
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.markers import MarkerStyle

    backend, title, kept = reference_backend(), "Groups", labels >= 0
    sizes_by_group = np.bincount(labels[kept])
    if places is not None:
        kept[np.random.default_rng(seed).permutation(a.n)[_PLACED_NODES:]] = False
        places = places[kept]
    elif np.count_nonzero(sizes_by_group) > _DRAWN_GROUPS:
        kept = np.isin(labels, _largest(sizes_by_group))
        title = f"The {_LEGEND_GROUPS} largest groups"
    if not kept.all():
        a, labels, names = backend.induced(a, kept), labels[kept], names[kept]
    if a.n <= _DRAWN_NODES or places is not None:
        links, groups = backend.to_sparse(a).astype(bool).astype(float), labels
        areas = np.full(a.n, np.clip(9000 / a.n, 14 if a.n <= _DRAWN_NODES else 5, 160))
    else:
        links, groups, sizes = cell_graph(a, labels, seed)
        areas, title = 10 + 7000 * sizes / a.n, f"{title} ({a.n:,} nodes in {len(sizes)} cells)"
    if places is None:
        places = _places(links, groups, a.n > _DRAWN_NODES, seed)
        ax.set_aspect("equal", "datalim")
    ends = np.column_stack(links.nonzero())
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
    if a.n > _NAMED_DOTS:
        name_groups(ax, places, groups, _hubs(a, labels, names))
    elif families := families_for(texts := list(map(short, names))):
        lift, size = (10, "small") if a.n <= NAMED_NODES else (7, 4.5)
        write_at(ax, texts, places, lift, fontsize=size, fontfamily=families)
    _add_legend(ax, sizes_by_group)
    ax.margins(0.12 if a.n <= NAMED_NODES else 0.04)
    ax.set(title=title)
    ax.set_axis_off()
