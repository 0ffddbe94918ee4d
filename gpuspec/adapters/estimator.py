"""gpuspec.SpectralClustering, a scikit-learn estimator."""

from typing import Any

import numpy as np
import scipy.sparse

from ..backends.memory import on_host
from ..errors import DependencyError, InputError, check_choice, check_integer
from ..partition.clustering import DEFAULT_OPERATOR, cluster

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.metrics.pairwise import rbf_kernel
    from sklearn.neighbors import kneighbors_graph
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_non_negative, validate_data
except ImportError:
    raise DependencyError.for_extra("scikit-learn 1.6 or later", "sklearn") from None


class SpectralClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering of samples, with the main arguments of its namesake in scikit-learn.

    `affinity` is "rbf" (with `gamma`), "nearest_neighbors" (with `n_neighbors`) or "precomputed".
    operator="auto" is gpuspec.cluster's default for a precomputed graph, and "normalized" for points,
    whose graphs have no whiskers. Every sample gets a cluster. After `fit` there are `labels_`,
    `affinity_matrix_`, and `result_`, which is what gpuspec.cluster returned.

    >>> points = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    >>> SpectralClustering(2, gamma=0.1, random_state=0).fit_predict(points).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int | str = 8,
        *,
        affinity: str = "rbf",
        gamma: float = 1.0,
        n_neighbors: int = 10,
        n_init: int = 10,
        random_state: Any = None,
        n_jobs: int | None = None,
        operator: str = "auto",
        method: str = "kmeans",
        backend: str = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.operator = operator
        self.method = method
        self.backend = backend

    def _affinities(self, samples: Any) -> Any:
        if self.affinity == "rbf":
            return rbf_kernel(samples, gamma=self.gamma)
        if self.affinity == "nearest_neighbors":
            count = check_integer("n_neighbors", self.n_neighbors, 1)
            nearest = kneighbors_graph(samples, count, include_self=True, n_jobs=self.n_jobs)
            return (nearest + nearest.T) / 2
        check_non_negative(samples, "SpectralClustering")
        if samples.shape[0] != samples.shape[1]:
            raise InputError(f"a precomputed affinity must be square (got shape {samples.shape})")
        return samples

    def fit(self, X: Any, y: Any = None) -> "SpectralClustering":
        check_choice("affinity", self.affinity, ("rbf", "nearest_neighbors", "precomputed"))
        samples = validate_data(self, on_host(X), accept_sparse="csr", dtype=np.float64, ensure_min_samples=2)
        self.affinity_matrix_ = self._affinities(samples)
        # A sample's affinity to itself, and a kernel's asymmetry from rounding, deserve no warning.
        graph = scipy.sparse.csr_array(self.affinity_matrix_)
        graph = graph - scipy.sparse.diags_array(graph.diagonal())
        graph.data[graph.data < 1e-200 * graph.max()] = 0
        graph.eliminate_zeros()
        if abs(graph - graph.T).max() <= 1e-8 * graph.max():
            graph = graph.maximum(graph.T)
        default = DEFAULT_OPERATOR if self.affinity == "precomputed" else "normalized"
        self.result_ = cluster(
            graph,
            self.n_clusters,
            default if self.operator == "auto" else self.operator,
            self.method,
            components="all",
            backend=self.backend,
            seed=int(check_random_state(self.random_state).randint(2**31 - 1)),
            n_init=self.n_init,
        )
        self.labels_ = self.result_.labels
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags
