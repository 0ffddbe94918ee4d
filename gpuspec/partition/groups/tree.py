"""The tree of a connected graph: its fragments, their merges, and what each level scores."""

import numpy as np

from ...backends import cpu_backend
from ...backends.memory import on_host
from ...concurrency import lazy_attribute
from ...graph.placed import Placed
from ...graph.tallies import contracted
from .grouping import Grouping, by_first_node, first_nodes
from .merging import Merges, leaders, merged_sums
from .scores import Shares, effective_edges, gain_and_entropy


def merges_within(g: Placed, fine: np.ndarray | None, coarse: np.ndarray) -> Merges:
    """The merges that lead from connected groups, or from single nodes, to coarser groups.

    The labels are on the host. The merges name each group by its first node.
    """
    links, volumes, firsts = g.adjacency, on_host(g.degrees), np.arange(g.n)
    if fine is not None:
        fine = by_first_node(fine)
        firsts, volumes = first_nodes(fine), np.bincount(fine, volumes)
        links = contracted(g.backend, links, g.xp.asarray(fine), len(firsts))
    host, links, owners = cpu_backend(), on_host(links), coarse[firsts]
    is_within = np.repeat(owners, np.diff(links.indptr)) == owners[links.indices]
    merges = Merges.of(host.keep_entries(links, is_within), volumes)
    return merges._replace(pairs=firsts[merges.pairs].astype(np.int32))


class Tree:
    """An array over the levels has the one with k groups at place k − 1."""

    def __init__(self, g: Placed, fragments: Grouping) -> None:
        self.g, self.fragments = g, fragments
        links = on_host(contracted(g.backend, g.adjacency, *fragments))
        self.leaves = Shares.of(g, *fragments)
        self.merges = Merges.of(links, self.leaves.volume * g.volume)

    def cut(self, k: int) -> Grouping:
        """k connected groups. For more than there are fragments, those are divided by the same rule."""
        g, (labels, count) = self.g, self.fragments
        if k > count:
            pairs = merges_within(g, None, on_host(labels)).pairs
            return Grouping.of(g.backend, g.xp.asarray(leaders(g.n, pairs[: g.n - k])), g.n)
        numbers = Grouping.of(cpu_backend(), leaders(count, self.merges.pairs[: count - k]), count).labels
        return Grouping(g.backend.take(g.xp.asarray(numbers), labels), k)

    @lazy_attribute
    def branches(self) -> Shares:
        """As (3, merges): the two groups of each merge, and their union."""
        pairs, (inside, volume, nodes) = self.merges.pairs, self.leaves
        between = 2 * self.merges.weights / self.g.volume
        return Shares(
            merged_sums(inside, pairs, between), merged_sums(volume, pairs), merged_sums(nodes, pairs)
        )

    @lazy_attribute
    def _gains_and_entropies(self) -> tuple[np.ndarray, np.ndarray]:
        terms = self.branches.terms()
        steps = np.c_[self.leaves.terms().sum(axis=1), terms[:, 2] - terms[:, 0] - terms[:, 1]]
        gains, entropies = gain_and_entropy(steps.cumsum(axis=1)[:, ::-1], self.g.n / effective_edges(self.g))
        gains[0], entropies[0] = 0.0, 1.0
        return gains, entropies

    def scores(self, exponent: float) -> np.ndarray:
        """The gain over a power of the entropy. That stops the splitting where more labels buy little."""
        gains, entropies = self._gains_and_entropies
        return gains / entropies**exponent

    @lazy_attribute
    def falls(self) -> np.ndarray:
        """For each level, the density of the merge that made it, over that of the next merge.

        Below the finest level stands the density inside the loosest of its fragments.
        """
        inside = np.min(self.leaves.inside / self.leaves.volume**2)
        densities = np.maximum(np.r_[self.merges.densities[::-1], inside], 1e-300)
        return np.r_[0.0, densities[1:] / densities[:-1]]

    def persistences(self, k: int) -> np.ndarray:
        """For each of k > 1 groups: the density at which it formed, over that of its next merge."""
        (pairs, densities, _), done = self.merges, self.fragments.size - k
        formed, ended = self.leaves.inside / self.leaves.volume**2, np.zeros(self.fragments.size)
        formed[pairs[:done, 0]] = np.inf
        np.minimum.at(formed, pairs[:done, 0], densities[:done])
        np.maximum.at(ended, pairs[done:].ravel(), densities[done:].repeat(2))
        return formed[ended > 0] / ended[ended > 0]
