"""cluster: k groups, shared among a graph's components, and refined if that is asked for."""

from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Literal

import numpy as np

from ...backends.types import Array, Scale
from ...choices import BackendName, ClusterPolicy, GraphLike, MethodName, OperatorName
from ...concurrency import lazy_attribute
from ...cuts.multilevel import Multilevel, weighted_graph
from ...cuts.quality import partition_score
from ...errors import warn
from ...graph import Graph, as_graph
from ...graph.components import Components, find_components
from ...graph.pieces import PieceGraph, describe, find_pieces
from ...graph.placed import Placed, on_backend
from ...results import Clustering
from ...spectrum.centrality import perron
from ...spectrum.deferred import DeferredEigenvalues
from ...spectrum.eigenpairs import check_k
from ...spectrum.operators import get_operator
from ...tracing import Trace, recording, step
from .choosing import choose_k, rate
from .dividing import Request, Subgraph
from .sharing import eigengaps, main_components, pack, share_out
from .tapering import taper_size

DEFAULT_OPERATOR: OperatorName = "regularized"
_TRIAL_RESTARTS = 3  # of k-means, for each k that is tried


def cluster(
    graph: GraphLike,
    k: int | Literal["auto"] = "auto",
    operator: OperatorName = DEFAULT_OPERATOR,
    method: MethodName = "tapered",
    *,
    components: ClusterPolicy = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    max_k: int = 20,
    n_init: int = 10,
    refine: bool = False,
) -> Clustering:
    """Divide a graph into k groups. The defaults suit networks, kernels and neighbour graphs alike.

    Args:
        graph: Anything that `Graph` takes.
        k: The number of groups, or "auto" to try each up to `max_k`. The result's `scores` shows them.
        operator: The matrix whose eigenvectors place the nodes. It also sets the measure of `quality`.
        method: "tapered" runs k-means on about 3k eigenvectors, whose weights fall to nothing. "kmeans" runs
            it on exactly k (Ng, Jordan and Weiss). "recursive" bisects, again and again, the group whose own
            cut scores best.
        components: For a disconnected graph. "largest" labels the rest −1. "all" shares the groups among the
            large components, and adds each small one to the smallest group. "split" only groups whole
            components, if there are k. "error" refuses. "auto" warns, and is "largest" if no other
            component is large, and else "all".
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.
        max_k: The most groups that k="auto" tries.
        n_init: How many times k-means is started. The best run is kept.
        refine: Then lower the operator's measure by moving nodes among the groups. No group is emptied.

    Returns:
        A `Clustering`.

    Raises:
        InputError: The graph or an argument is not valid, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import networkx as nx
        >>> cluster(nx.ring_of_cliques(4, 6)).sizes
        (6, 6, 6, 6)
    """
    return cluster_graph(
        graph, Request.of(k, operator, method, components, seed, max_k, n_init, refine), backend
    )


def cluster_graph(graph: GraphLike, request: Request, backend: str) -> Clustering:
    graph = as_graph(graph)
    with recording() as steps:
        result = on_backend(graph, backend, lambda g: _cluster(graph, g, request))
    result._trace = Trace(steps)
    return result


@dataclass
class _Plan:
    """The parts that get groups of their own, largest first, and what becomes of the other nodes."""

    g: Placed
    request: Request
    components: Components
    keeps_all: bool  # else only the largest component is labelled
    pieces: Components | None = None  # if the graph is disconnected to rounding
    parts: list[Subgraph] = field(default_factory=list)

    @lazy_attribute
    def piece_graph(self) -> PieceGraph:
        assert self.pieces is not None
        return PieceGraph(self.g, self.pieces)

    def shares(self, k: int) -> list[int]:
        if k == len(self.parts) or not self.parts:
            return [1] * len(self.parts)
        return [k] if len(self.parts) == 1 else share_out([part.spectrum for part in self.parts], k)

    def labels(self, k: int, restarts: int) -> Array:
        return self.joined([part.labels(share, restarts) for part, share in self.shared(k)], k)

    def shared(self, k: int) -> list[tuple[Subgraph, int]]:
        return list(zip(self.parts, self.shares(k), strict=True))

    def joined(self, of_parts: list[Array], k: int) -> Array:
        """Labels for the whole graph, from those of each part."""
        g, first = self.g, 0
        if self.parts and self.parts[0].g.n == g.n:
            return of_parts[0]
        labels = g.xp.full(g.n, -1, dtype=np.int32)
        for (part, share), own in zip(self.shared(k), of_parts, strict=True):
            labels[part.members] = own + first
            first += share
        if self.pieces:
            labels = self.piece_graph.attached(labels)
        if not self.keeps_all:
            return labels
        found, held = self.components, g.backend.download(labels)
        loose = held[found.firsts] < 0
        groups = np.zeros(len(loose), dtype=np.int32)
        groups[loose] = pack(found.sizes[loose], np.bincount(held[held >= 0], minlength=k).tolist())
        return g.xp.where(labels >= 0, labels, found.spread(groups))


