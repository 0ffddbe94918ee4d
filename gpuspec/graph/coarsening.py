"""Ever coarser copies of a graph, on the host. Each node of one stands for a few neighbours of the last."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.types import Weighted


class Level(NamedTuple):
    graph: Weighted
    sets: np.ndarray | None = None  # for each node of the level before, its node here

    def coarse(self, finer: np.ndarray) -> np.ndarray:
        """One value per node, from values that agree within each set."""
        if self.sets is None:
            return finer
        values = np.empty(self.graph.adjacency.n, dtype=finer.dtype)
        values[self.sets] = finer
        return values


def coarsened(graph: Weighted, nodes: int, seed: int, cells: np.ndarray | None = None) -> Iterator[Level]:
    """The graph itself, then levels down to at most so many nodes, or until it stops shrinking.

    No set spans two `cells`, and none has over three times the mean mass that the last level would have.
    """
    host, level, heaviest = cpu_backend(), Level(graph), 3 * float(graph.mass.sum()) / nodes
    cells = np.zeros(graph.adjacency.n, dtype=np.int32) if cells is None else cells
    yield level
    while graph.adjacency.n > nodes:
        sets, count = host.matched(graph, cells, heaviest, seed + graph.adjacency.n * 2**20)
        if count > 0.95 * graph.adjacency.n:
            return
        sums = (np.bincount(sets, values, count) for values in (graph.mass, graph.size))
        graph = Weighted(host.contracted(graph.adjacency, sets, count), *sums)
        yield (level := Level(graph, sets))
        cells = level.coarse(cells)
