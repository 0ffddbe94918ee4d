"""SpectralClustering and spectral_clustering, with the arguments of scikit-learn's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy.sparse

from ..backends import cpu_backend
from ..backends.blas import one_blas_thread
from ..backends.memory import on_host
from ..choices import BackendName, MethodName, MetricName, MissingPolicy, OperatorName
from ..cuts.quality import cut_quality
from ..errors import InputError, check_at_least_zero, check_choice, check_integer, warn
from ..graph import Graph, as_graph
from ..graph.grouping import by_first_node, closed_up, with_left_out
from ..graph.matrices import is_host_sparse
from ..partition.clustering import cluster_graph, defer_scores
from ..partition.groups.hierarchy import Hierarchy, hierarchy_of
from ..partition.groups.request import DEFAULT_OPERATOR, Request
from ..points.adaptive import NEIGHBORS, joined_points
from ..points.doubts import doubt_components
from ..points.outliers import check_outliers, fence, without_outliers
from ..points.samples import as_samples
from ..results import Clustering
from ..solvers.kmeans import kmeans
from ..spectrum.eigenpairs import check_k
from ..tracing import Trace, printing, recording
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
    without_negative_cosines,
)
from .assignment import by_discretizing, by_pivoted_qr
from .manifold import EigenSolver, laplacian_map
from .outliers import metric_of, remoteness
from .placing import KernelLinks, Links, Placer, given_links

# isort: split
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.metrics.pairwise import kernel_metrics
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

Assignment = Literal["kmeans", "discretize", "cluster_qr"]
_USUAL_NEIGHBORS = 10
_NARROW = 50  # columns
_LIMITS = "min_k", "max_k", "resolution", "max_size"


def _has_probabilities(model: Any) -> bool:
    """scikit-learn's checks take whatever has predict_proba after a small sparse fit for a classifier."""
    if getattr(model, "_is_sparse", False) and model.n_features_in_ <= _NARROW:
        raise AttributeError(f"with up to {_NARROW} columns, predict_proba needs a fit on X.toarray()")
    return True


class SpectralClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering of samples, as in `sklearn.cluster`. By default every sample gets a cluster.

    By default it runs `gpuspec.cluster`. With `n_components`, or another `assign_labels`, it follows
    scikit-learn's recipe: so many eigenvectors of the normalized Laplacian, and then that assignment.

    Args:
        n_clusters: The number of groups, or "auto".
        affinity: "adaptive" for the graph of `neighbor_graph`, which suits any number of samples;
            "nearest_neighbors", "precomputed", "precomputed_nearest_neighbors", the name of one of
            scikit-learn's kernels, or a function of two samples.
        gamma: The kernel's coefficient. A larger one makes the rbf kernel narrower.
        n_neighbors: How many neighbours each sample is joined to. None means 20 for "adaptive", and else
            scikit-learn's default of 10.
        n_init: How many times k-means is started. The best run is kept.
        random_state: A seed or a RandomState.
        n_jobs: The number of parallel jobs in the search for neighbours.
        operator: As in `cluster`. "auto" is its default for a precomputed graph, and "normalized" for
            samples.
        method: As in `cluster`.
        backend: "cpu", "cuda" or "auto".
        eigen_solver: Checked, but gpuspec picks its own solver.
        n_components: The number of eigenvectors.
        eigen_tol: The eigenvectors' residual, as a share of their eigenvalues' spread. "auto" suits the
            method.
        assign_labels: How rows of eigenvectors become labels.
        degree: The degree of the polynomial kernel.
        coef0: The constant term of the polynomial and sigmoid kernels.
        kernel_params: Keyword arguments for the kernel.
        verbose: Print each step, and why it was chosen, to standard error.
        min_k: The fewest clusters that "auto" may choose.
        max_k: The most, or None for no limit.
        metric: The distance for "adaptive", as in `neighbor_graph`.
        resolution: As in `cluster`. It needs n_clusters="auto".
        max_size: The most samples in a cluster. It needs n_clusters="auto".
        temper: As in `cluster`.
        missing: For "adaptive", as in `neighbor_graph`. "omit" labels a row that cannot be placed −1.
        outliers: Label a sample −1, in `fit` and in `predict`, if its `score_samples` is under `offset_`.
            "auto" sets that by Tukey's fence, and a number is the share of the fitted samples to leave out.
        min_cluster_size: With n_clusters="auto", the samples of a smaller cluster are labelled −1.

    Attributes:
        labels_: One per sample, after `fit`.
        n_clusters_: The number of clusters, after `fit`.
        probabilities_: Each sample's share of its affinities that lies in its own cluster, or 0 for the label
            −1.
        affinity_matrix_: The graph, after `fit`.
        offset_: The score under which a sample is an outlier, after `fit` with `outliers`.
        result_: The `Clustering`, with its quality and notes.

    Raises:
        InputError: From `fit`, if the samples or an argument are not valid.

    Examples:
        >>> points = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
        >>> SpectralClustering(2, gamma=0.1, random_state=0).fit_predict(points).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        affinity: str | Callable[..., float] = "rbf",
        gamma: float = 1.0,
        n_neighbors: int | None = None,
        n_init: int = 10,
        random_state: Any = None,
        n_jobs: int | None = None,
        operator: OperatorName | Literal["auto"] = "auto",
        method: MethodName = "tapered",
        backend: BackendName = "auto",
        eigen_solver: EigenSolver = None,
        n_components: int | None = None,
        eigen_tol: float | Literal["auto"] = "auto",
        assign_labels: Assignment = "kmeans",
        degree: float = 3,
        coef0: float = 1,
        kernel_params: dict[str, Any] | None = None,
        verbose: bool | int = False,
        min_k: int = 1,
        max_k: int | None = None,
        metric: MetricName = "euclidean",
        resolution: float | None = None,
        max_size: int | None = None,
        temper: bool = True,
        missing: MissingPolicy = "error",
        outliers: float | Literal["auto"] | None = None,
        min_cluster_size: int = 1,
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
        self.eigen_solver = eigen_solver
        self.n_components = n_components
        self.eigen_tol = eigen_tol
        self.assign_labels = assign_labels
        self.degree = degree
        self.coef0 = coef0
        self.kernel_params = kernel_params
        self.verbose = verbose
        self.min_k = min_k
        self.max_k = max_k
        self.metric = metric
        self.resolution = resolution
        self.max_size = max_size
        self.temper = temper
        self.missing = missing
        self.outliers = outliers
        self.min_cluster_size = min_cluster_size

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "missing" not in state and state.get("n_neighbors") == _USUAL_NEIGHBORS:
            state = state | {"n_neighbors": None}  # in an older pickle, 10 stands for each affinity's default
        super().__setstate__(SpectralClustering().get_params() | state)  # an older pickle has fewer arguments

    def _affinities(self, samples: Any, notes: list[str]) -> tuple[Any, Links]:
        """The matrix, and how to find its rows for new samples."""
        kernel, options = self.affinity, dict(self.kernel_params or {})
        if not callable(kernel):
            check_choice(
                "affinity", kernel, ("adaptive", "nearest_neighbors", *PRECOMPUTED, *kernel_metrics())
            )
            if kernel == "precomputed":
                return samples, given_links
            if kernel.endswith("nearest_neighbors"):
                self.n_neighbors_ = _USUAL_NEIGHBORS if self.n_neighbors is None else self.n_neighbors
                return neighbor_affinity(samples, kernel in PRECOMPUTED, self.n_neighbors_, self.n_jobs)
            options |= {"gamma": self.gamma, "degree": self.degree, "coef0": self.coef0}
        check_room(samples.shape[0])
        links = KernelLinks(samples, kernel, options)
        matrix = links.affinities(None)
        return without_negative_cosines(matrix, notes) if kernel == "cosine" else matrix, links

    def _graph(self, samples: Any, request: Request, notes: list[str]) -> Graph:
        if self.affinity == "adaptive":
            graph, links = adaptive_affinity(self, samples, request.seed)
            notes += links.notes + doubt_components(graph, request.k)
            self.affinity_matrix_ = on_host(graph.adjacency)
            self._placer = Placer(samples, links, self.affinity_matrix_)
            return graph
        self.affinity_matrix_, affinities = self._affinities(samples, notes)
        graph = as_graph(affinity_graph(self.affinity_matrix_))
        self._placer = Placer(samples, affinities, self.affinity_matrix_)
        return graph

    def _leave_out(self, graph: Graph, samples: Any, notes: list[str]) -> None:
        scores, without_copies = remoteness(self, self._placer, samples)
        distinct = self._placer.places(samples) == np.arange(len(scores))
        self.offset_ = -fence(scores, without_copies[distinct], self.outliers, metric_of(self))
        notes.append(f"outliers={self.outliers!r} found {without_outliers(graph, scores > -self.offset_):,}")

    def _clustered(self, graph: Graph, samples: Any, request: Request) -> Clustering:
        """A kernel cannot tell groups from the pieces of one cloud. So the samples give their number."""
        if request.k or request.resolution or request.max_size or self.affinity in ("adaptive", *PRECOMPUTED):
            return cluster_graph(graph, request, self.backend)
        metric = metric_of(self)
        points = joined_points(
            as_samples(samples).values, NEIGHBORS, metric, seed=request.seed, missing="omit"
        )[0]
        if graph._originals is not None:  # the outliers
            without_outliers(points, graph._originals < 0)
        counted = cluster_graph(
            points, replace(request, method="tapered", operator="normalized"), self.backend
        )
        graph._originals = (
            np.where(counted.labels < 0, -1, np.arange(graph.n_nodes)) if counted.left_out else None
        )
        result = cluster_graph(graph, replace(request, k=counted.k, min_size=1), self.backend)
        result.evidence = counted.evidence
        defer_scores(result, graph, replace(request, method="tapered"))
        result.notes += counted.notes[-1:]
        return result

    def _by_recipe(self, whole: Graph, request: Request) -> Clustering:
        if (
            request.k is None
            or self.operator not in ("auto", "normalized", "random_walk")
            or self.method == "recursive"
        ):
            raise InputError(
                "n_components and assign_labels need a number of clusters, and no other operator or method"
            )
        is_kept = whole._is_kept()
        graph = on_host((whole if is_kept.all() else whole.subgraph(is_kept)).adjacency)
        check_k(request.k, graph.shape[0])
        count = (
            request.k if self.n_components is None else check_integer("n_components", self.n_components, 1)
        )
        points = laplacian_map(graph, count, True, False, request.seed, self.backend)
        if self.assign_labels == "kmeans":
            labels = kmeans(
                cpu_backend(), points / np.abs(points).max(), request.k, request.seed, request.n_init
            )
        elif self.assign_labels == "cluster_qr":
            labels = by_pivoted_qr(points)
        else:
            labels = by_discretizing(points, request.seed)
        labels, notes = by_first_node(closed_up(labels)), []
        if labels.max() + 1 < request.k:
            notes.append(
                f"assign_labels={self.assign_labels!r} filled only {labels.max() + 1} of {request.k} groups. "
                "It makes at most one for each of n_components; 'kmeans' always fills them all"
            )
            warn(notes[0])
        quality = cut_quality(graph, labels, backend="cpu") if labels.any() else 0.0
        return Clustering(
            with_left_out(labels, is_kept),
            "normalized",
            "normalized_cut",
            quality,
            "cpu",
            tuple(notes),
            None,
            self.assign_labels,
            np.empty(0),
            modularity=cut_quality(graph, labels, "modularity", backend="cpu"),
        )

    def _request(self, k: Any, seed: int, *names: str) -> Request:
        default = DEFAULT_OPERATOR if self.affinity == "precomputed" else "normalized"
        operator = default if self.operator == "auto" else self.operator
        options = {name: getattr(self, name) for name in (*names, "temper")}
        options |= {"min_size": self.min_cluster_size} if names else {}
        return Request.of(k, operator, self.method, "all", seed, self.n_init, **options)

    @property
    def n_clusters_(self) -> int:
        """The number of clusters that `fit` made."""
        return len(np.unique(self.labels_[self.labels_ >= 0]))

    @property
    def probabilities_(self) -> np.ndarray:
        """How firmly each fitted sample belongs to its cluster, from 0 to 1."""
        links, labels = scipy.sparse.coo_array(self.affinity_matrix_), self.labels_
        weights = links.data * (links.row != links.col)
        own, total = (
            np.bincount(links.row, w, len(labels))
            for w in (weights * (labels[links.row] == labels[links.col]), weights)
        )
        return np.divide(own, total, out=np.ones(len(labels)), where=total > 0) * (labels >= 0)

    @property
    def tree_(self) -> Hierarchy:
        """The `Hierarchy` of the fitted samples. It is built when it is first read."""
        check_is_fitted(self, "affinity_matrix_")
        built = self.__dict__.setdefault(
            "_for_tree", {"seed": 0, "originals": None}
        )  # an older pickle has none
        if "tree" not in built:
            graph = as_graph(affinity_graph(self.affinity_matrix_))
            graph._originals = built["originals"]
            graph._points = built.get("points")
            request = replace(self._request("auto", built["seed"]), method="tapered")
            built["tree"] = hierarchy_of(graph, request, self.backend)
        return built["tree"]

    @one_blas_thread()
    def fit(self, X: Any, y: Any = None) -> "SpectralClustering":
        """Cluster the rows of X. `y` is ignored."""
        check_choice("assign_labels", self.assign_labels, Assignment)
        if self.gamma is not None:  # which lets the kernel choose
            check_at_least_zero("gamma", self.gamma)
        check_at_least_zero("degree", self.degree)
        request = self._request(self.n_clusters, seed_from(self.random_state), *_LIMITS)
        request.doubt_limits()
        if (tolerance := check_solver(self.eigen_solver, self.eigen_tol)) is not None:
            request = replace(request, accuracy=min(max(tolerance, 1e-10), 1e-2))
        check_metric(self)
        check_outliers(self.outliers)
        self.__dict__.pop("offset_", None)
        samples, notes = checked_samples(self, X, fitting=True), list[str]()
        self._is_sparse = is_host_sparse(samples)
        with printing(bool(self.verbose)):
            with recording() as steps:
                graph = self._graph(samples, request, notes)
                if self.outliers is not None:
                    self._leave_out(graph, on_host(samples), notes)
            self._for_tree = {
                "seed": request.seed,
                "originals": graph._originals,
                "points": graph._points and graph._points.on_host(),
            }
            if self.verbose:
                print(f"Clustering a graph of {graph.n_nodes:,} nodes and {graph.n_edges:,} edges")
            if self.n_components is None and self.assign_labels == "kmeans":
                self.result_ = self._clustered(graph, samples, request)
            else:
                with recording() as later_steps:
                    self.result_ = self._by_recipe(graph, request)
                steps += later_steps
        self.result_._trace = Trace([*steps, *self.result_.trace])
        self.result_.notes = (*notes, *self.result_.notes)
        if self.verbose:
            print(self.result_)
        self.labels_ = self.result_.labels
        return self

    @one_blas_thread()
    def predict(self, X: Any) -> np.ndarray:
        """Label new rows by a vote of the fitted samples that they are most like, without fitting again.

        A row that was fitted keeps its label. For a precomputed affinity, X has a column for each
        fitted sample.
        """
        placer, samples = Placer.of(self, "predict"), checked_samples(self, X, fitting=False)
        labels = placer.labels(samples, self.labels_)
        if hasattr(self, "offset_"):
            labels[-remoteness(self, placer, samples)[0] < self.offset_] = -1
        return labels

    @available_if(_has_probabilities)
    @one_blas_thread()
    def predict_proba(self, X: Any) -> np.ndarray:
        """Each cluster's share of that vote, as (rows, clusters). Even an outlier's shares sum to 1.

        It is missing after a fit on a sparse matrix of up to 50 columns. Make such a matrix dense.
        """
        placer = Placer.of(self, "predict_proba")
        return placer.shares(checked_samples(self, X, fitting=False), self.labels_)

    @one_blas_thread()
    def score_samples(self, X: Any) -> np.ndarray:
        """How normal each row is. The lower, the more of an outlier.

        It is minus the mean distance to the 5 nearest fitted samples, other than the row itself. For a
        precomputed affinity, it is minus one over the mean of the 5 largest.
        """
        placer = Placer.of(self, "score_samples")
        return -remoteness(self, placer, checked_samples(self, X, fitting=False))[0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = takes_pairs(self)
        tags.input_tags.allow_nan = self.missing == "omit"
        return tags


def spectral_clustering(
    affinity: Any,
    *,
    n_clusters: int | Literal["auto"] = 8,
    n_components: int | None = None,
    eigen_solver: EigenSolver = None,
    random_state: Any = None,
    n_init: int = 10,
    eigen_tol: float | Literal["auto"] = "auto",
    assign_labels: Assignment = "kmeans",
    verbose: bool | int = False,
    backend: BackendName = "auto",
) -> np.ndarray:
    """Labels for an affinity matrix, as in `sklearn.cluster`.

    Args:
        affinity: A square, non-negative matrix, dense or sparse. Its diagonal is ignored.
        n_clusters: The number of groups, or "auto".
        n_components: The number of eigenvectors, for scikit-learn's recipe.
        eigen_solver: Checked, but gpuspec picks its own solver.
        random_state: A seed or a RandomState.
        n_init: How many times k-means is started. The best run is kept.
        eigen_tol: As in `SpectralClustering`.
        assign_labels: How rows of eigenvectors become labels.
        verbose: Print each step, and why it was chosen, to standard error.
        backend: "cpu", "cuda" or "auto".

    Returns:
        One label per node, from 0.

    Raises:
        InputError: The matrix or an argument is not valid.

    Examples:
        >>> path = [[0, 5, 0, 0], [5, 0, 1, 0], [0, 1, 0, 5], [0, 0, 5, 0]]
        >>> spectral_clustering(path, n_clusters=2).tolist()
        [0, 0, 1, 1]
    """
    model = SpectralClustering(
        n_clusters,
        affinity="precomputed",
        n_components=n_components,
        eigen_solver=eigen_solver,
        random_state=random_state,
        n_init=n_init,
        eigen_tol=eigen_tol,
        assign_labels=assign_labels,
        verbose=verbose,
        backend=backend,
    )
    return model.fit(affinity).labels_
