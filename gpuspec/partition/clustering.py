"""cluster: k groups, by k-means on the embedding or by recursive bisection."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.types import Array, Scale
from ..cuts.measures import MEASURES, Measure
from ..cuts.quality import partition_score
from ..errors import InputError, check_choice, check_integer
from ..graph import as_graph
from ..graph.components import POLICIES, Components, find_components
from ..graph.placed import Placed, on_backend
from ..results import Clustering
from ..spectrum.centrality import perron
from ..spectrum.embedding import Spectrum, check_k, find_spectrum
from ..spectrum.operators import get_operator
from .bisection import Options, bisect_placed
from .kmeans import kmeans
from .notes import caveats
from .sharing import main_components, pack, share_out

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


@dataclass
class _Part:
    """A component that gets groups of its own."""

    members: Array
    g: Placed
    spectrum: Spectrum | None
    groups: int = 1


def _cluster(g: Placed, request: _Request) -> Clustering:
    notes: list[str] = []
    found = find_components(g.backend, g.adjacency)
    action = found.decide(request.components, notes, "all")
    if action == "largest":
        check_k(request.k or 1, int(found.sizes[0]), "the largest component")
    else:
        check_k(request.k or 1, g.n)

    parts = _parts(g, found, action, request)
    labels, loads = _label_parts(g, parts, request)
    if action != "largest" and len(parts) < len(found.sizes):
        loads = loads or [0] * (request.k or request.max_k)
        labels = g.xp.where(labels >= 0, labels, found.spread(pack(found.sizes, len(parts), loads)))
    for part in parts:
        notes += _notes_on(part)

    measure, spectrum = get_operator(request.operator).measure, parts[0].spectrum if parts else None
    scored = found.largest() if MEASURES[measure].reweighted else labels >= 0
    return Clustering(
        labels=_by_first_node(g.backend.download(labels)),
        operator=request.operator,
        measure=measure,
        quality=_quality(g, scored, labels, len(loads), MEASURES[measure], spectrum),
        backend=g.backend.name,
        notes=tuple(notes),
        _nodes=None,
        method=request.method,
        eigenvalues=spectrum.posed.eigenvalues(spectrum.values) if spectrum else np.empty(0),
    )


def _parts(g: Placed, found: Components, action: str, request: _Request) -> list[_Part]:
    """The components to divide, largest first. There are none if whole components fill every group."""
    k, count = request.k, main_components(found, action, request.k)
    if action != "largest" and count >= (k or request.max_k):
        return []
    wanted = request.max_k + 2 - count if k is None else k + 1 - count  # one more than max_k shows its gap
    alone = k is not None and count == 1
    parts = []
    for first in found.firsts[:count].tolist():
        members = found.root == first
        part = _Part(members, (g if action == "whole" else g.induced(members)).renumbered(), None)
        if part.g.n > 1 and not (alone and request.method == "recursive"):
            size = min(wanted, part.g.n)
            part.spectrum = find_spectrum(part.g, request.operator, size, request.seed, _ACCURACY)
        parts.append(part)
    shares = [k] if k is not None and alone else share_out([part.spectrum for part in parts], k)
    for part, share in zip(parts, shares, strict=True):
        part.groups = share
    return parts


def _label_parts(g: Placed, parts: list[_Part], request: _Request) -> tuple[Array, list[int]]:
    """Divide each part. Returns the labels, with −1 outside the parts, and the size of each group."""
    labels, loads = g.xp.full(g.n, -1, dtype=np.int32), list[int]()
    for part in parts:
        inner = _divide(part.g, part.spectrum, part.groups, request)
        labels[part.members] = part.g.restore(inner) + len(loads)
        loads += g.backend.download(g.xp.bincount(inner)).tolist()
    return labels, loads


def _notes_on(part: _Part) -> tuple[str, ...]:
    spectrum = part.spectrum
    if spectrum is None or part.groups == 1:
        return ()
    # A near-cut is in doubt only if there are more of them than groups to take them.
    deciding = 1 if spectrum.posed.centrality else part.groups
    if deciding >= len(spectrum.values):
        return ()
    return caveats(part.g, spectrum.posed, float(spectrum.values[deciding]))[0]


def _quality(
    g: Placed, members: Array, labels: Array, count: int, measure: Measure, spectrum: Spectrum | None
) -> float:
    """What cut_quality gives for these labels on the nodes in a mask."""
    scored = g if bool(members.all()) else g.induced(members)
    scale = _centrality(scored, spectrum) if measure.reweighted and scored.n > 1 else None
    score = partition_score(scored, labels[members], count, scale, measure.formula)
    return score * measure.in_true_units(scored.unit)


def _centrality(g: Placed, spectrum: Spectrum | None) -> Scale:
    if spectrum is None or spectrum.posed.centrality is None:
        return perron(g).scale
    mantissa, exponent = spectrum.posed.centrality.scale
    return Scale(spectrum.g.restore(mantissa), None if exponent is None else spectrum.g.restore(exponent))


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
