"""The scores of a partition: the likelihood that chooses among levels, and modularity.

The model is a degree-corrected planted partition in which each group has its own density. Its gain in
log-likelihood over a random graph is charged with the cost of the labels (Zhang and Peixoto, 2020).
"""

from typing import NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.types import Array, Csr
from ...cuts.quality import group_totals
from ...graph.placed import Placed
from ...solvers.thresholds import THRESHOLDS as AT


class Shares(NamedTuple):
    """For each group, on the host, its share of three totals."""

    inside: np.ndarray  # of the weight, for the edges within it
    volume: np.ndarray
    nodes: np.ndarray

    @classmethod
    def of(cls, g: Placed, labels: Array, k: int) -> "Shares":
        inside = g.backend.side_sums(g.adjacency, labels, None).equal
        inside, volume, nodes = group_totals(g, labels, k, inside, g.degrees)
        return cls(inside / (g.volume or 1.0), volume / (g.volume or 1.0), nodes / g.n)

    @classmethod
    def of_contracted(cls, g: Placed, labels: Array, links: Csr) -> "Shares":
        """The same with no pass over the edges, given the weights between the groups on the host."""
        backend, total = g.backend, g.volume or 1.0
        volume = backend.download(backend.group_sum(labels, g.degrees, links.n))
        nodes = backend.download(backend.group_sizes(labels, links.n))
        inside = np.maximum(volume - cpu_backend().absolute_sums(links), 0.0) * (nodes > 1)
        return cls(inside / total, volume / total, nodes / g.n)

    @property
    def modularity(self) -> float:
        return float((self.inside - self.volume**2).sum())

    @property
    def normalized_cut(self) -> float:
        return float((1 - self.inside / self.volume).sum())

    def is_lighter_than(self, other: "Shares", factor: float = 1.0) -> bool:
        """Whether its normalized cut is so many times lighter, and not by cutting off a crumb."""
        has_no_crumb = 10 * len(self.nodes) * self.nodes.min() >= 1
        return has_no_crumb and factor * self.normalized_cut < other.normalized_cut

    @property
    def resolution(self) -> float:
        """The resolution at which modularity is the likelihood of these groups (Newman, 2016)."""
        return float(self._fitted(self.inside.sum() / (self.volume**2).sum()))

    @property
    def resolutions(self) -> np.ndarray:
        """The same for each group, by its own density."""
        return self._fitted(self.inside / np.maximum(self.volume**2, 1e-300))

    def _fitted(self, within: np.ndarray) -> np.ndarray:
        between = max(1 - self.inside.sum(), 1e-12) / max(1 - (self.volume**2).sum(), 1e-12)
        within = np.maximum(within, 1.001 * between)
        return (within - between) / np.log(within / between)

    def terms(self) -> np.ndarray:
        """What each group adds to the five sums from which `gain_and_entropy` follows."""
        inside, volume, nodes = self
        fit = _times_log(inside, inside) - 2 * _times_log(inside, volume)
        return np.stack([fit, inside, volume**2, -_times_log(nodes, nodes), -_times_log(volume, volume)])


def _times_log(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x * np.log(np.maximum(y, 1e-300))


def gain_and_entropy(sums: np.ndarray, nodes_per_edge: float) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, the likelihood gained less the labels' cost; and the entropy of the groups' volumes."""
    fit, kept, by_chance, label_cost, entropy = sums
    cut = np.maximum(1 - kept, 0.0)
    gain = fit + _times_log(cut, cut) - _times_log(cut, 1 - by_chance) - nodes_per_edge * label_cost
    # Groups that avoid their own members fit the model too, but are no communities.
    return np.where(kept > by_chance, gain, np.minimum(gain, 0.0)), np.maximum(entropy, 1e-300)


def score(sums: np.ndarray, nodes_per_edge: float) -> np.ndarray:
    """The gain over a power of the entropy. That stops the splitting where more labels buy little."""
    gain, entropy = gain_and_entropy(sums, nodes_per_edge)
    return gain / entropy**AT.entropy_exponent


def effective_edges(g: Placed) -> float:
    """How many independent edges the weights are worth: their total over Pearson's dispersion of all pairs.

    That is about the number of edges for unit weights, fewer for uneven ones, and more for a dense graph.
    """
    backend, a = g.backend, g.adjacency
    squared = a if a.data is None else backend.reweighted(a, lambda xp, w: w * w)
    inverse = backend.evaluate(lambda xp, degrees: 1 / degrees, g.degrees)
    observed = backend.dot(inverse, backend.product(squared, inverse))
    chi_square = observed - 1 - backend.dot(g.degrees, g.degrees) / g.volume**2
    return g.n * (g.n - 1) / 2 / max(chi_square, 1e-12)
