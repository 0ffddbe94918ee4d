"""The work of cluster: the number of groups, each component's share of them, their labels, and the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._moved import forward
from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.types import Scale, Spread
from ..choices import GraphLike
from ..errors import InputError, collected_warnings, warn
from ..graph import Graph
from ..graph.grouping import closed_up, first_nodes
from ..graph.placed import Placed
from ..graph.uploading import graph_for
from ..progress import progress
from ..results import Clustering, Evidence
from ..spectrum.deferred import DeferredEigenvalues
from ..thresholds import THRESHOLDS as AT
from ..tracing import on_each_step
from .continuity import Earlier, Marks, renumbered
from .groups.components import Division
from .groups.detection import Found
from .groups.following import followed
from .groups.given_k import Part
from .groups.hierarchy import hierarchy_of
from .groups.labelling import choose_k, confirmed, distinct_points, divided, is_repeatable, result_of
from .groups.quality import Rated, Scorer
from .groups.request import Request
from .groups.sizes import at_least, rebalanced, within_size
from .groups.updating import still_fit, updated
from .groups.weights import TEMPERED, tempered
from .leiden.call import Options, optimal_groups
from .running import traced

__getattr__ = forward(__name__, "partition.cluster_call", names=("cluster",))
_SCORES = 24  # the numbers of groups that a reader is likely to compare


def cluster_graph(graph: GraphLike, request: Request, backend: str, initial: Any = None) -> Clustering:
    graph = graph_for(graph, backend, "groups")
    earlier = None if initial is None else Earlier.of(initial, graph.nodes)
    with progress("cluster", "steps") as advance, on_each_step(advance):
        return traced(graph, backend, lambda g: _cluster(graph, g, request, earlier))


def _followed(
    division: Division, earlier: np.ndarray, drift: np.ndarray, is_touched: np.ndarray
) -> np.ndarray | None:
    """The earlier groups as they now stand, unless they do not fit the graph or the request."""
    request, g = division.request, division.g
    if not request.is_default:
        return None
    host, is_kept = Placed(cpu_backend(), on_host(g.adjacency), g.unit), division.is_kept()
    is_linked = is_kept & (host.degrees > 0)
    host, earlier, is_touched = host.restricted(is_linked), earlier[is_linked], is_touched[is_linked]
    weighted = tempered(host, request.tempers)
    found: np.ndarray | None
    is_same = np.isfinite(drift[earlier]).all() and not is_touched.any()
    if host.n and (request.max_size or is_same):
        found = updated(weighted, earlier, is_touched, request.max_size, request.seed)
    else:
        found = followed(weighted, earlier, drift[earlier] > AT.changed_edges, request.seed)
    if found is None or (request.max_size and not still_fit(earlier, found)):
        return None
    labels = g.n + np.arange(g.n)
    labels[is_linked] = found
    labels = division.of_kept(labels)
    if not (request.k or request.min_k) <= labels.max() + 1 <= (request.k or request.max_k or g.n):
        return None
    division.notes += [TEMPERED] * (weighted is not host)
    return labels


def _within_sizes(division: Division, labels: np.ndarray) -> np.ndarray:
    request, g = division.request, tempered(division.g, division.is_tempered)
    if most := request.max_size:
        divided_up = within_size(g, labels, most, request.seed)
        if divided_up.max() < (allowed := request.k or request.max_k or g.n):
            labels = divided_up
        else:
            labels = labels if labels.max() + 1 == allowed else divided(division, allowed, False)[0]
            labels = rebalanced(g, labels, most, request.seed)
    if request.joined_under > 1:
        labels = at_least(g, labels, request.joined_under, most, request.seed, division.notes)
    return labels


def _at_resolution(division: Division, resolution: float, earlier: np.ndarray | None) -> np.ndarray:
    """Modularity is that of the whole graph, so the components are not treated apart."""
    options = Options(resolution, max_size=division.request.max_size, seed=division.request.seed)
    return division.of_kept(on_host(optimal_groups(division.g, options, initial=earlier)[0].labels))


def _within_counts(division: Division, labels: np.ndarray) -> list[np.ndarray] | None:
    """If a resolution gives too few or too many groups: the nearest number allowed, made from those."""
    request, found = division.request, int(labels.max()) + 1
    if (k := request.nearest_allowed(found, division.g.n)) == found:
        return None
    division.notes.append(
        f"resolution={request.resolution:g} gives {found:,} groups; made {k:,}, the nearest allowed"
    )
    warn(division.notes[-1])
    division.request = replace(request, resolution=None, temper=False)
    division.found = Found(labels, True, {})
    return divided(division, k, False)


def _refined(scorer: Scorer, starts: list[np.ndarray], division: Division) -> Rated:
    best = scorer.best_of(starts)
    if best.labels.max() == 0:
        return best
    keeps_connected = division.request.method == "tapered" and best.labels.max() + 1 >= division.kept
    return scorer.best_of([best.labels, scorer.refined(best.labels, keeps_connected)])


def _without_small_groups(labels: np.ndarray, least: int, notes: list[str]) -> np.ndarray:
    sizes = np.bincount(labels + 1)[1:]
    if (is_small := sizes < least).all():
        raise InputError(f"no group has min_cluster_size={least:,} members; the largest has {sizes.max():,}")
    if is_small.any():
        notes.append(f"left out {is_small.sum():,} of the groups, which have under {least:,} members each")
    return closed_up(np.where(is_small[labels], -1, labels))


def _whole_part(division: Division) -> Part | None:
    """The largest component, if its eigenvectors may have been found already."""
    return division.made[0] if 0 in division.made and not division.has_pieces else None


def _known_centrality(part: Part | None) -> Scale | None:
    if part is None or not part.request.measure.reweighted:
        return None
    assert part.eigenproblem.centrality is not None
    mantissa, exponent = part.eigenproblem.centrality.scale
    return Scale(part.g.restore(mantissa), None if exponent is None else part.g.restore(exponent))


def _as_it_was(kept: DeferredEigenvalues, made_from: tuple[Any, Any]) -> Graph | None:
    """The graph of a result, unless its matrix has been edited since."""
    if kept.is_edited():
        return None
    graph = Graph._wrap(kept.graph.csr)
    graph._originals, graph._points = made_from
    return graph


def graph_again(result: Clustering, graph: Graph) -> Callable[[], Graph | None]:
    return partial(_as_it_was, result._find_eigenvalues, (graph._originals, graph._points))


def defer_scores(result: Clustering, graph: Graph, request: Request) -> None:
    if result._find_eigenvalues is not None:
        result._defer(
            "scores",
            partial(_scores, graph_again(result, graph), request, result.k, result.modularity or 0.0),
        )


def _scores(again: Callable[[], Graph | None], request: Request, k: int, own: float) -> dict[int, float]:
    """The modularity of the labels, and of the hierarchy's cuts into a few groups or about as many."""
    if (graph := again()) is None:
        return {k: own}
    with collected_warnings():  # the call that made the result has given them
        tree = hierarchy_of(graph, replace(request, min_k=1, max_k=None, max_size=None, refine=False), "auto")
    counts = [*range(1, _SCORES + 1), *range(max(k - _SCORES // 2, 1), k + _SCORES // 2)]
    return dict(sorted((tree._modularities(counts) | {k: own}).items()))


def continue_from(earlier: Earlier | None, result: Clustering, g: Placed, drift: np.ndarray) -> None:
    """Give the groups their earlier numbers, and keep what a later call needs to follow them in turn."""
    result._marks = Marks.of(g)
    if earlier is not None:
        result.labels, result.changes = renumbered(result.labels, earlier)
        result.notes += (str(result.changes),)
        unexamined = np.where(drift > AT.changed_edges, 0.0, drift)[:-1]
        result._marks = result._marks._replace(drift=unexamined[: result.labels.max() + 1])


def _cluster(graph: Graph, whole: Placed, request: Request, earlier: Earlier | None) -> Clustering:
    notes: list[str] = []
    g, points, spread = distinct_points(graph, whole, request.k or request.min_k, request.max_size, notes)
    division = Division.of(g, request, points, notes)
    evidence = None
    scores = dict[int, float]()
    is_found = False
    known, drift, is_touched = None, np.empty(0), np.empty(0)
    if earlier is not None:
        firsts = slice(None) if g is whole else first_nodes(spread(np.arange(g.n)))
        known = earlier.labels[firsts]
        drift = earlier.drift(whole)
        is_touched = earlier.touched(whole)[firsts]
    if request.resolution is not None:
        starts = [_at_resolution(division, request.resolution, known)]
        if (limited := _within_counts(division, starts[0])) is not None:
            starts, request = limited, replace(request, resolution=None)
        else:
            request = replace(request, operator="modularity", method="leiden")
    elif known is not None and (kept := _followed(division, known, drift, is_touched)) is not None:
        starts, k = [kept], int(kept.max()) + 1
        evidence = (
            None
            if request.k
            else Evidence(False, "score", {}, f"the earlier groups lead to {k:,} groups", True)
        )
    elif request.k is not None:
        starts = divided(division, request.k, False)
    else:
        k, evidence, scores, is_found = choose_k(division)
        starts = divided(division, k, is_found)
    if has_limits := request.max_size is not None or request.joined_under > 1:
        if request.refine:  # first, since its moves would not keep the limit
            starts = [_refined(Scorer(g, request, starts[0] >= 0), starts, division).labels]
        starts = [_within_sizes(division, starts[0])]
        if evidence and (made := int(starts[0].max()) + 1) != k:
            reason = f"made {made:,} groups within the limits on their size. Without those: {evidence.reason}"
            evidence, is_found = replace(evidence, reason=reason), False

    starts, part = [spread(labels) for labels in starts], _whole_part(division) if g is whole else None
    centrality = _known_centrality(part)
    if request.min_size > 1:
        starts, centrality = [_without_small_groups(starts[0], request.min_size, notes)], None
    scorer = Scorer(whole, request, starts[0] >= 0, centrality)
    rated = (
        _refined(scorer, starts, division) if request.refine and not has_limits else scorer.best_of(starts)
    )

    result = result_of(graph, whole, request, rated, notes + [evidence.reason] if evidence else notes)
    result.evidence, result.scores = evidence, scores
    if request.resolution is not None:  # as `leiden` reports it
        volumes = np.bincount(rated.labels + 1, on_host(whole.degrees))[1:]
        result.quality += (
            (request.resolution - 1) * float(volumes @ volumes) / (float(volumes.sum()) or 1.0) ** 2
        )
    if evidence and isinstance(whole.adjacency, Spread):  # which the result must not keep in use
        result.scores = {result.k: rated.modularity}
        result.evidence = replace(
            evidence, clear=is_found and is_repeatable(g, request, None, division.found.labels)
        )
    elif evidence:
        if request.method == "tapered":
            defer_scores(result, graph, request)
        if is_found:
            result._defer(
                "evidence",
                partial(
                    confirmed,
                    graph_again(result, graph),
                    request,
                    division.found.labels,
                    evidence,
                    whole.backend.name,
                ),
            )
    continue_from(earlier, result, whole, drift)
    spectrum = part.solved if part and not division.is_tempered else None
    if spectrum is not None and spectrum.eigenproblem.exact and not spectrum.rough:
        result.eigenvalues = spectrum.eigenproblem.eigenvalues(spectrum.values)
        result._find_eigenvalues = None
    return result
