"""The null model of every kind: a matrix with the same degrees and weights, and no groups."""

import numpy as np

from ...backends import cpu_backend
from ...backends.types import Csr
from ...graph.tallies import tallied

_REPAIRS = 10


def is_dense(a: Csr) -> bool:
    return 2 * a.nnz > a.n * a.n_columns


def _shuffle(rows: np.ndarray, columns: np.ndarray, is_square: bool, rng: np.random.Generator) -> None:
    """Permute the columns in place, and again where that gives a repeat or a loop. A few may stay."""
    is_loose = np.ones(len(rows), dtype=bool)
    for _ in range(_REPAIRS if len(rows) else 0):
        columns[is_loose] = rng.permutation(columns[is_loose])
        first, second = np.sort([rows, columns], axis=0) if is_square else (rows, columns)
        is_good = np.zeros(len(rows), dtype=bool)
        is_good[np.unique(first.astype(np.int64) << 31 | second, return_index=True)[1]] = True
        is_good &= (rows != columns) | (not is_square)
        if is_good.mean() >= 0.999:
            break
        is_loose = ~is_good | (rng.random(len(rows)) > is_good.mean())


def rewired(a: Csr, is_square: bool, rng: np.random.Generator) -> Csr:
    """On the host. A dense matrix keeps its entries' places. Edges that go both ways still do."""
    host = cpu_backend()
    rows, columns = host.row_of_entries(a), a.indices
    is_mutual = is_square & np.isin(rows * np.int64(a.n) + columns, columns * np.int64(a.n) + rows)
    is_once = is_mutual & (rows < columns)
    single = np.stack([rows[~is_mutual], columns[~is_mutual]])
    mutual = rng.permuted([rows[is_once], columns[is_once]], axis=0)
    for ends in () if is_dense(a) else (single, mutual):
        _shuffle(ends[0], ends[1], is_square, rng)
    weights = np.r_[rng.permutation(a.weights[~is_mutual]), np.tile(rng.permutation(a.weights[is_once]), 2)]
    rows, columns = np.c_[single, mutual, mutual[::-1]]
    return tallied(host, rows, columns, weights, (a.n, a.n_columns))
