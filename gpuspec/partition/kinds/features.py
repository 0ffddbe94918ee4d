"""Groups from a graph's edges and its nodes' features together.

The features are reduced to their leading singular vectors, and averaged over neighbours (Wu et al., 2019).
That ruins them where linked nodes differ, and gains little where they are noise. So the features alone and
the edges alone are tried too, and the labels that explain the most of both win.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.types import Array, BlockTerms
from ...choices import GraphLike
from ...errors import InputError, collected_warnings
from ...graph import Graph, as_graph
from ...graph.matrices import is_host_sparse
from ...graph.placed import Placed, on_backend
from ...points.samples import standardized
from ...results import Clustering, Evidence
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.eigenpairs import check_k
from ...tracing import Trace, note_step, recording, step
from ..clustering import cluster_graph
from ..groups.labelling import result_of
from ..groups.quality import Judge
from ..groups.request import DEFAULT_OPERATOR, Request
from ..groups.weights import tempered
from ..spectral.eigenvectors import taper_size
from .counting import Count, WardTree, labels_of
from .embedding import Embedding, tapered_singular_values, unit_rows
from .feature_tables import features_of
from .running import between_groups, information

_SPARSE = 0.25  # the share of cells that are filled, under which features are taken for words or tags
_SAMPLE = 20_000  # rows, whose principal axes stand for those of all
_ROWS_PER_COLUMN = 5  # and at least these, for sparse features
_BOTH, _FEATURES, _EDGES = "the edges and the features together", "the features alone", "the edges alone"


def _centred(backend: Backend, points: Array) -> Array:
    means = backend.sum_rows(backend.xp.zeros(len(points), dtype=np.int32), points, 1) / len(points)
    return points - means


def _from_sparse(backend: Backend, matrix: Any, k: int, seed: int) -> Array:
    """The leading singular vectors of the rows' TF-IDF, as unit rows."""
    from scipy.sparse import csr_array

    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    n, rows_with = matrix.shape[0], np.bincount(matrix.indices, minlength=matrix.shape[1])
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    values = matrix.data / np.abs(matrix.data).max() * (1 + np.log((1 + n) / (1 + rows_with)))[matrix.indices]
    matrix.data = values / (
        np.sqrt(n * np.bincount(rows, values * values))[rows] + 1e-300
    )  # a norm of at most 1
    sample = matrix
    if n > 2 * (size := max(_SAMPLE, _ROWS_PER_COLUMN * matrix.shape[1])):
        sample = matrix[np.random.default_rng(seed).choice(n, size, replace=False)]
    whole, columns = (backend.upload(cpu_backend().from_sparse(part)) for part in (matrix, sample.T))
    embedding = Embedding.singular(backend, columns, tapered_singular_values, seed, both=False)
    if embedding.is_sketched(count := max(AT.feature_dimensions, taper_size(k))):
        axes = embedding.sketched(k)
    else:
        values = embedding.values(count)
        axes = embedding.coordinates(1.0 * (values > 1e-9 * values[0]))
    points = unit_rows(backend, backend.block_product(whole, axes, BlockTerms()))
    return unit_rows(backend, _centred(backend, points))


def _principal_axes(backend: Backend, centred: Array) -> tuple[np.ndarray, np.ndarray]:
    """The spread along each axis, falling, and the axes as columns."""
    sample = centred
    if len(centred) > _SAMPLE:  # drawn at random, since the nodes' order may have a period
        sample = centred[backend.xp.asarray(np.random.default_rng(0).integers(len(centred), size=_SAMPLE))]
    variances, axes = np.linalg.eigh(backend.block_gram([sample], [sample]))
    return np.sqrt(np.maximum(variances[::-1], 0.0)), axes[:, ::-1]


def _tapered(backend: Backend, points: Array) -> Array:
    """The points with the narrower half of their axes faded out, so that noise adds little scatter."""
    if points.shape[1] < AT.feature_dimensions // 4:
        return points
    spreads, axes = _principal_axes(backend, centred := _centred(backend, points))
    half = len(spreads) // 2
    return backend.block_mix(
        [centred], [axes[:, :half] * (1 - spreads[half] / np.maximum(spreads[:half], 1e-30))]
    )


def _from_dense(backend: Backend, values: np.ndarray) -> Array:
    """Standardized principal components. A constant column keeps a point's length when its row is scaled."""
    xp = backend.xp
    points = xp.asarray(np.ascontiguousarray(standardized(values), dtype=np.float32))
    if points.shape[1] > AT.feature_dimensions:
        points = backend.block_mix(
            [points], [_principal_axes(backend, points)[1][:, : AT.feature_dimensions]]
        )
    constant = xp.full((len(points), 1), max(float((points * points).sum(axis=1).mean()) ** 0.5, 1e-9))
    return unit_rows(backend, xp.concatenate([points, constant.astype(np.float32)], axis=1))


