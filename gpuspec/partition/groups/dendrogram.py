"""The average-linkage dendrogram of some groups, by agglomerative merging on the host.

The density of two groups is the weight between them, over what chance would put there. It never rises from
one merge to the next (Bonald, Charpentier, Galland and Hollocou, 2018).
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend, accelerated
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...graph.grouping import Grouping, by_first_node, entries_within, first_nodes
from ...graph.placed import Placed
from ...graph.tallies import contracted, neighbor_weights
from ...thresholds import THRESHOLDS as AT
from ...tracing import step


class _Merger:
    """Each group has one offer in the queue, which is made again once its partner has changed."""

    def __init__(self, links: Csr, volumes: Array) -> None:
        self.weights, self.volumes = neighbor_weights(links), volumes.tolist()
        self.changed_at, self.heights = [0] * links.n, [np.inf] * links.n
        self.leaders, self.partners = list(range(links.n)), list(range(links.n))
        self.offers: list[tuple[float, int, int]] = []
        self.merges: list[tuple[int, int, float, float]] = []
        for group in range(links.n):
            self.offer(group)

    def leader(self, group: int) -> int:
        while self.leaders[group] != group:
            self.leaders[group] = group = self.leaders[self.leaders[group]]
        return group

    def rank(self, a: int, b: int) -> tuple[float, int]:
        return -self.weights[a][b] / self.volumes[a] / self.volumes[b], b

    def offer(self, a: int) -> None:
        if self.weights[a]:
            negated, self.partners[a] = min(self.rank(a, b) for b in self.weights[a])
            heapq.heappush(self.offers, (negated, a, len(self.merges)))

    def merge(self, a: int, b: int) -> int:
        kept, joining = sorted((a, b))
        self.heights[kept] = min(-self.rank(a, b)[0], self.heights[a], self.heights[b])
        self.merges.append((kept, joining, self.heights[kept], self.weights[kept].pop(joining)))
        self.changed_at[a] = self.changed_at[b] = len(self.merges)
        self.volumes[kept], self.leaders[joining] = self.volumes[a] + self.volumes[b], kept
        for other, weight in self.weights[joining].items():
            if other != kept:
                del self.weights[other][joining]
                self.weights[other][kept] = self.weights[kept][other] = (
                    self.weights[kept].get(other, 0.0) + weight
                )
        return kept

    def merge_around(self, hub: int, room: float, least: float) -> int:
        """Merge neighbours that prefer the hub, up to a volume, without looking at its links each time.

        None may be under the `least` density. A preference may be out of date, and one loose merge would
        lower the height of all the hub's later ones.
        """
        waiting = sorted(self.rank(hub, b) for b in self.weights[hub] if self.leader(self.partners[b]) == hub)
        for negated, other in waiting:
            if (room := room - self.volumes[other]) < 0 or -negated < least:
                break
            hub = self.merge(hub, other)
        return hub


@accelerated
def merge_order(
    backend: Backend, links: Csr, volumes: Array, hub_links: int, growth: float
) -> tuple[Array, Array]:
    """Merge until no two groups are linked. The merged group takes the lower number.

    Returns two flat arrays: each merge's two groups, and its density and weight. A group with over
    `hub_links` links takes in many small ones at a time, until it has grown, or their density has fallen, by
    the share `growth`.
    """
    state = _Merger(links, volumes)
    while state.offers:
        negated, group, made_at = heapq.heappop(state.offers)
        if state.changed_at[group] > made_at:
            continue
        if state.changed_at[partner := state.partners[group]] <= made_at:
            group = state.merge(group, partner)
            if len(state.weights[group]) > hub_links:
                group = state.merge_around(group, growth * state.volumes[group], -negated / (1 + growth))
        state.offer(group)
    table = np.array(state.merges).reshape(-1, 4)
    return table[:, :2].astype(np.int32).ravel(), table[:, 2:].ravel()


class Merges(NamedTuple):
    """A sequence of merges, with the densest first."""

    pairs: np.ndarray  # (merges, 2): the group that goes on, and the one that joins it
    densities: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, links: Csr, volumes: np.ndarray, total: float) -> "Merges":
        with step("merging", f"to merge {links.n:,} groups by their density") as taken:
            found = merge_order(cpu_backend(), links, volumes, AT.merge_hub_links, AT.merge_hub_growth)
            pairs, figures = (values.reshape(-1, 2) for values in found)
            order, taken.rounds = np.argsort(-figures[:, 0], kind="stable"), len(pairs)
        densities = np.clip(figures[order, 0], 1e-150, 1e150) * total  # so that any two have a ratio
        return cls(pairs[order], densities, figures[order, 1])


def leaders(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each of `count` groups, the lowest one that these merges join it to."""
    found = np.arange(count, dtype=np.int32)
    found[pairs[:, 1]] = pairs[:, 0]
    while not np.array_equal(found, further := found[found]):
        found = further
    return found


