"""The check on cluster's labels: are they better than chance, and does the spectrum promise better ones?"""

from typing import Any

import numpy as np

from ...backends.types import Array
from ...cuts.quality import group_totals
from ...graph.placed import Placed
from ...spectrum.operators import Posed

_CHANCE = 6  # standard deviations of the gain of a random group
_PROMISE = 5  # times that much: the least gain of an eigenvector which shows that better labels exist
_NODES_PER_GROUP = 20  # with smaller groups, even the best labels gain little

NO_GROUPS = (
    "the graph has no clear groups: its eigenvalues are those of a random graph with the same degrees, "
    "so these labels mean little"
)


def _node_terms(
    xp: Any, inside: Array, degrees: Array, scale: Array | None, diagonal: Array | None
) -> tuple[Array, Array]:
    """For u = 1/scale: each node's part of uᵀMu within its group, and of uᵀu."""
    mass = 1 + 0 * degrees if scale is None else 1 / (scale * scale)
    return inside + (0.0 if diagonal is None else diagonal), mass


def gains_over_chance(g: Placed, posed: Posed, labels: Array, k: int) -> np.ndarray:
    """Each group's Rayleigh quotient, less that of a random group of its size.

    For the normalized Laplacian, the quotient is the share of the group's edges that stay inside it.
    """
    backend, m = g.backend, posed.matrix
    inside = backend.side_sums(g.adjacency, labels, None).equal
    per_node = backend.evaluate(_node_terms, inside, g.degrees, m.scale, m.diagonal)
    forms, masses, _ = group_totals(g, labels, k, *per_node)
    if m.outer is not None:
        forms = forms - group_totals(g, labels, k, m.outer, m.outer)[0] ** 2
    has_zero_row_sums = m.diagonal is not None or m.outer is not None
    undivided = 0.0 if has_zero_row_sums else g.volume / masses.sum()
    shares = masses / masses.sum()
    return forms / np.maximum(masses, 1e-300) - shares * undivided - (1 - shares) * posed.probe(backend).mean


def misses_the_groups(g: Placed, posed: Posed, labels: Array, k: int) -> bool:
    """Whether a connected graph's labels are like random ones, though an eigenvector is far better."""
    if g.n < _NODES_PER_GROUP * k:
        return False
    probe = posed.probe(g.backend)
    by_chance = _CHANCE * probe.deviation * (2 / g.n) ** 0.5
    rounding = 1e-12 * posed.matrix.size(posed.first_value)
    if probe.top - probe.mean <= max(_PROMISE * by_chance, rounding):
        return False
    return bool(np.abs(gains_over_chance(g, posed, labels, k)).max() < by_chance)
