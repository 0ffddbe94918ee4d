"""The likelihood that chooses among partitions.

The model is a degree-corrected planted partition in which each group has its own density. Its gain in
log-likelihood over a random graph, for each edge, is charged with the cost of describing the labels (Zhang
and Peixoto, 2020). With a group's share e of the weight inside it, p of the degrees and n of the nodes, that
is

    Σ e log(e / p²) + (1 − Σ e) log((1 − Σ e) / (1 − Σ p²)) + (N Σ n log n − (k − 1) log N) / E.

Those Poisson terms let a pair have several edges. A further term credits a group for filling its pairs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends.types import Array, SideSums
from ...cuts.totals import Totals
from ...graph.grouping import Grouping
from ...graph.placed import Placed


def _times_log(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x * np.log(np.maximum(y, 1e-300))


def _dispersion(xp: Any, degrees: Array, weighted_squares: Array) -> tuple[Array, Array]:
    return weighted_squares / degrees, degrees * degrees


@dataclass
class Likelihood:
    """For a graph in which every node has an edge. Each component is rated as a graph of its own."""

    g: Placed
    components: Grouping
    totals: Totals  # of the components
    edges: np.ndarray  # how many independent edges each one's weights are worth

    @classmethod
    def of(cls, g: Placed, components: Grouping | None = None) -> "Likelihood":
        """The effective number of edges is the number of pairs over Pearson's χ² of their weights.

        That is about the number of edges for unit weights, fewer for uneven ones, and more for a dense graph.
        """
        backend, a = g.backend, g.adjacency
        components = components or Grouping(g.xp.zeros(g.n, dtype=np.int32), 1)
        none = g.xp.zeros(g.n)  # of any node's weight leaves its component
        totals = Totals.of_sums(g, *components, SideSums(none, g.degrees, none, None))
        squared = a if a.data is None else backend.reweighted(a, lambda xp, w: w * w)
        squares = backend.product(squared, backend.evaluate(lambda xp, degrees: 1 / degrees, g.degrees))
        observed, diagonal = (
            backend.download(backend.group_sum(components.labels, values, components.size))
            for values in backend.evaluate(_dispersion, g.degrees, squares)
        )
        chi_square = np.maximum(observed - 1 - diagonal / totals.volume**2, 1e-12)
        return cls(g, components, totals, totals.size * (totals.size - 1) / 2 / chi_square)

    def costs(self, sizes: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Of describing each group, for each edge."""
        nodes = self.totals.size[owners]
        return (np.log(nodes) - _times_log(sizes, sizes / nodes)) / self.edges[owners]

    def terms(self, groups: Totals, owners: np.ndarray) -> np.ndarray:
        """Four rows, each a sum over the groups: Σ e log(e / p²), Σ e, Σ p², and all that the labels add."""
        _, volume, nodes, entries, _ = self.totals.only(owners)
        inside, chance = groups.inside / volume, (groups.volume / volume) ** 2
        pairs, filled = groups.size * (groups.size - 1), entries / (nodes * (nodes - 1))
        excess = groups.edges_inside / np.maximum(pairs, 1) - filled
        excess = np.clip(excess / np.maximum(1 - filled, 1e-12), 0, 1)
        # In a dense graph, the effective number of edges has most of the leading term already.
        beyond_poisson = _times_log(1 - excess, 1 - excess) + excess - filled * excess**2 / 2
        saturation = (1 - filled) * pairs / entries * beyond_poisson
        cost = self.costs(groups.size, owners)
        return np.array(
            [_times_log(inside, inside / np.maximum(chance, 1e-300)), inside, chance, saturation - cost]
        )

    def summed(self, terms: np.ndarray, owners: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(owners, row, self.components.size) for row in terms])

    def gains(self, sums: np.ndarray) -> np.ndarray:
        """For each component, from the sums of its groups' terms. A single group gains 0."""
        fit, kept, by_chance, of_labels = sums
        cut = np.maximum(1 - kept, 0.0)
        fit = fit + _times_log(cut, cut / np.maximum(1 - by_chance, 1e-300))
        gains = fit + of_labels + np.log(self.totals.size) / self.edges
        # Groups that avoid their own members fit the model too, but are no communities.
        return np.where(by_chance > 1 - 1e-12, 0.0, np.where(kept > by_chance, gains, -np.abs(gains)))

    def gain(self, groups: Grouping) -> float:
        """Of a connected graph."""
        owners = np.zeros(groups.size, dtype=np.int32)
        return float(self.gains(self.summed(self.terms(Totals.of(self.g, *groups), owners), owners))[0])


def worth(terms: np.ndarray, between: float | np.ndarray) -> np.ndarray:
    """Each group's own part of the gain, once the density between groups is fixed, relative to chance."""
    fit, inside, chance, of_labels = terms
    return (
        np.where(inside > between * chance, fit - inside * (np.log(between) + 1) + between * chance, 0)
        + of_labels
    )
