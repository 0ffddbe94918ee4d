"""A mesh's slow modes, roughly: solved on a coarse copy, and smoothed at each level on the way back."""

from dataclasses import replace

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend
from ..backends.memory import on_host
from ..backends.types import Array, BlockTerms, Csr, Matrix, Weighted
from ..graph.coarsening import coarsened
from .dense import to_dense

_NODES_PER_MODE, _LEAST_NODES = 7, 200
_SWEEPS = 3  # on the finest level. A level with half the nodes can afford half as many again
_DAMPING = 0.7


def dense_modes(a: Csr, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising λ, and the y as columns, with L y = λ·mass·y for a small graph's Laplacian L."""
    host, scale = cpu_backend(), mass**-0.5
    values, vectors = np.linalg.eigh(
        -to_dense(host, Matrix(a, 0.0, None, scale, -host.absolute_sums(a) / mass))
    )
    return values, scale[:, None] * vectors


def rough_modes(backend: Backend, m: Matrix, count: int, seed: int) -> Array | None:
    """Columns near the top eigenvectors after the first, of an M that is a scaled Laplacian.

    None if the coarse copies fill in, as a social network's do. They would then blur its groups.
    """
    host, up, a = cpu_backend(), backend.xp.asarray, replace(on_host(m.adjacency))
    mass = np.ones(m.n) if m.scale is None else on_host(m.scale) ** -2
    nodes, levels = max(_NODES_PER_MODE * count, _LEAST_NODES), []
    for level in coarsened(Weighted(a, mass, mass), nodes, seed):
        levels.append(level)
        if level.graph.adjacency.nnz / level.graph.adjacency.n > max(20, 3 * a.nnz / a.n):
            return None
    if not 2 * count < (coarsest := levels[-1].graph).adjacency.n <= 3 * nodes:
        return None
    y = up(dense_modes(coarsest.adjacency, coarsest.mass)[1][:, 1 : count + 1].copy())
    for (graph, _), (_, sets) in zip(levels[-2::-1], levels[:0:-1], strict=True):
        rows, n = graph.adjacency, graph.adjacency.n
        placed, step = (
            m.adjacency if rows is a else backend.upload(rows),
            up(_DAMPING / host.absolute_sums(rows)),
        )
        y, spare = backend.contiguous(y[up(sets)], np.float64), None
        for _ in range(min(int(_SWEEPS * (m.n / n) ** 0.6), 1 + n // (8 * count))):
            y, spare = (
                backend.block_product(placed, y, BlockTerms(None, step, other=y, differences=True), spare),
                y,
            )
    if m.scale is not None:
        y /= m.scale[:, None]
    return y
