"""cluster: k groups, by k-means on the embedding or by recursive bisection."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.types import Array, Scale
from ..cuts.measures import MEASURES
from ..cuts.quality import partition_score
from ..errors import InputError, check_choice, check_integer
from ..graph import as_graph
from ..graph.components import POLICIES, Components, find_components
from ..graph.placed import Placed, on_backend
from ..results import Clustering
from ..spectrum.centrality import as_scale, perron
from ..spectrum.embedding import Spectrum, check_k, find_spectrum
from ..spectrum.operators import get_operator
from .bisection import Options, bisect_placed, caveats
from .kmeans import kmeans

METHODS = ("kmeans", "recursive")
CLUSTER_POLICIES = (*POLICIES, "all")
DEFAULT_OPERATOR = "regularized"
_ACCURACY = 1e-6  # k-means cannot tell finer


@dataclass(frozen=True)
class _Request:
    k: int | None
    operator: str
    method: str
    components: str
    seed: int
    max_k: int
    n_init: int
    refine: bool


def cluster(
    graph: Any,
    k: int | str = "auto",
    operator: str = DEFAULT_OPERATOR,
    method: str = "kmeans",
    *,
    components: str = "auto",
    backend: str = "auto",
    seed: int = 0,
    max_k: int = 20,
    n_init: int = 10,
    refine: bool = False,
) -> Clustering:
    """Divide a graph into k groups. docs/api.md describes the arguments.

    "kmeans" clusters the rows of the operator's first k eigenvectors (Ng, Jordan and Weiss).
    "recursive" bisects, again and again, the group whose own cut scores best. k="auto" takes the k
    from 2 to `max_k` after which the operator's eigenvalues jump most.

    >>> import networkx as nx
    >>> cluster(nx.ring_of_cliques(4, 6)).sizes
    (6, 6, 6, 6)
    """
    get_operator(operator)
    check_choice("method", method, METHODS)
    check_choice("components", components, CLUSTER_POLICIES)
    if refine and method != "recursive":
        raise InputError("refine=True improves bisections, so it needs method='recursive'")
    request = _Request(
        None if isinstance(k, str) and k == "auto" else check_integer("k (or 'auto')", k, 1),
        operator,
        method,
        components,
        check_integer("seed", seed),
        check_integer("max_k", max_k, 2),
        check_integer("n_init", n_init, 1),
        refine,
    )
    graph = as_graph(graph)
    result = on_backend(graph, backend, lambda g: _cluster(g, request))
    result._nodes = graph._nodes
    return result


def _main_components(found: Components, action: str, k: int | None) -> int:
    """How many components, largest first, get groups of their own."""
    sizes = found.sizes
    if action in ("whole", "largest"):
        return 1
    if action == "split" and k is not None and len(sizes) >= k:
        return len(sizes)
    main = int((10 * sizes >= sizes[0]).sum())
    if k is not None and len(sizes) <= k:
        main = max(main, int(((100 * sizes >= sizes[0]) & (sizes > 2)).sum()))
    return max(main, int(np.searchsorted(np.cumsum(sizes), k or 0)) + 1)


def _cluster(g: Placed, request: _Request) -> Clustering:
    backend, xp, k = g.backend, g.xp, request.k
    notes: list[str] = []
    found = find_components(backend, g.adjacency)
    action = found.decide(request.components, notes, "all")
    check_k(
        k or 1,
        *((int(found.sizes[0]), "the largest component") if action == "largest" else (g.n, "the graph")),
    )
    main = _main_components(found, action, k)
    labels, loads, spectra = xp.full(g.n, -1, dtype=np.int32), [0] * (k or 0), []
    if k is None and main >= request.max_k:
        k, loads = request.max_k, [0] * request.max_k
    if k is not None and main >= k and action != "largest":
        main = 0  # whole components are shared out below
    else:
        masks = [found.root == int(first) for first in found.firsts[:main]]
        parts = [(g if action == "whole" else g.induced(mask)).renumbered() for mask in masks]
        wanted = request.max_k + 2 - main if k is None else k + 1 - main  # one more than max_k shows its gap
        lone = k is not None and main == 1 and request.method == "recursive"
        spectra = [
            None
            if lone or part.n == 1
            else find_spectrum(part, request.operator, min(wanted, part.n), request.seed, _ACCURACY)
            for part in parts
        ]
        shares = [k] if k is not None and main == 1 else _share_out(spectra, k)
        loads = []
        for mask, part, spectrum, share in zip(masks, parts, spectra, shares, strict=True):
            inner = _divide(part, spectrum, share, request)
            labels[mask] = part.restore(inner) + len(loads)
            loads += backend.download(xp.bincount(inner)).tolist()
            if spectrum is not None and share > 1:
                # A near-cut is in doubt only if there are more of them than groups to take them.
                deciding = 1 if spectrum.posed.centrality else share
                if deciding < len(spectrum.values):
                    notes += caveats(part, spectrum.posed, float(spectrum.values[deciding]))[0]
    if action != "largest" and main < len(found.sizes):
        labels = xp.where(labels >= 0, labels, found.spread(_pack(found.sizes, main, loads)))

    # The quality is that of cut_quality on these labels.
    name = get_operator(request.operator).measure
    members = labels >= 0 if action == "largest" or not MEASURES[name].reweighted else found.largest()
    scored, scale = g if bool(members.all()) else g.induced(members), None
    if MEASURES[name].reweighted and scored.n > 1:
        scale = _centrality(scored, spectra[0] if spectra else None)
    quality = partition_score(scored, labels[members], len(loads), scale, MEASURES[name].formula)
    quality *= MEASURES[name].in_true_units(scored.unit)
    eigenvalues = spectra[0].posed.eigenvalues(spectra[0].values) if spectra and spectra[0] else np.empty(0)
    host = _by_first_node(backend.download(labels))
    return Clustering(
        host, request.operator, name, quality, backend.name, tuple(notes), None, request.method, eigenvalues
    )


def _centrality(g: Placed, spectrum: Spectrum | None) -> Scale:
    if spectrum is None or spectrum.posed.centrality is None:
        return perron(g).scale
    return as_scale(g, spectrum.g.restore(spectrum.posed.centrality.log))


def _share_out(spectra: list[Spectrum | None], k: int | None) -> list[int]:
    """Groups per component: one each, and then one for each of the lowest further eigenvalues."""
    pooled = sorted(
        (spectrum.posed.rise(value), owner)
        for owner, spectrum in enumerate(spectra)
        if spectrum is not None
        for value in spectrum.values[1:].tolist()
    )
    if k is None:
        further = [rise for rise, _ in pooled[: max(len(s.values) if s else 0 for s in spectra) - 1]]
        lowest = min([0.0, *further])  # modularity's rises are negative
        gaps = np.diff([lowest, *further])  # gaps[i] follows i further groups
        skip = int(len(spectra) == 1)
        k = len(spectra) + skip + (int(np.argmax(gaps[skip:])) if len(gaps) > skip else 0)
    owners = [owner for _, owner in pooled[: k - len(spectra)]]
    return [1 + owners.count(owner) for owner in range(len(spectra))]


def _pack(sizes: np.ndarray, first: int, loads: list[int]) -> np.ndarray:
    """Give each component from `first` on to the group that is then smallest."""
    heap = sorted((load, group) for group, load in enumerate(loads))
    groups = np.zeros(len(sizes), dtype=np.int32)
    for component, size in enumerate(sizes[first:].tolist(), first):
        load, groups[component] = heap[0]
        heapq.heapreplace(heap, (load + size, heap[0][1]))
    return groups


def _by_first_node(labels: np.ndarray) -> np.ndarray:
    groups, firsts = np.unique(labels[labels >= 0], return_index=True)
    renumber = np.full(len(groups) + 1, -1, dtype=np.int32)
    renumber[groups[np.argsort(firsts)]] = np.arange(len(groups))
    return renumber[labels]


def _divide(g: Placed, spectrum: Spectrum | None, k: int, request: _Request) -> Array:
    """Labels 0..k−1 for a connected graph."""
    if k == 1:
        return g.xp.zeros(g.n, dtype=np.int32)
    if request.method == "recursive" or spectrum is None:
        return _recursive(g, k, request)
    points, how = spectrum.columns(k)[0], get_operator(request.operator).points
    if how == "direction":
        points = points / g.xp.abs(points).max(axis=1)[:, None]  # so that the squares cannot underflow
        points = points / g.xp.sqrt((points * points).sum(axis=1))[:, None]
    elif how == "ratio":
        points = points / points[:, :1]
    return kmeans(g.backend, points, k, request.seed, request.n_init)


def _recursive(g: Placed, k: int, request: _Request) -> Array:
    labels = g.xp.zeros(g.n, dtype=np.int32)
    queue: list[tuple[float, int, np.ndarray]] = []

    def propose(group: int) -> None:
        part = g.induced(labels == group)
        if part.n < 2:
            return
        found = find_components(g.backend, part.adjacency)
        policy = "largest" if found.is_dominated() else "split"
        cut = bisect_placed(
            part, Options(request.operator, components=policy, seed=request.seed, refine=request.refine)
        )
        # Crumbs that an earlier cut broke off stay with the larger side.
        heapq.heappush(queue, (cut.quality, group, cut.labels == int(np.argmin(cut.sizes))))

    propose(0)
    for new in range(1, k):
        _, group, leaving = heapq.heappop(queue)
        labels[g.xp.flatnonzero(labels == group)[g.xp.asarray(leaving)]] = new
        if new < k - 1:
            propose(group)
            propose(new)
    return labels
