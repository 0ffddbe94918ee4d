"""Labels from the eigenvectors of a coarse copy of the graph, smoothed by node moves on the way back.

A mesh's slow modes are those of its coarse copies, so this finds its groups in O(N + E) for any k.
"""

import numpy as np

from ...backends import cpu_backend
from ...backends.types import Formula, Weighted
from ...cuts.multilevel import Multilevel, weighted_graph
from ...graph.placed import Placed
from ...solvers.methods.cascade import dense_modes
from .kmeans import kmeans


def _dense_labels(graph: Weighted, k: int, formula: Formula, seed: int) -> np.ndarray:
    """k-means on the first k solutions of L y = λ·mass·y."""
    points = dense_modes(graph.adjacency, graph.size if formula == Formula.RATIO else graph.mass)[1][:, :k]
    return kmeans(cpu_backend(), points / np.linalg.norm(points, axis=1)[:, None], k, seed, 1, 1e-2)


def coarse_labels(g: Placed, k: int, formula: Formula, seed: int) -> np.ndarray | None:
    """On the host, for a connected graph. None if it does not coarsen, as a star does not."""
    return Multilevel(k, formula).from_coarse(
        weighted_graph(g, None), lambda graph, seed: _dense_labels(graph, k, formula, seed), seed
    )