def _reduced(backend: Backend, values: Any, k: int, seed: int) -> Array:
    filled = values.nnz if is_host_sparse(values) else np.count_nonzero(values)
    if filled == 0:
        raise InputError("the features are all 0")
    with step("features", "to reduce them to their leading directions"):
        if filled < _SPARSE * values.shape[0] * values.shape[1]:
            return _from_sparse(backend, values, k, seed)
        return _from_dense(backend, values.toarray() if is_host_sparse(values) else values)


def _averaged(g: Placed, points: Array) -> Array:
    """Each node is its own neighbour too, by an edge of the mean weight.

    The denser the graph, the fewer steps it takes to blur its groups.
    """
    branching = max(g.adjacency.nnz / g.n, 3.0)
    steps = max(1, round(np.log(AT.feature_reach) / np.log(branching)))
    own = g.volume / g.adjacency.nnz
    scale = (g.degrees + own) ** -0.5
    with step("averaging", "to mix each node's features with its neighbours'") as taken:
        for _ in range(steps):
            points = g.backend.block_product(
                g.adjacency, points, BlockTerms(scale, scale, own * scale**2, points)
            )
        taken.products = steps
    return unit_rows(g.backend, points)


def _count(backend: Backend, points: Array, request: Request) -> Count:
    count = WardTree.of(backend, _tapered(backend, points), request.seed).best(2 * AT.feature_dimensions)
    k = min(max(count.k, request.min_k), request.max_k or len(points))
    why = f"it is the nearest to {count.k:,} within the limits"
    return count if k == count.k else count._replace(k=k, clear=False, why=why)


def _explained(g: Placed, points: Array, labels: Array) -> float:
    """In nats: what the labels gain in a block model of the edges and in Gaussians for the features.

    The cost of naming each node's group is taken off.
    """
    backend, k = g.backend, int(labels.max()) + 1
    sizes = backend.download(backend.group_sizes(labels, k))
    gram = backend.block_gram([points], [points])
    total = max(np.trace(gram), 1e-30)
    between = (backend.download(backend.sum_rows(labels, points, k)) ** 2).sum(axis=1) @ (1 / sizes) / total
    dimensions = total**2 / max((gram**2).sum(), 1e-60)  # that carry the variance
    of_features = -g.n * dimensions / 2 * np.log(max(1 - between, 1e-6))
    edges = g.adjacency.nnz // 2
    of_edges = edges * information(between_groups(backend, g.adjacency, labels, k)) if edges else 0.0
    return float(of_edges + of_features + sizes @ np.log(sizes / g.n))


def _best_labels(
    graph: Graph, g: Placed, own: Array, request: Request
) -> tuple[str, np.ndarray, Evidence | None]:
    """What the groups follow, their labels, and the evidence for their number."""
    backend = g.backend
    points = {_BOTH: _averaged(g, own), _FEATURES: own} if g.volume > 0 else {_FEATURES: own}

    def divided(source: str, k: int | None) -> tuple[Array, Evidence | None]:
        if source == _EDGES:
            with collected_warnings():
                found = cluster_graph(graph, replace(request, k=k, components="all"), backend.name)
            return g.xp.asarray(found.labels), found.evidence
        count = Count(k, True, "") if k else _count(backend, points[source], request)
        return labels_of(backend, points[source], count.k, request.seed), None if k else count.evidence

    # The sources are compared at one number of groups, which is that of the first.
    first, *others = [*points, _EDGES] if g.volume > 0 else points
    labels, evidence = divided(first, request.k)
    rivals = {first: labels} | {source: divided(source, int(labels.max()) + 1)[0] for source in others}
    centred = _centred(backend, own)
    gains = {source: _explained(g, centred, labels) for source, labels in rivals.items()}
    best = max(gains, key=gains.__getitem__)
    note_step("choice", "; ".join(f"{source} gain {gain:,.0f} nats" for source, gain in gains.items()))
    if request.k is None and best != first:
        rivals[best], evidence = divided(best, None)
    return best, backend.download(rivals[best]), evidence


def _check(request: Request) -> None:
    usual = Request(request.k, DEFAULT_OPERATOR, "tapered", request.components, 0, 1)
    for name in ("operator", "method", "refine", "resolution", "max_size"):
        if getattr(request, name) != getattr(usual, name):
            raise InputError(f"features cannot go with {name}={getattr(request, name)!r}")
    if request.components not in ("auto", "all"):
        raise InputError(f"with features every node is labelled, so not components={request.components!r}")


def cluster_with_features(data: GraphLike, features: Any, request: Request, backend: str) -> Clustering:
    _check(request)
    graph = as_graph(data)
    values = features_of(graph, features)
    check_k(request.k or request.min_k, graph.n_nodes)

    def job(whole: Placed) -> Clustering:
        g = (request.tempers and tempered(whole)) or whole
        source, labels, evidence = _best_labels(
            graph, g, _reduced(g.backend, values, request.k or 1, request.seed), request
        )
        notes = [f"the groups follow {source}"]
        rated = Judge(whole, request, labels >= 0).rated(labels)
        notes += [evidence.reason] if evidence else []
        result = result_of(graph, whole, request, rated, notes)
        result.evidence = evidence
        return result

    with recording() as steps:
        result = on_backend(graph, backend, job, work="groups")
    result._trace = Trace(steps)
    return result
