"""Rough eigenvectors by cascadic multigrid: solved on a coarse copy, and smoothed at each finer level.

Source: Urschel et al. (2015).
"""

from functools import partial
from itertools import pairwise

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.blas import host_eigh
from ...backends.types import Array, BlockTerms, Csr, Matrix
from ...moves.coarsening import Coarse, coarsened
from ..dense_forms import to_dense
from ..problem import BlockProblem, Stalled
from ..ritz import columns, orthogonalized, ritz_pairs
from .block import block_width

_NODES_PER_MODE, _LEAST_NODES = 7, 200
_SWEEPS = 3  # on the finest level. A level with half the nodes can afford half as many again
_DAMPING = 0.7


def dense_modes(a: Csr, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising λ, and the y as columns, with L y = λ·mass·y for a small graph's Laplacian L."""
    host, scale = cpu_backend(), mass**-0.5
    values, vectors = host_eigh(-to_dense(host, Matrix(a, 0.0, None, scale, -host.absolute_sums(a) / mass)))
    return values, scale[:, None] * vectors


def cascade(problem: BlockProblem) -> tuple[np.ndarray, Array]:
    """For an M that is a scaled Laplacian."""
    backend, m, count = problem.backend, problem.matrix, problem.count
    width = block_width(problem)
    near = orthogonalized(
        backend, _smoothed_modes(backend, m, width, problem.seed), [problem.known.reshape(-1, 1)]
    )
    if (found := ritz_pairs(backend, partial(backend.apply_block, m), [near], width)) is None:
        raise Stalled("the vectors became linearly dependent")
    return found.values[:count], columns(backend, found.vectors, np.arange(count))


def _levels(backend: Backend, m: Matrix, count: int, seed: int) -> list[Coarse]:
    a, mass = m.adjacency, backend.xp.ones(m.n) if m.scale is None else 1 / (m.scale * m.scale)
    nodes, levels = max(_NODES_PER_MODE * count, _LEAST_NODES), []
    for level in coarsened(Coarse(backend, a, mass, mass), nodes, seed):
        levels.append(level)
        if level.adjacency.nnz / level.n > max(20, 3 * a.nnz / a.n):
            raise Stalled("the coarse copies fill in, as a network's do, and would blur its groups")
    if not 2 * count < levels[-1].n <= 3 * nodes:
        raise Stalled("the graph does not coarsen")
    return levels


def _smoothed_modes(backend: Backend, m: Matrix, count: int, seed: int) -> Array:
    """An (n, count) block near the top eigenvectors after the first."""
    upload, levels = backend.xp.asarray, _levels(backend, m, count, seed)
    coarsest = levels[-1].on_host()
    y = upload(dense_modes(coarsest.adjacency, coarsest.volumes)[1][:, 1 : count + 1].copy())
    for coarser, finer in pairwise(reversed(levels)):
        rows = finer.adjacency
        placed = m.adjacency if finer is levels[0] else backend.upload(rows)
        jacobi = _DAMPING / backend.absolute_sums(placed)
        y, spare = backend.contiguous(y[upload(coarser.parents)], np.float64), None
        sweeps = min(int(_SWEEPS * (m.n / rows.n) ** 0.6), 1 + rows.n // (8 * count))
        for _ in range(sweeps):
            terms = BlockTerms(scale=jacobi, other=y, differences=True)
            y, spare = backend.block_product(placed, y, terms, spare), y
    if m.scale is not None:
        y /= m.scale[:, None]
    return y
