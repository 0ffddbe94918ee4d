"""Ever coarser copies of a graph, on the host. Each node of one stands for a few neighbours of the last.

Source: Karypis and Kumar (1998).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr, Weighted
from .tallies import contracted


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
        sets, count = matched(host, graph, cells, heaviest, seed + graph.adjacency.n * 2**20)
        if count > 0.95 * graph.adjacency.n:
            return
        sums = (np.bincount(sets, values, count) for values in (graph.mass, graph.size))
        graph = Weighted(contracted(host, graph.adjacency, sets, count), *sums)
        yield (level := Level(graph, sets))
        cells = level.coarse(cells)


def neighbor_lists(a: Csr) -> list[list[tuple[int, float]]]:
    """Each row's (column, weight) pairs, for loops in plain Python."""
    links = list(zip(a.indices.tolist(), [1.0] * a.nnz if a.data is None else a.data.tolist(), strict=True))
    return [links[low:high] for low, high in zip(a.indptr[:-1].tolist(), a.indptr[1:].tolist(), strict=True)]


@accelerated
def matched(
    backend: Backend, graph: Weighted, labels: Array, heaviest: float, seed: int
) -> tuple[Array, int]:
    """Heavy-edge matching: join each node to a neighbour that has the same label.

    It prefers a heavy edge, a light neighbour, and one that is still unmatched.
    No set grows past the mass `heaviest`. Returns each node's set, and their number.
    The core visits the nodes in another random order, and so finds other sets.
    """
    rows, load, groups = neighbor_lists(graph.adjacency), graph.mass.tolist(), labels.tolist()
    leader: dict[int, int] = {}
    for i in np.random.default_rng(seed).permutation(len(rows)).tolist():
        if i in leader:
            continue
        offers = [
            (weight / load[head] * weight * (0.3 if j in leader else 1.0), head)
            for j, weight in rows[i]
            if groups[j] == groups[i] and load[head := leader.get(j, j)] + load[i] <= heaviest
        ]
        best = max(offers, key=lambda offer: offer[0], default=(0.0, i))[1]
        leader[i] = leader[best] = best
        load[best] += load[i] * (best != i)
    heads, sets = np.unique([leader[i] for i in range(len(rows))], return_inverse=True)
    return sets.astype(np.int32), len(heads)
