"""Node features as points: reduced, averaged over neighbours (Wu et al., 2019), and their groups counted."""

from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.types import Array, BlockTerms
from ...errors import InputError, collected_warnings
from ...graph.matrices import is_host_sparse
from ...graph.placed import Placed
from ...points.adaptive import neighbor_graph
from ...points.principal import principal_components
from ...points.samples import standardized
from ...solvers.kmeans import unit_rows
from ...thresholds import THRESHOLDS as AT
from ...tracing import step
from ..clustering import cluster_graph
from ..groups.request import DEFAULT_OPERATOR, Request
from ..spectral.eigenvectors import taper_size
from .embedding import Embedding, tapered_singular_values

_SPARSE = 0.25  # the share of cells that are filled, under which features are taken for words or tags
_SAMPLE = 20_000  # rows, whose principal axes stand for those of all
_ROWS_PER_COLUMN = 5  # and at least these, for sparse features
_NEIGHBOR_ROWS = 10_000
_DENDROGRAM_ROWS, _LEAST_ROWS = 3000, 10  # in all, and for each group


def centred_points(backend: Backend, points: Array) -> Array:
    means = backend.sum_rows(backend.xp.zeros(len(points), dtype=np.int32), points, 1) / len(points)
    return points - means


def _from_sparse(backend: Backend, matrix: Any, k: int, seed: int) -> Array:
    """The leading singular vectors of the rows' TF-IDF, as unit rows."""
    from scipy.sparse import csr_array

    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    n, rows_with = matrix.shape[0], np.bincount(matrix.indices, minlength=matrix.shape[1])
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    values = matrix.data / np.abs(matrix.data).max() * (1 + np.log((1 + n) / (1 + rows_with)))[matrix.indices]
    lengths = np.sqrt(n * np.bincount(rows, values * values))  # which give the matrix a norm of at most 1
    matrix.data = values / (lengths[rows] + 1e-300)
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
    points = unit_rows(backend.xp, backend.block_product(whole, axes, BlockTerms()))
    return unit_rows(backend.xp, centred_points(backend, points))


def _sample(backend: Backend, points: Array, size: int, seed: int) -> Array:
    """Drawn at random, since the nodes' order may have a period."""
    if len(points) <= size:
        return points
    return points[backend.xp.asarray(np.random.default_rng(seed).choice(len(points), size, replace=False))]


def _tapered(backend: Backend, points: Array) -> Array:
    """The points with the narrower half of their axes faded out, so that noise adds little scatter."""
    if points.shape[1] < AT.feature_dimensions // 4:
        return points
    centred = centred_points(backend, points)
    variances, axes = np.linalg.eigh(backend.block_gram([centred], [centred]))
    spreads, half = np.sqrt(np.maximum(variances[::-1], 0.0)), len(variances) // 2
    weights = 1 - spreads[half] / np.maximum(spreads[:half], 1e-30)
    return backend.block_mix([centred], [axes[:, ::-1][:, :half] * weights])


def _from_dense(backend: Backend, values: np.ndarray) -> Array:
    """Standardized principal components. A constant column keeps a point's length when its row is scaled."""
    xp, values = backend.xp, np.ascontiguousarray(standardized(values), dtype=np.float32)
    if values.shape[1] > AT.feature_dimensions:
        sample = _sample(cpu_backend(), values, _SAMPLE, 0)
        values = principal_components(values, AT.feature_dimensions, sample=sample)
    points = xp.asarray(values)
    constant = xp.full((len(points), 1), max(float((points * points).sum(axis=1).mean()) ** 0.5, 1e-9))
    return unit_rows(backend.xp, xp.concatenate([points, constant.astype(np.float32)], axis=1))


def reduced(backend: Backend, values: Any, k: int, seed: int) -> Array:
    filled = values.nnz if is_host_sparse(values) else np.count_nonzero(values)
    if filled == 0:
        raise InputError("the features are all 0")
    with step("features", "to reduce them to their leading directions"):
        if filled < _SPARSE * values.shape[0] * values.shape[1]:
            return _from_sparse(backend, values, k, seed)
        return _from_dense(backend, values.toarray() if is_host_sparse(values) else values)


def averaged(g: Placed, points: Array) -> Array:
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
    return unit_rows(g.xp, points)


def gaussian_gain(backend: Backend, centred: Array, explained: Any, k: Any) -> Any:
    """In nats for each point: of k means that explain this share of the scatter, less their own cost."""
    gram, n = backend.block_gram([centred], [centred]), len(centred)
    dimensions = np.trace(gram) ** 2 / max((gram**2).sum(), 1e-60)  # that carry the variance
    return -dimensions / 2 * (np.log(np.maximum(1 - explained, 1e-6)) + (k - 1) * np.log(n / k) / n)


def count_by_ward(backend: Backend, points: Array, seed: int) -> int:
    """The cut of Ward's dendrogram whose gain is the highest beside the entropy of its labels."""
    from scipy.cluster.hierarchy import linkage

    points = _sample(backend, points, _DENDROGRAM_ROWS, seed)
    centred, n = centred_points(backend, _tapered(backend, points)), len(points)
    tree = linkage(backend.download(centred), "ward")
    most = max(2, min(2 * AT.feature_dimensions, n // _LEAST_ROWS))
    shares = np.r_[np.ones(n), tree[:, 3]] / n
    terms = -shares * np.log(shares)
    entropies = np.cumsum((terms[tree[:, :2].astype(int)].sum(axis=1) - terms[n:])[::-1])
    scatter, numbers = np.cumsum(tree[::-1, 2] ** 2), np.arange(2, n + 1)
    gains = gaussian_gain(backend, centred, scatter / max(scatter[-1], 1e-30), numbers)
    return int(numbers[(gains / entropies)[: most - 1].argmax()])


def count_by_density(backend: Backend, points: Array, seed: int) -> int:
    """The groups that `cluster` finds among points. Ward's cut often takes many groups for two."""
    sample = backend.download(_sample(backend, points, _NEIGHBOR_ROWS, seed))
    with collected_warnings():
        graph = neighbor_graph(sample, backend="cpu", seed=seed)
        return cluster_graph(graph, Request(None, DEFAULT_OPERATOR, "tapered", "all", seed, 1), "cpu").k
