"""What the optimiser maximises. Moving node i into group C gains

    weight(i, C) − resolution · scale_i · mass_i · volume(C),

where a group's volume is the sum of its nodes' masses. Weights and masses are rounded to whole numbers, so
that every sum is exact in any order. That makes the labels the same on any threads and any device.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr
from ..graph.grouping import Grouping
from ..graph.placed import Placed


class Objective(NamedTuple):
    graph: Placed  # with whole weights
    masses: Array  # int64
    scales: Array  # one over the total weight of each node's own graph
    resolution: float
    total: float  # of the weights' magnitudes

    def terms(self, groups: Grouping, inside: np.ndarray) -> np.ndarray:
        """Each group's part of the objective, from its true weight inside, with every edge counted twice."""
        backend, masses = self.graph.backend, self.masses.astype(np.float64)
        volumes, costs = (
            backend.download(backend.group_sum(groups.labels, values, groups.size))
            for values in (masses, masses * self.scales)
        )
        return (inside / self.graph.unit - self.resolution * costs * volumes) / self.total


def _unit(largest: float, count: int) -> float:
    """So many values add up to under 2^52 of these. With no more than 32 bits, rescaling changes no value."""
    return largest / 2.0 ** min(32, 52 - count.bit_length())


def _rounded(xp: Any, values: Array, unit: float) -> Array:
    whole = xp.rint(values / unit)
    return xp.where(values > 0, xp.maximum(whole, 1.0), whole)


@accelerated
def rounded_weights(backend: Backend, a: Csr, unit: float) -> Csr:
    """Each weight as a whole number of units. A positive one stays positive."""
    return backend.reweighted(a, _rounded, unit)


def in_whole_numbers(g: Placed) -> Placed:
    a = g.adjacency
    if a.data is None or "whole" in a.cache:
        return g
    lightest, heaviest = g.weight_range
    if lightest == heaviest > 0:
        return Placed(g.backend, replace(a, data=None), g.unit * heaviest)
    unit = _unit(max(heaviest, -lightest), a.nnz)
    whole = rounded_weights(g.backend, a, unit)
    whole.cache["whole"] = True
    return Placed(g.backend, whole, g.unit * unit)


def modularity(
    g: Placed, resolution: float, node_weights: np.ndarray | None = None, graphs: Array | None = None
) -> Objective:
    """Newman's Q = Σ_ij (A_ij − resolution · k_i k_j / 2m) δ(i, j) / 2m, for a `g` in whole numbers.

    `graphs` numbers the nodes of disjoint graphs, each with its own m. Node weights, scaled to the same sum,
    take the place of the degrees k.
    """
    backend, masses, total = g.backend, g.degrees, max(g.volume, 1.0)

    def totals(values: Array) -> Array:
        if graphs is None:
            return g.xp.full(g.n, max(float(values.sum()), 1.0))
        return backend.take(g.xp.maximum(backend.group_sum(graphs, values, g.n), 1.0), graphs)

    if node_weights is None:
        return Objective(g, masses.astype(np.int64), 1 / totals(masses), resolution, total)
    # Each graph's weights get the same large multiple of its volume as their sum, and then round finely.
    weights = g.xp.asarray(_rounded(np, node_weights, _unit(node_weights.max(), g.n)))
    volumes, multiple = totals(masses), 2.0 ** max(51 - int(g.volume).bit_length(), 0)
    masses = g.xp.rint(weights / totals(weights) * volumes * multiple)
    return Objective(g, masses.astype(np.int64), 1 / volumes, resolution / multiple**2, total)


def constant_potts(
    g: Placed, resolution: float, node_weights: np.ndarray | None = None, graphs: Array | None = None
) -> Objective:
    """Σ_ij (A_ij − resolution · n_i n_j) δ(i, j) / 2m, with node weights n (Traag, Van Dooren and Nesterov,
    2011).

    The weights may have either sign. No term depends on the rest of the graph, so `graphs` changes nothing.
    """
    total = max(g.volume if g.lightest >= 0 else float(g.backend.absolute_sums(g.adjacency).sum()), 1.0)
    unit = 1.0 if node_weights is None else _unit(node_weights.max(), g.n)
    masses = g.xp.ones(g.n) if node_weights is None else g.xp.asarray(_rounded(np, node_weights, unit))
    return Objective(
        g, masses.astype(np.int64), g.xp.full(g.n, 1 / total), resolution * unit**2 / g.unit * total, total
    )


OBJECTIVES = {"modularity": modularity, "cpm": constant_potts}