def _plan(g: Placed, request: Request, notes: list[str]) -> _Plan:
    k, most = request.k, request.k or request.max_k
    # A component with a tenth of a group's mean size is a group, however large the largest may be.
    enough = max(3.0, g.n / (10 * max(k or 0, 3))) if request.method == "tapered" else np.inf
    found = find_components(g.backend, g.adjacency)
    action = found.decide(request.components, notes, "all", enough)
    if action == "largest":
        check_k(k or 1, int(found.sizes[0]), "the largest component")
    check_k(k or 1, g.n)

    plan = _Plan(g, request, found, action != "largest")
    within = None if plan.keeps_all else found.largest()
    if request.method != "recursive" and (pieces := find_pieces(g, found, within)):
        notes.append(describe(pieces))
        warn(notes[-1])
        found, action, plan.pieces = pieces, "all", pieces
    count = main_components(found, action, k, enough)
    if count < most or plan.pieces or not plan.keeps_all:  # else whole components fill every group
        count = min(count, most)
        for members in map(found.members, range(count)):
            part = g if action == "whole" else g.induced(members)
            plan.parts.append(Subgraph(members, part.renumbered(), request, most + 1 - count))
    return plan


def _scored_k(plan: _Plan) -> tuple[int, dict[int, float]]:
    """The number of groups for k="auto", and the score of each that was tried."""
    request, least = plan.request, len(plan.parts)
    if least in (0, request.max_k):
        return request.max_k, {}
    spectra = [part.spectrum for part in plan.parts]
    most = min(request.max_k, sum(part.g.n for part in plan.parts))
    if request.method != "tapered":
        gaps = eigengaps(spectra)
        return max(gaps, key=gaps.__getitem__, default=max(least, 2)), gaps
    ratings = {k: rate(plan.g, plan.labels(k, _TRIAL_RESTARTS), k) for k in range(max(least, 2), most + 1)}
    return choose_k(ratings), {k: rating.modularity for k, rating in ratings.items()}


def _refined(plan: _Plan, judge: "_Judge", of_parts: list[Array], k: int) -> tuple[Array, float]:
    """The best labels after node moves, and their quality. The unrefined labels compete too."""
    request, starts = plan.request, [plan.joined(of_parts, k)]
    if request.method == "recursive":  # better bisections may still lead to a worse end
        plain = [replace(part, request=replace(request, refine=False)) for part in plan.parts]
        starts.append(replace(plan, parts=plain).labels(k, 1))
    rivals = [part.rival_labels(share) for part, share in plan.shared(k)]
    if any(rival is not None for rival in rivals):
        mixed = [own if rival is None else rival for own, rival in zip(of_parts, rivals, strict=True)]
        starts.append(plan.joined(mixed, k))
    start, quality = min(((labels, judge.quality(labels)) for labels in starts), key=itemgetter(1))
    with step("refinement", "to lower the measure by moving nodes at every level of a coarsening"):
        moved = judge.refined(start)
    return min((start, quality), (moved, judge.quality(moved)), key=itemgetter(1))


def _cluster(graph: Graph, g: Placed, request: Request) -> Clustering:
    notes: list[str] = []
    plan = _plan(g, request, notes)
    k, scores = _scored_k(plan) if request.k is None else (request.k, {})
    of_parts = [part.checked_labels(share, request.n_init, notes) for part, share in plan.shared(k)]
    for part, share in plan.shared(k):
        notes += part.notes(share)

    labels = plan.joined(of_parts, k)
    judge = _Judge(plan, labels, k)
    labels, quality = (
        _refined(plan, judge, of_parts, k) if request.refine and k > 1 else (labels, judge.quality(labels))
    )
    result = Clustering(
        labels=by_first_node(g.backend.download(labels)),
        operator=request.operator,
        measure=get_operator(request.operator).measure,
        quality=quality,
        backend=g.backend.name,
        notes=tuple(notes),
        _nodes=graph._nodes,
        method=request.method,
        eigenvalues=np.empty(0),
        scores=scores,
    )
    spectrum = plan.parts[0].solved if plan.parts and not plan.pieces else None
    if spectrum is not None and spectrum.posed.exact and not spectrum.rough:
        result.eigenvalues = spectrum.posed.eigenvalues(spectrum.values)
    else:
        result._defer_eigenvalues(DeferredEigenvalues.of(graph, g, request.operator, taper_size(k)))
    return result


class _Judge:
    """The operator's measure, on the nodes on which cut_quality would take it."""

    def __init__(self, plan: _Plan, labels: Array, k: int) -> None:
        g, self.k, self.request = plan.g, k, plan.request
        self.members = plan.components.largest() if self.request.measure.reweighted else labels >= 0
        self.whole = bool(self.members.all())
        self.g = g if self.whole else g.induced(self.members)
        self.scale = self._centrality(plan) if self.request.measure.reweighted and self.g.n > 1 else None

    def _centrality(self, plan: _Plan) -> Scale:
        spectrum = plan.parts[0].solved if plan.parts and not plan.pieces else None
        if spectrum is None or spectrum.posed.centrality is None:
            return perron(self.g).scale
        mantissa, exponent = spectrum.posed.centrality.scale
        return Scale(spectrum.g.restore(mantissa), None if exponent is None else spectrum.g.restore(exponent))

    def quality(self, labels: Array) -> float:
        measure, inner = self.request.measure, labels if self.whole else labels[self.members]
        return partition_score(self.g, inner, self.k, self.scale, measure.formula) * measure.in_true_units(
            self.g.unit
        )

    def refined(self, labels: Array) -> Array:
        method, start = (
            Multilevel(self.k, self.request.measure.formula),
            self.g.backend.download(labels[self.members]),
        )
        found = labels.copy()
        found[self.members] = self.g.xp.asarray(
            method.improved(weighted_graph(self.g, self.scale), start, self.request.seed)
        )
        return found


def by_first_node(labels: np.ndarray) -> np.ndarray:
    firsts = np.full(labels.max() + 2, len(labels))  # the last is for −1
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return np.append(np.argsort(np.argsort(firsts[:-1])), -1).astype(np.int32)[labels]
