"""A large graph reduced to a few hundred cells that can be drawn."""

from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.types import Csr

_CELLS = 300
_LINKS = 5  # drawn per cell


def cell_graph(a: Csr, labels: np.ndarray, seed: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """Grow cells from random nodes, each inside one group. Returns their links, groups and sizes."""
    import scipy.sparse
    from scipy.sparse.csgraph import minimum_spanning_tree

    backend, rng = cpu_backend(), np.random.default_rng(seed)
    rows = backend.row_of_entries(a)
    within = backend.keep_entries(a, labels[rows] == labels[a.indices])
    cell = np.full(a.n, -np.inf)
    cell[rng.choice(a.n, _CELLS, replace=False)] = np.arange(_CELLS)
    for _ in range(2000):
        reached = backend.neighbor_max(within, cell)
        if not (fresh := (cell < 0) & (reached >= 0)).any():
            break
        cell[fresh] = reached[fresh]
    # What no seed reached makes one more cell in its group.
    _, firsts, cells, sizes = np.unique(np.where(cell >= 0, cell, _CELLS + labels), True, True, True)
    count, cells = len(sizes), cells.astype(np.int32)
    between = scipy.sparse.coo_array(
        (np.ones(a.nnz, dtype=np.float32), (cells[rows], cells[a.indices])), (count, count)
    )
    links = between.toarray() * (1 - np.eye(count)) / np.outer(sizes, sizes)
    kept = (links > 0) & (links >= np.sort(links, axis=1)[:, -_LINKS, None])
    # The densest links between two groups stay too, or the groups would drift apart.
    groups = labels[firsts]
    across = links * (groups[:, None] != groups)
    kept |= (across > 0) & (
        across >= np.sort(across, axis=None)[-min(count, 2 * _LINKS * (groups.max() + 1))]
    )
    kept |= (
        minimum_spanning_tree(np.divide(1, links, out=np.zeros_like(links), where=links > 0)).toarray() > 0
    )
    return scipy.sparse.csr_array((kept | kept.T).astype(float)), groups, sizes
