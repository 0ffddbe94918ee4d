"""cluster: k groups, shared among a graph's components, and refined if that is asked for."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...backends.types import Array
from ...choices import BackendName, ClusterPolicy, GraphLike, MethodName, OperatorName
from ...graph import Graph
from ...graph.placed import Placed, on_backend
from ...graph.uploading import graph_for
from ...progress import progress
from ...results import Clustering
from ...solvers import policy
from ...spectrum.deferred import DeferredEigenvalues
from ...spectrum.operators import get_operator
from ...tracing import Trace, note_step, on_each_step, recording
from .checking import checked
from .counting import Counted, count_groups
from .judging import Judge
from .plan import Plan, make_plan
from .rating import rate
from .request import DEFAULT_OPERATOR, Request
from .tapering import taper_size

_STRONGER_FILTER = 30  # times the usual gain of the wanted eigenvectors


def cluster(
    graph: GraphLike,
    k: int | Literal["auto"] = "auto",
    operator: OperatorName = DEFAULT_OPERATOR,
    method: MethodName = "tapered",
    *,
    components: ClusterPolicy = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    min_k: int = 1,
    max_k: int | None = None,
    n_init: int = 10,
    refine: bool = False,
) -> Clustering:
    """Divide a graph into k groups. The defaults suit networks, kernels and neighbour graphs alike.

    Args:
        graph: Anything that `Graph` takes.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says how clear it is.
        operator: The matrix whose eigenvectors place the nodes. It also sets the measure of `quality`.
        method: For a few groups, "tapered" runs k-means on about 3k eigenvectors with falling weights. For
            many it filters random vectors instead, and then moves nodes and merges groups, in a time that
            hardly grows with k. "kmeans" runs k-means on exactly k eigenvectors (Ng, Jordan and Weiss).
            "recursive" keeps bisecting the group whose own cut scores best.
        components: For a disconnected graph. "largest" labels the rest −1. "all" shares the groups among the
            large components, and adds each small one to the smallest group. "split" only groups whole
            components, if there are k. "error" refuses. "auto" warns, and is "largest" if no other
            component is large, and else "all".
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.
        min_k: The fewest groups that k="auto" may choose.
        max_k: The most, or None for no limit. If the evidence points to more, there is a warning.
        n_init: How many times k-means is started on eigenvectors. The best run is kept.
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
    request = Request.of(k, operator, method, components, seed, n_init, refine, min_k, max_k)
    return cluster_graph(graph, request, backend)


def cluster_graph(graph: GraphLike, request: Request, backend: str) -> Clustering:
    graph = graph_for(graph, backend, "groups")
    with recording() as steps:
        result = on_backend(graph, backend, lambda g: _cluster(graph, g, request), work="groups")
    result._trace = Trace(steps)
    return result


def _whole_components(plan: Plan, k: int) -> Array:
    """Labels when there are at least k main components, so that none is divided."""
    note_step("components", f"the graph falls into at least {k:,} parts, so no eigenvector is needed")
    if plan.keeps_all and not plan.has_pieces:
        return plan.completed(plan.g.xp.full(plan.g.n, -1, dtype=np.int32), k)
    return plan.completed(plan.g.xp.where(plan.numbers < k, plan.numbers, -1), k)


def _takes_sketch(plan: Plan, k: int, counted: Counted | None) -> bool:
    if plan.request.method != "tapered" or plan.request.accuracy:
        return False
    part, most = plan.subgraph(0), k + 1 - plan.count
    if part.fills_many_dimensions(most):
        return True
    if (
        counted
        and counted.has_labels(plan.request)
        and policy.keeps_counted_labels(part.facts, part.is_crowded)
    ):
        return True
    return policy.sketches(part.facts, plan.main.n, most, part.is_crowded) and not part.takes_coarse_route(
        most
    )


def _by_sketch(plan: Plan, k: int, counted: Counted | None, notes: list[str]) -> Array:
    sizes = plan.sources.sizes[plan.sketched_components()]
    ranks = np.ceil(k * sizes / plan.main.n).astype(int).tolist()

    def attempt(stronger: bool) -> Array:
        if not stronger and counted and counted.has_labels(plan.request):
            return counted.labels()
        return plan.fragments(ranks, _STRONGER_FILTER if stronger else 1.0).labels(k)

    if plan.count > 1:  # groups that keep within components are better than chance
        return plan.spread(attempt(False), k)
    return plan.spread(checked(plan.main, plan.subgraph(0).posed, attempt, k, plan.request, notes), k)


def _starts(plan: Plan, k: int, counted: Counted | None, notes: list[str]) -> list[Array]:
    """The labels, and for refinement any others that it might start from."""
    request = plan.request
    if k <= plan.count:
        return [_whole_components(plan, k)]
    if _takes_sketch(plan, k, counted):
        starts = [_by_sketch(plan, k, counted, notes)]
        rival = plan.subgraph(0).rival_labels(k) if request.refine and plan.count == 1 else None
        return starts if rival is None else [*starts, plan.joined([rival], k)]

    shared = plan.shared(k)
    of_parts = [part.checked_labels(share, request.n_init, notes) for part, share in shared]
    for part, share in shared:
        notes += part.notes(share)
    starts = [plan.joined(of_parts, k)]
    if not request.refine:
        return starts
    if request.method == "recursive":  # better bisections may still lead to a worse end
        plain = replace(request, refine=False)
        rivals = [replace(part, request=plain).labels(share, 1) for part, share in shared]
    else:
        rivals = [part.rival_labels(share) for part, share in shared]
    if any(rival is not None for rival in rivals):
        starts.append(
            plan.joined(
                [own if rival is None else rival for own, rival in zip(of_parts, rivals, strict=True)], k
            )
        )
    return starts


def _cluster(graph: Graph, g: Placed, request: Request) -> Clustering:
    notes: list[str] = []
    with progress("cluster", "steps") as advance, on_each_step(advance):
        plan = make_plan(g, request, notes)
        counted = count_groups(plan) if request.k is None else None
        k = counted.k if counted else request.k or 1
        starts = _starts(plan, k, counted, notes)
        judge = Judge(plan, starts[0], k)
        labels, quality = judge.best_of(starts)
        if request.refine and k > 1:
            labels, quality = judge.refined(labels, quality)
    result = Clustering(
        labels=by_first_node(g.backend.download(labels)),
        operator=request.operator,
        measure=get_operator(request.operator).measure,
        quality=quality,
        backend=g.backend.name,
        notes=(*notes, counted.evidence.reason) if counted else tuple(notes),
        _nodes=graph._nodes,
        method=request.method,
        eigenvalues=np.empty(0),
        scores=counted.scores if counted else {},
        evidence=counted.evidence if counted else None,
    )
    if counted and request.method == "tapered" and k > 1:
        result.scores[k] = rate(g, labels, k).modularity
    spectrum = plan.subgraph(0).solved if k > plan.count and not plan.has_pieces else None
    if spectrum is not None and spectrum.posed.exact and not spectrum.rough:
        result.eigenvalues = spectrum.posed.eigenvalues(spectrum.values)
    else:
        result._defer_eigenvalues(DeferredEigenvalues.of(graph, g, request.operator, taper_size(k)))
    return result


def by_first_node(labels: np.ndarray) -> np.ndarray:
    firsts = np.full(labels.max() + 2, len(labels))  # the last is for −1
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return np.append(np.argsort(np.argsort(firsts[:-1])), -1).astype(np.int32)[labels]
