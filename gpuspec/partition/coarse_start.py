"""First labels for multilevel refinement, from the eigenvectors of a graph small enough for dense algebra."""

import numpy as np

from ..backends import cpu_backend
from ..backends.types import Formula, Weighted
from ..solvers.cascade import dense_modes
from .kmeans import kmeans


def coarse_labels(graph: Weighted, k: int, formula: Formula, seed: int) -> np.ndarray:
    points = dense_modes(graph.adjacency, graph.size if formula == Formula.RATIO else graph.mass)[1][:, :k]
    return kmeans(cpu_backend(), points / np.linalg.norm(points, axis=1)[:, None], k, seed, 1, 1e-2)
