"""The eigenvectors of many small graphs at once, as the blocks of one block-diagonal matrix."""

from typing import NamedTuple

import numpy as np

from ..backends.types import Kind, Matrix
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
    """Connected graph i has the nodes from offsets[i] up to offsets[i + 1]. Missing vectors are zeros."""
    backend, operator = g.backend, get_operator(wanted.operator)
    starts, sizes, degrees = offsets[:-1], np.diff(offsets), backend.download(g.degrees)
    least, most = np.minimum.reduceat(degrees, starts), np.maximum.reduceat(degrees, starts)
    solved = most < _DEGREE_RANGE * least
    solved &= (least > 1e-30) & (most < 1e30)  # so that no square leaves the range of a double

    ordinary = np.where(np.repeat(solved, sizes), degrees, 1.0)
    scale = backend.xp.asarray(ordinary**-0.5) if operator.kind == Kind.NORMALIZED else None
    matrix = Matrix(g.adjacency, np.inf, None, scale, -g.degrees if operator.kind == Kind.LAPLACIAN else None)
    count = max(wanted.count, 2)  # the second eigenvalue shows whether the first vector is determined
    why = f"for the eigenvectors of {len(sizes):,} small graph{'s' * (len(sizes) > 1)}, solved side by side"
    with step("stack", why), np.errstate(all="ignore"):
        values, x = top_eigenpairs(backend, matrix, offsets, count, policy.stack_limits())
        faintest = -backend.download(backend.run_maxima(offsets, -backend.xp.abs(x[:, :1])))[:, 0]
        x = standardized(backend, x[:, : wanted.count], offsets, operator.points == "ratio")
    size = 1.0 if scale is not None else np.add.reduceat(degrees, starts) / sizes
    solved &= values[:, 0] - values[:, 1] > _APART * size
    solved |= sizes == 1

    present = np.arange(count) < sizes[:, None]
    rises = np.where(present, values[:, :1] - values, 0.0) * (g.unit if scale is None else 1.0)
    x = backend.download(backend.contiguous(x[:, wanted.skipped :], np.float64))
    return Blocks(x, rises[:, wanted.skipped : wanted.count], solved, faintest)
