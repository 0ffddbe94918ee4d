"""Ever coarser copies of a graph. Each node of one stands for a few neighbours of the last.

A large level without hubs is matched in rounds, where the graph lives. Any other is matched on the host.

Source: Karypis and Kumar (1998).
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend, holder
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import MATCHING_ROUNDS, Array, Csr, Weighted
from .tallies import contracted


class Level(NamedTuple):
    graph: Weighted
    sets: Array | None = None  # for each node of the level before, its node here

    def on_host(self) -> "Level":
        return Level(Weighted(*map(on_host, self.graph)), on_host(self.sets))

    def coarse(self, finer: np.ndarray) -> np.ndarray:
        """On the host: one value per node, from values that agree within each set."""
        if self.sets is None:
            return finer
        values = np.empty(self.graph.adjacency.n, dtype=finer.dtype)
        values[self.sets] = finer
        return values


def coarsened(
    graph: Weighted,
    nodes: int,
    seed: int,
    cells: np.ndarray | None = None,
    in_rounds: Callable[[Backend, Csr], bool] = lambda backend, a: False,
) -> Iterator[Level]:
    """The graph itself, then levels down to at most so many nodes, or until it stops shrinking.

    No set spans two `cells`. None grows once it has three times the mean mass that the last level would have.
    `in_rounds` says which levels are matched in rounds. That does not go with `cells`.
    """
    level, heaviest = Level(graph), 3 * float(graph.mass.sum()) / nodes
    yield level
    while (n := graph.adjacency.n) > nodes:
        if is_large := in_rounds(backend := holder(graph.adjacency), graph.adjacency):
            sets, count = paired(backend, graph, heaviest, seed + n * 2**20)
        else:
            backend, graph = cpu_backend(), level.on_host().graph
            labels = np.zeros(n, dtype=np.int32) if cells is None else cells
            sets, count = matched(backend, graph, labels, heaviest, seed + n * 2**20)
        if count > 0.95 * n:
            return
        sums = (backend.group_sum(sets, values, count) for values in (graph.mass, graph.size))
        links = contracted(backend, graph.adjacency, sets, count)
        if is_large and backend.name == "cpu":  # a GPU's rows are sorted, and later ties go by their order
            links = backend.from_sparse(backend.to_sparse(links).sorted_indices())
        graph = Weighted(links, *sums)
        yield (level := Level(graph, sets))
        cells = None if cells is None else level.coarse(cells)


def _ratings(
    xp: Any,
    i: Array,
    j: Array,
    weights: Array | None,
    own: Array,
    other: Array,
    noise: Array,
    heaviest: float,
) -> Array:
    """An edge's rating is the same from both ends. A little noise breaks ties."""
    phase, squares = 4096 * (noise[i] + noise[j]), 1.0 if weights is None else weights * weights
    rating = squares / (own[i] * other[j]) * (1 + 0.25 * (phase - xp.floor(phase)))
    return xp.where(own[i] + other[j] <= heaviest, rating, 0.0)


def _best_columns(xp: Any, i: Array, j: Array, ratings: Array, highest: Array) -> Array:
    """Negated, so that the largest in each row is the lowest of the columns that tie."""
    return xp.where((ratings == highest[i]) & (ratings > 0), 0.0 - j, -np.inf)


def _choices(xp: Any, negated: Array) -> Array:
    return xp.where(negated > -np.inf, 0.0 - negated, xp.arange(negated.size)).astype(np.int32)


def _shake_hands(xp: Any, choice: Array, partner: Array, free: Array) -> tuple[Array, Array]:
    is_mutual = (choice[choice] == xp.arange(choice.size)) & (choice != xp.arange(choice.size))
    return xp.where(is_mutual, choice, partner).astype(np.int32), xp.where(is_mutual, np.inf, free)


def _pair_loads(xp: Any, partner: Array, mass: Array) -> Array:
    return xp.where(partner == xp.arange(mass.size), np.inf, mass + mass[partner])


def _leaders(xp: Any, choice: Array, partner: Array) -> tuple[Array, Array]:
    leader = xp.minimum(choice, partner[choice])
    return leader.astype(np.int32), (leader == xp.arange(choice.size)).astype(np.int32)


@accelerated
def paired(backend: Backend, graph: Weighted, heaviest: float, seed: int) -> tuple[Array, int]:
    """Matching in rounds: free nodes that prefer each other pair up. Those left over then join a pair.

    Returns each node's set, and their number. An infinite mass keeps a node out of a choice.
    """
    a, run, noise = graph.adjacency, backend.evaluate, backend.noise(graph.adjacency.n, seed)
    rows = backend.row_of_entries(a)

    def preferred(own: Array, other: Array) -> Array:
        ratings = run(_ratings, rows, a.indices, a.data, own, other, noise, heaviest)
        columns = run(_best_columns, rows, a.indices, ratings, backend.group_max(rows, ratings, a.n))
        return run(_choices, backend.group_max(rows, columns, a.n))

    partner, free = backend.xp.arange(a.n, dtype=np.int32), graph.mass
    for _ in range(MATCHING_ROUNDS):
        partner, free = run(_shake_hands, preferred(free, free), partner, free)
    leader, is_leader = run(_leaders, preferred(free, run(_pair_loads, partner, graph.mass)), partner)
    numbers = backend.xp.cumsum(is_leader)
    return run(lambda xp, numbers, leader: (numbers[leader] - 1).astype(np.int32), numbers, leader), int(
        numbers[-1]
    )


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
