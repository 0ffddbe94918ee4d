"""The likelihood that compares the proposals for every kind.

Each kind has a table of counts with a row for each node. The rows of one group share their own distribution
over the columns, which has a Dirichlet prior around that of the whole table. The gain is the marginal
log-likelihood over that of a single group, less the cost of the labels.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...graph.tallies import tallied

_STEP = 4.0  # between the concentrations of the prior that are tried


def entropy(labels: np.ndarray) -> float:
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    return float(-shares @ np.log(shares))


def rows_by_group(backend: Backend, a: Csr, labels: np.ndarray) -> Csr:
    """The sum of each group's rows."""
    xp, shape = backend.xp, (int(labels.max()) + 1, a.n)
    return backend.sparse_product(tallied(backend, xp.asarray(labels), xp.arange(a.n), None, shape), a)


def between_groups(backend: Backend, a: Csr, labels: np.ndarray) -> Any:
    """The weight from each group to each, as a SciPy matrix."""
    arriving = rows_by_group(backend, backend.transposed(rows_by_group(backend, a, labels)), labels)
    return cpu_backend().to_sparse(on_host(arriving)).T.tocsr()


def information(blocks: Any) -> float:
    """In nats: what the group at one end of an edge says about the group at the other."""
    shares = (blocks / blocks.sum()).tocoo()
    shares.eliminate_zeros()  # those that underflowed
    leaving, arriving = shares.sum(axis=1)[shares.row], shares.sum(axis=0)[shares.col]
    return float(shares.data @ (np.log(shares.data / leaving) - np.log(arriving)))


def _chi_square(xp: Any, weights: Array, row_sums: Array, column_sums: Array, i: Array, j: Array) -> float:
    return (weights / row_sums[i] * (weights / column_sums[j])).sum() - 1


def _peaks(values: np.ndarray) -> np.ndarray:
    """The place of each column's largest value, refined by the parabola through its neighbours."""
    best = values.argmax(axis=0)
    before, at, after = np.take_along_axis(
        values, np.clip(best + np.arange(-1, 2)[:, None], 0, len(values) - 1), 0
    )
    return best + (after - before) / 2 / np.maximum(2 * at - before - after, 1e-12)


@dataclass
class Mixture:
    backend: Backend
    table: Csr
    shares: np.ndarray  # of the weight, in each column
    counts: float  # how many independent counts the whole table is worth

    @classmethod
    def of(cls, backend: Backend, table: Csr, copies: int = 1) -> "Mixture":
        """The counts are the cells over Pearson's χ². Each entry of the input stands there `copies` times."""
        row_sums = backend.absolute_sums(table)
        column_sums = backend.group_sum(table.indices, table.weights, table.n_columns)
        ends = backend.row_of_entries(table), table.indices
        chi_square = backend.evaluate(_chi_square, table.weights, row_sums, column_sums, *ends)
        shares = backend.download(column_sums) / float(column_sums.sum())
        freedom = (table.n - 1) * (np.count_nonzero(shares) - 1)
        shares = np.maximum(shares, 1e-300)  # or a prior could round to 0
        return cls(backend, table, shares, freedom / chi_square / copies if chi_square > 1e-9 else 0.0)

    def fit(self, labels: np.ndarray) -> float:
        """In nats for each row, without the cost of the labels. Each group has its likeliest prior."""
        from scipy.special import gammaln

        if labels.max() == 0 or self.counts == 0:
            return 0.0
        sums = on_host(rows_by_group(self.backend, self.table, labels))
        counts, shares = sums.weights * (self.counts / sums.weights.sum()), self.shares[sums.indices]
        groups = cpu_backend().row_of_entries(sums)
        totals = np.bincount(groups, counts, sums.n)

        def marginal(concentrations: Any, priors: np.ndarray, of_priors: np.ndarray) -> np.ndarray:
            of_cells = np.bincount(groups, gammaln(counts + priors) - of_priors, sums.n)
            return of_cells - gammaln(totals + concentrations) + gammaln(concentrations)

        grid = _STEP ** np.arange(-2, np.log(self.counts + 1) / np.log(_STEP) + 3)
        tried = [marginal(one, one * shares, gammaln(one * self.shares)[sums.indices]) for one in grid]
        best = grid[0] * _STEP ** _peaks(np.stack(tried))
        gains = marginal(best, priors := best[groups] * shares, gammaln(priors))
        gains -= np.bincount(groups, counts * np.log(shares), sums.n)
        return float(np.maximum(gains, 0.0).sum()) / self.table.n

    def gain(self, labels: np.ndarray) -> float:
        return self.fit(labels) - entropy(labels)
