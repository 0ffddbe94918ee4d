"""The null model of every kind: a matrix with the same degrees and weights, and no groups."""

import numpy as np

from ...backends import cpu_backend
from ...backends.types import Csr
from ...graph.tallies import tallied
from ..groups.chance import shuffle


def is_dense(a: Csr) -> bool:
    return 2 * a.nnz > a.n * a.n_columns


def rewired(a: Csr, is_square: bool, rng: np.random.Generator) -> Csr:
    """On the host. A dense matrix keeps its entries' places. Edges that go both ways still do."""
    host = cpu_backend()
    rows, columns = host.row_of_entries(a), a.indices
    is_mutual = is_square & np.isin(rows * np.int64(a.n) + columns, columns * np.int64(a.n) + rows)
    is_once = is_mutual & (rows < columns)
    single = np.stack([rows[~is_mutual], columns[~is_mutual]])
    mutual = rng.permuted([rows[is_once], columns[is_once]], axis=0)
    for ends in () if is_dense(a) else (single, mutual):
        shuffle(ends[0], ends[1], is_square, rng)
    weights = np.r_[rng.permutation(a.weights[~is_mutual]), np.tile(rng.permutation(a.weights[is_once]), 2)]
    rows, columns = np.c_[single, mutual, mutual[::-1]]
    return tallied(host, rows, columns, weights, (a.n, a.n_columns))
