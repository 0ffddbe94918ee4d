"""Greedy merging of groups, on the host, on the small graph that has a node for each.

Sources: Clauset, Newman and Moore (2004); Bonald et al. (2018).
"""

import heapq
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend, accelerated
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...graph.coarsening import neighbor_lists
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ...tracing import step
from .grouping import Grouping

_LEAST_RETENTION = 0.25  # a group that keeps fewer of its edges inside is taken to keep this share


class Rule(IntEnum):
    """Which pair of groups is merged first."""

    MODULARITY = 0  # the largest gain in modularity (Clauset, Newman and Moore, 2004)
    DENSITY = 1  # the most weight between them, over what chance would put there (Bonald and others, 2018)
    #: That density, over the lower of their own. It is near 1 for two parts of one group, whatever its size.
    RELATIVE_DENSITY = 2
    LIKENESS = 3  # the same, but 0 for a pair that is linked no more densely than by chance


@accelerated
def merge_order(
    backend: Backend, links: Csr, volumes: Array, rule: Rule, fewest: int, lowest: float
) -> tuple[Array, Array, Array]:
    """The merges in order: each one's two groups, as (merges, 2), its score, and its gain in modularity.

    The merged group takes the lower number. It ends at `fewest` groups, or before a score under `lowest`.
    """
    weights = [dict(row) for row in neighbor_lists(links)]
    volume, total = volumes.tolist(), float(volumes.sum())
    inside = [whole - sum(row.values()) for whole, row in zip(volume, weights, strict=True)]
    changed_at, offers = [0] * links.n, list[tuple[float, int, int, int]]()
    merges: list[tuple[int, int, float, float]] = []

    def gain(a: int, b: int) -> float:
        return 2 * (weights[a][b] / total - volume[a] / total * (volume[b] / total))

    def score(a: int, b: int) -> float:
        if rule == Rule.MODULARITY:
            return gain(a, b)
        density = weights[a][b] / volume[a] * (total / volume[b])
        if rule == Rule.DENSITY:
            return density
        if rule == Rule.LIKENESS and density <= 1:
            return 0.0
        return density / min(
            max(inside[c] / volume[c], _LEAST_RETENTION) * (total / volume[c]) for c in (a, b)
        )

    def offer_best_partner(a: int) -> None:
        if weights[a]:
            negated, partner = min((-score(a, b), b) for b in weights[a])
            heapq.heappush(offers, (negated, a, partner, len(merges)))

    for group in range(links.n):
        offer_best_partner(group)
    while offers and links.n - len(merges) > fewest:
        negated, group, partner, made_at = heapq.heappop(offers)
        if changed_at[group] > made_at:
            continue
        if changed_at[partner] > made_at:  # the offer is out of date
            offer_best_partner(group)
            continue
        if -negated < lowest:
            break
        kept, joining = sorted((group, partner))
        merges.append((kept, joining, -negated, gain(kept, joining)))
        changed_at[kept] = changed_at[joining] = len(merges)
        volume[kept] += volume[joining]
        inside[kept] += inside[joining] + 2 * weights[kept].pop(joining)
        for other, weight in weights[joining].items():
            if other != kept:
                del weights[other][joining]
                weights[other][kept] = weights[kept][other] = weights[kept].get(other, 0.0) + weight
        offer_best_partner(kept)
    table = np.array(merges).reshape(-1, 4)
    return table[:, :2].astype(np.int32), table[:, 2], table[:, 3]


@dataclass
class Dendrogram:
    """A sequence of merges, from the groups in `start`."""

    backend: Backend
    start: Grouping
    pairs: np.ndarray
    scores: np.ndarray
    modularities: np.ndarray  # at the start, and after each merge

    @property
    def fewest(self) -> int:
        return self.start.count - len(self.pairs)

    def numbers(self, k: int) -> np.ndarray:
        """For each of the first groups, its group when k are left, or as near to k as the merges go."""
        leaders, done = np.arange(self.start.count), self.pairs[: max(self.start.count - k, 0)]
        leaders[done[:, 1]] = done[:, 0]
        while (leaders != leaders[leaders]).any():
            leaders = leaders[leaders]
        return np.unique(leaders, return_inverse=True)[1].astype(np.int32)

    def cut(self, k: int) -> Grouping:
        numbers = self.numbers(k)
        return Grouping(
            self.backend.take(self.backend.xp.asarray(numbers), self.start.labels), int(numbers.max()) + 1
        )

    def modularity_by_count(self) -> dict[int, float]:
        return dict(
            zip(range(self.fewest, self.start.count + 1), self.modularities[::-1].tolist(), strict=True)
        )

    def falls(self) -> dict[int, float]:
        """For each k: the weakest merge on the way down to k groups, over the merge that would come next."""
        weakest = np.maximum(np.minimum.accumulate(self.scores), 1e-300)
        falls = weakest[:-1] / weakest[1:]
        return dict(zip(range(self.start.count - 1, self.fewest, -1), falls.tolist(), strict=True))


class GroupGraph:
    """The graph with a node for each group."""

    def __init__(self, g: Placed, groups: Grouping) -> None:
        self.backend, self.groups = g.backend, groups
        self.links = on_host(contracted(g.backend, g.adjacency, groups.labels, groups.count))
        self.volumes = g.backend.download(g.backend.group_sum(groups.labels, g.degrees, groups.count))

    def merged(self, rule: Rule, fewest: int = 1, lowest: float = -np.inf) -> Dendrogram:
        why = f"to merge {self.groups.count:,} groups by their {rule.name.lower().replace('_', ' ')}"
        with step("merging", why) as taken:
            pairs, scores, gains = merge_order(cpu_backend(), self.links, self.volumes, rule, fewest, lowest)
            taken.rounds = len(pairs)
        total = self.volumes.sum()
        between = 0.0 if self.links.nnz == 0 else self.links.weights.sum() / total
        first = 1 - between - ((self.volumes / total) ** 2).sum()
        return Dendrogram(self.backend, self.groups, pairs, scores, first + np.r_[0.0, np.cumsum(gains)])
