"""Groups from a graph's edges and its nodes' features together.

The features are reduced to their leading singular vectors, and averaged over neighbours (Wu et al., 2019).
That ruins them where linked nodes differ, so the features alone propose too, and the likelier labels win.
Those must then stand against any groups that the edges have alone. There the features only lower the cost of
the labels that they predict (Newman and Clauset, 2016), so they count only as far as the edges agree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.types import Array, BlockTerms
from ...choices import GraphLike
from ...errors import InputError, collected_warnings
from ...graph import Graph, as_graph
from ...graph.grouping import with_left_out
from ...graph.matrices import is_host_sparse
from ...graph.placed import Placed, on_backend
from ...points.samples import standardized
from ...results import Clustering, Evidence
from ...solvers.kmeans import unit_rows
from ...spectrum.eigenpairs import check_k
from ...thresholds import THRESHOLDS as AT
from ...tracing import note_step, step
from ..clustering import cluster_graph, continue_from, graph_again
from ..continuity import Earlier
from ..groups.labelling import NO_GROUPS, is_same_for_other_seeds, result_of
from ..groups.quality import Scorer
from ..groups.request import Request
from ..groups.weights import tempered
from ..running import traced
from ..spectral.eigenvectors import taper_size
from .detection import Proposal
from .embedding import Embedding, labels_of, tapered_singular_values
from .feature_tables import features_of
from .mixture import between_groups, entropy, information

_SPARSE = 0.25  # the share of cells that are filled, under which features are taken for words or tags
_SAMPLE = 20_000  # rows, whose principal axes stand for those of all
_ROWS_PER_COLUMN = 5  # and at least these, for sparse features
_DENDROGRAM_ROWS, _LEAST_ROWS = 3000, 10  # in all, and for each group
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
    return unit_rows(backend.xp, _centred(backend, points))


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
    return unit_rows(backend.xp, xp.concatenate([points, constant.astype(np.float32)], axis=1))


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
    return unit_rows(g.xp, points)


def _gaussian_gain(backend: Backend, centred: Array, explained: Any, k: Any) -> Any:
    """In nats for each point: of k means that explain this share of the scatter, less their own cost."""
    gram, n = backend.block_gram([centred], [centred]), len(centred)
    dimensions = np.trace(gram) ** 2 / max((gram**2).sum(), 1e-60)  # that carry the variance
    return -dimensions / 2 * (np.log(np.maximum(1 - explained, 1e-6)) + (k - 1) * np.log(n / k) / n)


def _number_of_groups(backend: Backend, points: Array, seed: int) -> int:
    """The cut of Ward's dendrogram whose gain is the highest beside the entropy of its labels."""
    from scipy.cluster.hierarchy import linkage

    if len(points) > _DENDROGRAM_ROWS:
        points = points[
            backend.xp.asarray(np.random.default_rng(seed).choice(len(points), _DENDROGRAM_ROWS, False))
        ]
    centred, n = _centred(backend, _tapered(backend, points)), len(points)
    tree = linkage(backend.download(centred), "ward")
    most = max(2, min(2 * AT.feature_dimensions, n // _LEAST_ROWS))
    shares = np.r_[np.ones(n), tree[:, 3]] / n
    terms = -shares * np.log(shares)
    entropies = np.cumsum((terms[tree[:, :2].astype(int)].sum(axis=1) - terms[n:])[::-1])
    scatter, numbers = np.cumsum(tree[::-1, 2] ** 2), np.arange(2, n + 1)
    gains = _gaussian_gain(backend, centred, scatter / max(scatter[-1], 1e-30), numbers)
    return int(numbers[(gains / entropies)[: most - 1].argmax()])


class _Proposal(NamedTuple):
    """Labels, and in nats for each node what they gain in likelihood."""

    labels: np.ndarray
    source: str
    of_edges: float  # in a block model
    of_features: float  # as Gaussians, less the cost of the labels

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def agreed(self) -> float:
        """The gain if the features can at most pay for the labels."""
        return self.of_edges + min(self.of_features, 0.0)

    @property
    def score(self) -> float:
        return Proposal(self.agreed, self.labels, self.source, AT.entropy_power).score


def _has_groups(found: Clustering) -> bool:
    """By its notes, since reading its evidence would try other seeds."""
    return not any(NO_GROUPS in note for note in found.notes)


@dataclass
class _Attributed:
    graph: Graph
    g: Placed  # without its omitted rows
    own: Array  # the reduced features
    request: Request

    def _rated(self, labels: np.ndarray, source: str) -> _Proposal:
        g, backend, points = self.g, self.g.backend, _centred(self.g.backend, self.own)
        sizes = np.bincount(labels)
        sums = backend.download(backend.sum_rows(g.xp.asarray(labels), points, len(sizes)))
        explained = (sums**2).sum(axis=1) @ (1 / sizes) / max(float((points * points).sum()), 1e-30)
        of_features = _gaussian_gain(backend, points, explained, len(sizes))
        edges = g.adjacency.nnz // 2
        of_edges = edges / g.n * information(between_groups(backend, g.adjacency, labels)) if edges else 0.0
        return _Proposal(labels, source, of_edges, float(of_features) - entropy(labels))

    def _by_points(self, points: Array, source: str, k: int | None) -> _Proposal:
        backend, request = self.g.backend, self.request
        if k is None:
            k = _number_of_groups(backend, points, request.seed)
            k = min(max(k, request.min_k), request.max_k or self.g.n)
        return self._rated(labels_of(backend, points, k, request.seed), source)

    def _by_features(self) -> _Proposal:
        """The two are compared at one number of groups."""
        k = self.request.k
        if self.g.volume == 0:
            return self._by_points(self.own, _FEATURES, k)
        both = self._by_points(_averaged(self.g, self.own), _BOTH, k)
        alone = self._by_points(self.own, _FEATURES, both.k)
        if both.of_edges + both.of_features >= alone.of_edges + alone.of_features:
            return both
        return alone if k else self._by_points(self.own, _FEATURES, None)

    def _by_edges(self, k: int | None) -> Clustering:
        with collected_warnings():
            found = cluster_graph(
                self.graph, replace(self.request, k=k, components="all"), self.g.backend.name
            )
        found.labels = found.labels[self.graph._is_kept()]
        return found

    def groups(self) -> tuple[_Proposal, bool]:
        """The best proposal, and whether it beats chance."""
        k = self.request.k
        if float(self.g.xp.abs(self.own - self.own[:1]).max()) < 1e-6:  # the features are the same everywhere
            return self._rated((found := self._by_edges(k)).labels, _EDGES), _has_groups(found)
        best = self._by_features()
        if self.g.volume == 0:
            return best, best.of_features > 0
        found = self._by_edges(k)
        if not _has_groups(found):
            return best, best.of_features > 0
        own = rival = self._rated(found.labels, _EDGES)
        if own.k != best.k:
            # Finer groups always gain more. They replace those of the features only if every seed finds them.
            if own.score > best.score and found.evidence and found.evidence.clear:
                return own, True
            rival = self._rated(self._by_edges(best.k).labels, _EDGES)
        note_step(
            "choice", f"{best.source} gain {best.agreed:.3g} nats a node, and {_EDGES} {rival.agreed:.3g}"
        )
        return own if rival.agreed > best.agreed else best, True


def cluster_with_features(
    data: GraphLike, features: Any, request: Request, backend: str, initial: Any = None
) -> Clustering:
    request.check_pairs(has_features=True)
    if request.components not in ("auto", "all"):
        raise InputError(
            f"with features every component is labelled, so not components={request.components!r}"
        )
    graph = as_graph(data)
    is_kept = graph._is_kept()
    values = features_of(graph, features)[is_kept]  # a copy, since the evidence may be read after an edit
    earlier = None if initial is None else Earlier.of(initial, graph.nodes)
    check_k(request.k or request.min_k, values.shape[0])

    def groups(whole: Placed, seed: int) -> tuple[_Proposal, bool]:
        g = tempered(whole.restricted(is_kept), request.tempers)
        own = _reduced(g.backend, values, request.k or 1, seed)
        return _Attributed(graph, g, own, replace(request, seed=seed)).groups()

    def job(whole: Placed) -> Clustering:
        best, is_significant = groups(whole, request.seed)
        rated = Scorer(whole, request, is_kept).rated(with_left_out(best.labels, is_kept))
        result = result_of(graph, whole, request, rated, [f"the groups follow {best.source}"])
        if request.k is None:
            verdict = "more distinct than chance" if is_significant else "no more distinct than chance"
            reason = f"found {best.k:,} groups, which are {verdict}" if best.k > 1 else NO_GROUPS
            result.notes += (reason,)
            evidence = Evidence(
                False, "normalized gain in likelihood", {best.k: best.score}, reason, is_significant
            )
            result._defer("evidence", partial(confirmed, graph_again(result, graph), best.labels, evidence))
        continue_from(earlier, result, whole, np.empty(0) if earlier is None else earlier.drift(whole))
        return result

    def confirmed(unedited: Callable[[], Graph | None], labels: np.ndarray, evidence: Evidence) -> Evidence:
        def repeats(whole: Placed) -> bool:
            return is_same_for_other_seeds(labels, request.seed, lambda seed: groups(whole, seed)[0].labels)

        if not (evidence.significant or labels.max() == 0) or (same := unedited()) is None:
            return evidence
        return replace(evidence, clear=on_backend(same, backend, repeats, work="groups"))

    return traced(graph, backend, job)
