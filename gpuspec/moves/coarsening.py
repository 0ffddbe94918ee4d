"""Ever coarser copies of a graph, by node moves under a limit on each group's size.

Source: Meyerhenke, Sanders and Schulz (2014).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from ..graph.grouping import Grouping, inside_groups
from ..graph.placed import Placed
from ..graph.tallies import contracted
from ..thresholds import THRESHOLDS as AT
from .leiden import finest_level, moved_once
from .objectives import in_whole_numbers, modularity
from .steps import best_groups

#: The largest coarse node, in mean nodes of the level below, and in mean nodes of the last level.
_GROWTH, _LARGEST = 8, 3
_TOLERANCE = 0.05  # the moves end when a round gains less modularity
_SIZE_STEPS = 2**20  # the optimiser counts sizes in whole numbers. This is its limit


class Coarse(NamedTuple):
    """A graph whose nodes may each stand for several."""

    backend: Backend
    adjacency: Csr
    volumes: Array  # which count the edges inside a node too
    sizes: Array  # floats
    parents: Array | None = None  # for each node of the level below, its node here

    @classmethod
    def of(cls, g: Placed, sizes: Array | None = None) -> "Coarse":
        return cls(g.backend, g.adjacency, g.degrees, g.xp.ones(g.n) if sizes is None else sizes)

    @property
    def n(self) -> int:
        return self.adjacency.n

    def on_host(self) -> "Coarse":
        level = Coarse(cpu_backend(), *map(on_host, self[1:]))
        if "whole" in self.adjacency.cache:
            level.adjacency.cache["whole"] = True
        return level

    def placed(self) -> "Coarse":
        """A small level takes the host less time than its launches would take a GPU."""
        return self.on_host() if self.adjacency.nnz <= AT.host_level_entries else self

    def own(self, values: Array) -> Array:
        """Values from another level, in this one's memory."""
        return on_host(values) if self.backend.name == "cpu" else self.backend.xp.asarray(values)

    def coarser(self, groups: Grouping) -> "Coarse":
        backend, links = self.backend, contracted(self.backend, self.adjacency, *groups)
        if self.adjacency.data is None or "whole" in self.adjacency.cache:
            links.cache["whole"] = True
        volumes, sizes = (backend.group_sum(groups.labels, values, groups.size) for values in self[2:4])
        return Coarse(backend, links, volumes, sizes, groups.labels).placed()

    def from_finer(self, values: Array) -> Array:
        """From values that agree within each node."""
        found = self.backend.xp.empty(self.n, dtype=values.dtype)
        found[self.parents] = self.own(values)
        return found


def _with_singles_joined(level: Coarse, groups: Grouping, most: float) -> Grouping:
    """Single nodes with the same favourite group join each other, as do those with no edge.

    Otherwise the leaves of a hub whose group is full would stay single at every level.
    """
    backend, xp, labels = level.backend, level.backend.xp, groups.labels
    nodes = xp.flatnonzero(backend.group_sizes(*groups)[labels] == 1).astype(np.int32)
    zeros, a = xp.zeros(level.n, dtype=np.int64), in_whole_numbers(Placed(backend, level.adjacency)).adjacency
    movers = nodes, xp.zeros(len(nodes)), zeros[: len(nodes)], None
    favourites = best_groups(backend, a, *movers, labels, zeros, None, None, 0, -np.inf)[0]
    favourites = xp.where(favourites == labels[nodes], -1, favourites).astype(np.int64)
    order = backend.argsort(favourites)
    nodes, favourites = nodes[order], favourites[order]
    # Whole numbers add up exactly. A node that fills a group by itself stays single.
    steps = xp.rint(xp.minimum(level.sizes[nodes] / most, 1.0) * _SIZE_STEPS).astype(np.int64)
    before = xp.cumsum(steps) - steps
    runs = (before - before[xp.searchsorted(favourites, favourites)]) // (_SIZE_STEPS // 2)
    is_first = 2 * steps > _SIZE_STEPS
    is_first[1:] |= (runs[1:] != runs[:-1]) | (favourites[1:] != favourites[:-1])
    joined = labels.copy()
    joined[nodes] = groups.size + xp.cumsum(is_first).astype(np.int32)
    return Grouping.of(backend, joined, groups.size + len(nodes) + 1)


def _groups(level: Coarse, most: float, seed: int, within: Array | None) -> Grouping:
    g = Placed(level.backend, level.adjacency)
    g = in_whole_numbers(g if within is None else inside_groups(g, within))
    nodes, rules = finest_level(modularity(g, 1.0), _SIZE_STEPS)
    sizes = g.xp.rint(level.sizes * (_SIZE_STEPS / most)).astype(np.int64)
    groups = moved_once(nodes._replace(sizes=sizes), rules._replace(tolerance=_TOLERANCE), None, seed)
    if within is None and 2 * groups.size > level.n:  # then some nodes are single
        return _with_singles_joined(level, groups, most)
    return groups


def coarsened(level: Coarse, nodes: int, seed: int, within: Array | None = None) -> Iterator[Coarse]:
    """The graph itself, then levels down to about so many nodes, or until it stops shrinking.

    No coarse node spans two of the labels `within`.
    """
    yield level
    total = float(level.sizes.sum())
    while level.n > 1.5 * nodes:
        most = min(_GROWTH / level.n, _LARGEST / nodes) * total
        groups = _groups(level, most, seed * 64 + level.n, within)
        if groups.size > 0.9 * level.n:
            return
        yield (level := level.coarser(groups))
        within = None if within is None else level.from_finer(within)
