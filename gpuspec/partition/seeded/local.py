"""local_cluster: the group around some nodes, by a local diffusion and the sweep."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import prefers_gpu, reference_backend
from ...backends.memory import is_on_device, on_host
from ...backends.types import Array, Csr, Scale
from ...choices import BackendName, DiffusionName, GraphLike
from ...cuts.local_sweep import local_sweeps
from ...cuts.refinement import reweighted
from ...errors import InputError, check_choice, check_positive
from ...graph import Graph, as_graph
from ...graph.placed import Placed, on_backend
from ...spectrum.centrality import log_centrality

_RISE = 2.0  # the sweep ends once the normalized cut is this many times its lowest so far
_LEFT = 1e-6  # the share of the walks that are cut short
_WORK = 2**24  # rows of seeds over the tolerance, in one call of the kernel. It bounds the memory


@dataclass(eq=False, repr=False)
class LocalCluster:
    """The group around some seeds, as `local_cluster` returns it.

    Attributes:
        members: The nodes' names: the seeds, and then the others by falling score.
        scores: For each member, what the diffusion left there, over its degree. The highest is 1.
        conductance: The weight that leaves the group, over its volume or that of the rest, if that is less.
    """

    members: np.ndarray
    scores: np.ndarray
    conductance: float

    def __repr__(self) -> str:
        return f"LocalCluster({len(self.members):_} members, conductance={self.conductance:.6g})"


def _shares(method: str, steps: float) -> np.ndarray:
    """For each round, the chance that a walk ends there. Its length is geometric, or else Poisson."""
    if method == "pagerank":
        return np.full(int(np.log(_LEFT) / np.log(steps / (1 + steps))) + 1, 1 / (1 + steps))
    lengths = np.arange(1, int(steps + 6 * steps**0.5) + 10)
    chances = np.exp(np.r_[0, np.cumsum(np.log(steps / lengths))] - steps)
    return np.maximum(chances / np.cumsum(chances[::-1])[::-1], _LEFT)


def _is_collection(value: Any) -> bool:
    """A tuple or a string may be the name of a node."""
    return isinstance(value, list | range | Set) or getattr(value, "ndim", 0) > 0


def _seed_matrix(graph: Graph, rows: list[Any], kept: dict[str, Any]) -> Csr:
    if graph._nodes is not None and "places" not in kept:
        kept["places"] = {name: place for place, name in enumerate(graph.nodes.tolist())}

    def place_of(node: Any) -> int:
        if graph._nodes is None and isinstance(node, int | np.integer) and 0 <= node < graph.n_nodes:
            return int(node)
        if _is_collection(node) or node not in kept.get("places", ()):
            raise InputError(
                f"seeds names {node!r}, which is not among the nodes, such as {graph.nodes[:3].tolist()}"
            )
        return kept["places"][node]

    places = [sorted(set(map(place_of, on_host(row)))) for row in rows]
    if (counts := np.array(list(map(len, places)))).min() == 0:
        raise InputError("seeds must name at least one node for each group")
    columns = np.concatenate(places, dtype=np.int32)
    return Csr(np.r_[0, np.cumsum(counts)], columns, np.repeat(1 / counts, counts), graph.n_nodes)


def _best_prefix(cuts: np.ndarray, volumes: np.ndarray, total: float, seeds: int) -> int:
    """The lowest normalized cut before it rises far. A later one would span several groups."""
    rest = total - volumes
    scores = np.where(rest > 1e-9 * total, cuts / np.maximum(volumes * (rest / total), 1e-300), 2.0)[
        seeds - 1 :
    ]
    risen = np.flatnonzero(scores > _RISE * np.minimum.accumulate(scores))
    return seeds + int(scores[: risen[0] if len(risen) else None].argmin())


def _groups(
    g: Placed, walked: Placed, seeds: Csr, shares: np.ndarray, tolerance: float
) -> list[LocalCluster]:
    """The members are node numbers. The diffusion and the sweep are on `walked`."""
    backend, groups = g.backend, []
    found = local_sweeps(backend, walked.adjacency, walked.degrees, backend.upload(seeds), shares, tolerance)
    starts, nodes, scores, gains, degrees = map(on_host, (*found, walked.degrees[found[1]]))
    for first, end, count in zip(starts[:-1], starts[1:], np.diff(seeds.indptr), strict=True):
        cuts, volumes = np.maximum(np.cumsum(gains[first:end]), 0.0), np.cumsum(degrees[first:end])
        size = _best_prefix(cuts, volumes, walked.volume or 1.0, count)
        members, own = nodes[first : first + size], scores[first : first + size]
        cut, volume = cuts[size - 1], volumes[size - 1]
        if walked is not g:
            rows = backend.rows_of(g.adjacency, members)
            weights = np.ones(rows.nnz) if rows.data is None else rows.data
            cut, volume = weights[~np.isin(rows.indices, members)].sum(), weights.sum()
        groups.append(
            LocalCluster(
                members, own / own.max(), float(cut and cut / max(min(volume, g.volume - volume), cut))
            )
        )
    return groups


def _epidemic_graph(g: Placed) -> Placed:
    """The replicator is the random walk on the graph that is reweighted by centrality."""
    log: Array = log_centrality(g, "auto")
    return reweighted(g, Scale(g.xp.exp(g.xp.maximum(log, -600.0))))


def local_cluster(
    graph: GraphLike,
    seeds: Any,
    method: DiffusionName = "heat",
    *,
    steps: float = 5.0,
    tolerance: float = 1e-5,
    backend: BackendName = "auto",
) -> Any:
    """Find the group around some nodes, without looking at the rest of the graph.

    Random walks start from the seeds. The nodes are ordered by how often a walk ends there, over their
    degree, and the sweep takes the best cut of that order. Pass a `Graph` to call this many times: only the
    first call then reads the whole of it.

    Args:
        graph: Anything that `Graph` takes.
        seeds: A node, or a list or set of nodes. A list of such lists gives a group for each, in one batch.
        method: "heat" is the heat kernel, and "pagerank" personalized PageRank. "epidemic" is the paper's
            diffusion, which is drawn to the central nodes. It first needs the whole graph's centrality.
        steps: The mean length of a walk. Long, thin groups need more.
        tolerance: A node passes nothing on until it holds this much for each of its edges. So a group has
            at most about 1/tolerance edges, and the time grows with that.
        backend: "cpu", "cuda", or "auto" to choose by the size of the batch and where the graph lives.

    Returns:
        A `LocalCluster`, or a list of them for a batch.

    Raises:
        InputError: The graph or an argument is not valid, or a seed is not among the nodes.

    Examples:
        >>> import networkx as nx
        >>> sorted(local_cluster(nx.ring_of_cliques(30, 6), 8).members.tolist())
        [6, 7, 8, 9, 10, 11]
    """
    check_choice("method", method, DiffusionName)
    check_choice("backend", backend, BackendName)
    check_positive("steps", steps, 500)
    check_positive("tolerance", tolerance)
    graph, given = as_graph(graph), list(on_host(seeds)) if _is_collection(seeds) else [seeds]
    a, is_batch = graph.csr, len(given) > 0 and all(map(_is_collection, given))
    kept = a.cache.setdefault("local", {})  # what the next call would otherwise read the whole graph for
    rows, shares = _seed_matrix(graph, given if is_batch else [given], kept), _shares(method, steps)

    def job(g: Placed) -> list[LocalCluster]:
        placed = kept if g.backend.name == "cpu" else {}
        walked = g = placed.setdefault("plain", g)
        if method == "epidemic":
            walked = placed["epidemic"] = placed.get("epidemic") or _epidemic_graph(g)
        count = max(1, int(_WORK * tolerance))
        batches = (
            reference_backend().some_rows(rows, first, min(first + count, rows.n))
            for first in range(0, rows.n, count)
        )
        return [group for batch in batches for group in _groups(g, walked, batch, shares, tolerance)]

    if (
        backend == "auto"
        and not is_on_device(a)
        and not prefers_gpu(backend, min(a.nnz, int(rows.n / tolerance)), "groups")
    ):
        backend = "cpu"
    found = (
        job(kept["plain"])
        if backend == "cpu" and "plain" in kept
        else on_backend(graph, backend, job, 1, "groups")
    )
    for group in found if graph._nodes is not None else ():
        group.members = graph.nodes[group.members]
    return found if is_batch else found[0]
