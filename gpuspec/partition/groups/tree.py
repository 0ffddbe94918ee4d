"""The tree of a connected graph: its fragments, their merges, and what each level scores."""

from functools import partial

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...concurrency import lazy_attribute
from ...errors import warn
from ...graph.placed import Placed
from ...graph.tallies import contracted
from ..grouping import Grouping, by_first_node, first_nodes
from .merging import Merges, leaders, merged_sums
from .scores import Shares, effective_edges, gain_and_entropy, score

_NUDGE = 1e-7  # of a sum, to measure the slope of the score


def merges_within(g: Placed, fine: np.ndarray | None, coarse: np.ndarray) -> Merges:
    """The merges that lead from connected groups, or from single nodes, to coarser groups.

    The labels are on the host. The merges name each group by its first node.
    """
    backend, links, volumes, firsts = g.backend, g.adjacency, on_host(g.degrees), np.arange(g.n)
    if fine is not None:
        fine = by_first_node(fine)
        firsts, volumes = first_nodes(fine), np.bincount(fine, volumes)
        links = contracted(backend, links, g.xp.asarray(fine), len(firsts))
    within = backend.filtered(
        links, lambda xp, i, j, owners: owners[i] == owners[j], g.xp.asarray(coarse[firsts])
    )
    merges = Merges.of(on_host(within), volumes)
    return merges._replace(pairs=firsts[merges.pairs].astype(np.int32))


