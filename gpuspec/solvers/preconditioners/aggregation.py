"""The set-up of one multigrid level, whose matrix is L = diag(diagonal) − A."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...backends.base import Backend, accelerated, number_in_turn
from ...backends.types import Array, Csr

_ROOT, _NEAR_ROOT = 2.0, -2.0  # the bids of nodes that are decided. The others bid between −1 and 1


def _is_strong(xp: Any, weights: Array, rows: Array, columns: Array, heaviest: Array, strong: float) -> Array:
    return weights >= strong * xp.minimum(heaviest[rows], heaviest[columns])


def _strong_edges(backend: Backend, a: Csr, strong: float) -> Csr:
    if a.data is None:
        return a
    rows = backend.row_of_entries(a)
    heaviest = backend.group_max(rows, a.data, a.n)
    return backend.keep_entries(a, backend.evaluate(_is_strong, a.data, rows, a.indices, heaviest, strong))


def _decide(xp: Any, bids: Array, near: Array, further: Array) -> None:
    """An undecided node becomes a root if no bid within two edges is higher."""
    best = xp.maximum(near, further)
    decided = xp.where(best <= bids, _ROOT, xp.where(best == _ROOT, _NEAR_ROOT, bids))
    bids[:] = xp.where(xp.abs(bids) < _ROOT, decided, bids)


@accelerated
def aggregate(backend: Backend, a: Csr, strong: float) -> tuple[Array, int]:
    """Group each node with a root at most two strong edges away. Returns the groups and their number.

    An edge is strong if it has the share `strong` of the heaviest weight at one of its ends. The roots lie at
    least three edges apart, and are picked in Luby's parallel rounds.
    """
    a = _strong_edges(backend, a, strong)
    run, bids = backend.evaluate, backend.noise(a.n, 0)
    undecided = True
    while undecided:
        for _ in range(4):  # rounds, between two waits for a GPU
            near = backend.neighbor_max(a, bids)
            run(_decide, bids, near, backend.neighbor_max(a, near))
        undecided = run(lambda xp, bids: (xp.abs(bids) < _ROOT).max(), bids)
    roots = backend.xp.flatnonzero(run(lambda xp, bids: bids == _ROOT, bids))
    groups = run(lambda xp, bids: 0 * bids - 1, bids)
    run(number_in_turn, groups, roots)
    for _ in range(2):
        groups = run(
            lambda xp, own, near: xp.where(own >= 0, own, near), groups, backend.neighbor_max(a, groups)
        )
    return run(lambda xp, groups: groups.astype(np.int32), groups), len(roots)


def _laplacian(backend: Backend, a: Csr, diagonal: Array) -> Csr:
    xp = backend.xp
    on_diagonal = Csr(xp.arange(a.n + 1, dtype=np.int64), xp.arange(a.n, dtype=np.int32), diagonal, a.n)
    return backend.from_sparse(backend.to_sparse(on_diagonal) - backend.to_sparse(a))


def indicators(backend: Backend, groups: Array, count: int) -> Csr:
    """A column for each group, with 1 at its nodes."""
    return Csr(backend.xp.arange(len(groups) + 1, dtype=np.int64), groups, None, count)


@accelerated
def prolongator(backend: Backend, a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
    """(I − diag(step)·L) times the groups' indicator vectors: one step of Jacobi smoothing."""
    laplacian = _laplacian(backend, a, diagonal)
    rows = backend.row_of_entries(laplacian)
    entries = laplacian.data, rows, laplacian.indices
    jacobi = replace(
        laplacian, data=backend.evaluate(lambda xp, w, i, j, step: (i == j) - step[i] * w, *entries, step)
    )
    return backend.sparse_product(jacobi, indicators(backend, groups, count))


@accelerated
def coarse_matrix(
    backend: Backend, a: Csr, diagonal: Array, prolong: Csr, restrict: Csr
) -> tuple[Csr, Array]:
    """The Galerkin product restrict·L·prolong, as minus its off-diagonal part, and its diagonal."""
    run, smoothed = backend.evaluate, backend.sparse_product(_laplacian(backend, a, diagonal), prolong)
    coarse = backend.sparse_product(restrict, smoothed)
    rows, on_diagonal = backend.row_of_entries(coarse), backend.xp.zeros(coarse.n + 1)
    negated, is_link = run(_take_diagonal, coarse.data, rows, coarse.indices, on_diagonal)
    return backend.keep_entries(replace(coarse, data=negated), is_link), on_diagonal[1:]


def _take_diagonal(xp: Any, weights: Array, rows: Array, columns: Array, out: Array) -> tuple[Array, Array]:
    """Row i's diagonal goes to out[i + 1], and all other entries to the spare out[0]."""
    out[xp.where(rows == columns, rows + 1, 0).astype(np.int64)] = weights
    return -weights, rows != columns
