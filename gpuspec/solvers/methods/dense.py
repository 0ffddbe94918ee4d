"""The dense eigensolver: the fastest on tiny graphs, and the last resort on small ones."""

import numpy as np

from ...backends.types import Array
from ...thresholds import THRESHOLDS
from ..dense_forms import deflated
from ..problem import BlockProblem, Problem, Stalled


def dense(problem: Problem) -> Array:
    backend, m, known = problem.backend, problem.matrix, problem.known
    if m.n > THRESHOLDS.dense_limit:
        raise Stalled(f"more than {THRESHOLDS.dense_limit} nodes")
    values, vectors = backend.eigh(deflated(backend, m, known))
    top = float(values[-1])
    # In a repeated eigenvalue's space take the start's projection, which is what Lanczos finds.
    space = vectors[:, m.n - int((values >= top - 1e-13 * m.size(top)).sum()) :]
    return space @ (space.T @ problem.start)


def dense_block(problem: BlockProblem) -> tuple[np.ndarray, Array]:
    backend, count = problem.backend, problem.count
    values, vectors = backend.eigh(deflated(backend, problem.matrix, problem.known))
    top_vectors = vectors[:, ::-1][:, :count]
    return backend.download(values)[::-1][:count], backend.contiguous(top_vectors, np.float64)
