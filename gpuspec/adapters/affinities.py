"""From samples to a graph, as scikit-learn's spectral estimators define it."""

from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..errors import DependencyError, InputError, check_integer, warn

try:
    from sklearn.neighbors import NearestNeighbors, kneighbors_graph
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import validate_data  # noqa: F401  (which came with 1.6)
except ImportError:
    raise DependencyError.for_extra("scikit-learn 1.6 or later", "sklearn") from None

PRECOMPUTED = ("precomputed", "precomputed_nearest_neighbors")


def seed_from(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31 - 1))


def check_solver(eigen_solver: Any, eigen_tol: Any) -> float | None:
    """The tolerance, or None for "auto"."""
    if eigen_solver not in (None, "arpack", "lobpcg", "amg"):
        raise InputError(f"eigen_solver must be None, 'arpack', 'lobpcg' or 'amg' (got {eigen_solver!r})")
    if isinstance(eigen_tol, str) and eigen_tol == "auto":
        return None
    if not (isinstance(eigen_tol, int | float | np.number) and eigen_tol >= 0):
        raise InputError(f"eigen_tol must be 'auto' or a number of at least 0 (got {eigen_tol!r})")
    return float(eigen_tol)


def check_at_least_zero(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
        raise InputError(f"{name} must be a finite number of at least 0 (got {value!r})")


def without_negative_cosines(cosines: Any, notes: list[str]) -> Any:
    """Samples that point away from each other have nothing in common, which is an affinity of 0."""
    if negative := int((cosines < -1e-12).sum()) // 2:
        notes.append(f"{negative:,} pairs of samples have a negative cosine, which was taken as 0")
        warn(notes[-1])
    return np.maximum(cosines, 0.0)


def neighbor_affinity(samples: Any, precomputed: bool, n_neighbors: Any, n_jobs: int | None) -> Any:
    """1 between mutual neighbours, and 1/2 where only one names the other."""
    count = check_integer("n_neighbors", n_neighbors, 1)
    if precomputed:
        search = NearestNeighbors(n_neighbors=count, n_jobs=n_jobs, metric="precomputed").fit(samples)
        nearest = search.kneighbors_graph(samples)
    else:
        nearest = kneighbors_graph(samples, count, include_self=True, n_jobs=n_jobs)
    return (nearest + nearest.T) / 2


def affinity_graph(affinity: Any) -> Any:
    """A clean matrix. A sample's affinity to itself, and asymmetry from rounding, deserve no warning."""
    graph = scipy.sparse.csr_array(check_array(affinity, accept_sparse="csr", dtype=np.float64))
    if graph.shape[0] != graph.shape[1]:
        raise InputError(f"an affinity matrix must be square (got shape {graph.shape})")
    graph = graph - scipy.sparse.diags_array(graph.diagonal())
    if (least := graph.min()) < 0:
        raise InputError(f"Negative values in data: an affinity must not be negative (got {least})")
    mirrored = graph.T.tocsr()
    if abs(graph - mirrored).max() > 1e-6 * graph.max():
        warn("the affinity is not symmetric, so it was averaged with its transpose")
    graph = (graph + mirrored) / 2
    graph.data[graph.data < 1e-200 * graph.max()] = 0
    graph.eliminate_zeros()
    if (count := connected_components(graph, connection="strong", return_labels=False)) > 1:
        warn(f"the graph is not fully connected: it has {count:,} components, and each is treated on its own")
    return graph
