"""A diffusion from some seeds that visits only the nodes that it reaches in force, and the sweep of those.

In each round, every node whose residual is at least `tolerance` for each of its edges keeps a share, and
passes the rest to its neighbours. So a round reads at most 1/tolerance edges, however large the graph is.

Sources: Andersen, Chung and Lang (2006); Kloster and Gleich (2014).
kernels/cpu/cuts/local_sweep.cpp takes one row of seeds at a time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr
from ..graph.tallies import added

_KEY_STEPS = 2.0**30  # scores that agree to this share tie, so that rounding does not decide the order


class LocalSweeps(NamedTuple):
    """For each row of seeds, the nodes that kept anything: the seeds, then the others by falling score."""

    starts: Array
    nodes: Array
    scores: Array  # what each has kept, over its degree
    gains: Array  # what each adds to the cut around the nodes before it


def _diffused(backend: Backend, a: Csr, degrees: Array, seeds: Csr, shares: Array, tolerance: float) -> Csr:
    xp, residual, shape, kept = backend.xp, seeds, (seeds.n, a.n), []
    least = xp.diff(a.indptr) * tolerance
    for number, share in enumerate(shares.tolist()):
        is_active = (residual.weights >= least[residual.indices]) | (number == 0)
        active, idle = (backend.keep_entries(residual, mask) for mask in (is_active, ~is_active))
        if active.nnz == 0:
            break
        kept.append(replace(active, data=share * active.weights))
        passed = (1 - share) * active.weights / xp.maximum(degrees[active.indices], 1e-300)
        residual = added(backend, [idle, backend.sparse_product(replace(active, data=passed), a)], shape)
    return added(backend, kept, shape)


@accelerated
def local_sweeps(
    backend: Backend, a: Csr, degrees: Array, seeds: Csr, shares: np.ndarray, tolerance: float
) -> LocalSweeps:
    """Each row of `seeds` has rising columns, and adds up to 1. Round t keeps shares[t] of a residual."""
    xp, kept = backend.xp, _diffused(backend, a, degrees, seeds, shares, tolerance)
    rows, nodes = backend.row_of_entries(kept).astype(np.int64), kept.indices
    pairs, scores = rows * a.n + nodes, kept.weights / xp.maximum(degrees[nodes], 1e-300)
    keys = -xp.rint(xp.log(scores) * _KEY_STEPS).astype(np.int64)
    seed_pairs = backend.row_of_entries(seeds).astype(np.int64) * a.n + seeds.indices
    keys[xp.searchsorted(pairs, seed_pairs)] = -(2**62)
    order = backend.argsort(keys)
    order = order[backend.argsort(rows[order])]

    # The edges of every listed node, and the places of their other ends in the same row.
    edges = backend.sparse_product(Csr(xp.arange(kept.nnz + 1, dtype=np.int64), nodes, None, a.n), a)
    own, ranks = backend.row_of_entries(edges), backend.ranks(order)
    wanted = rows[own] * a.n + edges.indices
    other = xp.minimum(xp.searchsorted(pairs, wanted), kept.nnz - 1)
    is_earlier = (pairs[other] == wanted) & (ranks[other] < ranks[own])
    gains = degrees[nodes] - 2 * backend.product(
        replace(edges, data=edges.weights * is_earlier), xp.ones(a.n)
    )
    return LocalSweeps(kept.indptr, nodes[order], scores[order], gains[order])
