"""The work of cluster: the number of groups, each component's share of them, their labels, and the result."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._moved import forward
from ...backends import cpu_backend
from ...backends.memory import on_host
from ...backends.types import Scale, Spread
from ...choices import GraphLike
from ...errors import collected_warnings
from ...graph import Graph
from ...graph.placed import Placed, on_backend
from ...graph.uploading import graph_for
from ...progress import progress
from ...results import Clustering, Evidence
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.deferred import DeferredEigenvalues
from ...tracing import Trace, on_each_step, recording
from ..continuity import Earlier, Marks, renumbered
from ..grouping import first_nodes, taken_apart
from ..spread import account, is_on_dask
from .components import Division
from .following import followed
from .hierarchy import hierarchy_of
from .labelling import choose_k, distinct_points, divided, result_of
from .merging import leaders, merged_sums
from .moves import by_leiden
from .quality import Judge
from .request import DEFAULT_OPERATOR, Request
from .tree import merges_within
from .weights import TEMPERED, tempered

__getattr__ = forward(__name__, "partition.cluster_call", names=("cluster",))
_SCORES = 24  # the numbers of groups that a reader is likely to compare


def cluster_graph(graph: GraphLike, request: Request, backend: str, initial: Any = None) -> Clustering:
    graph = graph_for(graph, backend, "groups")
    earlier = None if initial is None else Earlier.of(initial, graph.nodes)
    with recording() as steps, progress("cluster", "steps") as advance, on_each_step(advance):
        result = on_backend(graph, backend, lambda g: _cluster(graph, g, request, earlier), work="groups")
    if is_on_dask(graph):
        result.backend = account(graph, steps)
    result._trace = Trace(steps)
    return result


def _followed(
    division: Division, earlier: np.ndarray, drift: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    """The earlier groups as they now stand, unless they do not fit the graph or the request."""
    request, g = division.request, division.g
    if (request.method, request.operator) != ("tapered", DEFAULT_OPERATOR):
        return None
    host, is_kept = Placed(cpu_backend(), on_host(g.adjacency), g.unit), division.is_kept()
    is_linked = is_kept & (host.degrees > 0)
    host = host if is_linked.all() else host.induced(is_linked)
    weighted = (request.tempers and tempered(host)) or host
    if (
        found := followed(weighted, earlier[is_linked], drift[earlier[is_linked]] > AT.stirred, request.seed)
    ) is None:
        return None
    labels = g.n + np.arange(g.n)
    labels[is_linked] = found
    labels = _of_kept(division, labels)
    if not (request.k or request.min_k) <= labels.max() + 1 <= (request.k or request.max_k or g.n):
        return None
    notes += [TEMPERED] * (weighted is not host)
    return labels


def _at_resolution(division: Division, resolution: float, earlier: np.ndarray | None) -> np.ndarray:
    """Modularity is that of the whole graph, so the components are not treated apart."""
    g, labels = division.g, division.g.xp.arange(division.g.n, dtype=np.int32)
    if earlier is not None:
        start = np.unique(np.where(earlier < 0, -1 - np.arange(g.n), earlier), return_inverse=True)[1]
        labels = g.xp.asarray(start.astype(np.int32))
    if g.volume > 0:
        labels = by_leiden(g, labels, resolution, division.request.seed)
    return _of_kept(division, on_host(taken_apart(g, labels).labels))


def _of_kept(division: Division, labels: np.ndarray) -> np.ndarray:
    is_kept = division.is_kept()
    return np.where(is_kept, np.cumsum(np.bincount(labels, is_kept) > 0)[labels] - 1, -1).astype(np.int32)


def _within_size(division: Division, labels: np.ndarray, most: int) -> np.ndarray:
    """Each group that is too large, as the largest branches of its own tree that fit."""
    g, is_large = division.g, (labels >= 0) & (np.bincount(labels + 1)[labels + 1] > most)
    if not is_large.any():
        return labels
    pairs = merges_within(g, None, np.where(is_large, labels, g.n + np.arange(g.n))).pairs
    fitting = pairs[merged_sums(np.ones(g.n, dtype=np.int64), pairs)[2] <= most]
    return _of_kept(division, np.where(is_large, g.n + leaders(g.n, fitting), labels + 1))


def _known_centrality(division: Division) -> Scale | None:
    if not division.request.measure.reweighted or division.has_pieces or division.sizes[0] == 1:
        return None
    part = division.part(0)
    assert part.posed.centrality is not None
    mantissa, exponent = part.posed.centrality.scale
    return Scale(part.g.restore(mantissa), None if exponent is None else part.g.restore(exponent))


def _scores(
    kept: DeferredEigenvalues, originals: np.ndarray | None, request: Request, own: dict[int, float]
) -> dict[int, float]:
    """The modularity of the labels, and of the hierarchy's cuts into a few groups or about as many."""
    if kept.is_edited():
        return own
    graph, (k,) = Graph._wrap(kept.graph.csr), own
    graph._originals = originals
    with collected_warnings():  # the call that made the result has given them
        tree = hierarchy_of(graph, replace(request, min_k=1, max_k=None, max_size=None, refine=False), "auto")
    return dict(
        sorted(
            (
                tree._modularities(
                    [*range(1, _SCORES + 1), *range(max(k - _SCORES // 2, 1), k + _SCORES // 2)]
                )
                | own
            ).items()
        )
    )


def _cluster(graph: Graph, whole: Placed, request: Request, earlier: Earlier | None) -> Clustering:
    notes: list[str] = []
    g, spread = distinct_points(graph, whole, request.k or request.min_k, request.max_size, notes)
    division, evidence, scores = Division.of(g, request, notes), None, dict[int, float]()
    known, drift = (None, np.empty(0)) if earlier is None else (earlier.labels, earlier.drift(whole))
    if known is not None and g is not whole:
        known = known[first_nodes(spread(np.arange(g.n)))]
    if request.resolution is not None:
        starts = [_at_resolution(division, request.resolution, known)]
    elif known is not None and (kept := _followed(division, known, drift, notes)) is not None:
        starts, k = [kept], int(kept.max()) + 1
        reason = f"k={k:,} is a judgement: it follows from the earlier groups"
        evidence = None if request.k else Evidence(False, "score", {}, reason)
    elif request.k is not None:
        starts = divided(division, request.k, notes)
    else:
        k, evidence, scores = choose_k(division)
        starts = divided(division, k, notes)
    if request.max_size is not None:
        starts = [_within_size(division, starts[0], request.max_size)]
        if evidence and (limited := int(starts[0].max()) + 1) > k:
            reason = (
                f"k={limited:,} follows from max_size={request.max_size:,}. Without it, {evidence.reason}"
            )
            evidence = replace(evidence, clear=False, reason=reason)

    starts = [spread(labels) for labels in starts]
    judge = Judge(whole, request, starts[0] >= 0, _known_centrality(division) if g is whole else None)
    rated = judge.best_of(starts)
    if request.refine and rated.labels.max() > 0:
        keeps_connected = request.method == "tapered" and rated.labels.max() + 1 >= division.kept
        rated = judge.best_of([rated.labels, judge.refined(rated.labels, keeps_connected)])

    result = result_of(graph, whole, request, rated, notes + [evidence.reason] if evidence else notes)
    result.evidence, result.scores = evidence, scores
    if evidence and isinstance(whole.adjacency, Spread):
        result.scores = {result.k: rated.modularity}
    elif evidence and request.method == "tapered":
        result._defer_scores(
            partial(
                _scores,
                result._find_eigenvalues,
                graph._originals,
                request,
                {result.k: result.modularity or 0.0},
            )
        )
    result._marks = Marks.of(whole)
    if earlier is not None:
        result.labels, result.changes = renumbered(result.labels, earlier)
        result.notes += (str(result.changes),)
        unexamined = np.where(drift > AT.stirred, 0.0, drift)[:-1]
        result._marks = result._marks._replace(drift=unexamined[: result.labels.max() + 1])
    if g is whole and not division.has_pieces and not division.is_tempered and division.sizes[0] > 1:
        spectrum = division.part(0).solved
        if spectrum is not None and spectrum.posed.exact and not spectrum.rough:
            result.eigenvalues, result._find_eigenvalues = spectrum.posed.eigenvalues(spectrum.values), None
    return result
