"""How well each group comes back when some edges are left out (Hennig, 2007)."""

from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.types import Csr
from ..errors import collected_warnings
from ..graph import Graph
from ..progress import progress
from ..results import Clustering
from ..spectrum.operators import OPERATORS
from .cluster_call import cluster
from .continuity import overlaps
from .groups.request import DEFAULT_OPERATOR


def _thinned(a: Csr, share: float, rng: np.random.Generator) -> Graph:
    """Both entries of an edge draw the same number: the sum of its ends', hashed."""
    host, draws = cpu_backend(), rng.integers(2**63, size=a.n, dtype=np.uint64)
    hashed = draws[host.row_of_entries(a)] + draws[a.indices]
    hashed = (hashed ^ (hashed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return Graph._wrap(host.keep_entries(a, hashed >= np.uint64(share * 2.0**64)))


def _best_matches(codes: np.ndarray, found: np.ndarray, k: int) -> np.ndarray:
    """Each group's highest Jaccard index, beyond what groups of those sizes share by chance."""
    own, other, common = overlaps(codes, found)
    sizes = np.bincount(own, common)[own], np.bincount(other, common)[other]
    expected = sizes[0] * sizes[1] / common.sum()
    index, chance = (shared / (sizes[0] + sizes[1] - shared) for shared in (common, expected))
    best = np.zeros(k)
    np.maximum.at(best, own, np.where(chance < 1, (index - chance) / np.maximum(1 - chance, 1e-300), 1.0))
    return best


def stabilities(
    graph: Graph, codes: np.ndarray, source: Any, runs: int, share: float, backend: Any, seed: int
) -> np.ndarray:
    """If the labels' `source` is a Clustering, the runs take its operator."""
    a, k = cpu_backend().induced(on_host(graph.csr), codes >= 0), int(codes.max()) + 1
    operator: Any = source.operator if getattr(source, "operator", None) in OPERATORS else DEFAULT_OPERATOR
    operator = (
        DEFAULT_OPERATOR if not isinstance(source, Clustering) or source.method == "leiden" else operator
    )
    points = graph._points and graph._points._replace(places=graph._points.places[codes >= 0])
    rng, total = np.random.default_rng(seed), np.zeros(k)
    with collected_warnings(), progress("stability", "runs", runs) as advance:
        for run in range(runs):
            thinned = _thinned(a, share, rng)
            thinned._points = points
            found = cluster(thinned, k, operator, backend=backend, seed=seed + 1 + run)
            total += _best_matches(codes[codes >= 0], found.labels, k)
            advance(1)
    return total / runs
