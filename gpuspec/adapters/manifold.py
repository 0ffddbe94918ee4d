"""SpectralEmbedding and spectral_embedding, with the arguments and results of scikit-learn's.

Source: Belkin and Niyogi (2003).
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import scipy.sparse

from ..backends.blas import one_blas_thread
from ..backends.exchange import from_tensor
from ..backends.memory import host_array, on_host
from ..choices import BackendName, MetricName
from ..errors import check_at_least_zero, check_choice, check_integer, warn
from ..spectrum.embedding import embed
from .affinities import (
    PRECOMPUTED,
    adaptive_affinity,
    affinity_graph,
    check_metric,
    check_room,
    check_solver,
    checked_samples,
    neighbor_affinity,
    seed_from,
    takes_pairs,
)
from .placing import KernelLinks, Links, Placer, StackedLinks, given_links

# isort: split
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin

EigenSolver = Literal["arpack", "lobpcg", "amg"] | None
Affinity = Literal["adaptive", "nearest_neighbors", "rbf", "precomputed", "precomputed_nearest_neighbors"]


def laplacian_map(
    graph: Any, k: int, normalized: bool, drop_first: bool, seed: int, backend: BackendName
) -> np.ndarray:
    """Eigenvectors over the root of the degree, if normalized. Each one's largest entry is positive."""
    degrees, x = graph.sum(axis=1), np.zeros((graph.shape[0], k))
    # To scikit-learn's normalized Laplacian, a node with no edge is not a component.
    kept = degrees > 0 if normalized and np.count_nonzero(degrees) > k else np.ones(len(x), dtype=bool)
    inner = graph if kept.all() else graph[kept][:, kept]
    operator: Any = "normalized" if normalized else "laplacian"
    x[kept] = embed(inner, k, operator, components="joint", backend=backend, seed=seed, drop_first=drop_first)
    if normalized:
        x /= np.sqrt(np.where(degrees > 0, degrees, 1.0))[:, None]
    return x * np.sign(x[np.abs(x).argmax(axis=0), np.arange(k)])


def spectral_embedding(
    adjacency: Any,
    *,
    n_components: int = 8,
    eigen_solver: EigenSolver = None,
    random_state: Any = None,
    eigen_tol: float | Literal["auto"] = "auto",
    norm_laplacian: bool = True,
    drop_first: bool = True,
    backend: BackendName = "auto",
) -> np.ndarray:
    """Laplacian eigenmaps of an affinity matrix, as in `sklearn.manifold`.

    Args:
        adjacency: A square, non-negative matrix, dense or sparse. Its diagonal is ignored.
        n_components: The number of columns.
        eigen_solver: Checked, but gpuspec picks its own solver.
        random_state: A seed or a RandomState, for the solver's start.
        eigen_tol: Checked, but the vectors are always right to about 1e-10.
        norm_laplacian: Use the normalized Laplacian, and divide each row by the root of its degree.
        drop_first: Leave out the constant vector.
        backend: "cpu", "cuda" or "auto".

    Returns:
        An (N, n_components) array: float32 for float32 input, and else float64.

    Raises:
        InputError: The matrix or an argument is not valid.

    Examples:
        >>> spectral_embedding([[0, 3, 0], [3, 0, 1], [0, 1, 0]], n_components=1).round(2).ravel() + 0.0
        array([-0.29,  0.  ,  0.87])
    """
    check_solver(eigen_solver, eigen_tol)
    k, graph = check_integer("n_components", n_components, 1), affinity_graph(on_host(from_tensor(adjacency)))
    x = laplacian_map(graph, k, norm_laplacian, drop_first, seed_from(random_state), backend)
    return x.astype(np.float32) if getattr(adjacency, "dtype", None) == np.float32 else x


class SpectralEmbedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Laplacian eigenmaps of samples, as in `sklearn.manifold`.

    Args:
        n_components: The number of columns.
        affinity: How samples become a graph, or a function from the samples to their affinity matrix.
            "adaptive" is the graph of `neighbor_graph`, which suits any number of samples.
        gamma: The rbf kernel's coefficient. None means 1 over the number of features.
        random_state: A seed or a RandomState, for the solver's start.
        eigen_solver: Checked, but gpuspec picks its own solver.
        eigen_tol: Checked, but the vectors are always right to about 1e-10.
        n_neighbors: How many neighbours each sample is joined to. None means a tenth of the samples, or 20
            for "adaptive".
        n_jobs: The number of parallel jobs in the search for neighbours.
        backend: "cpu", "cuda" or "auto".
        metric: The distance for "adaptive", as in `neighbor_graph`.

    Attributes:
        embedding_: The coordinates, after `fit`.
        affinity_matrix_: The graph, after `fit`.

    Raises:
        InputError: From `fit`, if the samples or an argument are not valid.

    Examples:
        >>> SpectralEmbedding(1, affinity="rbf").fit_transform([[0.0], [1.0], [3.0]]).shape
        (3, 1)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        affinity: Affinity | Callable[[Any], Any] = "nearest_neighbors",
        gamma: float | None = None,
        random_state: Any = None,
        eigen_solver: EigenSolver = None,
        eigen_tol: float | Literal["auto"] = "auto",
        n_neighbors: int | None = None,
        n_jobs: int | None = None,
        backend: BackendName = "auto",
        metric: MetricName = "euclidean",
    ) -> None:
        self.n_components = n_components
        self.affinity = affinity
        self.gamma = gamma
        self.random_state = random_state
        self.eigen_solver = eigen_solver
        self.eigen_tol = eigen_tol
        self.n_neighbors = n_neighbors
        self.n_jobs = n_jobs
        self.backend = backend
        self.metric = metric

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(SpectralEmbedding().get_params() | state)  # an older pickle has fewer arguments

    def _affinities(self, samples: Any) -> tuple[Any, Links]:
        """The matrix, and how to find its rows for new samples."""
        if callable(self.affinity):
            return self.affinity(samples), StackedLinks(samples, self.affinity)
        check_choice("affinity", self.affinity, Affinity)
        if self.affinity == "precomputed":
            return samples, given_links
        if self.affinity == "adaptive":
            graph, neighborhoods = adaptive_affinity(self, samples, seed_from(self.random_state))
            return on_host(graph.adjacency), neighborhoods
        if self.affinity == "nearest_neighbors" and scipy.sparse.issparse(samples):
            warn("sparse samples get the rbf affinity in place of nearest_neighbors, as in scikit-learn")
        elif self.affinity != "rbf":
            self.n_neighbors_ = (
                max(samples.shape[0] // 10, 1) if self.n_neighbors is None else self.n_neighbors
            )
            return neighbor_affinity(samples, self.affinity in PRECOMPUTED, self.n_neighbors_, self.n_jobs)
        self.gamma_ = 1 / samples.shape[1] if self.gamma is None else self.gamma
        check_room(samples.shape[0])
        links = KernelLinks(samples, "rbf", {"gamma": self.gamma_})
        return links.affinities(None), links

    @one_blas_thread()
    def fit(self, X: Any, y: Any = None) -> "SpectralEmbedding":
        """Embed the rows of X. `y` is ignored."""
        if self.gamma is not None:
            check_at_least_zero("gamma", self.gamma)
        check_metric(self)
        samples = checked_samples(self, X, fitting=True, dtype="numeric")
        self.affinity_matrix_, links = self._affinities(samples)
        names = "n_components", "eigen_solver", "random_state", "eigen_tol", "backend"
        self.embedding_ = spectral_embedding(
            self.affinity_matrix_, **{name: getattr(self, name) for name in names}
        )
        affinity = self.affinity_matrix_
        affinity = affinity if scipy.sparse.issparse(affinity) else host_array(affinity)
        self._placer = Placer(samples, links, affinity)
        self._placer.fit_vectors(self.embedding_, affinity)
        return self

    @property
    def _n_features_out(self) -> int:
        return self.embedding_.shape[1]

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and return `embedding_`."""
        return self.fit(X).embedding_

    @one_blas_thread()
    def transform(self, X: Any) -> np.ndarray:
        """Place new rows among the fitted samples by Nyström's extension, without fitting again.

        A row that was fitted keeps its place. For a precomputed affinity, X has a column for each
        fitted sample.
        """
        return Placer.of(self, "transform").coordinates(self, X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = takes_pairs(self)
        return tags
