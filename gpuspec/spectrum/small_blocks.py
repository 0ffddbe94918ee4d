"""The eigenvectors of many small graphs at once, as the blocks of one block-diagonal matrix."""

from typing import NamedTuple

import numpy as np

from ..backends.types import Csr, Kind, Matrix
from ..graph.components import component_roots
from ..graph.placed import Placed
from ..solvers import policy
from ..solvers.methods.stacked import top_eigenpairs
from ..tracing import step
from .conventions import Wanted, standardized
from .operators import get_operator

_DEGREE_RANGE = 1e6  # within a graph. Beyond it, small entries need the care that a single solve takes
_APART = 1e-5  # of the mean eigenvalue's size. Closer first and second eigenvalues mix their vectors


class Blocks(NamedTuple):
    vectors: np.ndarray  # (nodes, k), as embed returns them
    eigenvalues: np.ndarray  # (graphs, k)
    solved: np.ndarray  # per graph. The others need a solve of their own
    faintest: np.ndarray  # per graph: the smallest magnitude in its first eigenvector


def embed_blocks(g: Placed, offsets: np.ndarray, wanted: Wanted) -> Blocks:
    """Graph i has the nodes from offsets[i] up to offsets[i + 1]. Missing vectors are zeros."""
    backend, operator = g.backend, get_operator(wanted.operator)
    starts, sizes, degrees = offsets[:-1], np.diff(offsets), backend.download(g.degrees)
    connected = backend.download(component_roots(backend, g.adjacency)) == np.repeat(starts, sizes)
    least, most = np.minimum.reduceat(degrees, starts), np.maximum.reduceat(degrees, starts)
    solved = np.logical_and.reduceat(connected, starts) & (most < _DEGREE_RANGE * least)
    solved &= (least > 1e-30) & (most < 1e30)  # so that no square leaves the range of a double

    ordinary = np.where(np.repeat(solved, sizes), degrees, 1.0)
    scale = backend.xp.asarray(ordinary**-0.5) if operator.kind == Kind.NORMALIZED else None
    matrix = Matrix(g.adjacency, np.inf, None, scale, -g.degrees if operator.kind == Kind.LAPLACIAN else None)
    count = max(wanted.count, 2)  # the second eigenvalue shows whether the first vector is determined
    why = f"for the eigenvectors of {len(sizes):,} small graph{'s' * (len(sizes) > 1)}, solved side by side"
    with step("stack", why), np.errstate(all="ignore"):
        values, x = top_eigenpairs(backend, matrix, offsets, count, policy.stack_limits())
        faintest = np.minimum.reduceat(np.abs(x[:, 0]), starts)
        x = standardized(x[:, : wanted.count], offsets, operator.points == "ratio")
    size = 1.0 if scale is not None else np.add.reduceat(degrees, starts) / sizes
    solved &= values[:, 0] - values[:, 1] > _APART * size

    present = np.arange(count) < sizes[:, None]
    rises = np.where(present, values[:, :1] - values, 0.0) * (g.unit if scale is None else 1.0)
    return Blocks(x[:, wanted.skipped :].copy(), rises[:, wanted.skipped : wanted.count], solved, faintest)


def gathered(a: Csr, nodes: np.ndarray) -> Csr:
    """On the host: some whole components, renumbered so that node i is nodes[i]."""
    lengths = np.diff(a.indptr)[nodes]
    indptr = np.r_[0, np.cumsum(lengths)]
    entries = np.arange(indptr[-1]) + np.repeat(a.indptr[nodes] - indptr[:-1], lengths)
    numbers = np.empty(a.n, dtype=np.int32)
    numbers[nodes] = np.arange(len(nodes))
    return Csr(indptr, numbers[a.indices[entries]], None if a.data is None else a.data[entries], len(nodes))