class Tree:
    """An array over the levels has the one with k groups at place k − 1."""

    def __init__(self, g: Placed, fragments: Grouping) -> None:
        self.g, self.fragments = g, fragments
        links = on_host(contracted(g.backend, g.adjacency, *fragments))
        self.leaves = Shares.of_contracted(g, fragments.labels, links)
        self.merges = Merges.of(links, self.leaves.volume * g.volume)

    def level(self, k: int) -> Grouping:
        """The fragments in k connected groups."""
        g, (labels, count) = self.g, self.fragments
        numbers = Grouping.of(cpu_backend(), leaders(count, self.merges.pairs[: count - k]), count).labels
        return Grouping(g.backend.take(g.xp.asarray(numbers), labels), k)

    def cut(self, k: int) -> Grouping:
        """The same for any k. Fragments that are looser than the cut are first divided by the same rule."""
        g, (labels, count) = self.g, self.fragments
        if k > count:
            pairs = merges_within(g, None, on_host(labels)).pairs
            finer = leaders(g.n, pairs[: max(g.n - k - count, 0)])  # enough to let small fragments merge
            return Tree(g, Grouping.of(g.backend, g.xp.asarray(finer), g.n)).level(k)
        height = self.merges.densities[count - k :].max(initial=0.0)
        is_loose = (self._leaf_densities(False) < height) & (self.leaves.volume > 1 / k)
        if not is_loose.any():
            return self.level(k)
        if not g.backend.can_gather(g.adjacency, int(self.leaves.volume[is_loose].sum() * g.adjacency.nnz)):
            warn(
                f"k={k:,} would divide some large groups that have no clear parts. On Dask those stay whole, "
                "so some of the other groups are very small"
            )
            return self.level(k)
        labels = on_host(labels)
        inner = merges_within(g, None, np.where(is_loose[labels], labels, count + np.arange(g.n)))
        finer = np.where(
            is_loose[labels], count + leaders(g.n, inner.pairs[inner.densities >= height]), labels
        )
        return Tree(g, Grouping.of(g.backend, g.xp.asarray(finer), count + g.n)).level(k)

    @lazy_attribute
    def branches(self) -> Shares:
        """As (3, merges): the two groups of each merge, and their union."""
        pairs, (inside, volume, nodes) = self.merges.pairs, self.leaves
        between = 2 * self.merges.weights / self.g.volume
        return Shares(
            merged_sums(inside, pairs, between), merged_sums(volume, pairs), merged_sums(nodes, pairs)
        )

    def _steps(self) -> np.ndarray:
        """The five sums of the score for the fragments, and then what each merge adds to them."""
        terms = self.branches.terms()
        return np.c_[self.leaves.terms().sum(axis=1), terms[:, 2] - terms[:, 0] - terms[:, 1]]

    @lazy_attribute
    def _nodes_per_edge(self) -> float:
        return self.g.n / effective_edges(self.g)

    @lazy_attribute
    def _gains_and_entropies(self) -> tuple[np.ndarray, np.ndarray]:
        gains, entropies = gain_and_entropy(self._steps().cumsum(axis=1)[:, ::-1], self._nodes_per_edge)
        gains[0], entropies[0] = 0.0, 1.0
        return gains, entropies

    def scores(self, exponent: float) -> np.ndarray:
        """Each level's `score`, under any exponent."""
        gains, entropies = self._gains_and_entropies
        return gains / entropies**exponent

    def postpone_losses(self, k: int) -> None:
        """Undo those merges below level k that lower its score, and make them just after the others.

        The best groups need not lie at one height. A rare group may join its neighbour between two merges
        that do pay, and then no level would be worth taking for its sake.
        """
        rated = partial(score, nodes_per_edge=self._nodes_per_edge)
        steps, done = self._steps(), self.fragments.size - k
        sums, pairs = steps[:, : done + 1].sum(axis=1), self.merges.pairs[:done].tolist()
        slopes = rated(sums[:, None] + _NUDGE * np.eye(len(sums))) - rated(sums)
        # Going up: a group is worth forming if it beats the best division of its branch.
        shortfalls, stays = [0.0] * self.fragments.size, np.zeros(len(self.merges.pairs), dtype=bool)
        for merge, (kept, joining) in enumerate(pairs):
            surplus = slopes @ steps[:, merge + 1] + shortfalls[kept] + shortfalls[joining]
            stays[merge], shortfalls[kept] = surplus >= 0, min(surplus, 0.0)
        # Going down: every merge within such a group stays too.
        is_within = [False] * self.fragments.size
        for merge, (kept, joining) in reversed(list(enumerate(pairs))):
            stays[merge] = is_within[kept] = is_within[joining] = stays[merge] or is_within[kept]
        if rated(steps[:, np.r_[True, stays]].sum(axis=1)) > rated(sums):
            self.merges = Merges(*(values[np.argsort(~stays, kind="stable")] for values in self.merges))
            for stale in ("branches", "_gains_and_entropies"):
                vars(self).pop(stale, None)

    def _leaf_densities(self, is_wary: bool) -> np.ndarray:
        """The density within each fragment. A wary estimate allows that a sparse one may have a thin cut."""
        g, (inside, volume, nodes) = self.g, self.leaves
        filled = inside * g.adjacency.nnz / np.maximum(nodes * g.n * (nodes * g.n - 1), 1)
        return inside / np.maximum(volume**2, 1e-300) * (np.minimum(filled, 1) if is_wary else 1)

    def falls(self, is_wary: bool = False) -> np.ndarray:
        """For each level, the density of the merge that made it, over that of the next merge.

        Below the finest level stands the density within the loosest of its fragments.
        """
        densities = np.maximum(
            np.r_[self.merges.densities[::-1], self._leaf_densities(is_wary).min()], 1e-300
        )
        return np.r_[0.0, densities[1:] / densities[:-1]]

    def persistence(self, k: int, is_wary: bool = False) -> float:
        """The least, over k > 1 groups, of the density at which one formed over that of its next merge."""
        (pairs, densities, _), done = self.merges, self.fragments.size - k
        formed, ended = self._leaf_densities(is_wary), np.zeros(self.fragments.size)
        formed[pairs[:done, 0]] = np.inf
        np.minimum.at(formed, pairs[:done, 0], densities[:done])
        np.maximum.at(ended, pairs[done:].ravel(), densities[done:].repeat(2))
        return float(np.min(formed[ended > 0] / ended[ended > 0]))

    def modularities(self) -> np.ndarray:
        inside, volume, _ = self.branches
        gains = inside[2] - inside[0] - inside[1] - 2 * volume[0] * volume[1]
        return np.cumsum(np.r_[self.leaves.modularity, gains])[::-1]