@accelerated
def sums_of_merges(backend: Backend, values: Array, pairs: Array, added: Array) -> Array:
    sums, rows = values.tolist(), []
    for (kept, joining), more in zip(pairs.tolist(), added.tolist(), strict=True):
        rows.append((sums[kept], sums[joining], sums[kept] + sums[joining] + more))
        sums[kept] = rows[-1][2]
    return np.ravel(rows)


def merged_sums(values: np.ndarray, pairs: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
    """(3, merges): a sum over the two groups of each merge, and over their union, which gains `added`."""
    host, added = cpu_backend(), np.zeros(len(pairs)) if added is None else added
    arrays = host.contiguous(values, float), host.contiguous(pairs, np.int32), host.contiguous(added, float)
    return sums_of_merges(host, *arrays).reshape(-1, 3).T.astype(values.dtype)


@accelerated
def paying_merges(backend: Backend, count: int, pairs: Array, gains: Array) -> Array:
    """The cut, at any heights, whose merges gain the most together: a mask of those merges."""
    shortfalls, is_made, is_within = [0.0] * count, [], [False] * count
    for (kept, joining), gain in zip(pairs.tolist(), gains.tolist(), strict=True):
        surplus = gain + shortfalls[kept] + shortfalls[joining]  # over the best cut of its two branches
        is_made.append(surplus >= 0)
        shortfalls[kept] = min(surplus, 0.0)
    for merge, (kept, joining) in reversed(list(enumerate(pairs.tolist()))):
        is_made[merge] = is_within[kept] = is_within[joining] = is_made[merge] or is_within[kept]
    return np.array(is_made, dtype=bool)


def merges_within(g: Placed, fine: Array | None, coarse: Array | None) -> Merges:
    """The merges that lead from connected groups, or from single nodes, to coarser groups or to components.

    They name each group by its first node.
    """
    backend, links, volumes, firsts = g.backend, g.adjacency, on_host(g.degrees), np.arange(g.n)
    if fine is not None:
        fine = by_first_node(on_host(fine))
        firsts, volumes = first_nodes(fine), np.bincount(fine, volumes)
        links = contracted(backend, links, g.xp.asarray(fine), len(firsts))
    if coarse is not None:
        links = entries_within(
            backend.backend_for(links), links, g.xp.asarray(on_host(coarse)[firsts].astype(np.int32))
        )
    merges = Merges.of(on_host(links), volumes, g.volume)
    return merges._replace(pairs=firsts[merges.pairs].astype(np.int32))


def cut_above(g: Placed, groups: Grouping, merges: Merges, k: int) -> Grouping:
    """The k groups that the first of these merges leave."""
    roots = leaders(g.n, merges.pairs[: groups.size - k])[first_nodes(on_host(groups.labels))]
    return Grouping.of(g.backend, g.backend.take(g.xp.asarray(roots), groups.labels), g.n)
